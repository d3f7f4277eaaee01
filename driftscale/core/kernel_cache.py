"""Numba's cache on disk, keyed on all that a kernel compiles in, and safe among processes.

Numba itself looks only at the kernel's own file, so it would go on using the old copy of a helper
or a constant from another. This needs numba's private parts. If they change, there is no cache.
"""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # Their versions stand for their code.


class KernelCache:
    """The cache of one kernel. If it is damaged or cannot be written, that costs only time."""

    def __init__(self, dispatcher: Any, options: dict[str, Any]) -> None:
        """Take over a dispatcher's cache. Raises if numba is not built as this expects."""
        from numba.core.compiler_lock import global_compiler_lock

        self._cache, self._function, self._options = dispatcher._cache, dispatcher.py_func, options
        self._index, self._is_keyed = self._cache._cache_file, False
        for name in ("_source_stamp", "_index_path", "_load_index"):
            getattr(self._index, name)
        compile_unlocked = dispatcher.compile
        lock = os.path.join(self._cache.cache_path, f"{self._function.__name__}.lock")

        def compile_locked(signature: Any) -> Any:
            with global_compiler_lock, _file_lock(lock):
                return compile_unlocked(signature)

        dispatcher._cache, dispatcher.compile = self, compile_locked

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def has_code(self) -> bool:
        """Whether the kernel, as it is now, has been compiled on this machine."""
        return bool(self._tried(lambda: self._index._load_index()))

    def load_overload(self, *args: Any, **options: Any) -> Any:
        """Load the compiled kernel, or return None. Numba calls this."""
        return self._tried(lambda: self._cache.load_overload(*args, **options))

    def save_overload(self, *args: Any, **options: Any) -> None:
        """Save the compiled kernel. Numba calls this."""
        self._tried(lambda: self._cache.save_overload(*args, **options))

    def _tried(self, action: Callable[[], Any]) -> Any:
        try:
            if not self._is_keyed:  # Not sooner, as a helper may be defined below its kernel.
                compiled_in = (np.__version__, *self._options.items(), self._function)
                text = "\n".join(_described(compiled_in, (), set()))
                self._index._source_stamp = hashlib.sha256(text.encode()).hexdigest()
                self._is_keyed = True
            return action()
        except Exception:  # A damaged pickle can raise anything.
            # Numba writes its index first, which may now point at older code or at none.
            with contextlib.suppress(OSError):
                os.unlink(self._index._index_path)
            return None


def _described(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Describe a value, and for a function all the code and the constants that it reaches.

    Of a module, only the `names` that the calling code mentions can be reached.
    """
    parts: Any = ()
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType) and _is_followed(value.__module__, value, seen):
        names = _names_in(value.__code__)
        reached = [value.__globals__[name] for name in names if name in value.__globals__]
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = value.__code__, value.__defaults__, *reached, *enclosed
    elif isinstance(value, ModuleType) and _is_followed(value.__name__, (value, names), seen):
        parts = [vars(value)[name] for name in names if name in vars(value)]
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        parts = value.co_consts
    elif isinstance(value, tuple | set | frozenset):
        yield repr((len(value), getattr(value, "_fields", None)))
        parts = value if isinstance(value, tuple) else sorted(value, key=repr)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif hasattr(value, "__name__"):  # Its `repr` would hold a path or an address.
        yield repr((value.__name__, getattr(value, "_fields", None)))
    else:
        yield repr(value)
    for part in parts:
        yield from _described(part, names, seen)


def _is_followed(module: str, key: Any, seen: set[Any]) -> bool:
    is_new = key not in seen
    seen.add(key)
    return is_new and module.partition(".")[0] not in _LIBRARIES


def _names_in(code: CodeType) -> tuple[str, ...]:
    """The global names and the attributes that some code uses, with those of its inner code."""
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return sum(inner, code.co_names)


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
