"""Ranges of our own local arrays, decoded straight into place.

A job reads little else. Zarr would take three times as long, by way of its threads and its copies.
"""

import contextlib
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import blosc
from xarray.backends import BackendArray
from xarray.core import indexing

from .zarr_keys import CheckedStore


class _Column(BackendArray):
    """An array of Blosc chunks. Whatever is not a plain range of sound chunks is left to Zarr."""

    def __init__(self, store: CheckedStore, path: str, chunk: int, usual: xr.Variable) -> None:
        self._store, self._path, self._chunk, self._usual = store, path, chunk, usual
        self.shape, self.dtype = usual.shape, usual.dtype

    def __getitem__(self, key: Any) -> Any:
        outer = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, outer, self._read)

    def _read(self, key: tuple[Any]) -> Any:
        if isinstance(key[0], slice) and (rows := range(self.shape[0])[key[0]]).step == 1 and rows:
            with contextlib.suppress(RuntimeError):
                return self._range(rows)
        return self._usual[key].values

    def _range(self, rows: range) -> Any:
        values = np.empty(len(rows), self.dtype)
        for start in range(rows.start - rows.start % self._chunk, rows.stop, self._chunk):
            first, stop = max(start, rows.start), min(start + self._chunk, rows.stop)
            own = values[first - rows.start : stop - rows.start]
            whole = own if len(own) == self._chunk else np.empty(self._chunk, self.dtype)
            data = self._store.read(f"{self._path}/{start // self._chunk}")
            if data is None or int.from_bytes(data[4:8], "little") != whole.nbytes:
                raise RuntimeError
            blosc.decompress(data, whole.view(np.uint8))
            if whole is not own:
                own[:] = whole[first - start : stop - start]
        return values


def read_directly(dataset: xr.Dataset, store: CheckedStore, group: str | None) -> None:
    """Give this way of reading to those undecoded variables of a store that suit it."""
    metadata = store.local_metadata()
    for name, variable in dataset.variables.items():
        path = f"{group or ''}/{name}".lstrip("/")
        about = metadata.get(f"{path}/.zarray", {})
        is_blosc = (about.get("compressor") or {}).get("id") == "blosc" and not about["filters"]
        if is_blosc and variable.ndim == 1 and about["dtype"] == variable.dtype.str:
            column = _Column(store, path, about["chunks"][0], variable.copy(deep=False))
            lazy: Any = indexing.LazilyIndexedArray(column)
            variable.data = indexing.CopyOnWriteArray(lazy)
