"""Maps of what drifters met in each cell, and of the evidence that those maps rest on.

All is mapped where the drifter was, so that occurrence is a share of its time there.
"""

import numpy as np

from ..core.geometry import Floats
from ..core.ragged import Integers, Mask
from ..core.ridges.visibility import Visibility
from ..core.tracks import Columns, Tracks, take
from ..ridge_classes import ANTICYCLONE, CLASSES, CYCLONE, EDDY_CLASSES
from ..settings import Settings
from .axes import Axes
from .histogram import (
    ECCENTRICITY,
    MAGNITUDE,
    MILLISECONDS_PER_DAY,
    Histogram,
    Summary,
    milliseconds,
)
from .labels import Variables, axis, variable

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
_LIMB = 2**40  # Products of times outgrow an integer, so each is summed as two.


def bin_time(
    tracks: Tracks, points: Columns, present: Mask, axes: Axes, settings: Settings
) -> Summary:
    """Histograms of the `present` samples' time, and of the ridge points at them.

    A long gap counts on neither side of a share, since only the slowest ridges can cross it.
    """
    visibility = Visibility(tracks, axes.layout.geometry, settings)
    present = present & visibility.observed()
    if not (seen := present[points["sample"]]).all():
        points = take(points, seen)
    cell, cells = (
        axes.cells(tracks.samples["x"], tracks.samples["y"]),
        _size(axes)[0] * _size(axes)[1],
    )

    # Marking samples, not counting points, takes overlapping ridges once.
    marked = np.zeros((len(_KINDS_OF_TIME), len(cell)), bool)
    marked[points["class"], points["sample"]] = True
    marked[len(CLASSES) :] = (
        marked[CYCLONE] | marked[ANTICYCLONE],
        marked[: len(CLASSES)].any(axis=0),
        present,
    )

    # A stay is a run of samples in one cell, with one step and no gap.
    stays = np.union1d(visibility.spans[:-1], np.flatnonzero(cell[1:] != cell[:-1]) + 1)
    edges, owner = tracks.segments()
    segment = np.searchsorted(edges, stays, "right") - 1
    counts = np.add.reduceat(marked, stays, axis=1, dtype=np.int64)
    time = counts * milliseconds(tracks.steps(edges))[segment]
    counted = time[-1] > 0
    stays, drifter, time = stays[counted], owner[segment[counted]], time[:, counted]

    summary = {
        "time": Histogram.of(cell[stays], *time),
        "drifters": _drifter_moments(
            Histogram.of(drifter * cells + cell[stays], *time[-3:]), cells
        ),
    }
    for name, period in zip(_VISIBLE, visibility.periods(stays), strict=True):
        summary[name] = Histogram.of(
            cell[stays] * MAGNITUDE.size + MAGNITUDE.bins(period), time[-1]
        )
    with np.errstate(divide="ignore"):
        values = points | {
            "speed": np.abs(points["velocity"]),
            "period": np.float32(2 * np.pi) / np.abs(points["frequency"]),
        }
    place = points["class"].astype(np.int64) * cells + cell[points["sample"]]
    for name, (scale, _) in _MEDIANS.items():
        summary[name] = Histogram.of(
            place * scale.size + scale.bins(values[name]), points["weight"]
        )
    return summary


def _drifter_moments(visits: Histogram, cells: int) -> Histogram:
    """By cell: the drifters, and sums over them of t², and of e² and e·t for each occurrence."""
    times = dict(zip(_KINDS_OF_TIME[-3:], visits.weights.astype(float), strict=True))
    products = [times["present"] ** 2]
    for kind in _OCCURRENCES.values():
        products += [times[kind] ** 2, times[kind] * times["present"]]
    limbs = [limb.astype(np.int64) for product in products for limb in np.divmod(product, _LIMB)]
    return Histogram.of(visits.keys % cells, np.ones_like(visits.keys), *limbs)


def _size(axes: Axes) -> tuple[int, int]:
    return len(axes.y) - 1, len(axes.x) - 1


def days(summary: Summary, axes: Axes) -> dict[str, Floats]:
    """Maps of the time on each class of ridge, `in_eddy`, `on_ridge` and `present`."""
    return {
        kind: summary["time"].totals(_size(axes), weight=row) / MILLISECONDS_PER_DAY
        for row, kind in enumerate(_KINDS_OF_TIME)
    }


def variables(summary: Summary, axes: Axes) -> Variables:
    """The maps' part of a climatology."""
    (x, y), size, time = axes.layout.geometry.names, _size(axes), days(summary, axes)
    with np.errstate(invalid="ignore"):
        share = {kind: values / time["present"] for kind, values in time.items()}
        polarity = (time["cyclone"] - time["anticyclone"]) / (time["cyclone"] + time["anticyclone"])
    flat, by_class = (y, x), ("ridge_class", y, x)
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
        **_evidence(summary, axes, share, time["present"] * MILLISECONDS_PER_DAY),
    }
    for name, edges, letter in ((x, axes.x, "X"), (y, axes.y, "Y")):
        attrs = {k: v for k, v in axes.layout.variable(name).attrs.items() if k != "modulo"}
        result |= axis(name, edges, attrs | {"axis": letter})
    for name, (scale, units) in _MEDIANS.items():
        label = f"time-weighted median {name.replace('_', ' ')}"
        for suffix, classes in (("", CLASSES), ("_in_eddies", EDDY_CLASSES)):
            pooled = summary[name].pooled(size[0] * size[1] * scale.size, range(len(classes)))
            medians = pooled.medians(size, scale.centres())
            result[f"map_median_{name}{suffix}"] = variable(
                flat, medians, label + suffix.replace("_", " "), units
            )
        medians = summary[name].medians((len(CLASSES), *size), scale.centres())
        result[f"map_median_{name}_by_class"] = variable(by_class, medians, label, units)
    return result


def _evidence(summary: Summary, axes: Axes, share: dict[str, Floats], total: Floats) -> Variables:
    """The drifters in each cell, the errors of its occurrences, and the periods that it could show.

    One drifter's hours are far from independent, so the error is that of a ratio estimated from
    whole drifters: p = Σe/Σt has the variance n/(n − 1) Σ(e − pt)² / (Σt)². That is zero when a few
    drifters happen to agree, so the error is at least the change that one more could make.
    """
    flat, size, moments = axes.layout.geometry.names[::-1], _size(axes), summary["drifters"]
    count: Integers = moments.totals(size)
    tt, *products = (
        moments.totals(size, weight=row) * float(_LIMB) + moments.totals(size, weight=row + 1)
        for row in range(1, len(moments.weights), 2)
    )
    result = {"drifter_count": variable(flat, count, "drifters that were tracked in the cell", "1")}
    with np.errstate(divide="ignore", invalid="ignore"):
        effective = total**2 / tt  # As many drifters as this, had all stayed equally long.
        for (name, kind), ee, et in zip(
            _OCCURRENCES.items(), products[::2], products[1::2], strict=True
        ):
            scatter = np.maximum(ee - 2 * share[kind] * et + share[kind] ** 2 * tt, 0)
            error = np.maximum(np.sqrt(count / (count - 1) * scatter) / total, 1 / (effective + 1))
            label = f"standard error of {name}, with a drifter as the unit"
            result[f"{name}_error"] = variable(flat, np.where(count > 1, error, np.nan), label, "1")
    for name in _VISIBLE:
        label = f"{name} period that could have been seen, time-weighted median"
        result[f"{name}_visible_period"] = variable(
            flat, summary[name].medians(size, MAGNITUDE.centres()), label, "day"
        )
    return result
