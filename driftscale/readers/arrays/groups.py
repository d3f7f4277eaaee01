"""The trajectories in the groups of a netCDF file or a Zarr store."""

import xarray as xr

from ...options import Reading
from ..names import NoPosition
from ..protocol import InputFile, Parts, PartsFound
from .identity import ID_ATTRIBUTES
from .recognition import catalogue_of, recognise


def is_all_in_root(root: xr.Dataset, reading: Reading) -> bool:
    """Whether the root holds the tracks. A single position beside groups is a deployment's."""
    try:
        x, _ = catalogue_of(root, reading).require_position()
    except NoPosition:
        return False
    return reading.group is None and root.variables[x].size > 1


def read_groups(file: InputFile, root: xr.Dataset, groups: dict[str, xr.Dataset]) -> Parts:
    """Make a reader for each of the `groups` that has tracks, or for the root if there are none."""
    groups = {path.strip("/"): group for path, group in groups.items() if path.strip("/")}
    if not groups:
        return {"": recognise(root, file.batch.reading, file.stem)}
    parts = PartsFound(file, groups, "group")
    for path in parts.chosen:
        with parts.reading(path) as default_id:
            group = _with_inheritance(path, groups | {"": root})
            parts.readers[path] = recognise(group, file.batch.reading, default_id)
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
