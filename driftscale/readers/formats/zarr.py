"""Zarr stores, our own among them, as folders or zipped."""

import os
import posixpath
import zipfile

import xarray as xr

from ...storage.backends.zarr_access import open_zarr, zarr_groups
from ...storage.backends.zarr_keys import ZARR_MARKERS
from ...storage.location import Location
from ...storage.store import KIND, RIDGES, TRAJECTORIES
from ..archives import ARRAY_ALLOWANCE, require_sane_zip
from ..arrays.groups import read_groups
from ..arrays.recognition import drop_zarrs_default_fill, recognise
from ..protocol import InputFile, Parts

NAME = "Zarr"


def matches(file: InputFile) -> bool:
    """By its metadata."""
    return file.is_zarr or _zipped_root(file) is not None


def read(file: InputFile) -> Parts:
    """Of a ridge store, the trajectories that were analysed."""
    location = file.location if file.is_zarr else _unzipped(file)
    root = open_zarr(location)
    if root.attrs.get(KIND) == RIDGES:
        root = open_zarr(location, TRAJECTORIES)
    if KIND in root.attrs:
        return {"": recognise(_as_declared(root), file.batch.reading, file.stem)}
    return read_groups(
        file,
        _as_declared(root),
        lambda: {path: _as_declared(open_zarr(location, path)) for path in zarr_groups(location)},
    )


def _as_declared(dataset: xr.Dataset) -> xr.Dataset:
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
