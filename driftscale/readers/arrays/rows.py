"""The time and the position of every element of a dataset, in whatever layout it has."""

import contextlib
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.tables import Array, Samples
from ...errors import DriftscaleError
from ...options import Reading
from ...storage.attributes import KIND
from ...storage.layout import Layout
from ..flags import quality
from ..names import Roles
from ..values import as_ids
from .decoding import Decoder
from .recognition import catalogue_of, with_a_time
from .reshaping import counts_of, find_counts


class ArrayRows(NamedTuple):
    """Times and positions, flattened from the dimensions that have these `sizes`."""

    sizes: dict[Hashable, int]
    fixes: Samples
    layout: Layout
    roles: Roles


def array_rows(dataset: xr.Dataset, reading: Reading) -> ArrayRows:
    """Locate each profile, station or fix. A mooring's one position stands for all its times."""
    catalogue = catalogue_of(dataset, reading)
    x, y = catalogue.require_position()
    lon, lat = dataset.variables[x], dataset.variables[y]
    if lon.shape != lat.shape and set(lon.dims) != set(lat.dims):
        raise DriftscaleError(
            f"{x!r} lies on {lon.dims} and {y!r} on {lat.dims}, as in a grid. Give a list of "
            "places, such as xarray's stack makes."
        )
    named = (catalogue.find("time") or x, x, y)
    if is_single := not any(dataset.variables[name].ndim for name in named):
        dataset = dataset.assign({name: dataset.variables[name].set_dims("row") for name in named})
    dataset, time = with_a_time(_spread(dataset, catalogue.find("time"), x, y), x, catalogue)
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    decoder = Decoder.of(
        catalogue_of(dataset, reading),
        variables,
        dataset.attrs,
        (time, x, y),
        KIND in dataset.attrs,
    )
    decoder = replace(decoder, drogue=None, drogue_lost=None)
    # Copernicus gives the time, the longitude and the latitude each a dimension of one length.
    sizes = dict(variables[time if variables[x].ndim == 1 else x].sizes)

    def flat(name: str) -> np.ndarray:
        variable = variables[name]
        if set(variable.dims) <= set(sizes):
            variable = variable.set_dims(sizes)
        return variable.values.ravel()

    fixes: Any = {}
    for stage, names in enumerate(decoder.stages[:2]):
        fixes |= decoder.decode(stage, {name: flat(name) for name in names})
    if decoder.flags:
        fixes |= quality([(flat(name), decoder.attrs[name]) for name in decoder.flags])
    return ArrayRows({} if is_single else sizes, fixes, decoder.layout, decoder.roles)


def _spread(dataset: xr.Dataset, time: str | None, x: str, y: str) -> xr.Dataset:
    """Repeat a position along the further dimensions of its time, or one time for every place."""
    if time is None:
        return dataset
    position, clock = dataset.variables[x], dataset.variables[time]
    if clock.dtype == "S1" and clock.ndim:
        clock = clock[..., 0]
    if position.ndim == 1 and position.size == 1 and clock.ndim == 1 and clock.size > 1:
        dataset = dataset.drop_vars([x, y]).assign({n: dataset.variables[n][0] for n in (x, y)})
        position = dataset.variables[x]
    if set(position.dims) < set(clock.dims):
        return dataset.assign({n: dataset.variables[n].set_dims(clock.sizes) for n in (x, y)})
    if not clock.ndim and position.ndim:
        return dataset.assign({time: clock.set_dims(position.sizes)})
    return dataset


def as_values(stored: xr.Dataset) -> xr.Dataset:
    """Load a dataset with its numbers unpacked, its text as strings and its dates as dates."""
    stored = stored.copy()
    for variable in stored.variables.values():
        if variable.dtype.kind in "SU":
            variable.attrs.pop("_FillValue", None)  # xarray would put NaN among the text.
    dataset = xr.decode_cf(stored, decode_times=False, decode_timedelta=False).compute()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "S":
            dataset[name] = (
                variable.dims,
                as_ids(variable.values.ravel()).reshape(variable.shape),
                variable.attrs,
            )
        elif " since " in str(variable.attrs.get("units")):
            with contextlib.suppress(ValueError, OverflowError):  # Undeclared fills stay numbers.
                dataset[name] = xr.decode_cf(xr.Dataset({"dates": variable.to_base_variable()}))[
                    "dates"
                ].variable.load()
    return dataset.drop_encoding()


def on_rows(dataset: xr.Dataset, name: Hashable, sizes: dict[Hashable, int]) -> Array | None:
    """A variable's value for each row, flattened, or None if it has several for a row."""
    variable, rows = (
        dataset.variables[name],
        xr.Variable(tuple(sizes), np.empty(tuple(sizes.values()), bool)),
    )
    variable = variable.squeeze(
        [d for d, size in variable.sizes.items() if size == 1 and d not in sizes]
    )
    if set(variable.dims) <= set(sizes):
        return variable.set_dims(sizes).values.ravel()
    if variable.ndim == 1 == rows.ndim and (counter := find_counts(dataset, rows, guess=False)):
        counts = counts_of(dataset.variables[counter])
        if dataset.variables[counter].dims == variable.dims and counts.sum() == rows.size:
            return np.repeat(variable.values, counts)
    for index in dataset.variables.values():  # CF's indexed ragged array.
        if (index.attrs.get("instance_dimension"),) == variable.dims and index.sizes == rows.sizes:
            return pd.Series(variable.values).reindex(index.values).to_numpy()
    return variable.values if variable.shape == rows.shape else None
