"""Numba's options, set in one place.

Kernels are serial and release the GIL: Dask spreads the work, and numba's own
threads hang or abort under Dask's.
"""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# All of fastmath but the promise that there is no NaN or infinity.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"nsz", "arcp", "contract", "reassoc"},
}
_KERNELS: list[Any] = []


def inlined(function: Function) -> Function:
    """Compile a helper that only kernels call."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, one process at a time.

    A kernel may call `inlined` helpers but no other kernel, whose lock it would wait for.
    """
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return function
    dispatcher._cache = _OptionalCache(dispatcher._cache)
    compile_unlocked = dispatcher.compile
    lock = os.path.join(dispatcher.stats.cache_path, f"{function.__name__}.lock")

    def compile_locked(signature: Any) -> Any:
        with global_compiler_lock, _file_lock(lock):
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    _KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


def awaits_compiling(package: str) -> bool:
    """Whether no kernel of this package is compiled yet, in memory or on disk."""
    ours = [each for each in _KERNELS if each.py_func.__module__.startswith(package)]
    return bool(ours) and not any(each.signatures or each._cache.has_code() for each in ours)


def row_type(integers: str, floats: str = "") -> np.dtype[Any]:
    """The type of rows that have these columns, which a kernel can then read by name."""
    names = dict.fromkeys(integers.split(), "i8") | dict.fromkeys(floats.split(), "f8")
    return np.dtype(list(names.items()), align=True)


def rows_of(kind: np.dtype[Any], columns: Mapping[str, Any]) -> Any:
    """Pack the columns that a `row_type` names into rows."""
    assert kind.names is not None
    rows = np.empty(len(columns[kind.names[0]]), kind)
    for name in kind.names:
        rows[name] = columns[name]
    return rows


class _OptionalCache:
    """A cache that is damaged, or cannot be written, costs only the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def has_code(self) -> bool:
        return bool(self._tried(self._cache._cache_file._load_index, ()))

    def load_overload(self, *args: Any) -> Any:
        return self._tried(self._cache.load_overload, args)

    def save_overload(self, *args: Any) -> None:
        self._tried(self._cache.save_overload, args)

    def _tried(self, action: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        try:
            return action(*args)
        except Exception:  # A damaged pickle can raise anything.
            # Numba writes its index first, which may now point at older code or at none.
            with contextlib.suppress(OSError):
                os.unlink(self._cache._cache_file._index_path)
            return None


@contextlib.contextmanager
def _file_lock(path: str) -> Iterator[None]:
    """Processes that write a kernel's cache index at once can corrupt it."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                lock = stack.enter_context(open(path, "ab"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield
