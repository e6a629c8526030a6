import warnings

import pytest

import mrspn


@pytest.fixture
def read(tmp_path):
    """Load a text from a file whose name does not tell its format. The description lists the reader's notes."""

    def load(text, page=None, **parameters):
        path = tmp_path / "model.txt"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return mrspn.load(path, parameters=parameters, page=page)

    return load


@pytest.fixture
def steady():
    def value(net, measure):
        result = mrspn.solve(net, [], measures={"m": measure})
        assert result.converged
        return pytest.approx(result["m"].steady, rel=1e-8)

    return value
