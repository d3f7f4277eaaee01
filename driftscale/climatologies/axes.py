"""The bins of a climatology, chosen to suit the data where the user has not chosen them."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.geometry import Floats
from ..core.ragged import Integers
from ..errors import DriftscaleError
from ..options import Bins
from ..pipeline.runtime.executor import Executor
from ..ridge_classes import CLASSIFIED_BY
from ..storage.layout import Layout
from ..storage.ridge_store import RidgeStore, Section
from .histogram import MAGNITUDE
from .ridge_filter import RidgeFilter

SEASONS = ("DJF", "MAM", "JJA", "SON")
_LATITUDE_BANDS = (-90.0, -60.0, -30.0, -10.0, 10.0, 30.0, 60.0, 90.0)
_PLANE_BANDS = 5
_RIDGES_PER_TASK = 2**19
_COVERED, _HEADROOM = 0.99, 1.3  # Points stray from their ridge's mean.
_SAMPLES_PER_CELL, _FEWEST_CELLS, _MOST_CELLS, _CELL_LIMIT = 50, 100, 180 * 90, 1_100_000
_SUMMARIES = (
    *CLASSIFIED_BY,
    "trajectory_id",
    "rowsize",
    "false_discovery_rate",
    "mean_radius",
    "mean_velocity",
)


@dataclass(frozen=True)
class Axes:
    """Edges of the R/V plane, of the bands of latitude (or y), and of the map's cells."""

    layout: Layout
    radius: Floats
    velocity: Floats
    bands: Floats
    x: Floats
    y: Floats

    def cells(self, x: Floats, y: Floats) -> Integers:
        """The flat [y, x] cell of each position. The map covers all that is selected."""
        return map_cells(x, y, self.x, self.y, self.layout.geometry.spherical)


def map_cells(x: Floats, y: Floats, x_edges: Floats, y_edges: Floats, spherical: bool) -> Integers:
    """The flat [y, x] cell of each position, on a map that covers them all."""
    east = (x - x_edges[0] + 1e-9) % 360 if spherical else x - x_edges[0]
    size = x_edges[1] - x_edges[0]
    column = np.clip(east / size, 0, len(x_edges) - 2).astype(np.int64)
    row = np.clip((y - y_edges[0]) / size, 0, len(y_edges) - 2).astype(np.int64)
    return row * (len(x_edges) - 1) + column


def choose_axes(
    store: RidgeStore, bins: Bins, ridge_filter: RidgeFilter, executor: Executor
) -> Axes:
    """Only the summaries per ridge are read for this, not the points."""
    radius, speed = bins.max_radius, bins.max_velocity
    if radius is None or speed is None:
        starts = range(0, max(store.dataset.sizes["ridge"], 1), _RIDGES_PER_TASK)
        tasks = [
            partial(_spread, store.summaries(s, s + _RIDGES_PER_TASK, _SUMMARIES), ridge_filter)
            for s in starts
        ]
        running = executor.reduce(tasks, partial(np.sum, axis=0), "Choosing bins").cumsum(axis=1)
        covering = [
            MAGNITUDE.centres()[np.searchsorted(row, _COVERED * row[-1])] if row[-1] else 0.5
            for row in running
        ]
        radius, speed = (
            radius or round_up(_HEADROOM * covering[0]),
            speed or round_up(_HEADROOM * covering[1]),
        )
    cells = store.attribute("totals")["samples"] / _SAMPLES_PER_CELL
    region, spherical = ridge_filter.filters.selection.region, store.layout.geometry.spherical
    x, y = map_edges(store.attribute("extent"), spherical, cells, bins.cell_size, region)
    bands = (
        np.array(_LATITUDE_BANDS)
        if store.layout.geometry.spherical
        else np.linspace(y[0], y[-1], _PLANE_BANDS + 1)
    )
    velocity = np.arange(-bins.count, bins.count + 1) * speed / bins.count
    return Axes(store.layout, np.linspace(0, radius, bins.count + 1), velocity, bands, x, y)


def _spread(section: Section, ridge_filter: RidgeFilter) -> Integers:
    ridges = section.read().ridges
    weight = ridges["rowsize"] * ridge_filter.ridges(ridges)[0]
    sizes = (ridges["mean_radius"], np.abs(ridges["mean_velocity"]))
    return np.array(
        [np.bincount(MAGNITUDE.bins(size), weight, MAGNITUDE.size) for size in sizes], np.int64
    )


def round_up(
    value: float, steps: tuple[float, ...] = (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10)
) -> float:
    """To one of the `steps` times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in steps if step * decade >= value * (1 - 1e-9))


def map_edges(
    extent: dict[str, Any],
    spherical: bool,
    cells: float,
    size: float | None,
    region: tuple[float, ...] | None = None,
) -> tuple[Floats, Floats]:
    """The edges of cells of this `size`, or of about so many `cells`, over a store's `extent`."""
    extent = extent or {"x": (0, 1), "y": (0, 1), "x360": (0, 1)}
    (west, east), (south, north) = extent["x"], extent["y"]
    if spherical and np.ptp(extent["x360"]) < min(east - west - 1, 340):
        west, east = extent["x360"]
    if region is not None:
        south, north = np.clip((south, north), region[2], region[3])
        width = (region[1] - region[0]) % 360 or 360
        if not spherical:
            west, east = np.clip((west, east), region[0], region[1])
        elif width < east - west:
            west, east = region[0], region[0] + width
    if size is None:
        cells = min(max(cells, _FEWEST_CELLS), _MOST_CELLS)
        width, height = east - west, north - south
        size = round_up(
            max(math.sqrt(width * height / cells), max(width, height) / 360, 1e-6),
            (1, 2, 2.5, 5, 10),
        )
        size = min(size, 10) if spherical else size

    def span(low: float, high: float) -> tuple[int, int]:
        return math.floor(low / size), max(math.ceil(high / size), math.floor(low / size) + 1)

    columns, rows = span(west, east), span(south, north)
    if (columns[1] - columns[0]) * (rows[1] - rows[0]) > _CELL_LIMIT:
        raise DriftscaleError(
            f"Cells of {size:g} would make a map of over {_CELL_LIMIT:,}. "
            "Use a larger `Bins(cell_size=...)`, or a `Selection(region=...)`."
        )
    return size * np.r_[columns[0] : columns[1] + 1], size * np.r_[rows[0] : rows[1] + 1]
