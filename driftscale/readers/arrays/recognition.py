"""Which of CF's trajectory layouts a dataset has, or nearly has."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...core.cleaning.steps import COUNTS
from ...core.ragged import Integers
from ...errors import DriftscaleError
from ...options import Reading
from ...storage.store import KIND, TRAJECTORIES, check_version
from ..names import Catalogue
from .decoding import Decoder, as_ids, plain_attrs
from .fixes import Arrays

_ID_ATTRIBUTES = ("platform_code", "wmo_platform_code", "platform_id", "id")


def recognise(dataset: xr.Dataset, reading: Reading, default_id: str) -> Arrays:
    """Work out a dataset's layout from its dimensions and attributes."""
    from_store = KIND in dataset.attrs
    if from_store:
        check_version(dataset, "it")
        if dataset.attrs[KIND] != TRAJECTORIES:
            raise DriftscaleError(
                f"it holds driftscale's {dataset.attrs[KIND]}, not trajectories. "
                "Give the trajectories, or the path of a whole ridge store."
            )
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    catalogue = Catalogue({name: plain_attrs(v) for name, v in variables.items()}, reading)
    x, y = catalogue.require_position()
    position = variables[x]
    # Arrays of another size, such as a deployment date, may share the standard name.
    time = next(
        (n for n in catalogue.candidates("time") if _lines_up(variables[n], position)), None
    )
    if time is None or position.shape != variables[y].shape or position.ndim not in (1, 2):
        raise DriftscaleError(
            f"{x!r} and {y!r} do not share a time, so they are not trajectories (a grid, perhaps). "
            "If they are, name the time with `Reading(time_column=...)`."
        )
    decoder = Decoder.of(catalogue, variables, dataset.attrs, (time, x, y), from_store)
    id_names = catalogue.candidates("id")

    def ids_on(dimension: str | None, count: int) -> NDArray[Any]:
        for name in id_names:
            variable = variables[name]
            if (
                variable.dims == position.dims and position.ndim == 2
            ):  # Parcels' netCDF repeats the id.
                return as_ids(variable.isel(dict.fromkeys(obs_dims, 0)).values)
            alone = dimension is None and not set(variable.dims) & set(obs_dims)
            if (alone or variable.dims[:1] == (dimension,)) and len(
                ids := as_ids(variable.values, count)
            ) == count:
                return ids
        if count != 1:
            return np.arange(count)
        labels = (str(dataset.attrs.get(key, "")).strip() for key in _ID_ATTRIBUTES)
        return np.array([next(filter(None, labels), default_id)])

    rowsize: Integers | None = None
    row_dim = id_variable = None
    if position.ndim == 2:
        row_dim, obs = _matrix_dimensions(
            position, variables[time], [variables[n] for n in id_names]
        )
        obs_dims: tuple[str, ...] = (obs,)
        rowsize = np.full(position.sizes[row_dim], position.sizes[obs])
        ids = ids_on(row_dim, len(rowsize))
    else:
        linked = (x, y, time, *decoder.flags)
        obs_dims = tuple(
            dict.fromkeys(
                str(variables[n].dims[0]) for n in linked if variables[n].shape == position.shape
            )
        )
        counts = _first(variables, "sample_dimension", ("rowsize", "row_size"))
        index = _first(variables, "instance_dimension", ())
        if counts and variables[counts].ndim == 1 and variables[counts].dims[0] not in obs_dims:
            row_dim, rowsize = (
                str(variables[counts].dims[0]),
                _row_sizes(variables[counts], counts, position.size),
            )
            ids = ids_on(row_dim, len(rowsize))
        elif index:
            row_dim, id_variable = str(variables[index].attrs["instance_dimension"]), index
            ids = ids_on(row_dim, dataset.sizes[row_dim])
        else:
            id_variable = next(
                (n for n in id_names if variables[n].dims[:1] == position.dims), None
            )
            ids = np.empty(0, np.int64) if id_variable else ids_on(None, 1)
            rowsize = None if id_variable else np.array([position.size])

    needed = {
        *decoder.inputs,
        *([id_variable] if id_variable else []),
        *(COUNTS if from_store else ()),
    }
    used = {name: variables[name].to_base_variable() for name in variables if name in needed}
    for name in decoder.inputs:
        if used[name].size == 1 and not set(used[name].dims) & {*obs_dims, row_dim}:
            used[name] = used[name].squeeze()
        elif not set(used[name].dims) & {*obs_dims, row_dim}:
            raise DriftscaleError(
                f"{name!r} belongs to neither a fix nor a trajectory. Leave it out of "
                "`Reading(keep=...)`."
            )
    return Arrays(used, decoder, obs_dims, row_dim, ids, rowsize, id_variable, from_store)


def _lines_up(time: xr.Variable, position: xr.Variable) -> bool:
    if position.ndim == 1:
        return time.shape == position.shape
    return bool(time.dims) and set(time.dims) <= set(position.dims)


def _matrix_dimensions(
    position: xr.Variable, time: xr.Variable, ids: list[xr.Variable]
) -> tuple[str, str]:
    """The dimension of the trajectories, then that of their samples."""
    first, second = map(str, position.dims)
    if time.ndim == 1:
        transposed = time.dims == (first,)
    else:
        labelled = [
            v.dims[0]
            for v in ids
            if v.dims and v.dims != position.dims and v.dims[0] in position.dims
        ]
        transposed = labelled[0] == second if labelled else first.lower() in ("time", "obs")
    return (second, first) if transposed else (first, second)


def _first(variables: dict[str, xr.Variable], attribute: str, names: tuple[str, ...]) -> str | None:
    marked = [name for name, variable in variables.items() if attribute in variable.attrs]
    return next(iter(marked + [name for name in variables if name.lower() in names]), None)


def _row_sizes(variable: xr.Variable, name: str, total: int) -> Integers:
    values = variable.values
    rowsize = np.where(values > 0, values, 0).astype(
        np.int64
    )  # An empty row may hold a fill value.
    if rowsize.sum() != total:
        raise DriftscaleError(
            f"{name!r} adds up to {rowsize.sum():,} fixes but there are {total:,}, "
            "so the rows cannot be "
            "told apart. If it was cut down with isel or sel, give the whole of it and a selection."
        )
    return rowsize
