"""The job that reduces a ridge store to a climatology.

Plan: cut the store into spans of whole trajectories, and choose the bins.
Map: workers bin one span each, and the histograms are merged in a tree.
Finalise: lay the histograms out as a CF dataset.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..climatologies import blindness, maps, plane, summary, vortices
from ..climatologies.axes import Axes, choose_axes, choose_grid, count_sizes
from ..climatologies.cf import gridded
from ..climatologies.expectation import JUDGED
from ..climatologies.grid import Grid
from ..climatologies.histogram import MAGNITUDE, Histograms
from ..climatologies.ridge_filter import RidgeFilter
from ..core.tables import Integers
from ..eddies.climatology import eddy_climatology
from ..options import CLASSIFIED_BY, USUAL_FDR, Bins, Execution, Filters, Settings
from ..progress import log
from ..storage.attributes import WEIGHTS
from ..storage.digests import digest_of_dataset
from ..storage.discovery import coverage, described
from ..storage.provenance import Identity, as_provenance, identity, provenance_of
from ..storage.ridge_store import RidgeStore
from ..storage.sections import Section
from ..storage.variables import FDR, PROBABILITY
from .census import with_straddling_ridges
from .filtering import checked_filter, product_attrs
from .runtime.executor import Executor
from .runtime.reduction import partitioned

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


def climatology_identity(
    store: RidgeStore, filters: Filters, bins: Bins, by: str | None = None
) -> Identity:
    """The identity of `reduce_ridges` with these arguments."""
    return identity(CLIMATOLOGY, {"ridges": store.digest}, filters=filters, bins=bins, by=by)


def reduce_ridges(
    store: RidgeStore,
    filters: Filters,
    bins: Bins,
    execution: Execution | None,
    by: str | None = None,
    then: Callable[[xr.Dataset], Any] | None = None,
) -> Any:
    """Make a climatology, in one pass over the ridge points and the trajectories.

    The result is a Dataset, or what a worker `then` makes of that.
    """
    own = climatology_identity(store, filters, bins, by)
    store = with_straddling_ridges(store)
    ridge_filter = checked_filter(store, filters)
    if store.tracks is None:
        log.warning(
            "These ridges have lost their trajectories, so the time that drifters spent is unknown "
            "and there are no maps, and errors take each ridge as independent. Select from the "
            "store with ridges.driftscale to keep them."
        )
    grid = choose_grid(store.layout, store.dataset.attrs, bins, by, ridge_filter)
    if dropped := summary.lacking(store.dataset.variables, store.layout.geometry):
        log.warning(
            "These ridges lack %s, so the sizes and shapes of vortices are left out.",
            ", ".join(dropped),
        )
    attrs = product_attrs(store, filters, CLIMATOLOGY, CLIMATOLOGY, own)
    attrs |= {"extent": store.dataset.attrs["extent"], WEIGHTS: _weights_in_words(store)}
    if not store.layout.geometry.knows_coriolis:
        attrs["comment"] = "f is unknown, so counterclockwise is taken as cyclonic"
    with partitioned(store, execution) as parts:
        sizes = None
        if bins.max_radius is None or bins.max_velocity is None:
            sizes = _size_counts(store, ridge_filter, parts.executor)
        axes = choose_axes(grid, bins, sizes)

        def task_for(start: int, stop: int) -> Callable[[], Histograms]:
            names = summary.POINT_VARIABLES, summary.SAMPLE_VARIABLES
            section = store.section(start, stop, *names, ridges=summary.RIDGE_VARIABLES)
            return partial(_bin, section, axes, ridge_filter, store.settings)

        finish = partial(
            _dataset, axes, filters, store.tracks is not None, not dropped, attrs, then
        )
        return parts.reduce(task_for, summary.merge, "Reducing", finish)


def _dataset(
    axes: Axes,
    filters: Filters,
    has_tracks: bool,
    has_vortices: bool,
    attrs: dict[str, Any],
    then: Callable[[xr.Dataset], Any] | None,
    histograms: Histograms,
) -> Any:
    """Add the variables and the attributes that follow from the histograms."""
    variables, visited, grid = plane.variables(histograms, axes), None, axes.grid
    if has_tracks:
        variables |= maps.variables(histograms, grid, filters.max_false_discovery_rate is not None)
        variables |= blindness.variables(histograms[blindness.VISIBLE], axes, filters.rules)
        visited = variables[JUDGED if JUDGED in variables else "drifter_days"][1] > 0
    if has_vortices:
        variables |= vortices.variables(histograms, axes, visited)
    binned, outside, filtered = histograms["points"].totals((3,)).tolist()
    attrs = attrs | {
        "points_binned": binned,
        "points_outside_bins": outside,
        "points_filtered_out": filtered,
    }
    attrs |= coverage(histograms["dates"].keys, grid.layout) | _scales(histograms, grid)
    dataset = gridded(variables, described(attrs, "Maps and distributions of vortices and waves"))
    return then(dataset) if then else dataset


def reduce_atlas(atlas: xr.Dataset, bins: Bins, by: str | None) -> xr.Dataset:
    """Make a climatology in which each eddy counts once. It needs no workers."""
    own = identity(CLIMATOLOGY, {"atlas": digest_of_dataset(atlas)}, bins=bins, by=by)
    return eddy_climatology(atlas, bins, by).assign_attrs(as_provenance(*provenance_of(atlas), own))


def _weights_in_words(store: RidgeStore) -> str:
    if FDR not in store.dataset:
        return "not tested for significance, so chance and wind count too"
    limit = store.subset.max_false_discovery_rate
    if PROBABILITY not in store.dataset:
        return f"with a false discovery rate of at most {min(limit or 1, USUAL_FDR):g}"
    rate = f"a false discovery rate of at most {limit:g}" if limit else "no limit on the rate"
    return f"each weighted by its probability, with {rate}"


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
