"""One partition's contribution to a climatology. Its size is bounded by the bins, not the data."""

from collections.abc import Collection, Sequence
from typing import Any, cast

import numpy as np

from ..core.geometry import Geometry
from ..core.ragged import offsets, owners
from ..core.ridges.orbits import SHAPE_FROM
from ..core.significance.inertial_time import is_judged
from ..core.tables import Array, BinnedPoints, Columns, Ridges, take, with_columns
from ..core.tracks import RidgeTables
from ..options import EDDY_CLASSES, Settings
from . import blindness, expectation, maps, plane, vortices
from .axes import Axes
from .histogram import MAGNITUDE, Histogram, Histograms, milliseconds
from .ridge_filter import FILTERED_BY, RidgeFilter
from .stays import Stays

POINT_VARIABLES = (
    *SHAPE_FROM,
    "time",
    "radius",
    "velocity",
    "eccentricity",
    "rossby_number",
    "drogue_status",
)
RIDGE_VARIABLES = (*FILTERED_BY, "coherent_eccentricity", "cycles", "rotation")
_ONLY_OF_VORTICES = {*SHAPE_FROM, "rossby_number"} - {"frequency", "center_y"}
SAMPLE_VARIABLES = ("time", "x", "y", "segment", "analysed", "bridged", "drogue_status")


def lacking(names: Collection[Any], geometry: Geometry) -> list[str]:
    """What the vortices' sizes and shapes need, but a user has dropped from these variables."""
    needed = ["cycles", "rotation", *SHAPE_FROM, *["rossby_number"] * geometry.knows_coriolis]
    return [name for name in needed if name not in names and not name.startswith("center_")]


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
    where: Columns = {}
    if tracks is None:
        selected = where["counted"] = ridge_filter.centres_inside(points)
    else:
        inside, points["sample"] = ridge_filter.counted(tracks), contents.point_samples()
        stays, selected = Stays(tracks, inside, axes.grid, settings), inside[points["sample"]]
        where = take({"counted": stays.present, "cell": stays.cell_of_sample}, points["sample"])
    weighted = _weighted(contents, classes, ridge_filter)
    summary: Histograms = {}
    if not lacking(ridges.keys() | points.keys(), axes.grid.layout.geometry):
        is_eddy = (classes < len(EDDY_CLASSES)) & ridge_filter.by_id_and_class(ridges)[0]
        on_eddy = np.repeat(is_eddy, ridges["rowsize"])
        eddies = take(weighted, is_eddy), take(contents.points, on_eddy), take(where, on_eddy)
        summary |= vortices.bin_vortices(*eddies, axes)

    times = points["time"][selected] if tracks is None else tracks.samples["time"][inside]
    ends = np.array([times.min(), times.max()] if len(times) else [], np.int64)
    summary["dates"] = Histogram.of(ends, np.ones_like(ends))
    kept = np.repeat(passed, ridges["rowsize"]) & selected
    needed = {name: values for name, values in points.items() if name not in _ONLY_OF_VORTICES}
    points = cast(BinnedPoints, needed if kept.all() else take(needed, kept))
    on_plane, outside = plane.bin_points(points, axes)
    summary |= on_plane
    tally = np.array([len(points["ridge_class"]) - outside, outside, len(kept) - kept.sum()])
    summary["points"] = Histogram.of(np.arange(3), tally)
    summary["steps"] = Histogram.of(MAGNITUDE.bins(ridges["time_step"]), ridges["rowsize"])
    if tracks is not None:
        summary |= maps.bin_time(stays, points, axes.grid)
        y, judged = tracks.samples["y"], stays.present
        if ridge_filter.has_probabilities:
            judged = is_judged(y, axes.grid.layout.geometry, settings)
            summary |= expectation.bin_expectations(stays, weighted, judged, axes.grid)
        summary[blindness.VISIBLE] = blindness.sums(
            stays, y, judged, axes, ridge_filter.filters.rules
        )
    return summary


def _weighted(contents: RidgeTables, classes: Array, ridge_filter: RidgeFilter) -> Ridges:
    """The ridges with their class, their weights in expected values, and their `drifter`."""
    ridges, _, tracks = contents
    weighted = with_columns(ridges, {"ridge_class": classes})
    weighted["eddy_probability"] = ridge_filter.probabilities(ridges)
    if "wind_probability" in ridges:
        weighted["wind_probability"] = ridge_filter.wind_probabilities(ridges)
    if tracks is None:  # A partition may then part one drifter's ridges, so each stands alone.
        weighted["drifter"] = np.arange(len(classes))
    else:
        weighted["drifter"] = owners(tracks.rows["ridge_count"])
        first = offsets(tracks.rows["rowsize"])[weighted["drifter"]]
        weighted["first"] = first + ridges["first_sample"]
    return weighted


def merge(summaries: Sequence[Histograms]) -> Histograms:
    """Add up the histograms of several partitions."""
    return {
        name: Histogram.merge([summary[name] for summary in summaries]) for name in summaries[0]
    }
