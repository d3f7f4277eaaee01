"""The format of our stores: ragged Zarr that becomes visible only once it is whole."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import Blosc

from ..core.precision import is_rounded
from ..core.tables import Array
from ..errors import DriftscaleError, errors_naming, is_files_fault, one_line
from .attributes import KIND
from .backends.netcdf import HDF5, NetcdfFile
from .backends.zarr_access import is_zarr, open_netcdf, open_zarr
from .digests import CONTENTS, Contents, Metadata, digest
from .location import WORK, Location, PathLike
from .variables import Variable, declared

FORMAT_VERSION = 2
TRAJECTORIES, RIDGES, ATLAS = "trajectories", "ridges", "atlas"
RUN_RECORD = "run.json"  # Marks the folder of a finished `run`.
FIELDS = "fields"  # The group of a simulation's snapshots.

_CODEC = Blosc("lz4", clevel=5, shuffle=Blosc.SHUFFLE)
_CODEC_OF_ROUNDED = Blosc("zstd", clevel=1, shuffle=Blosc.BITSHUFFLE, blocksize=2**18)
_QUICK_CODEC_OF_ROUNDED = Blosc("lz4", clevel=5, shuffle=Blosc.BITSHUFFLE, blocksize=2**18)
_CHUNKS = {"obs": 2**18}
_ROW_CHUNK = 2**17

Kinds = str | tuple[str, ...] | None  # The kinds of store that will do; None for any.


@dataclass(frozen=True)
class Table:
    """The variables that share one dimension of one group."""

    group: str
    dimension: str
    variables: dict[str, Variable]

    @property
    def name(self) -> str:
        """The table's name, which is unique within a store."""
        return f"{self.group}.{self.dimension}".lstrip(".")

    def path(self, variable: str) -> str:
        """The array's folder within the store."""
        return f"{self.group}/{variable}".lstrip("/")

    def chunk(self, length: int) -> int:
        """Values in one chunk of a table this long."""
        return max(1, min(length, _CHUNKS.get(self.dimension, _ROW_CHUNK)))

    def metadata(self, length: int) -> Metadata:
        """The Zarr metadata of its arrays."""
        metadata: Metadata = {}
        for name, variable in self.variables.items():
            metadata |= array_metadata(
                self.path(name), variable, {self.dimension: length}, (self.chunk(length),)
            )
        return metadata


def array_metadata(
    path: str, variable: Variable, sizes: dict[str, int], chunks: tuple[int, ...]
) -> Metadata:
    """Describe an array in Zarr format 2, with the dimension names that xarray reads."""
    dtype = np.dtype(variable.dtype)
    return {
        f"{path}/.zarray": {
            "zarr_format": 2,
            "shape": list(sizes.values()),
            "chunks": list(chunks),
            "dtype": dtype.str,
            "compressor": _codec(variable.attrs).get_config(),
            "fill_value": "NaN" if dtype.kind == "f" else None,
            "filters": None,
            "order": "C",
        },
        f"{path}/.zattrs": {"_ARRAY_DIMENSIONS": list(sizes), **variable.attrs},
    }


def group_metadata(group: str, attrs: dict[str, Any]) -> Metadata:
    """Describe a group, or the root if `group` is empty."""
    return {
        f"{group}/.zattrs".lstrip("/"): attrs,
        f"{group}/.zgroup".lstrip("/"): {"zarr_format": 2},
    }


def _codec(attrs: dict[str, Any] | None) -> Blosc:
    return _CODEC_OF_ROUNDED if attrs and is_rounded(attrs) else _CODEC


def quick_codec(attrs: dict[str, Any]) -> Blosc:
    """The codec for working files, which is twice as fast as a store's and nearly as tight."""
    return _QUICK_CODEC_OF_ROUNDED if is_rounded(attrs) else _CODEC


def write_chunk(
    store: Location, key: str, values: Array, attrs: dict[str, Any] | None = None
) -> tuple[int, str]:
    """Write one whole chunk, and return its size and digest. Zarr would need the metadata first."""
    data = _codec(attrs).encode(np.ascontiguousarray(values))
    (store / key).write([data], store / WORK)
    return len(data), digest(data)


def publish(
    store: Location, metadata: Metadata, contents: Contents, new: Iterable[str] | None = None
) -> None:
    """Write the metadata (only the `new` keys, if given), root last, once every chunk is there."""
    keys = metadata if new is None else new
    for key in sorted(keys, key=lambda key: ("/" not in key, not key.endswith(".zattrs"))):
        (store / key).write_json(metadata[key], store / WORK)
    consolidated = {"zarr_consolidated_format": 1, "metadata": metadata, CONTENTS: contents}
    (store / ".zmetadata").write_json(consolidated, store / WORK)


def is_published(store: Location) -> bool:
    """Whether a job got to its last write."""
    return (store / ".zmetadata").exists()


def refuse_unfinished(store: Location) -> None:
    """Say so if this is a store that is still being written, or whose job was stopped."""
    if not store.is_web and (store / WORK).exists() and not is_published(store):
        raise DriftscaleError(
            f"{store} is unfinished. Run the command that was writing it again, and it will resume."
        )


def check_version(dataset: xr.Dataset, where: object) -> None:
    """Refuse a store from a later release."""
    version = dataset.attrs.get("driftscale_format_version")
    if not isinstance(version, int | np.integer) or version > FORMAT_VERSION:
        raise DriftscaleError(
            f"{where} has store format {version}, "
            f"and this driftscale reads up to {FORMAT_VERSION}. "
            "Upgrade driftscale."
        )


def open_store(
    path: PathLike | Location, kind: Kinds = None, group: str | None = None, decode: bool = True
) -> xr.Dataset:
    """Open one of our stores lazily, checking that it is whole and of the right `kind`."""
    store = path if isinstance(path, Location) else Location.of(path)
    try:
        refuse_unfinished(store)
        dataset = open_zarr(store, group, decode)
    except DriftscaleError:
        raise
    except Exception as error:
        if store.is_local and not store.exists():
            raise DriftscaleError(f"{store} does not exist. Check the path.") from None
        if not is_files_fault(error):
            raise
        if not store.is_web and (store / RUN_RECORD).exists():
            raise DriftscaleError(
                f"{store} is a run's folder. Give its ridges.zarr, or another file in it."
            ) from None
        raise DriftscaleError(
            f"{store} is not a readable driftscale store ({one_line(error)}). {_remedy(kind)}"
        ) from None
    _require_kind(dataset, kind, store)
    if decode and dataset.attrs[KIND] == RIDGES:
        with errors_naming(store):  # `significance` may replace these while the Dataset lives on.
            for name in declared("ridge", "significance").keys() & set(dataset):
                dataset.variables[name].load()
    dataset.encoding["source"] = store.address
    return dataset


def open_result(
    path: PathLike | Location, kind: Kinds = None, decode: bool = True, lazily: bool = False
) -> xr.Dataset:
    """One of our stores, lazily, or anything of ours that was saved as netCDF.

    That is read into memory, unless it is local and wanted `lazily`.
    """
    file = path if isinstance(path, Location) else Location.of(path)
    with errors_naming(file), contextlib.ExitStack() as held:
        if is_zarr(file) or not (file.is_web or (file.exists() and not file.is_folder())):
            return open_store(file, kind, decode=decode)
        local = held.enter_context(file.local_copy())
        dataset = held.enter_context(
            open_netcdf(local, decode) if _is_hdf5(local) else xr.Dataset()
        )
        _require_kind(dataset, kind, file)
        if lazily and file.is_local:
            held.pop_all()
        else:
            dataset.load()
    dataset.encoding.pop("source", None)
    return dataset


def is_result(location: Location) -> bool:
    """Whether driftscale wrote it, or is writing it."""
    with errors_naming(location):
        if is_zarr(location):
            return KIND in open_zarr(location).attrs
        if not location.is_web and (not location.exists() or location.is_folder()):
            return (location / WORK).exists()
        with location.local_copy() as local:
            if not _is_hdf5(local):
                return False
            with NetcdfFile(local) as file:
                return KIND in file.as_stored().attrs


def _is_hdf5(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == HDF5


def _require_kind(dataset: xr.Dataset, kind: Kinds, where: Location) -> None:
    found, kinds = dataset.attrs.get(KIND), _listed(kind)
    if found is None or (kinds and found not in kinds):
        raise DriftscaleError(
            f"{where} is not a driftscale store of {' or '.join(kinds) or 'any kind'}. "
            f"{_remedy(kind)}"
        )
    check_version(dataset, where)


def _listed(kind: Kinds) -> tuple[str, ...]:
    return (kind,) if isinstance(kind, str) else kind or ()


def _remedy(kind: Kinds) -> str:
    maker = {RIDGES: "analyze", ATLAS: "atlas"}.get(next(iter(_listed(kind)), ""), "ingest")
    return f"Make one with `driftscale.{maker}`."


def location_of(given: PathLike | xr.Dataset) -> Location:
    """Locate a path, or the store that a Dataset was opened from."""
    if not isinstance(given, xr.Dataset):
        return Location.of(given)
    if not isinstance(source := given.encoding.get("source"), str):
        raise DriftscaleError("The Dataset does not come from a store. Pass the store's path.")
    return Location.of(source)
