"""The job that measures what a census misses: add orbits to some tracks, and take their census."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..climatologies.ridge_filter import RidgeFilter
from ..core.ragged import offsets
from ..core.significance.injection import CYCLES, Orbit, add_orbit, place_orbit, shows_orbit
from ..core.tables import Columns, Floats, Integers, Mask, Samples, join, take
from ..errors import DriftscaleError
from ..options import EDDY_CLASSES, MEMBER_NAMES, Execution, Filters, Reading, Selection
from ..storage.attributes import COMPLETENESS, FDR_LIMIT, KIND
from ..storage.provenance import as_provenance, identity, provenance_of
from ..storage.ridge_store import RidgeStore
from ..storage.rows import take_rows
from ..storage.selection import select_ids
from ..storage.times import as_microseconds
from ..storage.variables import FDR, WIND
from ..storage.writing.columns import annotate
from ..storage.writing.lease import lease
from .analysis import Request, write_store
from .runtime.scratch import output_location
from .significance import add_significance, noise_test
from .witnessing import Origin

_USUAL_ORBITS, _USUAL_SAMPLES = 2000, 10_000_000  # The default stops at whichever comes first.
_STORED = ("time", "segment", "bridged")
_MEANINGS = {
    "added": "orbits added",
    "share_on_ridge": "share of them that made a ridge of their sense and period",
    "share_found": "share of them that made a significant cyclone or anticyclone",
    "share_found_error": "standard error of share_found",
}


def measure_completeness(
    store: RidgeStore,
    count: int | None,
    bins: tuple[Floats, Floats],
    filters: Filters,
    seed: int,
    execution: Execution | None,
) -> xr.Dataset:
    """The share of about `count` orbits that is found, in `bins` of period and of speed.

    A found orbit's ridge passes the filters. Their selection plays no part, but for its ids.
    """
    rng = np.random.default_rng(seed)
    placed = list(
        _tracks_with_orbits(store, _choose_rows(store, filters.selection, count, rng), bins, rng)
    )
    if not placed:
        raise DriftscaleError(
            f"No orbit of {CYCLES[0]} cycles or more, slower than |f|/2 and away from the equator, "
            f"fits in the tracks of {store.name}. Give other periods with `periods=...`."
        )
    rows, tracks, added = zip(*placed, strict=True)
    orbits = dict(zip(Orbit._fields, map(np.array, zip(*added, strict=True)), strict=True))
    output = output_location(None, execution, store.location)
    try:
        request = Request(Reading(), None, Selection(), store.settings)
        write_store(_as_dataset(store, tracks), output, request, execution, False)
        trial = RidgeStore(output)
        exponent = store.dataset[FDR].attrs["score_exponent"]
        test = noise_test(trial, seed=seed, exponent=exponent, wind=WIND in store.dataset)
        origin = Origin.of(store, np.array(rows), lambda: output.parent / "origin.zarr")
        add_significance(trial, test, execution, False, origin)
        ridges = RidgeStore(output).section(0, len(tracks), samples=None).read().ridges
    finally:
        output.parent.remove()
    owner = ridges["trajectory_id"]
    shown = shows_orbit(ridges, take(orbits, owner))
    passed, classes = RidgeFilter(replace(filters, selection=Selection()), (), True).ridges(ridges)
    kept = shown & passed & (classes < len(EDDY_CLASSES))
    on_ridge, found = (np.isin(np.arange(len(tracks)), owner[some]) for some in (shown, kept))
    options = {"orbits": count, "periods": bins[0].tolist(), "speeds": bins[1].tolist()}
    own = identity(COMPLETENESS, {"ridges": store.digest}, **options, filters=filters, seed=seed)
    attrs = {KIND: COMPLETENESS, FDR_LIMIT: filters.max_false_discovery_rate, "seed": seed}
    attrs |= as_provenance(*provenance_of(store.dataset), own)
    return _shares(orbits, on_ridge, found, bins).assign_attrs(attrs)


def _choose_rows(
    store: RidgeStore, selection: Selection, count: int | None, rng: np.random.Generator
) -> Integers:
    """Choose analysed trajectories at random. Where they are few, each is used several times."""
    is_analysed = store.require_tracks()["status"].values == "analysed"
    rows = np.flatnonzero(is_analysed & select_ids(store.ids, selection))
    rows = np.resize(rng.permutation(rows), count or _USUAL_ORBITS)[: None if len(rows) else 0]
    if count is None:
        rows = rows[offsets(store.rowsize[rows])[:-1] < _USUAL_SAMPLES]
    return np.sort(rows)


def _tracks_with_orbits(
    store: RidgeStore, rows: Integers, bins: tuple[Floats, Floats], rng: np.random.Generator
) -> Iterator[tuple[int, Samples, Orbit]]:
    geometry, settings = store.layout.geometry, store.settings
    distinct, repeats = np.unique(rows, return_counts=True)
    chosen = take_rows(store.require_tracks(), distinct)
    names = {
        "x": geometry.names[0],
        "y": geometry.names[1],
        "segment": "segment",
        "bridged": "bridged",
    } | _for_witnesses(store)
    samples: Any = {key: chosen[name].values for key, name in names.items()}
    samples["time"] = as_microseconds(chosen["time"].variable)
    spans = itertools.pairwise(offsets(chosen["rowsize"].values))
    for row, span, times in zip(distinct, spans, repeats, strict=True):
        track = take(samples, slice(*span))
        for _ in range(times):
            if orbit := place_orbit(track, geometry, settings, *bins, rng):
                moved = track | {axis: track[axis].copy() for axis in "xy"}
                add_orbit(moved, orbit, geometry)
                yield row, moved, orbit


def _for_witnesses(store: RidgeStore) -> dict[str, str]:
    """The kept variables that say which drifters can bear witness to a track."""
    return {name: name for name in ("drogue_status", *MEMBER_NAMES) if name in store.layout.carried}


def _as_dataset(store: RidgeStore, tracks: tuple[Samples, ...]) -> xr.Dataset:
    """Make a Dataset of the tracks, marked as a store's are so that it is not cleaned again."""
    layout, samples = store.layout, join(list(tracks))
    names = dict(zip(layout.geometry.names, "xy", strict=True)) | {name: name for name in _STORED}
    names |= _for_witnesses(store)
    variables = {
        name: ("obs", samples[key], layout.variable(name).attrs) for name, key in names.items()
    }
    rows = {"id": np.arange(len(tracks)), "rowsize": np.array([len(t["x"]) for t in tracks])}
    variables |= {
        name: ("traj", values, layout.variable(name).attrs) for name, values in rows.items()
    }
    return xr.Dataset(variables, attrs=store.require_tracks().attrs)


def _shares(
    orbits: Columns, on_ridge: Mask, found: Mask, bins: tuple[Floats, Floats]
) -> xr.Dataset:
    values = np.column_stack([~orbits["cyclonic"], orbits["period"], orbits["speed"]])
    added, on_ridge, found = (
        np.histogramdd(values[some], [np.array([0, 0.5, 1]), *bins])[0]
        for some in (slice(None), on_ridge, found)
    )
    # The spread of the beta posterior, which is not zero where all or none are found.
    error = np.sqrt((found + 1) * (added - found + 1) / (added + 3)) / (added + 2)
    some = np.where(added > 0, added, np.nan)
    columns = (added.astype(int), on_ridge / some, found / some, error * added / some)
    coords: dict[str, tuple] = {"sense": ("sense", list(EDDY_CLASSES))}
    for name, edges, units in zip(("period", "speed"), bins, ("day", "m s-1"), strict=True):
        middles = np.sqrt(edges[:-1] * edges[1:])
        for label, ends in (
            (name, middles),
            (f"{name}_from", edges[:-1]),
            (f"{name}_to", edges[1:]),
        ):
            coords[label] = (name, ends, {"units": units})
    dims = ("sense", "period", "speed")
    return xr.Dataset(
        {
            name: (dims, column, {"long_name": meaning, "units": "1"})
            for (name, meaning), column in zip(_MEANINGS.items(), columns, strict=True)
        },
        coords,
    )


def record_completeness(store: RidgeStore, result: xr.Dataset) -> None:
    """Keep the result with the rates that it describes, so that it goes when they do."""
    assert store.location is not None
    with lease(store.location):
        annotate(store.location, FDR, {COMPLETENESS: json.dumps(result.to_dict())})
