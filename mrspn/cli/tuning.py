"""Settings for a process that runs one command and ends: BLAS threads, imports, garbage collection and the C allocator.

They change the whole process, so the library leaves them to its host. They must be made before NumPy is imported.
"""

import atexit
import gc
import os
import sys

from mrspn.cli.deferring import defer_imports

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def tune_process() -> None:
    # The dense matrices here are small. Threads of the linear algebra library would only spin, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports create many objects and no garbage: collecting, now and on the way out, would take a fifth of a short run.
    gc.set_threshold(300_000, 20, 20)
    atexit.register(gc.freeze)
    defer_imports()
    if sys.platform == "linux":
        _keep_freed_memory()


def _keep_freed_memory() -> None:
    """An iteration frees and asks for the same long vectors at every step, and fresh pages are slow to touch."""
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 400 * 2**20)
