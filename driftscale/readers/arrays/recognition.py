"""Which of CF's trajectory layouts a dataset has, or nearly has."""

import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from ...core.cleaning.steps import COUNTS
from ...errors import DriftscaleError
from ...options import Reading
from ...storage.attributes import KIND
from ...storage.provenance import provenance_of
from ...storage.store import TRAJECTORIES
from ...storage.upgrade import up_to_date
from ..ids import IdChoice
from ..names import Catalogue
from ..values import warn_of_rounded_ids
from . import reshaping
from .decoding import Decoder
from .fixes import ArrayFixes
from .identity import id_from_tracks, with_id_of_fixes, with_ids
from .orientation import matrix_dimensions
from .packing import declared, sample

_EVENTS = "MEASUREMENT_CODE"  # An Argo trajectory file has a row for each event of a cycle.
_LINKS = ("sample_dimension", "instance_dimension")


def catalogue_of(dataset: xr.Dataset, reading: Reading) -> Catalogue:
    """List a dataset's variables with their attributes."""
    return Catalogue({str(k): declared(v) for k, v in dataset.variables.items()}, reading)


def recognise(dataset: xr.Dataset, reading: Reading, default_id: str) -> ArrayFixes:
    """Work out a dataset's layout from its dimensions and attributes."""
    from_store = KIND in dataset.attrs
    if from_store:
        dataset = up_to_date(dataset, "it")
        if dataset.attrs[KIND] != TRAJECTORIES:
            raise DriftscaleError(
                f"it holds driftscale's {dataset.attrs[KIND]}, not trajectories. "
                "Give the trajectories, or the path of a whole ridge store."
            )
    catalogue = catalogue_of(dataset, reading)
    x, y = catalogue.require_position()
    plain = reshaping.with_text_joined(_with_plain_positions(dataset, x, y), x, catalogue)
    dataset, time = with_a_time(plain, catalogue, lambda t: lines_up(t, plain.variables[x], plain))
    if dataset is not plain:
        catalogue = catalogue_of(dataset, reading)
    id_names, position = catalogue.candidates("id"), dataset.variables[x]
    per_fix = next((n for n in id_names if dataset.variables[n].dims[:1] == position.dims), None)
    index = next((n for n, attrs in catalogue.attrs.items() if "instance_dimension" in attrs), None)
    counts = None
    if position.ndim == 1 and not (per_fix and reading.id_column):
        counts = reshaping.find_counts(dataset, position, guess=not (per_fix or index))
    if counts and (sizes := reshaping.counts_of(dataset.variables[counts])).sum() != position.size:
        dataset = reshaping.with_its_own_fixes(dataset, counts, y, id_names)

    variables = {str(name): variable for name, variable in dataset.variables.items()}
    position = variables[x]
    decoder = Decoder(catalogue, variables, dataset.attrs, (time, x, y))
    row_dim = id_variable = rowsize = None
    if position.ndim == 2:
        row_dim, obs = matrix_dimensions(
            position, variables[time], [variables[n] for n in id_names]
        )
        obs_dims: tuple[str, ...] = (obs,)
        rowsize = np.full(position.sizes[row_dim], position.sizes[obs])
        layout = "a row for each trajectory"
    else:
        linked = (variables[name] for name in (x, y, time, *decoder.flags))
        obs_dims = tuple(dict.fromkeys(str(v.dims[0]) for v in linked if v.shape == position.shape))
        if counts and variables[counts].ndim and variables[counts].dims[0] not in obs_dims:
            row_dim, rowsize = str(variables[counts].dims[0]), sizes
            layout = f"ragged, by {counts!r}"
        elif index:
            row_dim, id_variable = str(catalogue.attrs[index]["instance_dimension"]), index
            layout = f"indexed, by {index!r}"
            if row_dim not in dataset.sizes:
                raise DriftscaleError(
                    f"{index!r} points into {row_dim!r}, which is gone. If it was cut down with "
                    "isel or sel, give the whole of it and `Selection(ids=...)`."
                )
        elif per_fix:
            id_variable, layout = per_fix, "an id for each fix"
        else:
            rowsize, layout = np.array([position.size]), "one trajectory"

    needed = {*decoder.inputs, id_variable, *(COUNTS if from_store else ())}
    used = {name: variables[name].to_base_variable() for name in variables if name in needed}
    for name in decoder.inputs:
        if not set(used[name].dims) & {*obs_dims, row_dim}:
            if used[name].size != 1:
                raise DriftscaleError(
                    f"{name!r} belongs to neither a fix nor a trajectory. Leave it out of "
                    "`Reading(keep=...)`."
                )
            used[name] = used[name].squeeze()
    arrays = ArrayFixes(
        used, decoder, obs_dims, row_dim, np.empty(0, np.int64), rowsize, id_variable, from_store
    )
    if _EVENTS in variables and rowsize is not None:
        arrays, layout = replace(arrays, has_events=True), f"{layout}, less events with no position"
    if from_store:
        roles = json.loads(dataset.attrs.get("roles", "[]"))
        arrays = replace(arrays, earlier_roles=roles, earlier_steps=provenance_of(dataset))
    is_declared = per_fix and catalogue.attrs[per_fix].get("cf_role")
    if not (row_dim or from_store or reading.id_column or is_declared):
        choice = id_from_tracks(arrays, variables, per_fix, default_id)
        if choice.columns != ([per_fix] if per_fix else []):
            return _with_other_id(dataset, reading, default_id, per_fix, choice)
    if id_variable and not row_dim:
        warn_of_rounded_ids(sample(variables[id_variable]), id_variable)
        encoding = catalogue.attrs[id_variable].get("_Encoding", reading.encoding)
        return replace(
            arrays, id_encoding=encoding, notes={"layout": layout, "id": repr(id_variable)}
        )
    return with_ids(replace(arrays, notes={"layout": layout}), dataset, catalogue, default_id)


def _with_other_id(
    dataset: xr.Dataset, reading: Reading, default_id: str, usual: str | None, choice: IdChoice
) -> ArrayFixes:
    """Read again, with the id that the tracks bear out in place of the `usual` one."""
    if not choice.columns:
        return recognise(dataset.drop_vars([usual]), reading, default_id)
    dataset, name = with_id_of_fixes(dataset, choice.columns)
    arrays = recognise(dataset, replace(reading, id_column=name), default_id)
    return replace(arrays, notes=arrays.notes | {"id": choice.describe()})


def _with_plain_positions(dataset: xr.Dataset, x: str, y: str) -> xr.Dataset:
    """Drop a depth or the like of length one, and refuse positions that are not tracks."""
    position = dataset.variables[x]
    spare = [dim for dim, size in position.sizes.items() if size == 1]
    dataset = dataset.isel(dict.fromkeys(spare[: max(position.ndim - 2, 0)], 0))
    position = dataset.variables[x]
    if position.ndim == 2 and set(position.dims) == set(dataset.variables[y].dims):
        return dataset
    if position.ndim == 1 and lines_up(dataset.variables[y], position, dataset):
        return dataset
    raise DriftscaleError(
        f"{x!r} lies on {position.dims} and {y!r} on {dataset.variables[y].dims}, so they are not "
        "trajectories (a grid, perhaps). Name other variables with `Reading(lon_column=...)` and "
        "`Reading(lat_column=...)`, or pick one of any further dimension with xarray's isel."
    )


def with_a_time(
    dataset: xr.Dataset, catalogue: Catalogue, fits: Callable[[xr.Variable], bool]
) -> tuple[xr.Dataset, str]:
    """The dataset with a time that `fits` its positions, and the name of that."""
    x, _ = catalogue.require_position()
    reading, variables, names = catalogue.reading, dataset.variables, catalogue.candidates("time")
    if not reading.time_column:
        dated = [
            name
            for name, attrs in catalogue.attrs.items()
            if (" since " in str(attrs.get("units")) or variables[name].dtype.kind == "M")
            and variables[name].ndim
            and fits(variables[name])
        ]
        names += (dated if len(dated) == 1 else []) + catalogue.candidates("t")
    for name in names:
        time = variables[name]
        # Arrays of another size, such as a deployment date, may share the standard name.
        if fits(time[..., 0] if time.dtype == "S1" and time.ndim else time):
            if reshaping.is_text(time):
                dataset = dataset.assign({name: reshaping.as_dates(name, time, reading)})
            return dataset, name
    if variables[x].ndim == 1 and any(
        variables[name].dims == variables[x].dims for name in catalogue.candidates("id")
    ):
        for name in names:
            if (spread := reshaping.by_time_step(dataset, name, x)) is not None:
                return spread, name
    raise DriftscaleError(
        f"{x!r} has no time of its own among {catalogue.listed()}, as in a grid or a list of "
        "stations. If one of those is the time, name it with `Reading(time_column=...)`."
    )


def lines_up(variable: xr.Variable, position: xr.Variable, dataset: xr.Dataset) -> bool:
    """Whether a variable has one value for each position, or for each of a matrix's columns.

    Copernicus gives the time and each coordinate a dimension of its own, all of one length. Such
    dimensions are not one if anything lies on both, or if a count or an index leads between them.
    """
    if position.ndim != 1 or variable.dims == position.dims:
        return bool(variable.dims) and set(variable.dims) <= set(position.dims)
    both = {*variable.dims, *position.dims}
    return variable.shape == position.shape and not any(
        both <= {*other.dims, *(declared(other).get(key) for key in _LINKS)}
        for other in dataset.variables.values()
    )
