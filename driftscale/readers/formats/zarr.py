"""Zarr stores, our own among them, as folders or zipped."""

import os
import posixpath
import zipfile

import xarray as xr

from ...storage.attributes import KIND
from ...storage.backends.zarr_access import open_zarr, zarr_groups
from ...storage.backends.zarr_keys import CheckedStore
from ...storage.digests import ZARR_MARKERS
from ...storage.location import Location
from ...storage.store import RIDGES, TRAJECTORIES
from ..arrays.fixes import ArrayFixes
from ..arrays.groups import is_all_in_root, read_groups
from ..arrays.recognition import drop_zarrs_default_fill, recognise
from ..protocol import InputFile, Parts
from ..streams.archives import ARRAY_ALLOWANCE, require_sane_zip

NAME = "Zarr"


def matches(file: InputFile) -> bool:
    """Whether the folder or the archive has Zarr's metadata."""
    return file.is_zarr or _zipped_root(file) is not None


def read(file: InputFile) -> Parts:
    """Read the store's trajectories. Those of a ridge store are the ones that were analysed."""
    store = open_checked(file)
    root = open_group(store)
    if KIND in root.attrs:
        return {"": recognise(root, file.batch.reading, file.stem)}
    paths = [] if is_all_in_root(root, file.batch.reading) else zarr_groups(store)
    parts = read_groups(file, root, {path: _as_declared(open_zarr(store, path)) for path in paths})
    for group, arrays in parts.items():
        assert isinstance(arrays, ArrayFixes)
        _require_chunks_of_tracks(store, group, arrays)
    return parts


def open_checked(file: InputFile) -> CheckedStore:
    """The store, unzipped if need be."""
    return CheckedStore(file.location if file.is_zarr else _unzipped(file))


def require_chunks(
    store: CheckedStore, group: str, names: tuple[str, str, str], zero_is_suspect: bool
) -> None:
    """Refuse missing chunks of the time, x and y with these names, which would be read as zeros.

    The time is checked only if a whole chunk at time 0 is suspect.
    """
    time, x, y = (f"{group}/{name}".lstrip("/") for name in names)
    store.require_chunks(x, y)
    store.require_chunks(y, x)
    if zero_is_suspect:
        store.require_chunks(time, y)


def _require_chunks_of_tracks(store: CheckedStore, group: str, arrays: ArrayFixes) -> None:
    decoder = arrays.decoder
    # A chunk that holds only the first step of many particles can be all at time 0.
    chunks = arrays.variables[decoder.time].encoding.get("preferred_chunks", {})
    spans_steps = any(chunks.get(dim, 1) > 1 for dim in arrays.obs_dims)
    names = decoder.time, decoder.x, decoder.y
    require_chunks(store, group, names, arrays.rowsize is not None and spans_steps)


def open_group(store: CheckedStore, group: str | None = None) -> xr.Dataset:
    """Open the root or a group. A ridge store stands for the trajectories that were analysed."""
    dataset = open_zarr(store, group)
    is_ridges = dataset.attrs.get(KIND) == RIDGES
    return _as_declared(open_zarr(store, TRAJECTORIES) if is_ridges else dataset)


def _as_declared(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset without the fill values that only Zarr's default put there."""
    for variable in dataset.variables.values():
        drop_zarrs_default_fill(variable.attrs)
    return dataset


def _zipped_root(file: InputFile) -> str | None:
    """The folder of the one store that is all there is in a zip archive."""
    folders = [
        posixpath.dirname(name) for name in file.members if posixpath.basename(name) in ZARR_MARKERS
    ]
    root = min(folders, key=len, default=None)
    return (
        root if root is not None and all(name.startswith(root) for name in file.members) else None
    )


def _unzipped(file: InputFile) -> Location:
    folder = file.scratch()
    require_sane_zip(file.path, ARRAY_ALLOWANCE)
    with zipfile.ZipFile(file.path) as archive:
        archive.extractall(folder, file.members)  # It keeps every name within the folder.
    root = (_zipped_root(file) or "").split("/")
    return Location.of(os.path.join(folder, *(part for part in root if part != "..")))
