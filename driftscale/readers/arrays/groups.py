"""The trajectories in the groups of a netCDF file or a Zarr store."""

from collections.abc import Callable

import xarray as xr

from ..names import NoPosition
from ..protocol import InputFile, Parts
from .identity import ID_ATTRIBUTES
from .recognition import catalogue_of, recognise


def read_groups(
    file: InputFile, root: xr.Dataset, groups: Callable[[], dict[str, xr.Dataset]]
) -> Parts:
    """The root's alone if it has any. Else `groups` gives every other group, by its path."""
    reading = file.batch.reading
    if reading.group is None and _has_tracks(root, file):
        return {"": recognise(root, reading, file.stem)}
    found = {"": root} | {
        path.strip("/"): group for path, group in groups().items() if path.strip("/")
    }
    whole = {path: _with_inheritance(path, found) for path in found if path}
    if not whole:
        return {"": recognise(root, reading, file.stem)}
    return file.read_parts(whole, "group", lambda group, name: recognise(group, reading, name))


def _has_tracks(root: xr.Dataset, file: InputFile) -> bool:
    """A single position beside the groups is that of a deployment."""
    try:
        x, _ = catalogue_of(root, file.batch.reading).require_position()
    except NoPosition:
        return False
    return root.variables[x].size > 1


def _with_inheritance(path: str, groups: dict[str, xr.Dataset]) -> xr.Dataset:
    """A group shares the attributes of those above it, and their variables along its dimensions."""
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
