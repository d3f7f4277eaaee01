"""The positions in the groups of a netCDF file or a Zarr store."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from ...storage.attributes import KIND
from ..names import NoPosition
from ..protocol import InputFile, InputFiles, Parts, PartsFound
from .identity import ID_ATTRIBUTES
from .recognition import catalogue_of, recognise
from .rows import array_rows


def array_reader(dataset: xr.Dataset, batch: InputFiles, name: str, default_id: str) -> Any:
    """The fixes or the observations in a dataset, whichever the job asks for."""
    if batch.are_tracks:
        return recognise(dataset, batch.reading, default_id)
    return array_rows(dataset, batch.reading, name)


def read_groups(
    file: InputFile, opened: Callable[[str | None], xr.Dataset], paths: Callable[[], list[str]]
) -> Parts:
    """Read the root, or each group with positions. One position beside groups is a launch's."""
    root, reading = opened(None), file.batch.reading
    try:
        x, _ = catalogue_of(root, reading).require_position()
        is_all_in_root = reading.group is None and root.variables[x].size > 1
    except NoPosition:
        is_all_in_root = False
    if is_all_in_root or KIND in root.attrs or not (names := [p.strip("/") for p in paths()]):
        return {"": array_reader(root, file.batch, str(file.location), file.stem)}
    groups, parts = {path: opened(path) for path in names}, PartsFound(file, names, "group")
    for path in parts.chosen:
        with parts.reading(path) as default_id:
            group, name = _with_inheritance(path, groups | {"": root}), f"{file.location}/{path}"
            parts.readers[path] = array_reader(group, file.batch, name, default_id)
    return parts.finish()


def _with_inheritance(path: str, groups: dict[str, xr.Dataset]) -> xr.Dataset:
    """Give a group the attributes of those above it, and their variables on its dimensions."""
    dataset = groups[path]
    while path:
        path = path.rpartition("/")[0]
        above = groups.get(path, xr.Dataset())
        shared = {
            name: variable
            for name, variable in above.variables.items()
            if name not in dataset.variables
            and variable.ndim
            and variable.sizes.items() <= dataset.sizes.items()
        }
        # An id above several groups is the whole file's, and would make one drifter of them.
        attrs = {key: value for key, value in above.attrs.items() if key not in ID_ATTRIBUTES}
        dataset = dataset.assign(shared).assign_attrs(attrs | dataset.attrs)
    return dataset
