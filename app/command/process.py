"""Settings for a process that is hearout's own. The library leaves its caller's process as it is."""

import _thread
import atexit
import contextlib
import ctypes
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's mallopt
_LARGEST_IN_HEAP = 9 << 20  # bytes; arrays under this cost no page faults, and larger ones would leave large holes
_MOST_KEPT_FREE = 128 << 20  # bytes at the top of the heap, between trims
_TRIM_EVERY = 0.5  # seconds: no more often, since each trim costs page faults afterwards
_UNTIDY = 10.0  # seconds before garbage is first collected or the heap trimmed, so that a short run has neither
_SWITCH_INTERVAL = 0.0003  # seconds that a thread back from array work waits for one that runs Python
_COLLECT_EVERY = 50_000  # new objects; a run makes few cycles
_AGAIN_AFTER = 0.001  # seconds
_BY_SIGNAL = 128  # plus the signal's number, as an exit code
_received: list[int] = []  # signals


def _collect_later() -> None:
    """The first collections go through all that has been imported, and find next to nothing."""
    time.sleep(_UNTIDY)
    gc.enable()


def _keep_trimming(trim: Callable[[int], int]) -> None:
    """Over a long recording the heap fills with holes, which only this gives back."""
    time.sleep(_UNTIDY)
    while True:
        time.sleep(_TRIM_EVERY)
        trim(0)


def tune() -> None:
    """Let the actors share the cores well and, with glibc, keep the heap small. Call it before NumPy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the actors are the parallelism; BLAS's own threads only spin
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.set_threshold(_COLLECT_EVERY)
    gc.disable()
    threading.Thread(target=_collect_later, daemon=True).start()
    atexit.register(gc.freeze)  # Python's last collections go through all of SciPy's objects, for nothing
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            libc = ctypes.CDLL(None)
            libc.mallopt(_ARENA_MAX, 1)  # one heap, so that each stage reuses what the last one freed
            libc.mallopt(_MMAP_THRESHOLD, _LARGEST_IN_HEAP)
            libc.mallopt(_TRIM_THRESHOLD, _MOST_KEPT_FREE)
            threading.Thread(target=_keep_trimming, args=(libc.malloc_trim,), daemon=True).start()


def _interrupt(number: int, _: object) -> None:
    _received.append(number)
    if len(_received) == 1:  # a second must not cut the tidying short
        raise KeyboardInterrupt


def _interrupt_again(lost: Any) -> None:
    """An interruption is lost if it comes while a C library is calling back to Python."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(_AGAIN_AFTER, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def stop_as_on_ctrl_c() -> None:
    """Have `kill` and a closed terminal end the process as Ctrl-C does, so that no copy of the sound stays behind."""
    sys.unraisablehook = _interrupt_again
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, _interrupt)


def exit_code() -> int:
    """Return that of a process which has been interrupted."""
    return _BY_SIGNAL + (_received[0] if _received else signal.SIGINT)
