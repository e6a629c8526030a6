"""Many independent pieces of work, on local cores."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any


def run_all(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    threads: bool = False,
) -> Iterator[tuple[int, Any]]:
    """The position and the result of each item, as they finish. `threads` suits work that releases the GIL."""
    if jobs == 1 or len(items) == 1:
        return ((index, function(item)) for index, item in enumerate(items))
    from joblib import Parallel, delayed

    pool = Parallel(n_jobs=jobs or -1, prefer="threads" if threads else "processes", return_as="generator_unordered")
    return pool(delayed(_numbered)(function, index, item) for index, item in enumerate(items))


def _numbered(function: Callable[[Any], Any], index: int, item: Any) -> tuple[int, Any]:
    return index, function(item)
