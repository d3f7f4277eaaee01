"""One partition's contribution to a climatology. Its size is bounded by the bins, not the data."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..core.ragged import offsets
from ..core.significance.inertial_time import is_judged
from ..core.tables import BinnedPoints, Ridges, take, with_columns
from ..core.tracks import RidgeTables
from ..options import Settings
from . import expectation, maps, plane
from .axes import Axes
from .histogram import MAGNITUDE, Histogram, Histograms, milliseconds
from .ridge_filter import RidgeFilter
from .stays import Stays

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
SAMPLE_VARIABLES = ("time", "x", "y", "segment", "analysed", "bridged", "drogue_status")


def bin_tables(
    contents: RidgeTables, axes: Axes, ridge_filter: RidgeFilter, settings: Settings
) -> Histograms:
    """Histograms of the points that pass the filter, and of the drifters' time."""
    ridges, _, tracks = contents
    passed, classes = ridge_filter.ridges(ridges)
    per_ridge = {
        "ridge_class": classes,
        "weight": milliseconds(ridges["time_step"]),
        "coherent_eccentricity": ridges["coherent_eccentricity"],
    }
    spread = {name: np.repeat(values, ridges["rowsize"]) for name, values in per_ridge.items()}
    points = cast(BinnedPoints, with_columns(contents.points, spread))
    kept = np.repeat(passed, ridges["rowsize"])
    if tracks is None:
        kept &= ridge_filter.centres_inside(points)
    else:
        inside = ridge_filter.counted(tracks)
        points["sample"] = contents.point_samples()
        kept &= inside[points["sample"]]
    if not kept.all():
        points = take(points, kept)

    summary, outside = plane.bin_points(points, axes)
    tally = np.array([len(points["ridge_class"]) - outside, outside, len(kept) - kept.sum()])
    summary["points"] = Histogram.of(np.arange(3), tally)
    summary["steps"] = Histogram.of(MAGNITUDE.bins(ridges["time_step"]), ridges["rowsize"])
    if tracks is not None:
        stays = Stays(tracks, inside, axes.grid, settings)
        summary |= maps.bin_time(stays, points, axes.grid)
        if ridge_filter.has_probabilities:
            first = contents.point_samples()[offsets(ridges["rowsize"])[:-1]]
            weighted = Ridges(first=first, rowsize=ridges["rowsize"], ridge_class=classes)
            weighted["eddy_probability"] = ridge_filter.probabilities(ridges)
            judged = is_judged(tracks.samples["y"], axes.grid.layout.geometry, settings)
            summary |= expectation.bin_expectations(stays, weighted, judged)
    return summary


def merge(summaries: Sequence[Histograms]) -> Histograms:
    """Add up the histograms of several partitions."""
    return {
        name: Histogram.merge([summary[name] for summary in summaries]) for name in summaries[0]
    }
