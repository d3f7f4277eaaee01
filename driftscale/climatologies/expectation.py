"""Eddy occurrence and the share of cyclones, with each ridge counted by its probability."""

import numpy as np

from ..core.ragged import ranges
from ..core.tables import Floats, Mask, Ridges
from ..options import ANTICYCLONE, CYCLONE
from . import ratios
from .cf import Variables, variable
from .grid import Grid
from .histogram import Histograms
from .stays import Stays

OCCURRENCE, CYCLONE_SHARE = "expected_eddy_occurrence", "expected_cyclone_share"
JUDGED = "judged_share"
_MEANINGS = {
    OCCURRENCE: "share of drifter time in eddies, each ridge weighted by its probability",
    CYCLONE_SHARE: "share of the time in eddies that is in cyclones, weighted by probability",
}


def bin_expectations(stays: Stays, ridges: Ridges, judged: Mask) -> Histograms:
    """Bin the drifters' time in eddies, with each ridge weighted by its probability."""
    in_none = np.ones((2, len(judged)))  # The probability of no cyclone, and of no anticyclone.
    for sense in (CYCLONE, ANTICYCLONE):
        ours = ridges["ridge_class"] == sense
        first, size, probability = (
            ridges[k][ours] for k in ("first", "rowsize", "eddy_probability")
        )
        np.multiply.at(in_none[sense], ranges(first, size), np.repeat(1.0 - probability, size))
    cyclone, anticyclone, eddy, tested, present = (
        stays.time(weights)
        for weights in (
            *(1 - in_none) * judged,
            (1 - in_none.prod(axis=0)) * judged,
            judged,
            stays.present,
        )
    )
    times = {OCCURRENCE: (eddy, tested), CYCLONE_SHARE: (cyclone, cyclone + anticyclone)}
    summary = {JUDGED: ratios.sums(stays.drifter, stays.cell, tested, present)}
    for name, (part, whole) in times.items():
        summary[name] = ratios.sums(stays.drifter, stays.cell, part, whole)
        summary[f"overall_{name}"] = ratios.sums(stays.drifter, stays.group, part, whole)
    return summary


def judged_share(summary: Histograms, shape: tuple[int, ...]) -> Floats:
    """Of the drifters' time in each cell, the share in places where the test applies."""
    return ratios.estimate(summary[JUDGED], shape).value


def variables(summary: Histograms, grid: Grid) -> Variables:
    """Make the expected maps, and the same values for the whole of them."""
    meaning = "share of drifter time in places where significance can be judged"
    result = {JUDGED: variable(grid.dims, judged_share(summary, grid.shape), meaning, "1")}
    for quantity, meaning in _MEANINGS.items():
        for name, axes in ((quantity, slice(None)), (f"overall_{quantity}", slice(-2))):
            ratio = ratios.estimate(summary[name], grid.shape[axes])
            result |= ratios.variables(name, grid.dims[axes], ratio, meaning, "1")
    return result


def is_unjudged(share: Floats) -> Mask:
    """The cells in which most of the drifters' time was where the test does not apply."""
    return share < 0.5
