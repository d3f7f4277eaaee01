"""Ridges that only a moment parts, joined into spells of circling.

One sample of noise can break a ridge while its drifter goes on in the same orbit. Such a break is
no end of the circling, and no silence.
"""

import numpy as np

from ..core.ragged import offsets
from ..core.tables import Integers, Points, Ridges
from ..core.tracks import MICROSECONDS_PER_DAY
from .paths import joined

_LONGEST_BREAK = 0.25  # Cycles.
_ALIKE = 1.25  # The greatest ratio of the radii, and of the frequencies, across a break.


def spells(ridges: Ridges, points: Points) -> Integers:
    """Number the spell of each ridge, in order of their first ridges."""
    edges, count = offsets(ridges["rowsize"]), len(ridges["rowsize"])
    first, last = edges[:-1], edges[1:] - 1
    order = np.lexsort((ridges["first_sample"], ridges["cyclonic"], ridges["drifter"]))
    one, other = order[:-1], order[1:]
    steps = ridges["first_sample"][other] - (ridges["first_sample"] + ridges["rowsize"] - 1)[one]
    elapsed = ridges["start_time"][other] - ridges["end_time"][one]
    cycles = elapsed / MICROSECONDS_PER_DAY * abs(points["frequency"][last[one]]) / (2 * np.pi)
    goes_on = (
        (ridges["drifter"][one] == ridges["drifter"][other])
        & (ridges["cyclonic"][one] == ridges["cyclonic"][other])
        & (steps > 0)
        & (np.rint(elapsed / (1e6 * ridges["time_step"][one])) == steps)  # The track has no gap.
        & (cycles <= _LONGEST_BREAK)
    )
    for values in (points["radius"], points["frequency"]):
        before, after = abs(values[last[one]]), abs(values[first[other]])
        goes_on &= np.maximum(before, after) <= _ALIKE * np.minimum(before, after)
    return joined(np.arange(count), one[goes_on], other[goes_on])
