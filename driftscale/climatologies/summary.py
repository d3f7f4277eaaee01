"""One partition's contribution to a climatology. Its size is bounded by the bins, not the data."""

from collections.abc import Sequence

import numpy as np

from ..core.ragged import Integers
from ..core.tracks import Columns, take
from ..ridge_classes import ANTICYCLONE, CLASSES, CYCLONE
from ..storage.ridge_store import Contents, Section
from ..storage.selection import select_ids
from ..storage.times import months
from .axes import SEASONS, Axes
from .histogram import ECCENTRICITY, MAGNITUDE, Histogram
from .ridge_filter import RidgeFilter

Summary = dict[str, Histogram]

POINT_VARIABLES = (
    "time",
    "center_x",
    "center_y",
    "radius",
    "velocity",
    "eccentricity",
    "frequency",
    "drogue_status",
)
SAMPLE_VARIABLES = ("time", "x", "y", "segment", "analysed", "drogue_status")
MAPPED = {
    "radius": MAGNITUDE,
    "speed": MAGNITUDE,
    "period": MAGNITUDE,
    "eccentricity": ECCENTRICITY,
}
# Kinds of time in a cell, after those on a ridge of each class.
IN_EDDY, ON_RIDGE, PRESENT = range(len(CLASSES), len(CLASSES) + 3)
SPLITS = {"class": "ridge_class", "band": "band", "season": "season"}  # With their dimensions.


def plane_shape(axes: Axes) -> tuple[int, ...]:
    """The axes of the R/V histogram's keys: class, band, season, R, V and eccentricity."""
    return (
        len(CLASSES),
        len(axes.bands) - 1,
        len(SEASONS),
        len(axes.radius) - 1,
        len(axes.velocity) - 1,
        ECCENTRICITY.size,
    )


def bin_section(section: Section, axes: Axes, ridge_filter: RidgeFilter) -> Summary:
    """Weights of time are in whole milliseconds."""
    contents = section.read()
    ridges, points, tracks = contents
    passed, classes = ridge_filter.ridges(ridges)
    kept = np.repeat(passed, ridges["rowsize"])
    points["class"] = np.repeat(classes.astype(np.int64), ridges["rowsize"])
    points["weight"] = np.repeat(_milliseconds(ridges["time_step"]), ridges["rowsize"])
    if tracks is None:
        kept &= ridge_filter.inside(points | {"x": points["center_x"], "y": points["center_y"]})
    else:
        inside = ridge_filter.inside(tracks.samples)
        points["sample"] = contents.point_samples()
        kept &= inside[points["sample"]]
    if not kept.all():
        points = take(points, kept)

    plane, outside = _plane(points, axes)
    tally = np.array([len(points["class"]) - outside, outside, len(kept) - kept.sum()])
    # Eccentricity by class, band and season at once would fill ten times the bins.
    shape = plane_shape(axes)
    summary = {name: plane.keep_axes(shape, (axis, 3, 4, 5)) for axis, name in enumerate(SPLITS)}
    summary["group"] = plane.keep_axes(shape, (0, 1, 2, 3, 4))
    summary["points"] = Histogram.of(np.arange(3), tally)
    summary["steps"] = Histogram.of(MAGNITUDE.bins(ridges["time_step"]), ridges["rowsize"])
    if tracks is not None:
        inside &= np.repeat(
            select_ids(tracks.rows["id"], ridge_filter.filters.selection), tracks.rows["rowsize"]
        )
        summary |= _maps(contents, points, inside & tracks.samples["analysed"], axes)
    return summary


def merge(summaries: Sequence[Summary]) -> Summary:
    """All of them as one."""
    return {
        name: Histogram.merge([summary[name] for summary in summaries]) for name in summaries[0]
    }


def _milliseconds(seconds: np.ndarray) -> Integers:
    return np.maximum(np.rint(seconds * 1e3), 1).astype(np.int64)


def _plane(points: Columns, axes: Axes) -> tuple[Histogram, int]:
    """The R/V histogram, and the number of points that lie outside it."""
    geometry = axes.layout.geometry
    southern = (
        points["center_y"] < 0 if geometry.spherical else geometry.coriolis(points["center_y"]) < 0
    )
    velocity = np.where(southern, -points["velocity"], points["velocity"]).astype(float)
    _, bands, seasons, radii, velocities, _ = plane_shape(axes)
    row = np.floor(points["radius"].astype(float) / axes.radius[1]).astype(np.int64)
    column = (
        np.floor(velocity / axes.velocity[velocities // 2 + 1]).astype(np.int64) + velocities // 2
    )
    band = np.searchsorted(axes.bands[1:-1], points["center_y"], "right")
    season = (months(points["time"], axes.layout.calendar) + 1) // 3 % 4
    keys = (
        ((points["class"] * bands + band) * seasons + season) * radii + row
    ) * velocities + column
    keys = keys * ECCENTRICITY.size + ECCENTRICITY.bins(points["eccentricity"])
    binned = (row < radii) & (column >= 0) & (column < velocities)
    weight = points["weight"][binned]
    return Histogram.of(keys[binned], np.ones_like(weight), weight), len(keys) - len(weight)


def _maps(contents: Contents, points: Columns, present: np.ndarray, axes: Axes) -> Summary:
    """All is mapped where the drifter was, so that occurrence is a share of its time there."""
    tracks = contents.tracks
    assert tracks is not None
    cell = axes.cells(tracks.samples["x"], tracks.samples["y"])
    cells = (len(axes.x) - 1) * (len(axes.y) - 1)
    edges, _ = tracks.segments()
    weight = np.repeat(_milliseconds(tracks.steps(edges)), np.diff(edges))

    # Marking samples, not counting points, takes overlapping ridges once.
    marked = np.zeros((PRESENT + 1, len(cell)), bool)
    marked[points["class"], points["sample"]] = True
    marked[IN_EDDY] = marked[CYCLONE] | marked[ANTICYCLONE]
    marked[ON_RIDGE] = marked[: len(CLASSES)].any(axis=0)
    marked[PRESENT] = present
    summary = {
        "time": Histogram.merge(
            [
                Histogram.of(kind * cells + cell[mask], weight[mask])
                for kind, mask in enumerate(marked)
            ]
        )
    }

    with np.errstate(divide="ignore"):
        values = points | {
            "speed": np.abs(points["velocity"]),
            "period": np.float32(2 * np.pi) / np.abs(points["frequency"]),
        }
    place = points["class"] * cells + cell[points["sample"]]
    for name, scale in MAPPED.items():
        summary[name] = Histogram.of(
            place * scale.size + scale.bins(values[name]), points["weight"]
        )
    return summary
