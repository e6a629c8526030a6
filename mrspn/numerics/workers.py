"""Many independent pieces of work, on local cores or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any

from mrspn.errors import UnsupportedError

_WORTH_STARTING = 6.0  # seconds of work; a new process needs about one to import the package
_SET_UP_SECONDS = 3.0
_BATCH_SECONDS = 0.3
_UNTIMED_BATCHES = 256


def run_all(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    threads: bool = False,
) -> Iterator[tuple[int, Any]]:
    """The position and the result of each item, as they finish. `threads` suits work that releases the GIL."""
    if scheduler is not None:
        from mrspn.numerics.cluster import run_on_cluster

        return run_on_cluster(function, items, scheduler)
    if jobs == 1 or len(items) <= 1:
        return ((index, function(item)) for index, item in enumerate(items))
    return _run_in_pool(function, items, jobs, threads)


def _run_in_pool(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int | None, threads: bool
) -> Iterator[tuple[int, Any]]:
    from joblib import Parallel, cpu_count, delayed

    count = min(jobs or cpu_count(), len(items))
    pool = Parallel(n_jobs=count, prefer="threads" if threads else "processes", return_as="generator_unordered")
    try:
        yield from pool(delayed(_numbered)(function, index, item) for index, item in enumerate(items))
    except BrokenExecutor:
        raise UnsupportedError("a worker process was killed, probably for lack of memory; lower --jobs") from None


def _numbered(function: Callable[[Any], Any], index: int, item: Any) -> tuple[int, Any]:
    return index, function(item)


def run_where_it_pays(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[int, Any]]:
    """As `run_all`, for items that may be small: they travel in batches.

    Unless told where to work, it stays in this process until the rest looks long enough to repay starting others.
    """
    done, size = 0, max(1, min(16, len(items) // _UNTIMED_BATCHES))
    if scheduler is None and jobs in (None, 1):
        first = later = 0.0
        for done, item in enumerate(items, 1):
            start = time.process_time()
            result = function(item)
            seconds = time.process_time() - start
            first, later = (seconds, 0.0) if done == 1 else (first, later + seconds)
            yield done - 1, result
            # The first item also pays for imports and for the state space, so it says less than the later ones.
            each = later / (done - 1) if later > _BATCH_SECONDS else (first - _SET_UP_SECONDS) * (done == 1)
            if jobs is None and each * (len(items) - done) > _WORTH_STARTING:
                size = max(1, int(_BATCH_SECONDS / each))
                break
    starts = range(done, len(items), size)
    if starts:
        batches = [items[start : start + size] for start in starts]
        for number, results in run_all(partial(_each, function), batches, jobs, scheduler):
            yield from enumerate(results, starts[number])


def _each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]
