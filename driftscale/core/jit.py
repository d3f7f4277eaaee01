"""Numba's options, set in one place.

Kernels are serial and release the GIL: Dask spreads the work, and numba's own
threads hang or abort under Dask's.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# All of fastmath but the promise that there is no NaN or infinity.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"nsz", "arcp", "contract", "reassoc"},
}
_CACHED: list[tuple[Any, KernelCache]] = []


def inlined(function: Function) -> Function:
    """Compile a helper that only kernels call."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, one process at a time.

    A kernel may call `inlined` helpers but no other kernel, whose lock it would wait for.
    """
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        _CACHED.append((dispatcher, KernelCache(dispatcher, _OPTIONS)))
    except (RuntimeError, AttributeError, ImportError, TypeError):
        # No folder for the cache is writable, or numba's private parts are not as they were.
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast(Function, dispatcher)


def awaits_compiling(package: str) -> bool:
    """Whether no kernel of this package is compiled yet, in memory or on disk."""
    ours = [(each, cache) for each, cache in _CACHED if each.__module__.startswith(package)]
    return bool(ours) and not any(each.signatures or cache.has_code() for each, cache in ours)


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
