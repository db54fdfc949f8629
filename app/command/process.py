"""Settings for a process that is hearout's own. The library leaves its caller's process as it is."""

import contextlib
import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's mallopt
_TRIM_EVERY = 1.5  # seconds


def _keep_trimming(trim: Callable[[int], int]) -> None:
    """Over a long recording the heap fills with holes, which only this gives back."""
    while True:
        time.sleep(_TRIM_EVERY)
        trim(0)


def tune() -> None:
    """Keep BLAS to one thread and, with glibc, the heap small. Call it before NumPy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the actors are the parallelism; BLAS's own threads only spin
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            libc = ctypes.CDLL(None)
            libc.mallopt(_ARENA_MAX, 1)  # one heap, so that each stage reuses what the last one freed
            libc.mallopt(_MMAP_THRESHOLD, 8 << 20)  # arrays under this cost no page faults
            libc.mallopt(_TRIM_THRESHOLD, 24 << 20)
            threading.Thread(target=_keep_trimming, args=(libc.malloc_trim,), daemon=True).start()
