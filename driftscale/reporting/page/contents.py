"""The numbers that the page's scripts draw, thinned to keep the page under 25 MB.

Each table has its columns as arrays. A ragged one also has `edges`, where each of its rows starts.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...climatologies.vortices import ELLIPTICITY
from ...core.ragged import offsets, owners, run_starts, strided
from ...core.tables import Columns, Integers, Mask, Samples, join, take
from ...core.tracks import MICROSECONDS_PER_DAY
from ...storage.ridge_store import RidgeStore
from ...storage.rows import take_rows
from ...storage.times import as_microseconds, to_iso
from ...storage.upgrade import eddy_names
from ...storage.variables import FDR, PROBABILITY, VARIABLES, WIND
from ..excerpts import fitted_days, spread_spans
from ..fields import (
    POLARITY_ERROR,
    WIND_FIELDS,
    Field,
    bin_edges,
    fields_of,
    limits_of,
    pooled,
    thin_cells,
    unjudged_cells,
    values_of,
    with_interval,
)
from ..maps.coasts import land_around
from ..maps.projection import GLOBAL, Projection
from ..text import may_have_wind

Table = dict[str, Any]

# With the land, the library and the pictures, these come to 24 MB if all are reached.
MOST_EDDIES, MOST_TRACK_POINTS, MOST_VISITS, MOST_PROFILE_BINS = 25_000, 160_000, 50_000, 100_000
MOST_DRIFTER_POINTS, MOST_LOOP_POINTS, MOST_FITTED_DAYS = 200_000, 150_000, 10_000
MOST_CELLS, MOST_CELL_VALUES = 40_000, 360_000
_SAMPLES_READ, _LOOPS_READ, _LOOPS_AN_EDDY = 3_000_000, 250, 6
_SAMPLES_NEAR = 2**20
_POINTS_A_CYCLE = 16
_OF_WITNESSES = ("witness_count", "shared_motion", WIND)
_UNITS = {"km": " (km)", "m s-1": " (m/s)", "day": " (days)"}


def contents(
    store: RidgeStore, atlas: xr.Dataset, climatology: xr.Dataset
) -> tuple[Table, list[str]]:
    """The data, and a sentence for each thing that was thinned."""
    thinned: list[str] = []
    longest = np.argsort(-atlas["lifetime"].values, kind="stable")
    if len(longest) > MOST_EDDIES:
        thinned.append(
            f"Of {len(longest):,} eddies, the {MOST_EDDIES:,} that were followed longest are "
            "shown. The atlas has them all."
        )
    atlas = take_rows(atlas, longest[:MOST_EDDIES])
    visits, of_store = _visits(atlas, thinned), list[str]()
    with ThreadPoolExecutor(1) as reader:  # Reading the store hardly holds Python's lock.
        drifters = reader.submit(_drifters, store, of_store)
        loops = reader.submit(_loops, store, atlas, visits, of_store)
        data = {
            "eddies": _eddies(store, atlas) | _witnesses(store, atlas),
            "total": len(longest),
            "labels": _labels(atlas),
            "tracks": _tracks(store, atlas, thinned),
            "profiles": _profiles(atlas, thinned),
            "visits": _labelled(atlas, visits),
            "cells": _cells(store, climatology, thinned),
            "drifters": drifters.result(),
        }
        return data | _surface(store, data) | {"loops": loops.result()}, thinned + of_store


def _labels(atlas: xr.Dataset) -> dict[str, str]:
    """The heading of each variable of an eddy that the page shows or saves, with its units."""
    return {
        name: variable.label + _UNITS.get(variable.attrs.get("units", ""), "")
        for name, variable in VARIABLES["eddy"].items()
        if variable.label and (name in atlas.variables or name == FDR)
    }


def _eddies(store: RidgeStore, atlas: xr.Dataset) -> Table:
    x, y = store.layout.geometry.names
    table: Table = {FDR: np.full(atlas.sizes["eddy"], np.nan)}
    drawn = (*_labels(atlas), "cyclonic", "merged_into", "peak_steepness", "coherent_eccentricity")
    table |= {name: atlas[name].values for name in drawn if name in atlas.variables}
    table |= {"x": atlas[f"mid_{x}"].values, "y": atlas[f"mid_{y}"].values}
    table["eddy_name"] = eddy_names(atlas).tolist()
    for name in ("first_seen", "last_seen"):  # As 20201231, which sorts in any calendar.
        dates = to_iso(as_microseconds(atlas[name].variable), store.layout.calendar).tolist()
        table[name] = np.array([int(date.split("T")[0].replace("-", "")) for date in dates], int)
    return table


def _witnesses(store: RidgeStore, atlas: xr.Dataset) -> Table:
    """What other drifters saw of each eddy's most probable ridge, if they were asked."""
    ridges = store.dataset
    if not {PROBABILITY, *_OF_WITNESSES} <= set(ridges.variables):
        return {}
    others = [text.split() for text in atlas["visit_other_ridges"].values.tolist()]
    eddy = _rows_of(atlas, "visit_eddy_id")
    eddy = np.r_[eddy, np.repeat(eddy, np.array([len(own) for own in others], int))]
    ridge = np.r_[atlas["visit_ridge"].values, np.array([*itertools.chain(*others)], int)]
    if "ridge" in ridges.variables:  # A selection keeps its indices in the store.
        ridge = pd.Index(ridges["ridge"].values).get_indexer(ridge)
    order = np.lexsort((-ridges[PROBABILITY].values[ridge], eddy))
    best = ridge[order[run_starts([eddy[order]])]]
    return {name: ridges[name].values[best] for name in _OF_WITNESSES}


def _every(stride: int, sizes: Integers) -> Mask:
    """Mark one point in every `stride` of each row, and the row's last."""
    edges = offsets(sizes)
    marked = np.zeros(edges[-1], bool)
    marked[strided(sizes, stride)] = True
    marked[edges[1:][sizes > 0] - 1] = True
    return marked


def _ragged(columns: Columns, row: Integers, kept: Mask, count: int) -> Table:
    return take(columns, kept) | {"edges": offsets(np.bincount(row[kept], minlength=count))}


def _days(atlas: xr.Dataset, time: Integers, row: Integers) -> np.ndarray:
    return (time - as_microseconds(atlas["first_seen"].variable)[row]) / MICROSECONDS_PER_DAY


def _tracks(store: RidgeStore, atlas: xr.Dataset, thinned: list[str]) -> Table:
    sizes, (x, y) = atlas["rowsize"].values, store.layout.geometry.names
    row, stride = owners(sizes), 1
    while (kept := _every(stride, sizes)).sum() > MOST_TRACK_POINTS and stride < sizes.max():
        stride += 1
    if stride > 1:
        thinned.append(f"The eddies' tracks and histories have one point in {stride}.")
    names = {"x": x, "y": y, "radius": "orbit_radius", "speed": "orbit_speed", "seen": "observed"}
    names["period"] = "orbit_period"
    columns = {key: atlas[name].values for key, name in names.items()}
    aspect = np.sqrt(1 - atlas["orbit_eccentricity"].values.clip(max=1) ** 2)
    columns["aspect"] = np.rint(100 * np.nan_to_num(aspect)).astype(np.uint8)  # Hundredths.
    columns["day"] = _days(atlas, as_microseconds(atlas["time"].variable), row)
    table = _ragged(columns, row, kept, len(sizes))
    # Few days have these, so each is a list of its own.
    for name, (values, errors) in fitted_days(atlas).items():
        fitted = {"day": columns["day"], "value": values, "error": errors}
        known = np.isfinite(values)
        every = max(-(-known.sum() // MOST_FITTED_DAYS), 1)
        if every > 1:
            thinned.append(
                f"One in {every} of the days that have a {name.replace('_', ' ')} is drawn."
            )
        table[name] = _ragged(
            fitted, row, known & ((np.cumsum(known) - 1) % every == 0), len(sizes)
        )
    return table


def _rows_of(atlas: xr.Dataset, name: str) -> Integers:
    order = np.argsort(atlas["eddy_id"].values)
    return order[np.searchsorted(atlas["eddy_id"].values, atlas[name].values, sorter=order)]


def _profiles(atlas: xr.Dataset, thinned: list[str]) -> Table:
    row = _rows_of(atlas, "profile_eddy_id")
    order = np.argsort(row, kind="stable")
    row, kept = row[order], np.ones(len(row), bool)
    if len(row) > MOST_PROFILE_BINS:
        kept = row < row[MOST_PROFILE_BINS]
        thinned.append(
            f"Only the {row[MOST_PROFILE_BINS]:,} longest-followed eddies have profiles."
        )
    columns = {n: atlas[f"profile_{n}"].values[order] for n in ("radius", "speed", "speed_error")}
    columns["brief"] = atlas["profile_cycles"].values[order] < 1
    return _ragged(columns, row, kept, atlas.sizes["eddy"])


def _visits(atlas: xr.Dataset, thinned: list[str]) -> Columns:
    """List the visits by eddy, longest first, each with its `rank` among its eddy's."""
    start, end = (as_microseconds(atlas[f"visit_{side}"].variable) for side in ("start", "end"))
    visits = {"row": _rows_of(atlas, "visit_eddy_id"), "start": start, "end": end}
    visits["id"] = atlas["visit_trajectory_id"].values
    visits = take(visits, np.lexsort((start - end, visits["row"])))
    visits["rank"] = np.arange(len(start)) - np.searchsorted(visits["row"], visits["row"])
    if len(start) <= MOST_VISITS:
        return visits
    most = max(int(np.sort(visits["rank"])[MOST_VISITS]), 1)
    thinned.append(
        f"Each eddy lists at most its {most:,} longest visits, and only those are searched."
    )
    return take(visits, visits["rank"] < most)


def _labelled(atlas: xr.Dataset, visits: Columns) -> Table:
    ids, drifter = np.unique(visits["id"], return_inverse=True)
    columns = {side: _days(atlas, visits[side], visits["row"]) for side in ("start", "end")}
    table = _ragged(
        columns | {"drifter": drifter}, visits["row"], drifter >= 0, atlas.sizes["eddy"]
    )
    return table | {"ids": [str(label) for label in ids.tolist()]}


def _loops(store: RidgeStore, atlas: xr.Dataset, visits: Columns, thinned: list[str]) -> Table:
    """For each visit, the drifter's own path, as far as the longest-followed eddies allow.

    It runs a period beyond each end, so that even a visit of one day shows its loops.
    """
    wanted = np.flatnonzero(visits["rank"] < _LOOPS_AN_EDDY)
    order = np.argsort(store.ids)
    rows = order[np.searchsorted(store.ids, visits["id"][wanted], sorter=order)].tolist()
    read = _positions(store, sorted(list(dict.fromkeys(rows))[:_LOOPS_READ]))
    periods = np.nan_to_num(atlas["core_period"].values) * MICROSECONDS_PER_DAY
    sizes, paths = np.zeros(len(visits["row"]), np.int64), [dict.fromkeys("xy", np.empty(0))]
    for visit, row in zip(wanted.tolist(), rows, strict=True):
        if row not in read:
            break
        time = read[row]["time"]
        period = int(periods[visits["row"][visit]])
        during = [visits["start"][visit] - period, visits["end"][visit] + period + 1]
        start, stop = np.searchsorted(time, during)
        step = (time[stop - 1] - time[start]) / (stop - start - 1) if stop > start + 1 else np.inf
        stride = max(int(period / step / _POINTS_A_CYCLE), 1)
        path = {axis: read[row][axis][start:stop:stride] for axis in "xy"}
        if sizes.sum() + len(path["x"]) > MOST_LOOP_POINTS:
            break
        sizes[visit] = len(path["x"])
        paths.append(path)
    if len(paths) - 1 < len(sizes):
        thinned.append(
            f"The drifters' own loops are drawn for {len(paths) - 1:,} of {len(sizes):,} visits: "
            "the longest ones, to the eddies that were followed longest."
        )
    return join(paths) | {"edges": offsets(sizes)}


def _positions(store: RidgeStore, rows: list[int]) -> dict[int, Samples]:
    """Read these rising rows, together where they are near, since they then share chunks."""
    edges, read = offsets(store.rowsize), {}
    for _, group in itertools.groupby(rows, lambda row: edges[row] // _SAMPLES_NEAR):
        near = list(group)
        tracks = store.read_tracks(near[0], near[-1] + 1, ("time", "x", "y"))
        for row in near:
            read[row] = take(tracks.samples, np.arange(*edges[row : row + 2]) - edges[near[0]])
    return read


def _drifters(store: RidgeStore, thinned: list[str]) -> Table:
    """Thin the drifters' tracks, with a row for each evenly sampled segment."""
    spans, some = spread_spans(store, _SAMPLES_READ)
    tracks = [store.read_tracks(*span, ("x", "y", "segment")) for span in spans]
    sizes = np.concatenate([np.diff(part.segments()[0]) for part in tracks])
    stride = max(-(-int(sizes.sum()) // max(MOST_DRIFTER_POINTS - 2 * len(sizes), 1000)), 1)
    if some or stride > 1:
        detail = f", with one sample in {stride}" if stride > 1 else ""
        thinned.append(f"The map draws {'some of ' if some else ''}the drifters{some}{detail}.")
    columns = join([{axis: part.samples[axis] for axis in "xy"} for part in tracks])
    return _ragged(columns, owners(sizes), _every(stride, sizes), len(sizes))


def _field(climatology: xr.Dataset, field: Field, cells: tuple[Integers, ...]) -> Table:
    """One field in these cells, with its errors if it has any. Those of a shape are lopsided."""
    values, (thin, reason) = values_of(climatology, field)[cells], thin_cells(climatology, field)
    table: Table = {"title": field.title, "units": field.units, "colormap": field.colormap}
    table |= {"caption": f"Small cells have {reason}.", "limits": limits_of(values, field)}
    table |= {"values": values.astype(float), "thin": thin[cells]}
    if f"{field.name}_error" not in climatology or field.kind:
        return table
    if field.measure != ELLIPTICITY:
        return table | {"errors": climatology[f"{field.name}_error"].values[cells]}
    _, low, high = with_interval(climatology, field.name)
    return table | {"low": low[cells], "high": high[cells]}


def _cells(store: RidgeStore, climatology: xr.Dataset, thinned: list[str]) -> Table:
    x, y = (bin_edges(climatology, name) for name in store.layout.geometry.names)
    row, column = np.nonzero(climatology["drifter_days"].values > 0)
    wanted = [(group, fields_of(climatology, group)) for group in ("eddies", "tides", "evidence")]
    more = (POLARITY_ERROR, *WIND_FIELDS * may_have_wind(store.dataset))
    wanted += [("evidence", [pooled(climatology, own) for own in more if own.name in climatology])]
    fields, room, left_out = [], MOST_CELL_VALUES * (len(row) <= MOST_CELLS), 0
    for group, members in wanted:
        for field in members:
            table = _field(climatology, field._replace(decades=0), (row, column))
            room -= len(row) * len(table.keys() & {"values", "errors", "low", "high"})
            fields += [table | {"group": group}] * (room >= 0)
            left_out += room < 0
    if left_out:
        thinned.append(
            f"The map leaves out {left_out} of its fields, since it has {len(row):,} cells. The "
            "climatology has them all."
        )
    row, column = (index[: None if fields else 0] for index in (row, column))
    size = float(x[1] - x[0])
    place = {"x": x[column] + size / 2, "y": y[row] + size / 2, "size": size}
    return place | {"unjudged": unjudged_cells(climatology)[row, column], "fields": fields}


def _surface(store: RidgeStore, data: Table) -> Table:
    """The projection and the land, or a plane's periods."""
    geometry = store.layout.geometry
    if not geometry.spherical:
        return {"surface": {"kind": "plane", "periods": [geometry.x_modulo, geometry.y_modulo]}}
    lon, lat = (
        np.concatenate([data[table][axis] for table in ("cells", "tracks", "drifters")])
        for axis in "xy"
    )
    lon, lat = (lon, lat) if len(lon) else (np.zeros(1), np.zeros(1))
    projection = Projection.suiting(lon, lat)
    farthest = float(projection.distance(lon, lat).max())
    resolution = "i" if farthest < 10 and projection.kind != GLOBAL else "l"
    pieces = land_around(projection, np.ceil(2.2 * farthest + 4), resolution)
    points = np.concatenate([np.empty((0, 2)), *pieces])
    land = {
        "x": points[:, 0],
        "y": points[:, 1],
        "edges": offsets(np.array([len(p) for p in pieces], np.int64)),
    }
    surface = {"kind": projection.kind, "centre": [projection.lon, projection.lat]}
    return {"surface": surface, "land": land}
