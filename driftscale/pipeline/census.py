"""The job behind `census`: workers filter one span of ridges each, and the rows are joined."""

from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np
import xarray as xr

from ..climatologies.ridge_filter import FILTERED_BY, RidgeFilter
from ..core.geometry import Geometry
from ..core.ragged import offsets, row_sums
from ..core.ridges.orbits import SHAPE_FROM, shapes, stand_ins
from ..core.tables import AnyTable, Columns, Points, Ridges, join, take, with_columns
from ..options import CLASSES, Execution, Filters
from ..progress import log
from ..storage.location import Location
from ..storage.provenance import identity
from ..storage.ridge_store import RidgeStore
from ..storage.rows import take_rows
from ..storage.sections import Section
from ..storage.selection import active_filters
from ..storage.times import REAL_CALENDAR, to_iso
from ..storage.variables import TIME_UNITS, VARIABLES, in_order
from ..storage.writing.geojson import Feature, lines, write_geojson
from .filtering import checked_filter, describe_filters
from .runtime.reduction import partitioned, spans_of

_WHERE = ("time", "center_x", "center_y", "drogue_status")
_ORBITS = (*SHAPE_FROM, "rossby_number")


def _rows(section: Section, first: int, ridge_filter: RidgeFilter) -> tuple[Ridges, Points]:
    """Keep the ridges that pass, with their points. Each is placed by its centre halfway along."""
    ridges, points, _ = section.read()
    passed, classes = ridge_filter.ridges(ridges)
    edges = offsets(ridges["rowsize"])[:-1]
    if ridge_filter.samples:
        passed &= ridge_filter.centres_inside(take(points, edges + ridges["rowsize"] // 2))
    if "ridge" not in ridges:  # A selection has its indices in the store already.
        ridges = with_columns(ridges, {"ridge": first + np.arange(len(passed))})
    ridges["ridge_class"] = np.array(CLASSES)[classes]
    return take(ridges, passed), take(points, np.repeat(passed, ridges["rowsize"]))


def _with_orbits(ridges: Ridges, points: Points, geometry: Geometry) -> Ridges:
    """Add the columns that are worked out from the points, as far as those are there."""
    orbits: Columns = {}
    if "rossby_number" in points:
        sums = row_sums(points["rossby_number"][stand_ins(ridges)], ridges["rowsize"])
        orbits["rossby_number"] = sums / ridges["rowsize"]
    if points.keys() >= set(SHAPE_FROM):
        squared, elongation, weight = shapes(ridges, points, geometry)
        orbits["orientation"] = np.where(weight > 0, np.angle(elongation) / 2, np.nan)
        orbits["squared_ellipticity"] = np.where(weight > 0, squared, np.nan)
        orbits["ellipticity_weight"] = weight
    own = {name: values.astype(np.float32) for name, values in orbits.items() if name not in ridges}
    return with_columns(ridges, own)


def _table(section: Section, first: int, ridge_filter: RidgeFilter, geometry: Geometry) -> Ridges:
    return _with_orbits(*_rows(section, first, ridge_filter), geometry)


def list_ridges(store: RidgeStore, filters: Filters, execution: Execution | None) -> xr.Dataset:
    """Take the census. Its `ridge` coordinate is the index in the store."""
    rows = passing_ridges(store, filters, execution, _ORBITS)
    return label_rows(rows, store).assign_attrs(_attrs(store, filters))


def _attrs(store: RidgeStore, filters: Filters) -> dict[str, str]:
    own = identity("census", {"ridges": store.digest}, filters=filters)
    return describe_filters(store, filters, own)


def passing_ridges(
    store: RidgeStore, filters: Filters, execution: Execution | None, points: tuple[str, ...] = ()
) -> Ridges:
    """The rows of the ridges that pass the filters, with what follows from these `points`."""
    ridge_filter = checked_filter(store, filters)
    points += _WHERE if ridge_filter.samples else ()

    def task_for(start: int, stop: int) -> Callable[[], Ridges]:
        section = store.section(start, stop, points, None)
        return partial(
            _table, section, store.first_ridge(start), ridge_filter, store.layout.geometry
        )

    with partitioned(store, execution) as parts:
        return parts.reduce(task_for, join, "Listing ridges")


def with_straddling_ridges(store: RidgeStore) -> RidgeStore:
    """Bring back the ridges that the accessor's `filter` left out by their middles.

    Work that goes sample by sample would otherwise miss their parts within the selection.
    """
    subset = store.subset
    if store.tracks is None or not active_filters(subset.selections, store.layout):
        return store
    if subset.repeatable is not None and store.location and "sample" not in store.dataset.dims:
        whole, given = RidgeStore(store.location), store.dataset
        passed = (passing_ridges(whole, one, None)["ridge"] for one in subset.repeatable)
        rows, own = reduce(np.intersect1d, passed), given["ridge"].values
        if all(
            name in whole.dataset and given[name].variable.equals(whole.dataset[name].variable[own])
            for name in FILTERED_BY
            if name in given
        ):
            return RidgeStore(take_rows(whole.dataset, rows).assign_attrs(given.attrs))
    log.warning(
        "These ridges were taken or left whole, so some of the time in them is missed at the edges "
        "of the selection. Give the selection in `filters` here instead."
    )
    return store


def label_rows(rows: AnyTable, store: RidgeStore) -> xr.Dataset:
    """Turn rows of ridges into a Dataset. Dates in a model's calendar become ISO text."""
    rows = with_columns(rows, {"mean_period": np.float32(2 * np.pi) / rows["mean_frequency"]})
    variables, calendar = {}, store.layout.calendar
    for name in ("ridge", *in_order("ridge", sorted(rows.keys() - {"ridge"}))):
        values, declared = rows[name], VARIABLES["ridge"].get(name)
        attrs = declared.attrs if declared else {}
        attrs = {key: attrs[key] for key in ("long_name", "units") if key in attrs}
        if attrs.get("units") == TIME_UNITS:
            values = (
                values.view("M8[us]") if calendar == REAL_CALENDAR else to_iso(values, calendar)
            )
            del attrs["units"]
        variables[name] = ("ridge", values, attrs)
    return xr.Dataset(variables)


def write_ridge_tracks(
    store: RidgeStore, filters: Filters, output: Location, execution: Execution | None
) -> xr.Dataset:
    """Write the path of each ridge's centre as GeoJSON, and return the census."""
    parts: list[xr.Dataset] = []
    ridge_filter = checked_filter(store, filters)

    def tracks() -> Iterator[Feature]:
        for start, stop in spans_of(store, execution.partition_size if execution else None):
            section = store.section(start, stop, (*_WHERE, *_ORBITS), None)
            rows, points = _rows(section, store.first_ridge(start), ridge_filter)
            parts.append(label_rows(_with_orbits(rows, points, store.layout.geometry), store))
            yield from lines(parts[-1], points["center_x"], points["center_y"])

    described = _attrs(store, filters)
    write_geojson(tracks(), described, output)
    return xr.concat(parts, "ridge").assign_attrs(described)
