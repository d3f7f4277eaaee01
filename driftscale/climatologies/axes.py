"""The bins of a climatology, chosen to suit the data where the user has not chosen them."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.tables import Floats, Integers, Ridges
from ..errors import DriftscaleError
from ..options import Bins
from ..storage.layout import Layout
from .histogram import MAGNITUDE
from .ridge_filter import RidgeFilter

Region = tuple[float, ...] | None
SEASONS = ("DJF", "MAM", "JJA", "SON")
_LATITUDE_ZONES = (-90.0, -60.0, -30.0, -10.0, 10.0, 30.0, 60.0, 90.0)
_PLANE_ZONES = 5
_COVERED, _HEADROOM = 0.99, 1.3  # Points stray from their ridge's mean.
_SAMPLES_PER_CELL, _FEWEST_CELLS, _MOST_CELLS, _CELL_LIMIT = 50, 100, 180 * 90, 1_100_000


@dataclass(frozen=True)
class Axes:
    """Edges of the R/V plane, of the bands of latitude (or y), and of the map's cells."""

    layout: Layout
    radius: Floats
    velocity: Floats
    zones: Floats
    x: Floats
    y: Floats

    def cells(self, x: Floats, y: Floats) -> Integers:
        """The flat [y, x] cell of each position. The map covers all that is selected."""
        return map_cells(x, y, self.x, self.y, self.layout.geometry.spherical)


def map_cells(x: Floats, y: Floats, x_edges: Floats, y_edges: Floats, spherical: bool) -> Integers:
    """The flat [y, x] cell of each position, on a map that covers them all."""
    east = x - x_edges[0]
    if spherical:  # NumPy's remainder is several times slower.
        east = east + 1e-9 - 360 * np.floor((east + 1e-9) / 360)
    size = x_edges[1] - x_edges[0]
    column = np.clip(east / size, 0, len(x_edges) - 2).astype(np.int64)
    row = np.clip((y - y_edges[0]) / size, 0, len(y_edges) - 2).astype(np.int64)
    return row * (len(x_edges) - 1) + column


def choose_axes(
    layout: Layout, attrs: dict[str, Any], bins: Bins, region: Region, sizes: Integers | None
) -> Axes:
    """Choose the axes for a store with these `attrs`, and these counts from `count_sizes`."""
    radius, speed = bins.max_radius, bins.max_velocity
    if sizes is not None:
        covering = [
            MAGNITUDE.centres()[np.searchsorted(row, _COVERED * row[-1])] if row[-1] else 0.5
            for row in sizes.cumsum(axis=1)
        ]
        radius = radius or round_up(_HEADROOM * covering[0])
        speed = speed or round_up(_HEADROOM * covering[1])
    assert radius and speed
    cells = json.loads(attrs["totals"])["samples"] / _SAMPLES_PER_CELL
    spherical, extent = layout.geometry.spherical, json.loads(attrs["extent"])
    x, y = map_edges(extent, spherical, cells, bins.cell_size, region)
    zones = np.array(_LATITUDE_ZONES) if spherical else np.linspace(y[0], y[-1], _PLANE_ZONES + 1)
    velocity = np.arange(-bins.count, bins.count + 1) * speed / bins.count
    return Axes(layout, np.linspace(0, radius, bins.count + 1), velocity, zones, x, y)


def count_sizes(ridges: Ridges, ridge_filter: RidgeFilter) -> Integers:
    """Count ridge points in bins of their ridge's mean radius, and of its mean speed."""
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
    region: Region = None,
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
