"""Machine code is reused exactly while nothing that went into it has changed."""

import importlib
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numba
import numpy as np
import pytest

from mrspn.numerics import code_cache, compiled, inlining, linking, simd, translation

SOURCES = {
    "__init__": "",
    "constants": "from typing import NamedTuple\nSTEP = 1\nclass Pair(NamedTuple):\n    left: int\n    right: int\n",
    "helpers": """
from mrspn.numerics.compiled import helper
from toy.constants import STEP
@helper
def inner(n):
    return n + STEP
@helper
def outer(n):
    return 10 * inner(n)
def unrelated():
    return 'a'
""",
    "loops": """
from mrspn.numerics.compiled import lean_loop
from toy import helpers
@lean_loop
def loop(pair):
    return helpers.outer(pair.left)
""",
}


class Toy:
    """A package with one loop, which is imported afresh for each run."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def run(self):
        """The result, and whether it came from the cache."""
        importlib.invalidate_caches()
        try:
            loop = importlib.import_module("toy.loops").loop
            with mock.patch.object(translation, "translate", wraps=translation.translate) as translate:
                result = loop(sys.modules["toy.constants"].Pair(left=2, right=5), compiled=True)
            return result, not translate.called
        finally:
            compiled._unregistered.clear()
            for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
                del sys.modules[name]


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(compiled, "_unregistered", [])
    package = Toy(tmp_path / "toy")
    assert package.run() == (30, False)
    return package


def test_an_unrelated_edit_keeps_the_code(toy):
    toy.edit("helpers", "'a'", "'b'")
    toy.edit("loops", "@lean_loop", "# moved down\n@lean_loop")
    assert toy.run() == (30, True)


@pytest.mark.parametrize(
    ("module", "old", "new", "result"),
    [
        ("helpers", "n + STEP", "n - STEP", 10),
        ("constants", "STEP = 1", "STEP = 2", 40),
        ("constants", "left: int\n    right: int", "right: int\n    left: int", 30),
    ],
)
def test_a_change_in_another_file_is_compiled(toy, module, old, new, result):
    toy.edit(module, old, new)
    assert toy.run() == (result, False)
    assert toy.run() == (result, True)


@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:-99], lambda old: old[:900] + b"?" + old[901:]])
def test_a_damaged_file_is_replaced(toy, damage):
    (path,) = (toy.folder / "__pycache__").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert toy.run() == (30, False)
    assert toy.run() == (30, True)


def test_the_home_folder_stands_in_for_the_package_and_may_fail_too(toy, tmp_path):
    (path,) = (toy.folder / "__pycache__").iterdir()
    path.unlink()
    path.mkdir()
    assert [toy.run(), toy.run()] == [(30, False), (30, True)]
    (spare,) = (tmp_path / "home").rglob("*.code")
    spare.unlink()
    spare.mkdir()
    assert toy.run() == (30, False)
    assert (list(path.parent.iterdir()), list(spare.parent.iterdir())) == ([path], [spare])


def test_each_processor_has_its_own_code(toy, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(code_cache, "_processor", lambda: "another")
        assert toy.run() == (30, False)
    assert toy.run() == (30, True)


@pytest.mark.skipif(not linking.IS_SUPPORTED, reason="LLVM links on this platform")
def test_cached_code_runs_without_numba(toy):
    script = (
        "import sys; from toy import constants, loops; "
        "print(loops.loop(constants.Pair(3, 0), compiled=None), loops.loop.is_loaded, *sys.modules)"
    )
    paths = f"import sys; sys.path[:0] = {sys.path!r}; "
    words = subprocess.check_output([sys.executable, "-Bc", paths + script], text=True).split()
    assert words[:2] == ["40", "True"] and not {"numba", "llvmlite"} & set(words)


def _mixed(table, records, scale, is_negative):
    total = 0.0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            total += math.exp(table[row, column] * scale) * (column + 1) * records[row]["weight"]
    return -total if is_negative else total


@pytest.mark.parametrize("linker", ["first choice", "LLVM"])
def test_arguments_arrive_as_they_are(linker, monkeypatch):
    if linker == "LLVM":
        monkeypatch.setattr(linking, "link", lambda *_: None)
    monkeypatch.delattr(translation, "dispatcher")
    loop, records = compiled.lean_loop(_mixed), np.array([(0, 2.0), (0, 3.0)], [("count", "i4"), ("weight", "f8")])
    table = np.arange(12.0).reshape(2, 6)
    for view in (table, table[::-1, 1::2]):
        expected = -records["weight"] @ np.exp(view / 4) @ np.arange(1, view.shape[1] + 1)
        with ThreadPoolExecutor(3) as pool:
            calls = [pool.submit(loop, view, records, np.float32(0.25), True, compiled=True) for _ in range(3)]
        assert [call.result() for call in calls] == pytest.approx([expected] * 3, rel=1e-14)


def _transpose(table, result, rows):
    for row in rows:
        for column in range(table.shape[1]):
            result[column, row] = table[row][column] + table[row, column:][0]


def test_unsigned_indices_reach_the_same_entries(monkeypatch):
    monkeypatch.delattr(translation, "dispatcher")
    table, result = np.arange(12.0).reshape(3, 4)[::-1], np.zeros((4, 3))
    compiled.unsigned_loop(_transpose)(table, result, np.arange(3, dtype=np.int32), compiled=True)
    assert np.array_equal(result, 2 * table.T)


def test_nothing_is_compiled_for_a_call_that_cannot_wait(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    loop = compiled.lean_loop(lambda number: number + 1)
    assert loop(1, compiled=None) == 2 and not loop.is_loaded


def test_many_calls_of_middle_size_are_compiled_in_the_end(monkeypatch):
    monkeypatch.setattr(compiled, "_middling_steps", 0)
    choices = [compiled.for_steps(count) for count in (10**7, *[20_000] * 1000, 10)]
    assert (choices[:2], choices[-2:]) == ([True, None], [True, False])


def _refusing(number):
    if number < 0:
        raise ValueError
    return number > 1


def test_an_exception_is_not_lost():
    loop = compiled.lean_loop(_refusing)
    assert [loop(1, compiled=True), loop(2, compiled=True)] == [False, True]
    with pytest.raises(RuntimeError, match="_refusing"):
        loop(-1, compiled=True)


def _in_vectors(x, result):
    simd.store(result, 1, simd.larger(simd.load(x, 2) * simd.spread(2.0), simd.spread(-7.0)))


@pytest.mark.parametrize("is_compiled", [False, True])
def test_vectors_mean_the_same_in_both_forms(is_compiled):
    result = np.ones(10)
    assert compiled.lean_loop(_in_vectors)(-np.arange(10.0), result, compiled=is_compiled) is None
    assert result.tolist() == [1, -4, -6, -7, -7, -7, -7, -7, -7, 1]


def test_loops_run_if_no_object_file_can_be_made(toy, monkeypatch):
    monkeypatch.delattr(inlining, "ObjectFile")
    toy.edit("constants", "STEP = 1", "STEP = 3")
    assert [toy.run(), toy.run()] == [(50, False), (50, False)]


def test_the_installed_numba_takes_the_quick_path(monkeypatch):
    """If this fails, `inlining` needs adapting to a new Numba: compilation is several times slower without it."""
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    assert inlining.works()
    assert translation._registrar.__wrapped__() is inlining.register


def test_loops_compile_without_the_quick_path(toy, monkeypatch):
    monkeypatch.delattr(inlining, "works")
    monkeypatch.setattr(translation, "_registrar", translation.cache(translation._registrar.__wrapped__))
    toy.edit("constants", "STEP = 1", "STEP = 3")
    assert toy.run() == (50, False)
    assert translation._registrar() is not inlining.register
