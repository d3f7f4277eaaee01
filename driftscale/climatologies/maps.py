"""Maps of what drifters met in each cell, and of the evidence that those maps rest on.

All is mapped where the drifter was, so that occurrence is a share of its time there.
"""

import math

import numpy as np

from ..core.tables import AnyTable, BinnedPoints, Floats, Mask, take
from ..options import ANTICYCLONE, CLASSES, CYCLONE, EDDY_CLASSES
from . import expectation, ratios
from .cf import Variables, variable
from .grid import Grid
from .histogram import ECCENTRICITY, MAGNITUDE, MILLISECONDS_PER_DAY, Histogram, Histograms
from .ratios import Visits
from .stays import Stays

_KINDS_OF_TIME = (*CLASSES, "in_eddy", "on_ridge", "present")
_MEDIANS = {
    "radius": (MAGNITUDE, "km"),
    "speed": (MAGNITUDE, "m s-1"),
    "period": (MAGNITUDE, "day"),
    "eccentricity": (ECCENTRICITY, "1"),
    "coherent_eccentricity": (ECCENTRICITY, "1"),
}
_OCCURRENCES = {"occurrence": "on_ridge", "eddy_occurrence": "in_eddy"}
_VISIBLE = ("shortest", "longest")


def bin_time(stays: Stays, points: BinnedPoints, grid: Grid) -> Histograms:
    """Histograms of the drifters' time, and of the ridge points in it."""
    if not (seen := stays.present[points["sample"]]).all():
        points = take(points, seen)
    cell, cells = stays.cell_of_sample, math.prod(grid.shape)

    # Marking samples, not counting points, takes overlapping ridges once.
    marked = np.zeros((len(_KINDS_OF_TIME), len(cell)), bool)
    marked[points["ridge_class"], points["sample"]] = True
    marked[len(CLASSES) :] = (
        marked[CYCLONE] | marked[ANTICYCLONE],
        marked[: len(CLASSES)].any(axis=0),
        stays.present,
    )
    time = dict(zip(_KINDS_OF_TIME, map(stays.time, marked), strict=True))

    summary = {"time": Histogram.of(stays.cell, *time.values())}
    for name, kind in _OCCURRENCES.items():
        summary[name] = ratios.sums(Visits(stays.drifter, stays.cell, time[kind], time["present"]))
    senses = time["cyclone"], time["cyclone"] + time["anticyclone"]
    summary["polarity"] = ratios.sums(Visits(stays.drifter, stays.cell, *senses))
    for name, period in zip(_VISIBLE, stays.visibility.periods(stays.first), strict=True):
        keys = stays.cell * MAGNITUDE.size + MAGNITUDE.bins(period)
        summary[name] = Histogram.of(keys, time["present"])
    with np.errstate(divide="ignore"):
        values: AnyTable = points | {
            "speed": np.abs(points["velocity"]),
            "period": np.float32(2 * np.pi) / np.abs(points["frequency"]),
        }
    place = points["ridge_class"].astype(np.int64) * cells + cell[points["sample"]]
    for name, (scale, _) in _MEDIANS.items():
        summary[name] = Histogram.of(
            place * scale.size + scale.bins(values[name]), points["weight"]
        )
    return summary


def days(summary: Histograms, grid: Grid) -> dict[str, Floats]:
    """Maps of the time on each class of ridge, `in_eddy`, `on_ridge` and `present`."""
    return {
        kind: summary["time"].totals(grid.shape, weight=row) / MILLISECONDS_PER_DAY
        for row, kind in enumerate(_KINDS_OF_TIME)
    }


def variables(summary: Histograms, grid: Grid, is_thresholded: bool) -> Variables:
    """The maps' part of a climatology."""
    size, time = grid.shape, days(summary, grid)
    is_blank = np.zeros(size, bool)
    # Where no ridge can pass, 0 would mislead.
    if is_thresholded and expectation.JUDGED in summary:
        is_blank = expectation.is_unjudged(expectation.judged_share(summary, size))
    with np.errstate(invalid="ignore"):
        present = np.where(is_blank, np.nan, time["present"])
        share = {kind: values / present for kind, values in time.items()}
        polarity = (time["cyclone"] - time["anticyclone"]) / (time["cyclone"] + time["anticyclone"])
    flat, by_class = grid.dims, ("ridge_class", *grid.dims)
    result = {
        "drifter_days": variable(
            flat, time["present"], "time that analysed drifters were tracked in the cell", "day"
        ),
        "occurrence": variable(flat, share["on_ridge"], "share of drifter time on any ridge", "1"),
        "eddy_occurrence": variable(
            flat, share["in_eddy"], "share of drifter time in a cyclone or an anticyclone", "1"
        ),
        "tidal_occurrence": variable(
            flat, share["tidal"], "share of drifter time on a tidal ridge", "1"
        ),
        "occurrence_by_class": variable(
            by_class,
            np.array([share[name] for name in CLASSES]),
            "share of drifter time on a ridge of the class",
            "1",
        ),
        "polarity": variable(
            flat, polarity, "time in cyclones less time in anticyclones, over their sum", "1"
        ),
        **_evidence(summary, grid, is_blank),
    }
    if expectation.JUDGED in summary:
        result |= expectation.variables(summary, grid)
    result |= grid.variables()
    for name, (scale, units) in _MEDIANS.items():
        label = f"time-weighted median {name.replace('_', ' ')}"
        for suffix, classes in (("", CLASSES), ("_in_eddies", EDDY_CLASSES)):
            pooled = summary[name].pooled(math.prod(size) * scale.size, range(len(classes)))
            medians = pooled.medians(size, scale.centres())
            result[f"map_median_{name}{suffix}"] = variable(
                flat, medians, label + suffix.replace("_", " "), units
            )
        medians = summary[name].medians((len(CLASSES), *size), scale.centres())
        result[f"map_median_{name}_by_class"] = variable(by_class, medians, label, units)
    return result


def _evidence(summary: Histograms, grid: Grid, is_blank: Mask) -> Variables:
    """Each cell's drifters, the errors of its occurrences, and the periods that it could show."""
    flat, size, result = grid.dims, grid.shape, {}
    for name in _OCCURRENCES:
        _, error, count = ratios.estimate(summary[name], size)
        result["drifter_count"] = variable(
            flat, count, "drifters that were tracked in the cell", "1"
        )
        result |= ratios.error_variable(name, flat, np.where(is_blank, np.nan, error), "1")
    _, error, count = ratios.estimate(summary["polarity"], size)
    result |= ratios.error_variable("polarity", flat, 2 * error, "1")
    result["eddy_drifter_count"] = variable(flat, count, "drifters in an eddy in the cell", "1")
    for name in _VISIBLE:
        label = f"{name} period that could have been seen, time-weighted median"
        result[f"{name}_visible_period"] = variable(
            flat, summary[name].medians(size, MAGNITUDE.centres()), label, "day"
        )
    return result
