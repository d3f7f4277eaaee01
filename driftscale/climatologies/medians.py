"""The medians and the distributions of the vortices' radius, speed, Rossby number and period."""

import math

import numpy as np

from ..core.tables import Columns
from . import distributions, ratios
from .axes import Axes
from .cf import Variables, variable
from .histogram import Histogram, Histograms
from .ratios import Ratio
from .vortex_axes import (
    BIN,
    BY_SENSE,
    FINE,
    FINE_EDGES,
    SIZES,
    fine_range,
    flat_index,
    lengths,
    measured,
)

DRIFTERS = "vortex_drifter_count"


def sums(points: Columns, axes: Axes) -> Histograms:
    """The sums behind the medians and the distributions of these points, each with its `time`."""
    summary, dims = {}, ("sense", "band")
    shape = (len(axes.grid.grouping.labels), *(lengths(axes, dims)[dim] for dim in dims), FINE.size)
    place = points["drifter"] * math.prod(shape[:-1]) + flat_index(points, axes, dims)[0]
    for name in measured(axes.grid.layout.geometry):
        keys, (time,) = Histogram.of(place * FINE.size + points[f"{name}_bin"], points["time"])
        drifter, keys = np.divmod(keys, math.prod(shape))
        *index, fine = np.unravel_index(keys, shape)
        rows = dict(zip(("group", *dims), index, strict=True))
        for suffix, split in BY_SENSE.items():
            own = drifter, flat_index(rows, axes, split)[0]
            summary[f"overall_{name}{suffix}"] = distributions.sums(
                *own, fine, time, FINE.size, up_to=True
            )
            if split and SIZES[name].decades:
                summary[f"{name}_distribution{suffix}"] = distributions.sums(
                    *own, fine // BIN, time, FINE.size // BIN, up_to=False
                )
    return summary


def variables(summary: Histograms, axes: Axes) -> Variables:
    """The medians and the distributions, with the number of drifters that they rest on."""
    result: Variables = {}
    for suffix, split in BY_SENSE.items():
        dims, shape = tuple(lengths(axes, split)), tuple(lengths(axes, split).values())
        count = summary[DRIFTERS + suffix].dense(shape)[0]
        drifters = count, ratios.effective_count(summary[DRIFTERS + suffix], shape)
        result[DRIFTERS + suffix] = variable(dims, count, "drifters on ridges of vortices", "1")
        for measure in measured(axes.grid.layout.geometry):
            name, (meaning, units, _) = f"overall_{measure}{suffix}", SIZES[measure]
            up_to = distributions.shares(summary[name], (*shape, FINE.size), *drifters, True)
            median = distributions.median(up_to, FINE_EDGES)
            result |= ratios.variables(name, dims, median, f"median {meaning} of orbits", units)
            if (name := f"{measure}_distribution{suffix}") in summary:
                bins, own = FINE.size // BIN, fine_range(measure)
                value, error, _ = distributions.shares(
                    summary[name], (*shape, bins), *drifters, False
                )
                within = slice(own.start // BIN, own.stop // BIN)
                ratio = Ratio(value[..., within], error[..., within], count)
                meaning = "share of the time in vortices that is in the bin"
                result |= ratios.variables(name, (*dims, f"vortex_{measure}"), ratio, meaning, "1")
    return result
