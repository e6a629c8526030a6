"""Runs the examples of every page, in order, in a folder that holds a copy of nets/.

- A block that begins with the comment `# file: NAME` is saved under that name, without the comment.
- Any other `yaml` block with places or states must load.
- In a `console` block, lines that begin with `$ ` are run. The lines after one must appear in its output, in order;
  `...` stands for lines left out. A command that ends with `# exit N` must end so.
- `python` blocks run in one namespace, and `pycon` blocks as doctests.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from support import NETS, ROOT, run

import mrspn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
ERROR_FIGURE = re.compile(r"\d(\.\d)?e-\d+[,;]?|0")


def same_word(shown, printed):
    """Error estimates and last digits may differ between machines."""
    if shown == printed or (ERROR_FIGURE.fullmatch(shown) and ERROR_FIGURE.fullmatch(printed)):
        return True
    try:
        return float(shown) == pytest.approx(float(printed), rel=1e-7)
    except ValueError:
        return set(shown + printed) == {"-"}


def same_line(shown, printed):
    return len(shown.split()) == len(printed.split()) and all(map(same_word, shown.split(), printed.split()))


def run_command(command, shown):
    status = re.search(r"# exit (\d)$", command)
    program, *words = shlex.split(command, comments=True)
    assert program == "mrspn"
    target = words.pop() if words[-2:-1] == [">"] else None
    done = run(shlex.join(words[:-1] if target else words))
    assert done.exit_code == (int(status[1]) if status else 0), done.output
    if target:
        Path(target).write_text(done.stdout, encoding="utf-8")
    printed = iter(done.output.splitlines())
    for line in shown:
        if line.strip() not in ("", "..."):
            assert any(same_line(line, candidate) for candidate in printed), f"{command}: no {line!r} in\n{done.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_as_shown(page, tmp_path, monkeypatch):
    shutil.copytree(NETS, tmp_path / "nets")
    monkeypatch.chdir(tmp_path)
    namespace = {"mrspn": mrspn}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# file: (\S+)\n", text):
            Path(named[1]).write_text(text[named.end() :], encoding="utf-8")
        elif language == "yaml" and re.search("^(places|states):", text, re.MULTILINE):
            assert mrspn.loads(text).places
        elif language == "console":
            for step in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                command, *shown = step.splitlines()
                run_command(command, shown)
        elif language == "python":
            exec(text, namespace)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, namespace, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert runner.run(test, clear_globs=False).failed == 0
            namespace = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", re.sub(r"`[^`]*`", "", text)):
        assert (page.parent / target).exists(), target
