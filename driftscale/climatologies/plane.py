"""The radius/velocity plane: the paper's Fig. 3, pooled and by class, latitude band and season."""

import math

import numpy as np

from ..core.tables import BinnedPoints
from ..options import CLASSES
from .axes import Axes
from .cf import Variables, axis, variable
from .grouping import SEASONS, seasons
from .histogram import ECCENTRICITY, MILLISECONDS_PER_DAY, Histogram, Histograms

SPLITS = {"class": "ridge_class", "band": "band", "season": "season"}  # With their dimensions.
_PLANE = ("radius", "velocity")
_SHAPES = {
    "eccentricity": "eccentricity of ridge points",
    "coherent_eccentricity": "coherent eccentricity of the ridges of the points",
}


def _sizes(axes: Axes) -> dict[str, int]:
    return {
        **axes.grid.grouping.sizes,
        "ridge_class": len(CLASSES),
        "band": len(axes.zones) - 1,
        "season": len(SEASONS),
        "radius": len(axes.radius) - 1,
        "velocity": len(axes.velocity) - 1,
        "shape": ECCENTRICITY.size,
    }


def _dims(axes: Axes, *splits: str) -> tuple[str, ...]:
    """The dimensions of the plane with these splits. One by season is in no further groups."""
    return *splits, *(() if "season" in splits else axes.grid.grouping.sizes), *_PLANE


def bin_points(points: BinnedPoints, axes: Axes) -> tuple[Histograms, int]:
    """Histograms of counts and of time, and the number of points that lie outside the plane."""
    geometry, sizes = axes.grid.layout.geometry, _sizes(axes)
    y, grouping = points["center_y"], axes.grid.grouping
    southern = y < 0 if geometry.spherical else geometry.coriolis(y) < 0
    velocity = np.where(southern, -points["velocity"], points["velocity"]).astype(float)
    zero = sizes["velocity"] // 2
    row = np.floor(points["radius"].astype(float) / axes.radius[1]).astype(np.int64)
    column = np.floor(velocity / axes.velocity[zero + 1]).astype(np.int64) + zero
    binned = (row < sizes["radius"]) & (column >= 0) & (column < sizes["velocity"])
    index = {
        **dict.fromkeys(grouping.sizes, grouping.of(points["time"])),
        "ridge_class": points["ridge_class"],
        "band": np.searchsorted(axes.zones[1:-1], y, "right"),
        "season": seasons(points["time"], grouping.calendar),
        "radius": row,
        "velocity": column,
    }
    group = np.ravel_multi_index(tuple(index.values()), [sizes[name] for name in index], "clip")[
        binned
    ]
    weight = points["weight"][binned]

    summary = {}
    for shape in _SHAPES:
        keys = group * ECCENTRICITY.size + ECCENTRICITY.bins(points[shape][binned])
        whole = Histogram.of(keys, np.ones_like(weight), weight)
        # Eccentricity by class, band and season at once would fill ten times the bins.
        for split, dimension in SPLITS.items():
            summary[f"{shape} by {split}"] = whole.keep_axes(
                sizes, (*_dims(axes, dimension), "shape")
            )
    summary["group"] = whole.keep_axes(sizes, _dims(axes, *SPLITS.values()))
    return summary, len(binned) - len(weight)


def variables(summary: Histograms, axes: Axes) -> Variables:
    """The plane's part of a climatology. Times with no epoch have no seasons."""
    sizes, dated = _sizes(axes), axes.grid.layout.dated
    band = (
        {"long_name": "latitude band", "units": "degree"}
        if axes.grid.layout.geometry.spherical
        else {"long_name": "band of y", "units": "km"}
    )
    velocity = {"long_name": "geometric mean velocity, cyclonic positive", "units": "m s-1"}
    result = {
        **axis("radius", axes.radius, {"long_name": "geometric mean radius", "units": "km"}),
        **axis("velocity", axes.velocity, velocity),
        **axis("band", axes.zones, band),
        "class_name": ("ridge_class", np.array(CLASSES, object), {"long_name": "kind of motion"}),
    }
    result |= axes.grid.grouping.variables()
    flat = _dims(axes)
    one_class = math.prod(sizes[name] for name in (*flat, "shape"))
    for shape, label in _SHAPES.items():
        pooled = summary[f"{shape} by class"].pooled(one_class, range(len(CLASSES)))
        tables: dict[str, tuple[Histogram, tuple[str, ...]]] = {"": (pooled, flat)}
        for split, dimension in SPLITS.items():
            if dated or split != "season":
                tables[f"_by_{split}"] = summary[f"{shape} by {split}"], _dims(axes, dimension)
        for suffix, (histogram, dims) in tables.items():
            size = tuple(sizes[name] for name in dims)
            medians = histogram.medians(size, ECCENTRICITY.centres())
            result[f"median_{shape}{suffix}"] = variable(dims, medians, f"median {label}", "1")
            if shape == "eccentricity":
                result |= _counts(suffix, histogram, dims, size, ECCENTRICITY.size)
        medians = pooled.medians(
            tuple(sizes[name] for name in flat), ECCENTRICITY.centres(), weight=1
        )
        label = f"median {shape.replace('_', ' ')} over time on ridges"
        result[f"time_weighted_median_{shape}"] = variable(flat, medians, label, "1")
    if dated:
        result["season_name"] = (
            "season",
            np.array(SEASONS, object),
            {"long_name": "months of the season"},
        )
        dims = _dims(axes, *SPLITS.values())
        result |= _counts(
            "_by_group", summary["group"], dims, tuple(sizes[name] for name in dims), 1
        )
    return result


def _counts(
    suffix: str, histogram: Histogram, dims: tuple[str, ...], size: tuple[int, ...], bins: int
) -> Variables:
    days = histogram.totals(size, bins, weight=1) / MILLISECONDS_PER_DAY
    return {
        f"rv_count{suffix}": variable(dims, histogram.totals(size, bins), "ridge points", "1"),
        f"rv_days{suffix}": variable(dims, days, "time on ridges", "day"),
    }
