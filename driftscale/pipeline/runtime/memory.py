"""Handing freed memory back to the system."""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Callable


def release_memory() -> None:
    """Hand freed memory back to the system, since glibc keeps it for the thread that freed it."""
    _trim()(0)


@functools.cache
def _trim() -> Callable[[int], object]:
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # Another C library.
            return ctypes.CDLL(None).malloc_trim
    return int
