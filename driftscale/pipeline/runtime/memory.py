"""Handing freed memory back to the system."""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Callable


def release_memory() -> None:
    """glibc keeps what each thread has freed for that thread, which in a long job adds up."""
    _trim()(0)


@functools.cache
def _trim() -> Callable[[int], object]:
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # Another C library.
            return ctypes.CDLL(None).malloc_trim
    return int
