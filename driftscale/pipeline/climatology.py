"""The job that reduces a ridge store to a climatology.

Plan: cut the store into spans of whole trajectories, and choose the bins.
Map: workers bin one span each, and the histograms are merged in a tree.
Finalise: lay the histograms out as a CF dataset.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..climatologies import maps, plane, summary
from ..climatologies.axes import Axes, choose_axes, choose_grid, count_sizes
from ..climatologies.cf import gridded
from ..climatologies.grid import Grid
from ..climatologies.histogram import MAGNITUDE, Histograms
from ..climatologies.ridge_filter import FILTERED_BY, RidgeFilter
from ..core.tables import Integers
from ..options import CLASSIFIED_BY, Bins, Execution, Filters, Settings
from ..progress import log
from ..storage.ridge_store import RidgeStore, Section
from .census import with_straddling_ridges
from .filtering import checked_filter, product_attrs
from .runtime.executor import Executor, connect
from .runtime.partitions import partition_size, plan_spans

CLIMATOLOGY = "climatology"
_RIDGES_PER_TASK = 2**19
_SUMMARIES = (
    *CLASSIFIED_BY,
    "trajectory_id",
    "rowsize",
    "false_discovery_rate",
    "mean_radius",
    "mean_velocity",
)


def reduce_ridges(
    store: RidgeStore,
    filters: Filters,
    bins: Bins,
    execution: Execution | None,
    by: str | None = None,
) -> xr.Dataset:
    """Make a climatology, in one pass over the ridge points and the trajectories."""
    store = with_straddling_ridges(store)
    ridge_filter = checked_filter(store, filters)
    if store.tracks is None:
        log.warning(
            "These ridges have lost their trajectories, so the time that drifters spent is unknown "
            "and there are no maps. Select from the store with ridges.driftscale to keep them."
        )
    grid = choose_grid(store.layout, store.dataset.attrs, bins, by, ridge_filter)
    size = partition_size(store.rowsize, execution.partition_size if execution else None)
    spans = plan_spans(store.rowsize, size) or [(0, 0)]
    with connect(execution) as executor:
        executor.check([store.location] if store.location else [])
        sizes = None
        if bins.max_radius is None or bins.max_velocity is None:
            sizes = _size_counts(store, ridge_filter, executor)
        axes = choose_axes(grid, bins, sizes)
        sections = (
            store.section(*span, summary.POINT_VARIABLES, summary.SAMPLE_VARIABLES).with_only(
                *FILTERED_BY, "coherent_eccentricity"
            )
            for span in spans
        )
        histograms = executor.reduce(
            [partial(_bin, s, axes, ridge_filter, store.settings) for s in sections],
            summary.merge,
            "Reducing",
        )

    variables = plane.variables(histograms, axes)
    if store.tracks is not None:
        variables |= maps.variables(histograms, grid, filters.max_false_discovery_rate is not None)
    binned, outside, filtered = histograms["points"].totals((3,)).tolist()
    attrs = product_attrs(store, filters, CLIMATOLOGY, CLIMATOLOGY) | {
        "extent": store.dataset.attrs["extent"],
        "points_binned": binned,
        "points_outside_bins": outside,
        "points_filtered_out": filtered,
    }
    attrs |= _scales(histograms, grid)
    if not store.layout.geometry.knows_coriolis:
        attrs["comment"] = "f is unknown, so counterclockwise is taken as cyclonic"
    return gridded(variables, attrs)


def _size_counts(store: RidgeStore, ridge_filter: RidgeFilter, executor: Executor) -> Integers:
    """Count the ridges' sizes and speeds, from their summaries alone, to choose the bins."""
    starts = range(0, max(store.dataset.sizes["ridge"], 1), _RIDGES_PER_TASK)
    sections = (store.summaries(start, start + _RIDGES_PER_TASK, _SUMMARIES) for start in starts)
    tasks = [partial(_count_sizes, section, ridge_filter) for section in sections]
    return executor.reduce(tasks, partial(np.sum, axis=0), "Choosing bins")


def _count_sizes(section: Section, ridge_filter: RidgeFilter) -> Integers:
    return count_sizes(section.read().ridges, ridge_filter)


def _bin(section: Section, axes: Axes, ridge_filter: RidgeFilter, settings: Settings) -> Histograms:
    return summary.bin_tables(section.read(), axes, ridge_filter, settings)


def _scales(histograms: Histograms, grid: Grid) -> dict[str, Any]:
    """What a figure needs for the cutoffs: the sampling intervals (s) and a typical |f|."""
    scales: dict[str, Any] = {}
    if len(steps := MAGNITUDE.centres()[histograms["steps"].keys]):
        scales["time_step_range"] = [float(steps[0]), float(steps[-1])]
    geometry = grid.layout.geometry
    if not geometry.spherical and geometry.f0:
        scales["typical_coriolis"] = abs(geometry.f0)
    elif geometry.spherical and "time" in histograms:
        time = maps.days(histograms, grid)["on_ridge"].reshape(-1, *grid.shape[-2:]).sum((0, 2))
        f = np.abs(geometry.coriolis((grid.y[1:] + grid.y[:-1]) / 2))
        if time.any():
            scales["typical_coriolis"] = float(np.average(f, weights=time))
    return scales
