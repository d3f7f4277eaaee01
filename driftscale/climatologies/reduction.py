"""The Dask reduction over a ridge store, and its result as a CF dataset."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core.geometry import Floats
from ..options import Bins, Execution, Filters
from ..pipeline.runtime.executor import connect
from ..pipeline.runtime.partitions import partition_size, plan_spans
from ..progress import log
from ..ridge_classes import ANTICYCLONE, CLASSES, CYCLONE
from ..storage.ridge_store import RidgeStore
from ..storage.store import FORMAT_VERSION, KIND
from ..version import __version__
from . import summary as parts
from .axes import SEASONS, Axes, choose_axes
from .histogram import ECCENTRICITY, MAGNITUDE, Histogram
from .ridge_filter import RidgeFilter, describe_filters

CLIMATOLOGY = "climatology"
_MILLISECONDS_PER_DAY = 86_400_000
_MAPPED_UNITS = {"radius": "km", "speed": "m s-1", "period": "day", "eccentricity": "1"}

Variables = dict[str, Any]


def reduce_ridges(
    store: RidgeStore, filters: Filters, bins: Bins, execution: Execution | None
) -> xr.Dataset:
    """One pass over the ridge points and the trajectories."""
    ridge_filter = RidgeFilter.of(store, filters)
    if store.tracks is None:
        log.warning(
            "These ridges have lost their trajectories, so the time that drifters spent is unknown "
            "and there are no maps. Select from the store with ridges.driftscale to keep them."
        )
    size = partition_size(store.rowsize, execution.partition_size if execution else None)
    spans = plan_spans(store.rowsize, size) or [(0, 0)]
    with connect(execution) as executor:
        executor.check([store.location] if store.location else [])
        axes = choose_axes(store, bins, ridge_filter, executor)
        sections = (
            store.section(*span, parts.POINT_VARIABLES, parts.SAMPLE_VARIABLES) for span in spans
        )
        summary = executor.reduce(
            [partial(parts.bin_section, s, axes, ridge_filter) for s in sections],
            parts.merge,
            "Reducing",
        )

    variables = _plane(summary, axes) | (_maps(summary, axes) if store.tracks is not None else {})
    binned, outside, filtered = summary["points"].totals((3,)).tolist()
    copied = ("source", "settings", "extent", "coriolis_f0", "coriolis_beta", "time_origin")
    attrs = {
        "Conventions": "CF-1.10",
        "title": "driftscale climatology",
        "history": f"Written by driftscale {__version__} from {store.name}",
        KIND: CLIMATOLOGY,
        "driftscale_format_version": FORMAT_VERSION,
        **{name: store.dataset.attrs[name] for name in copied if name in store.dataset.attrs},
        **describe_filters(store, filters),
        "points_binned": binned,
        "points_outside_bins": outside,
        "points_filtered_out": filtered,
    }
    attrs |= _scales(summary, axes)
    if not store.layout.geometry.knows_coriolis:
        attrs["comment"] = "f is unknown, so counterclockwise is taken as cyclonic"
    dataset = xr.Dataset(variables, attrs=attrs)
    for name, variable in dataset.variables.items():
        if name in dataset.dims or str(name).endswith("_bounds"):
            variable.encoding["_FillValue"] = None
    return dataset.set_coords([name for name in ("class_name", "season_name") if name in dataset])


def _scales(summary: parts.Summary, axes: Axes) -> dict[str, Any]:
    """What a figure needs for the cutoffs: the sampling intervals (s) and a typical |f|."""
    scales: dict[str, Any] = {}
    if len(steps := MAGNITUDE.centres()[summary["steps"].keys]):
        scales["time_step_range"] = [float(steps[0]), float(steps[-1])]
    geometry = axes.layout.geometry
    if not geometry.spherical and geometry.f0:
        scales["typical_coriolis"] = abs(geometry.f0)
    elif geometry.spherical and "time" in summary:
        shape = parts.PRESENT + 1, len(axes.y) - 1, len(axes.x) - 1
        time = summary["time"].totals(shape)[parts.ON_RIDGE].sum(axis=1)
        f = np.abs(geometry.coriolis((axes.y[1:] + axes.y[:-1]) / 2))
        if time.any():
            scales["typical_coriolis"] = float(np.average(f, weights=time))
    return scales


def _variable(
    dims: tuple[str, ...], values: np.ndarray, long_name: str, units: str
) -> tuple[Any, ...]:
    return (
        dims,
        values.astype(np.float32) if values.dtype.kind == "f" else values,
        {"long_name": long_name, "units": units},
    )


def _axis(name: str, edges: Floats, attrs: dict[str, Any]) -> Variables:
    bounds = np.stack([edges[:-1], edges[1:]], axis=1)
    return {
        name: (name, bounds.mean(axis=1), attrs | {"bounds": f"{name}_bounds"}),
        f"{name}_bounds": ((name, "bounds"), bounds),
    }


def _plane(summary: parts.Summary, axes: Axes) -> Variables:
    shape, centres = parts.plane_shape(axes), ECCENTRICITY.centres()
    band = (
        {"long_name": "latitude band", "units": "degree"}
        if axes.layout.geometry.spherical
        else {"long_name": "band of y", "units": "km"}
    )
    variables = {
        **_axis("radius", axes.radius, {"long_name": "geometric mean radius", "units": "km"}),
        **_axis(
            "velocity",
            axes.velocity,
            {"long_name": "geometric mean velocity, cyclonic positive", "units": "m s-1"},
        ),
        **_axis("band", axes.bands, band),
        "class_name": ("ridge_class", np.array(CLASSES, object), {"long_name": "kind of motion"}),
    }
    splits = {
        name: dim for name, dim in parts.SPLITS.items() if axes.layout.dated or name != "season"
    }
    plane, bins = ("radius", "velocity"), len(centres)
    pooled = summary["class"].keep_axes((shape[0], *shape[3:]), (1, 2, 3))
    tables: dict[str, tuple[Histogram, tuple[str, ...], tuple[int, ...]]] = {
        "": (pooled, plane, shape[3:5])
    }
    for axis, (name, dim) in enumerate(splits.items()):
        tables[f"_by_{name}"] = summary[name], (dim, *plane), (shape[axis], *shape[3:5])
    for suffix, (histogram, dims, size) in tables.items():
        variables |= _counts(suffix, histogram, dims, size, bins)
        label = "median eccentricity of ridge points"
        variables[f"median_eccentricity{suffix}"] = _variable(
            dims, histogram.medians(size, centres), label, "1"
        )
    variables["time_weighted_median_eccentricity"] = _variable(
        plane,
        pooled.medians(shape[3:5], centres, weight=1),
        "median eccentricity over time on ridges",
        "1",
    )
    if axes.layout.dated:
        variables["season_name"] = (
            "season",
            np.array(SEASONS, object),
            {"long_name": "months of the season"},
        )
        variables |= _counts(
            "_by_group", summary["group"], (*splits.values(), *plane), shape[:5], 1
        )
    return variables


def _counts(
    suffix: str, histogram: Histogram, dims: tuple[str, ...], size: tuple[int, ...], bins: int
) -> Variables:
    days = histogram.totals(size, bins, weight=1) / _MILLISECONDS_PER_DAY
    return {
        f"rv_count{suffix}": _variable(dims, histogram.totals(size, bins), "ridge points", "1"),
        f"rv_days{suffix}": _variable(dims, days, "time on ridges", "day"),
    }


def _maps(summary: parts.Summary, axes: Axes) -> Variables:
    x, y = axes.layout.geometry.names
    size = len(axes.y) - 1, len(axes.x) - 1
    days = summary["time"].totals((parts.PRESENT + 1, *size)) / _MILLISECONDS_PER_DAY
    with np.errstate(invalid="ignore"):
        share = days / days[parts.PRESENT]
        polarity = (days[CYCLONE] - days[ANTICYCLONE]) / (days[CYCLONE] + days[ANTICYCLONE])
    flat, by_class = (y, x), ("ridge_class", y, x)
    variables = {
        "drifter_days": _variable(
            flat, days[parts.PRESENT], "time that analysed drifters spent in the cell", "day"
        ),
        "occurrence": _variable(
            flat, share[parts.ON_RIDGE], "share of drifter time on any ridge", "1"
        ),
        "eddy_occurrence": _variable(
            flat, share[parts.IN_EDDY], "share of drifter time in a cyclone or an anticyclone", "1"
        ),
        "occurrence_by_class": _variable(
            by_class, share[: len(CLASSES)], "share of drifter time on a ridge of the class", "1"
        ),
        "polarity": _variable(
            flat, polarity, "time in cyclones less time in anticyclones, over their sum", "1"
        ),
    }
    for name, edges, axis in ((x, axes.x, "X"), (y, axes.y, "Y")):
        attrs = {
            key: value for key, value in axes.layout.variable(name).attrs.items() if key != "modulo"
        }
        variables |= _axis(name, edges, attrs | {"axis": axis})
    for name, scale in parts.MAPPED.items():
        label, units = f"time-weighted median {name}", _MAPPED_UNITS[name]
        shape = len(CLASSES), size[0] * size[1], scale.size
        for suffix, classes in (("", len(CLASSES)), ("_in_eddies", ANTICYCLONE + 1)):
            pooled = summary[name].below(classes * shape[1] * shape[2]).keep_axes(shape, (1, 2))
            variables[f"map_median_{name}{suffix}"] = _variable(
                flat, pooled.medians(size, scale.centres()), label + suffix.replace("_", " "), units
            )
        medians = summary[name].medians((len(CLASSES), *size), scale.centres())
        variables[f"map_median_{name}_by_class"] = _variable(by_class, medians, label, units)
    return variables
