"""The time and the position of every element of a dataset, in any of CF's layouts."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.cleaning.steps import USUALLY_BAD
from ...core.ragged import owners
from ...core.tables import Array
from ...errors import DriftscaleError
from ...options import Reading
from ..protocol import Observations
from ..values import as_ids
from .decoding import Decoder
from .packing import CODING, declared, unpack
from .recognition import catalogue_of, lines_up, with_a_time
from .reshaping import counts_of, find_counts, with_text_joined

Sizes = dict[Hashable, int]


def array_rows(stored: xr.Dataset, reading: Reading, name: str) -> Observations:
    """Locate each point, profile or fix. A station's one position stands for all its times."""
    catalogue, variables = catalogue_of(stored, reading), stored.variables
    x, y = catalogue.require_position()
    lon, lat = variables[x], variables[y]
    if set(lon.dims) != set(lat.dims) and not lines_up(lat, lon, stored):
        raise DriftscaleError(
            f"{x!r} lies on {lon.dims} and {y!r} on {lat.dims}, as in a grid. "
            "Give a list of places, such as xarray's stack makes."
        )
    dataset, time = with_a_time(
        with_text_joined(stored, x, catalogue),
        catalogue,
        lambda time: _rows(stored, time, x) is not None,
    )
    sizes = _rows(dataset, dataset.variables[time], x) or {}
    spread = {str(each): variable for each, variable in dataset.variables.items()}
    for each, variable in spread.items():
        if each in (time, x, y) or variable.shape == lon.shape:
            shape, values = sizes or {"row": 1}, on_rows(dataset, each, sizes)
            if values is not None:
                spread[each] = xr.Variable(shape, values.reshape(*shape.values()), variable.attrs)
    catalogue = catalogue_of(dataset, reading)
    decoder = Decoder(catalogue, spread, stored.attrs, (time, x, y))
    decoder.drogue, decoder.drogue_lost, decoder.kept, decoder.as_stored = None, None, {}, []
    fixes: Any = {USUALLY_BAD: np.zeros(spread[x].size, bool)}
    for stage, names in enumerate(decoder.stages):
        own = {each: spread[each].set_dims(spread[x].sizes) for each in names}
        fixes |= decoder.decode(stage, {each: v.values.ravel() for each, v in own.items()})
    stored = stored.compute()
    return Observations(
        name, as_values(stored), sizes, fixes, decoder.layout, decoder.roles, stored
    )


def _rows(dataset: xr.Dataset, time: xr.Variable, x: str) -> Sizes | None:
    """The dimensions that have a position and this time at each element, if there are any."""
    position, both = dataset.variables[x], {*time.dims, *dataset.variables[x].dims}
    if set(time.dims) <= set(position.dims):
        return dict(position.sizes)
    if on_rows(dataset, x, dict(time.sizes)) is not None:
        return dict(time.sizes)
    # Stations that share their times, which CF calls orthogonal.
    shared = (v.sizes for v in dataset.variables.values() if both <= set(v.dims))
    return next(({dim: n for dim, n in sizes.items() if dim in both} for sizes in shared), None)


def as_values(stored: xr.Dataset) -> xr.Dataset:
    """A dataset with its numbers unpacked, its text as strings and its dates as dates."""
    dataset = xr.decode_cf(stored, mask_and_scale=False, decode_times=False, decode_timedelta=False)
    for name, variable in list(dataset.variables.items()):
        values, attrs = variable.values, declared(variable)
        if values.dtype.kind == "S":
            values = as_ids(values.ravel()).reshape(values.shape)
        elif values.dtype.kind in "fiu" and attrs.keys() & CODING:
            values = unpack(values, attrs, as_float=False)
        own = {key: value for key, value in variable.attrs.items() if key not in CODING}
        variable = xr.Variable(variable.dims, values, own)
        if " since " in str(own.get("units")):
            with contextlib.suppress(ValueError, OverflowError):  # Undeclared fills stay numbers.
                variable = xr.decode_cf(xr.Dataset({"dates": variable}))["dates"].variable.load()
        dataset[name] = variable
    return dataset.drop_encoding()


def on_rows(dataset: xr.Dataset, name: Hashable, sizes: Sizes) -> Array | None:
    """A variable's value for each row, flattened, or None if it has several for a row."""
    variable = dataset.variables[name]
    rows = xr.Variable(tuple(sizes), np.empty(tuple(sizes.values()), bool))
    variable = variable.squeeze([d for d, n in variable.sizes.items() if n == 1 and d not in sizes])
    if set(variable.dims) <= set(sizes):
        return variable.set_dims(sizes).values.ravel()
    if variable.ndim == 1 == rows.ndim and (counter := find_counts(dataset, rows, guess=False)):
        counts = counts_of(dataset.variables[counter])
        if dataset.variables[counter].dims == variable.dims and counts.sum() <= rows.size:
            # Any rows beyond the counted ones are spare, and belong to nothing.
            sizes_and_spare = [*counts, rows.size - counts.sum()]
            return _picked(variable, owners(np.array(sizes_and_spare)))
    for index in dataset.variables.values():  # CF's indexed ragged array.
        points_into = declared(index).get("instance_dimension")
        if variable.dims == (points_into,) and index.sizes == rows.sizes:
            return _picked(variable, index.values)
    return variable.values if lines_up(variable, rows, dataset) else None


def _picked(variable: xr.Variable, index: Array) -> Array:
    return pd.Series(variable.values).reindex(index).to_numpy()
