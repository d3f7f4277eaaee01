"""The occurrence of eddies and of the wind's loops, with each ridge counted by its probability."""

from functools import partial

import numpy as np

from ..core.ragged import ranges
from ..core.tables import Floats, Mask, Ridges
from ..options import ANTICYCLONE, CYCLONE
from . import pooling, ratios
from .cf import Variables, variable
from .grid import Grid
from .histogram import Histograms
from .pooling import Quantity
from .ratios import Visits
from .stays import Stays

OCCURRENCE, CYCLONE_SHARE = "expected_eddy_occurrence", "expected_cyclone_share"
WIND_OCCURRENCE, JUDGED = "expected_wind_occurrence", "judged_share"
_MEANINGS = {
    OCCURRENCE: "share of drifter time in eddies, each ridge weighted by its probability",
    CYCLONE_SHARE: "share of the time in eddies that is in cyclones, weighted by probability",
    WIND_OCCURRENCE: "share of drifter time in the wind's loops, weighted by probability",
}


def bin_expectations(stays: Stays, ridges: Ridges, judged: Mask, grid: Grid) -> Histograms:
    """Bin the drifters' time in eddies, with each ridge weighted by its probability."""

    senses = [ridges["ridge_class"] == sense for sense in (CYCLONE, ANTICYCLONE)]
    is_eddy = senses[0] | senses[1]
    # Most samples are on none of these ridges, and need no arithmetic.
    on_one = np.zeros(len(judged), bool)
    on_one[ranges(ridges["first"][is_eddy], ridges["rowsize"][is_eddy])] = True
    samples = np.flatnonzero(on_one)
    time, counts = stays.timer_of(samples), judged[samples]

    def outside(ours: Mask, probability: Floats) -> Floats:
        """The probability that each of those samples is in none of these ridges."""
        product, size = np.ones(len(samples)), ridges["rowsize"][ours]
        own = ranges(samples.searchsorted(ridges["first"][ours]), size)
        np.multiply.at(product, own, np.repeat(1.0 - probability[ours], size))
        return product

    in_none = np.array([outside(ours, ridges["eddy_probability"]) for ours in senses])
    in_one, in_either = (1 - in_none) * counts, (1 - in_none.prod(axis=0)) * counts
    cyclone, anticyclone, eddy, sure = map(time, (*in_one, in_either, (in_one**2).sum(axis=0)))
    tested, present = stays.time(judged), stays.time(stays.present)
    visits = partial(Visits, stays.drifter, stays.cell)
    times = {
        OCCURRENCE: visits(eddy, tested),
        CYCLONE_SHARE: visits(cyclone, cyclone + anticyclone, sure),
    }
    if "wind_probability" in ridges:
        in_wind = 1 - outside(is_eddy, ridges["wind_probability"])
        times[WIND_OCCURRENCE] = visits(time(in_wind * counts), tested)
    summary = {JUDGED: ratios.sums(visits(tested, present))}
    for name, own in times.items():
        summary[name] = pooling.sums(own, grid)
        summary[f"overall_{name}"] = ratios.sums(own._replace(cell=stays.group))
    return summary


def judged_share(summary: Histograms, shape: tuple[int, ...]) -> Floats:
    """Of the drifters' time in each cell, the share in places where the test applies."""
    return ratios.estimate(summary[JUDGED], shape).value


def variables(summary: Histograms, grid: Grid) -> Variables:
    """Make the expected maps, and the same values for the whole of them."""
    meaning = "share of drifter time in places where significance can be judged"
    judged = judged_share(summary, grid.shape)
    result = {JUDGED: variable(grid.dims, judged, meaning, "1")}
    for name, meaning in _MEANINGS.items():
        if name in summary:
            share = Quantity(meaning, "1", ratios.estimate)
            result |= pooling.variables(name, share, summary[name], grid, judged > 0)
            overall = ratios.estimate(summary[f"overall_{name}"], grid.shape[:-2])
            result |= share.variables(f"overall_{name}", grid.dims[:-2], overall)
    return result


def is_unjudged(share: Floats) -> Mask:
    """The cells in which most of the drifters' time was where the test does not apply."""
    return share < 0.5
