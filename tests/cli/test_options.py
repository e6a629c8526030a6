import pytest
from support import NETS, run, run_json

NET = NETS / "parallel.yaml"


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--set", "lambda_a", "expected NAME=VALUE"),
        ("--set", "lamda_a=1", "did you mean 'lambda_a'?"),
        ("--set", "lambda_a=0,01", "write 0.01"),
        ("--set", "lambda_a=1,lambda_b=2", "once for each name"),
        ("--set", "lambda_a=-1", "transitions.fail_a.rate: 'lambda_a' is -1, but must not be negative"),
        ("--times", "0:50", "start:stop:step"),
        ("--times", "1,inf", "steady value"),
        ("--measure", "availabilty", "did you mean 'availability'?"),
        ("--measure", "a_up>0", "--measure 'p=a_up>0'"),
        ("--measure", "x={average: a_up", "not closed"),
        ("--method", "talbo", "did you mean 'talbot'?"),
        ("--tol", "1e-20", "16 digits"),
        ("--max-markings", "2.5", "not a whole number"),
        ("--max-markings", "2e0", "more than 2 markings"),
        ("-o", "no/such/folder.csv", "its folder does not exist"),
    ],
)
def test_bad_value_is_explained(option, value, message):
    done = run("solve", NET, option, value)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "nothing in it"),
        (b"# a remark\n", "nothing in it"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\0", "not a text file"),
        (b"\xff\xfea\0b", "damaged"),
        (b'"\\e[2J": 1', "unknown key ' [2J'"),
    ],
)
def test_file_that_is_no_net(tmp_path, content, message):
    (tmp_path / "net.yaml").write_bytes(content)
    done = run("solve", tmp_path / "net.yaml")
    assert done.exit_code == 2
    assert message in done.stderr


def test_missing_file_and_folder():
    assert "did you mean 'parallel.yaml'?" in run("solve", NETS / "paralel.yaml").stderr
    assert "it is a folder" in run("solve", NETS).stderr


def test_set_takes_expressions():
    result = run_json("solve", NET, "--times", "1", "--set", "lambda_a = 2 × lambda_b", "--measure", "x=lambda_a")
    assert result["measures"]["x"]["steady"]["value"] == pytest.approx(0.02)
