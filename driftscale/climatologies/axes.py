"""The bins of a climatology, chosen to suit the data where the user has not chosen them."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.tables import Floats, Integers, Ridges
from ..options import Bins
from ..storage.layout import Layout
from .cf import round_up
from .grid import Grid
from .grouping import Grouping
from .histogram import MAGNITUDE
from .ridge_filter import RidgeFilter

_LATITUDE_ZONES = (-90.0, -60.0, -30.0, -10.0, 10.0, 30.0, 60.0, 90.0)
_PLANE_ZONES = 5
_COVERED, _HEADROOM = 0.99, 1.3  # Points stray from their ridge's mean.
_SAMPLES_PER_CELL = 50


@dataclass(frozen=True)
class Axes:
    """Edges of the R/V plane and of the bands of latitude (or y), and the map's cells."""

    radius: Floats
    velocity: Floats
    zones: Floats
    grid: Grid


def choose_grid(
    layout: Layout, attrs: dict[str, Any], bins: Bins, by: str | None, ridge_filter: RidgeFilter
) -> Grid:
    """Choose the map's cells for a store with these `attrs`."""
    extent = json.loads(attrs["extent"])
    times = np.array(extent.get("time", ()), np.int64)
    grouping = Grouping.choose(by, layout, times, ridge_filter.filters.selection)
    cells = json.loads(attrs["totals"])["samples"] / _SAMPLES_PER_CELL
    return Grid.choose(layout, grouping, extent, cells, bins.cell_size, ridge_filter.box)


def choose_axes(grid: Grid, bins: Bins, sizes: Integers | None) -> Axes:
    """Choose the other axes, given these counts from `count_sizes`."""
    radius, speed = bins.max_radius, bins.max_velocity
    if sizes is not None:
        covering = [
            MAGNITUDE.centres()[np.searchsorted(row, _COVERED * row[-1])] if row[-1] else 0.5
            for row in sizes.cumsum(axis=1)
        ]
        radius = radius or round_up(_HEADROOM * covering[0])
        speed = speed or round_up(_HEADROOM * covering[1])
    assert radius and speed
    zones = np.array(_LATITUDE_ZONES)
    if not grid.layout.geometry.spherical:
        zones = np.linspace(grid.y[0], grid.y[-1], _PLANE_ZONES + 1)
    velocity = np.arange(-bins.count, bins.count + 1) * speed / bins.count
    return Axes(np.linspace(0, radius, bins.count + 1), velocity, zones, grid)


def count_sizes(ridges: Ridges, ridge_filter: RidgeFilter) -> Integers:
    """Count ridge points in bins of their ridge's mean radius, and of its mean speed."""
    weight = ridges["rowsize"] * ridge_filter.ridges(ridges)[0]
    sizes = (ridges["mean_radius"], np.abs(ridges["mean_velocity"]))
    return np.array(
        [np.bincount(MAGNITUDE.bins(size), weight, MAGNITUDE.size) for size in sizes], np.int64
    )
