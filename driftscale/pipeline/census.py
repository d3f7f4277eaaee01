"""The job behind `census`: workers filter one span of ridges each, and the rows are joined."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
import xarray as xr

from ..climatologies.ridge_filter import FILTERED_BY, RidgeFilter
from ..core.ragged import offsets
from ..core.tables import AnyTable, Points, Ridges, join, take, with_columns
from ..options import CLASSES, Execution, Filters
from ..progress import Progress, log
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore, Section
from ..storage.rows import take_rows
from ..storage.selection import active_filters
from ..storage.times import REAL_CALENDAR, to_iso
from ..storage.variables import PROBABILITY, VARIABLES
from ..storage.writing.geojson import Feature, lines, write_geojson
from .filtering import checked_filter, describe_filters
from .runtime.executor import connect
from .runtime.partitions import partition_size, plan_spans

_WHERE = ("time", "center_x", "center_y", "drogue_status")


def _sections(store: RidgeStore, points: tuple[str, ...]) -> Iterator[tuple[Section, int]]:
    """Cut the store into sections, each beside the index of its first ridge."""
    first = 0
    for span in plan_spans(store.rowsize, 2 * partition_size(store.rowsize, None)) or [(0, 0)]:
        section = store.section(*span, points, None)
        yield section, first
        first += section.ridges["rowsize"].size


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


def _table(section: Section, first: int, ridge_filter: RidgeFilter) -> Ridges:
    return _rows(section, first, ridge_filter)[0]


def list_ridges(store: RidgeStore, filters: Filters, execution: Execution | None) -> xr.Dataset:
    """List the ridges that pass the filters. The `ridge` coordinate is the index in the store."""
    ridge_filter = checked_filter(store, filters)
    sections = _sections(store, _WHERE if ridge_filter.samples else ())
    tasks = [partial(_table, *entry, ridge_filter) for entry in sections]
    with connect(execution) as executor:
        executor.check([store.location] if store.location else [])
        tables = executor.map(tasks, Progress("Listing ridges", len(tasks)))
    return label_rows(join(tables), store).assign_attrs(describe_filters(store, filters))


def with_straddling_ridges(store: RidgeStore) -> RidgeStore:
    """Bring back the ridges that the accessor's `filter` left out by their middles.

    Work that goes sample by sample would otherwise miss their parts within the selection.
    """
    subset = store.subset
    if store.tracks is None or not active_filters(subset.selections, store.layout):
        return store
    if subset.repeatable is not None and store.location and "sample" not in store.dataset.dims:
        whole, given = RidgeStore(store.location), store.dataset
        passed = (list_ridges(whole, one, None)["ridge"].values for one in subset.repeatable)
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
    leading = (
        "ridge",
        "trajectory_id",
        "ridge_class",
        "start_time",
        "end_time",
        "cycles",
        "false_discovery_rate",
    )
    columns = {name: rows[name] for name in (*leading, *sorted(rows)) if name in rows}
    variables = {}
    for name, values in columns.items():
        attrs = VARIABLES[name].attrs if name in VARIABLES else {}
        attrs = {key: attrs[key] for key in ("long_name", "units") if key in attrs}
        if name in ("start_time", "end_time"):
            calendar = store.layout.calendar
            values = (
                values.view("M8[us]") if calendar == REAL_CALENDAR else to_iso(values, calendar)
            )
            del attrs["units"]
        variables[name] = ("ridge", values, attrs)
    variables["mean_period"] = (
        "ridge",
        np.float32(2 * np.pi) / rows["mean_frequency"],
        {"long_name": "period of the mean frequency", "units": "day"},
    )
    if PROBABILITY in variables:  # New columns go last, where they move none that scripts know.
        variables[PROBABILITY] = variables.pop(PROBABILITY)
    return xr.Dataset(variables)


def write_ridge_tracks(store: RidgeStore, filters: Filters, output: Location) -> xr.Dataset:
    """Write the path of each ridge's centre as GeoJSON, and return the census."""
    parts: list[xr.Dataset] = []
    ridge_filter = checked_filter(store, filters)

    def tracks() -> Iterator[Feature]:
        for section, first in _sections(store, _WHERE):
            rows, points = _rows(section, first, ridge_filter)
            parts.append(label_rows(rows, store))
            yield from lines(parts[-1], points["center_x"], points["center_y"])

    described = describe_filters(store, filters)
    write_geojson(tracks(), described, output)
    return xr.concat(parts, "ridge").assign_attrs(described)
