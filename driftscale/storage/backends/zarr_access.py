"""Opening any Zarr store lazily, local or remote, and our own netCDF files."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr
import zarr
from xarray.backends import BackendArray
from xarray.core import indexing

from ...errors import DriftscaleError, one_line
from ..attributes import KIND
from ..digests import ZARR_MARKERS, digest_of
from ..location import Location
from ..remote import is_forbidden
from .netcdf import NetcdfFile
from .zarr_columns import read_directly
from .zarr_keys import CheckedStore

Chunks = int | str | Mapping[str, Any] | None

# Nanoseconds reach only from 1678 to 2262, and a model may start in the year 1.
_DATES = xr.coders.CFDatetimeCoder(time_unit="us")
_PORTABLE = ("units", "calendar", "preferred_chunks")


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        yield


def open_zarr(
    given: Location | CheckedStore,
    group: str | None = None,
    decode: bool = False,
    is_table: bool = False,
) -> xr.Dataset:
    """Open a Zarr store lazily, with no cache. Without `decode`, values are as stored.

    If it `is_table`, its arrays all start with the rows, and need not name their dimensions.
    """
    store = CheckedStore(given) if isinstance(given, Location) else given
    with _quietly():
        try:
            dataset = _open(store, decode, engine="zarr", group=group, decode_cf=decode)
        except (KeyError, TypeError):
            if is_table:
                return _as_table(zarr.open_group(store, mode="r", path=group))
            _require_dimension_names(store, group)
            raise
    if KIND in dataset.attrs:
        store.hold_to_this_version()
        if not decode:
            read_directly(dataset, store, group)
    return dataset


class _Unread(BackendArray):
    """An array that xarray reads only where it is asked to."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._array.__getitem__)


def _as_table(group: zarr.Group) -> xr.Dataset:
    """Name each dimension by its length."""
    variables = {}
    for name, array in group.arrays():
        dims = [f"axis{axis}_of_{size}" for axis, size in enumerate(array.shape)]
        attrs: dict[str, Any] = dict(array.attrs)
        if array.fill_value is not None:
            attrs.setdefault("_FillValue", array.fill_value)
        chunks = {"preferred_chunks": dict(zip(dims, array.chunks, strict=True))}
        variables[name] = xr.Variable(
            dims, indexing.LazilyIndexedArray(_Unread(array)), attrs, chunks
        )
    return xr.Dataset(variables, attrs=dict(group.attrs))


def _require_dimension_names(store: CheckedStore, group: str | None) -> None:
    for name, array in zarr.open_group(store, mode="r", path=group).arrays():
        named = (
            getattr(array.metadata, "dimension_names", None) or "_ARRAY_DIMENSIONS" in array.attrs
        )
        if array.ndim and not named:
            raise DriftscaleError(
                f"{store!r} is a Zarr store whose arrays, such as {name!r}, do not name their "
                "dimensions. If it holds trajectories, open it with zarr and give driftscale an "
                "xarray Dataset of its arrays, or save one with to_zarr."
            )


def zarr_groups(store: CheckedStore) -> list[str]:
    """The paths of all the groups below the root."""
    with _quietly():
        members = zarr.open_group(store, mode="r").members(max_depth=None)
    return sorted(path for path, member in members if isinstance(member, zarr.Group))


def open_netcdf(path: str, decode: bool) -> xr.Dataset:
    """Open a result of ours that was saved as netCDF. Text and booleans are always decoded."""
    return _open(NetcdfFile(path, digest_of(Location(path))).store(), decode, decode_cf=True)


def _open(store: Any, decode: bool, **options: Any) -> xr.Dataset:
    dataset = xr.open_dataset(
        store,
        cache=False,
        decode_times=decode and _DATES,
        decode_timedelta=False,
        create_default_indexes=False,
        **options,
    )
    # The codecs and chunks of this store would stop xarray from writing the Dataset to another.
    for variable in dataset.variables.values():
        variable.encoding = {k: v for k, v in variable.encoding.items() if k in _PORTABLE}
    return dataset


def chunked(dataset: xr.Dataset, chunks: Chunks) -> xr.Dataset:
    """Back a Dataset with Dask, unless `chunks` is None. As in xarray, {} gives those on disk."""
    if chunks is None:
        return dataset
    if isinstance(chunks, Mapping):
        on_disk = (v.encoding.get("preferred_chunks", {}) for v in dataset.variables.values())
        chunks = {
            dim: size for each in on_disk for dim, size in each.items() if dim in dataset.dims
        } | dict(chunks)
    try:
        result = dataset.chunk(chunks)
    except (TypeError, ValueError) as error:
        raise DriftscaleError(
            f'chunks must be "auto", a size, or sizes by dimension such as {{"obs": 1_000_000}}: '
            f"{one_line(error)}"
        ) from None
    result.set_close(dataset.close)
    return result


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Decode a Dataset's times to dates, if they are not already."""
    result = xr.decode_cf(dataset, decode_times=_DATES, decode_timedelta=False)
    result.encoding = dataset.encoding
    return result


def is_zarr(location: Location) -> bool:
    """Whether this is a Zarr store, by its metadata, since a web server may list nothing."""
    if location.is_local:
        return any(
            os.path.exists(os.path.join(location.address, marker)) for marker in ZARR_MARKERS
        )
    for marker in ZARR_MARKERS:
        try:
            if (location / marker).read().lstrip().startswith(b"{"):
                return True
        except Exception as error:
            # A server may forbid what is merely absent.
            is_absent = isinstance(error, FileNotFoundError | NotADirectoryError)
            if not (is_absent or is_forbidden(error)) and getattr(error, "status", 500) >= 500:
                raise
    return False
