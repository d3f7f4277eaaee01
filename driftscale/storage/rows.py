"""Rows of a ragged Dataset taken with their points, and the check that the two still match.

xarray does not know that `rowsize` ties the dimensions together, so its own `sel`, `isel` and
`sortby` change one and leave the other.
"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..core.geometry import nearest_image
from ..core.ragged import offsets, ranges, row_sums
from ..core.tables import Array, Integers
from ..errors import DriftscaleError
from ..options import ClassRules, Filters, Selection
from ..options.polygons import describe_polygons
from .attributes import DIGEST, KIND
from .store import ATLAS, RIDGES, open_store
from .times import as_microseconds
from .variables import VARIABLES

_ROWS_AT_ONCE = 10_000
_SPOT_CHECKS = 16


@dataclass(frozen=True)
class Subset:
    """How the accessor cut a Dataset down: its `steps` in words, and what products must obey."""

    steps: tuple[str, ...] = ()
    selections: tuple[Selection, ...] = ()
    max_false_discovery_rate: float | None = None
    restrictions: tuple[str, ...] = ()  # The steps, without any limit on the rate.
    # The filters without their times and places, or None once rows have been picked by hand.
    repeatable: tuple[Filters, ...] | None = ()

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Subset":
        """Read a Dataset's record, which has no steps if the accessor has not touched it."""
        if "subset" not in dataset.attrs:
            return cls()
        record = json.loads(dataset.attrs["subset"])
        filters = record.get("repeatable")
        return cls(
            tuple(record["steps"]),
            tuple(Selection(**fields) for fields in record["selections"]),
            record["max_false_discovery_rate"],
            tuple(record.get("restrictions", ())),
            None if filters is None else tuple(map(_as_filters, filters)),
        )

    def then(self, filters: Filters, step: str = "") -> "Subset":
        """Add a step, which is the filters in words unless it is given."""
        rates = (self.max_false_discovery_rate, filters.max_false_discovery_rate)
        restriction = step or in_words(replace(filters, max_false_discovery_rate=None))
        anywhere = replace(filters, selection=Selection(ids=filters.selection.ids))
        return Subset(
            tuple(filter(None, (*self.steps, step or in_words(filters)))),
            tuple(one for one in (*self.selections, filters.selection) if one != Selection()),
            min(filter(None, rates), default=None),
            tuple(filter(None, (*self.restrictions, restriction))),
            None if step or self.repeatable is None else (*self.repeatable, anywhere),
        )


def _as_filters(fields: dict[str, Any]) -> Filters:
    selection, rules = Selection(**fields.pop("selection")), ClassRules(**fields.pop("rules"))
    return Filters(**fields, selection=selection, rules=rules)


def row_dimension(dataset: xr.Dataset) -> str:
    """Return the dimension of the rows: `ridge`, `eddy` or `traj`."""
    return {RIDGES: "ridge", ATLAS: "eddy"}.get(dataset.attrs.get(KIND, ""), "traj")


def take_rows(dataset: xr.Dataset, rows: Integers) -> xr.Dataset:
    """These rows in this order, with their points. What was unread stays unread."""
    dimension, rowsize = row_dimension(dataset), dataset["rowsize"].values
    if dimension == "ridge" and "ridge" not in dataset.coords:
        dataset = dataset.assign_coords(ridge=np.arange(len(rowsize)))
    edges = offsets(rowsize)
    if len(rows) and (np.diff(rows) == 1).all():
        points: slice | Integers = slice(edges[rows[0]], edges[rows[-1] + 1])
    else:
        points = ranges(edges[rows], rowsize[rows]) if len(rows) else slice(0, 0)
    index: dict[str, Any] = {dimension: rows if len(rows) else slice(0, 0), "obs": points}
    for table in ("visit", "profile") if dimension == "eddy" else ():
        index[table] = np.isin(dataset[f"{table}_eddy_id"].values, dataset["eddy_id"].values[rows])
    return dataset.isel(index)


def as_ragged(dataset: xr.Dataset) -> xr.Dataset:
    """One row, on a time axis or with scalars for its summaries, as a ragged array again."""
    dimension = row_dimension(dataset)
    if "rowsize" not in dataset.variables or dataset["rowsize"].ndim:
        return dataset
    if "time" in dataset.dims:
        dataset = dataset.drop_indexes("time", errors="ignore").rename_dims(time="obs")
    names = {dimension, *VARIABLES[dimension]}
    rows = {
        name: variable.set_dims(dimension)
        for name, variable in dataset.variables.items()
        if name in names and not variable.ndim
    }
    ragged = dataset.drop_vars(rows).assign(rows)
    ragged.encoding = dataset.encoding
    return ragged


def origin(dataset: xr.Dataset) -> xr.Dataset | None:
    """The store that a Dataset came from, undecoded, if it is still there and still the same."""
    source = dataset.encoding.get("source")
    if not isinstance(source, str):
        return None
    try:
        stored = open_store(source, decode=False)
        if stored.attrs[KIND] != dataset.attrs[KIND]:
            stored = open_store(source, group=dataset.attrs[KIND], decode=False)
    except DriftscaleError:
        return None
    telling = (DIGEST, "totals", "settings", "extent")  # Older stores have no digest.
    same = all(stored.attrs.get(key) == dataset.attrs.get(key) for key in telling)
    return stored if same else None


def has_rows_of(dataset: xr.Dataset, stored: xr.Dataset) -> bool:
    """Whether it has every row of the store, in the store's order."""
    names = ("id", "trajectory_id", "first_sample", "rowsize")
    return dataset.sizes["obs"] == stored.sizes["obs"] and all(
        name in dataset.variables and np.array_equal(dataset[name].values, stored[name].values)
        for name in names
        if name in stored.variables
    )


def require_matching_rows(dataset: xr.Dataset, stored: xr.Dataset | None) -> None:
    """Refuse a Dataset whose rows were selected or sorted without their points, or the reverse."""
    dimension = row_dimension(dataset)
    matching = (
        "rowsize" in dataset.variables
        and dataset["rowsize"].dims == (dimension,)
        and dataset["rowsize"].values.sum() == dataset.sizes.get("obs")
    )
    if matching and dimension == "eddy":
        # Eddies are made in the order of their ids, so only another order needs the check.
        is_as_made = (np.diff(dataset["eddy_id"].values) > 0).all()
        matching = is_as_made or _summaries_match(dataset, slice(0, None))
    elif matching and dimension == "ridge":
        # With the rows as stored, only a sorting of the points is left, which shows at once.
        untouched = stored is not None and has_rows_of(dataset, stored)
        starts = range(0, dataset.sizes["ridge"], _ROWS_AT_ONCE)
        matching = all(
            _summaries_match(dataset, slice(start, start + _ROWS_AT_ONCE))
            for start in starts[: 1 if untouched else None]
        )
    elif matching and stored is not None:
        matching = _trajectories_match(dataset, stored)
    if not matching:
        raise DriftscaleError(
            f"The Dataset's rows (along {dimension!r}) no longer match its points (along 'obs'), "
            "as happens after xarray's sel, isel, where or sortby. Select with the accessor, which "
            "keeps them together: dataset.driftscale.sel(ids), .isel(rows), .where(mask) or "
            ".filter(filters)."
        )


def _summaries_match(dataset: xr.Dataset, rows: slice) -> bool:
    """Whether the summaries of these ridges or eddies agree with the points that they claim."""
    rowsize = dataset["rowsize"].values
    first, rowsize = int(rowsize[: rows.start].sum()), rowsize[rows]
    edges = offsets(rowsize)
    part = dataset.isel(
        {row_dimension(dataset): rows, "obs": slice(first, first + edges[-1])}
    ).variables
    agree = []
    if {"time", "start_time", "end_time"} <= set(part):
        time, begin, end = (as_microseconds(part[n]) for n in ("time", "start_time", "end_time"))
        agree.append(np.allclose(time[edges[1:] - 1] - time[edges[:-1]], end - begin, 0, 1000))
    if {"circularity", "mean_circularity"} <= set(part):
        mean = row_sums(part["circularity"].values, rowsize) / rowsize
        agree.append(np.allclose(mean, part["mean_circularity"].values, 0, 1e-6))
    for axis in ("lon", "lat", "x", "y"):
        centre = part.get(f"center_{axis}", part.get(axis))
        if centre is not None and f"mid_{axis}" in part:
            middle = centre.values[edges[:-1] + rowsize // 2].astype(np.float32)
            miss = nearest_image(
                middle - part[f"mid_{axis}"].values, 0, 360 if axis == "lon" else None
            )
            agree.append(np.allclose(miss, 0, 0, 1e-4))
    return all(agree)


def _trajectories_match(dataset: xr.Dataset, stored: xr.Dataset) -> bool:
    """Whether some trajectories' first fixes are those that the store has under their ids.

    A fix that the user has edited is found nowhere, and is no sign of a mismatch.
    """
    names = [name for name in ("lon", "lat", "x", "y") if name in stored.variables]
    if not {"id", *names} <= set(dataset.variables):
        return True
    ids, rowsize = dataset["id"].values, dataset["rowsize"].values
    known = min(len(ids), stored.sizes["traj"])
    moved = np.flatnonzero(ids[:known].astype(str) != stored["id"].values[:known].astype(str))
    spread = np.linspace(0, len(ids), _SPOT_CHECKS, endpoint=False).astype(int)[: len(ids) and None]
    rows = np.union1d(moved[:_SPOT_CHECKS], spread)
    rows = rows[
        (rowsize[rows] > 1) & np.isin(ids[rows].astype(str), stored["id"].values.astype(str))
    ]
    if not len(rows):
        return True
    row_of = {str(label): row for row, label in enumerate(stored["id"].values)}
    starts, stored_starts = offsets(rowsize)[rows], offsets(stored["rowsize"].values)
    own = np.minimum(
        stored_starts[[row_of[str(label)] for label in ids[rows]]], stored.sizes["obs"] - 1
    )
    found = _fixes(dataset, names, starts)
    # Points that were left behind lie where they did in the store, under another id.
    left_behind = _fixes(stored, names, np.minimum(starts, stored.sizes["obs"] - 1))
    swapped = (found == left_behind).all(axis=0) & (found != _fixes(stored, names, own)).any(axis=0)
    if swapped.any() or "time" not in dataset.variables:
        return not swapped.any()
    time = dataset["time"].variable
    return bool((as_microseconds(time[starts + 1]) > as_microseconds(time[starts])).all())


def _fixes(dataset: xr.Dataset, names: list[str], index: Integers) -> Array:
    return np.array([dataset[name].variable[index].values for name in names])


def in_words(filters: Filters) -> str:
    """Describe the filters, with no text if they let everything through."""
    selection = filters.selection
    parts = {
        "classes": filters.classes and ", ".join(filters.classes),
        "ids": selection.ids and ", ".join(map(str, selection.ids)),
        "region (west, east, south, north)": selection.region
        and ", ".join(f"{e:g}" for e in selection.region),
        "polygon": selection.polygon and describe_polygons(selection.polygon),
        "months": selection.months and ", ".join(map(str, selection.months)),
        "from": selection.start,
        "until": selection.end,
        "drogue": selection.drogue,
        "false discovery rate at most": filters.max_false_discovery_rate,
    }
    return "; ".join(f"{name} {value}" for name, value in parts.items() if value)
