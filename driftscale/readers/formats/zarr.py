"""Zarr stores, our own among them, as folders or zipped."""

import contextlib
import os
import posixpath
import zipfile
from functools import partial

import xarray as xr

from ...errors import DriftscaleError
from ...storage.attributes import KIND
from ...storage.backends.zarr_access import open_zarr, zarr_groups
from ...storage.backends.zarr_keys import CheckedStore
from ...storage.digests import ZARR_MARKERS
from ...storage.location import Location
from ...storage.store import RIDGES, TRAJECTORIES
from ..arrays.groups import read_groups
from ..arrays.orientation import matrix_dimensions
from ..arrays.packing import drop_zarrs_default_fill
from ..arrays.recognition import catalogue_of
from ..names import Catalogue
from ..protocol import InputFile, Parts
from ..streams.archives import ARRAY_ALLOWANCE, require_sane_zip

NAME = "Zarr"


def matches(file: InputFile) -> bool:
    """Whether the folder or the archive has Zarr's metadata."""
    return file.is_zarr or _zipped_root(file) is not None


def read(file: InputFile) -> Parts:
    """Read the store's trajectories. Those of a ridge store are the ones that were analysed."""
    store, batch = open_checked(file), file.batch

    def opened(path: str | None) -> xr.Dataset:
        dataset, prefix = open_group(store, path), f"{path}/" if path else ""
        catalogue = catalogue_of(dataset, batch.reading)
        with contextlib.suppress(DriftscaleError):  # Its reader will say what it lacks.
            x, y = catalogue.require_position()
            store.require_chunks(prefix + x, prefix + y)
            store.require_chunks(prefix + y, prefix + x)
            time = catalogue.find("time")
            if time and _runs_on(dataset, time, x, catalogue) and store.has_chunks(prefix + time):
                store.require_chunks(prefix + time, prefix + y)
        return dataset

    return read_groups(file, opened, partial(zarr_groups, store))


def _runs_on(dataset: xr.Dataset, time: str, x: str, catalogue: Catalogue) -> bool:
    """Whether a chunk of the time spans steps. One step of many particles can be all at time 0."""
    clock, position, *ids = (dataset.variables[n] for n in (time, x, *catalogue.candidates("id")))
    if position.ndim != 2:
        return not any(variable.dims == clock.dims for variable in ids)
    steps = matrix_dimensions(position, clock, ids)[1]
    return clock.encoding.get("preferred_chunks", {}).get(steps, 1) > 1


def open_checked(file: InputFile) -> CheckedStore:
    """The store, unzipped if need be."""
    return CheckedStore(file.location if file.is_zarr else _unzipped(file))


def open_group(store: CheckedStore, group: str | None, is_table: bool = False) -> xr.Dataset:
    """Open the root or a group, as `open_zarr` does. A ridge store stands for its trajectories."""
    dataset = open_zarr(store, group, is_table=is_table)
    dataset = open_zarr(store, TRAJECTORIES) if dataset.attrs.get(KIND) == RIDGES else dataset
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
