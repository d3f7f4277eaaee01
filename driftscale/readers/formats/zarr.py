"""Zarr stores, our own among them."""

from ...storage.store import KIND, RIDGES, TRAJECTORIES
from ...storage.zarr_access import is_zarr, open_zarr
from ..arrays.recognition import recognise
from ..protocol import InputFile, Reader


def matches(file: InputFile) -> bool:
    """By its metadata."""
    return is_zarr(file.location)


def read(file: InputFile) -> Reader:
    """Of a ridge store, the trajectories that were analysed."""
    dataset = open_zarr(file.location)
    if dataset.attrs.get(KIND) == RIDGES:
        dataset = open_zarr(file.location, TRAJECTORIES)
    return recognise(dataset, file.batch.reading, file.stem)
