"""Settings for a process that is hearout's own. The library leaves its caller's process as it is."""

import contextlib
import ctypes
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's mallopt


def tune() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the actors are the parallelism; BLAS's own threads only spin
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_ARENA_MAX, 1)  # one heap, so that each stage reuses what the last one freed
            mallopt(_MMAP_THRESHOLD, 8 << 20)  # arrays under this cost no page faults; larger ones would fragment it
            mallopt(_TRIM_THRESHOLD, 24 << 20)
