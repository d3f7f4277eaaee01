"""The share of the drifters' time in which a vortex of each period could have been found."""

import math

import numpy as np

from ..core.ridges.ellipses import SECONDS_PER_DAY
from ..core.tables import Floats, Mask
from ..options import ANTICYCLONE, EDDY_CLASSES, ClassRules
from .axes import Axes
from .cf import Variables, log_axis, variable
from .histogram import Histogram, Scale
from .stays import Stays

VISIBLE, PERIOD = "visible_share", "orbit_period"
_EDGES = np.logspace(-3, 4, 7 * 40 + 1)  # Days. They are fine enough to show the tidal bands.
_PERIODS = Scale(math.log2(_EDGES[0]), math.log2(_EDGES[1] / _EDGES[0]), len(_EDGES), True)


def _shape(axes: Axes) -> tuple[int, ...]:
    return len(axes.grid.grouping.labels), len(EDDY_CLASSES), len(axes.zones) - 1, _PERIODS.size


def sums(stays: Stays, y: Floats, judged: Mask, axes: Axes, rules: ClassRules) -> Histogram:
    """By period, the time that comes into view there, less what goes out; and the whole time."""
    y, time = y[stays.first], stays.time(judged)
    shortest, longest = stays.visibility.periods(stays.first)
    fastest = rules.inertial_ratio * np.abs(axes.grid.layout.geometry.coriolis(y))
    band, parts = np.searchsorted(axes.zones[1:-1], y, "right"), []
    for sense in range(len(EDDY_CLASSES)):
        if sense == ANTICYCLONE:  # Faster ones are classed as near-inertial.
            with np.errstate(divide="ignore"):
                shortest = np.fmax(shortest, 2 * math.pi / SECONDS_PER_DAY / fastest)
        place = np.ravel_multi_index((stays.group, sense, band, 0), _shape(axes))
        parts += [
            Histogram.of(place + _PERIODS.bins(shortest), time, time),
            Histogram.of(place + _PERIODS.bins(np.maximum(shortest, longest)), -time, 0 * time),
        ]
    return Histogram.merge(parts)


def variables(summed: Histogram, axes: Axes, rules: ClassRules) -> Variables:
    """The share by sense and period, in all and in each band of latitude."""
    changes, time = summed.dense(_shape(axes))
    in_view, whole = changes.cumsum(axis=-1)[..., :-1], time.sum(axis=-1, keepdims=True)
    hours = 24 * _PERIODS.centres()[:-1]
    for shortest, longest in rules.tidal_periods:
        in_view[..., (hours >= shortest) & (hours <= longest)] = 0
    groups = axes.grid.grouping.sizes
    meaning = "share of the judged time in which a vortex of this period could have been found"
    with np.errstate(invalid="ignore"):
        shares = {
            VISIBLE: ((), in_view.sum(axis=-2) / whole.sum(axis=-2)),
            f"{VISIBLE}_by_band": (("band",), in_view / whole),
        }
    return log_axis(PERIOD, _EDGES, {"long_name": "period of an orbit", "units": "day"}) | {
        name: variable((*groups, "sense", *dims, PERIOD), own if groups else own[0], meaning, "1")
        for name, (dims, own) in shares.items()
    }
