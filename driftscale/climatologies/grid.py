"""The cells of a map, in each group of times."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.tables import Floats, Integers, Samples
from ..errors import DriftscaleError
from ..storage.layout import Layout
from .cf import Variables, axis, round_up
from .grouping import Grouping

Region = tuple[float, ...] | None
_FEWEST_CELLS, _MOST_CELLS, _CELL_LIMIT = 100, 180 * 90, 1_100_000


@dataclass(frozen=True)
class Grid:
    """Square cells between the edges `x` and `y`."""

    layout: Layout
    grouping: Grouping
    x: Floats
    y: Floats

    @classmethod
    def choose(
        cls,
        layout: Layout,
        grouping: Grouping,
        extent: dict[str, Any],
        cells: float,
        size: float | None,
        region: Region = None,
    ) -> "Grid":
        """Lay cells of this `size`, or about this number of `cells`, over a store's `extent`."""
        spherical = layout.geometry.spherical
        west, east, south, north = _limits(extent, spherical, region)
        if size is None:
            cells = min(max(cells, _FEWEST_CELLS), _MOST_CELLS)
            width, height = east - west, north - south
            size = round_up(
                max(math.sqrt(width * height / cells), max(width, height) / 360, 1e-6),
                (1, 2, 2.5, 5, 10),
            )
            size = min(size, 10) if spherical else size
        (left, right), (bottom, top) = (
            (math.floor(low / size), max(math.ceil(high / size), math.floor(low / size) + 1))
            for low, high in ((west, east), (south, north))
        )
        if (right - left) * (top - bottom) * len(grouping.labels) > _CELL_LIMIT:
            raise DriftscaleError(
                f"Cells of {size:g} would number over {_CELL_LIMIT:,}"
                f"{f' in all the {grouping.by}s' if grouping.by else ''}. "
                "Use a larger `Bins(cell_size=...)`, or a `Selection(region=...)`."
            )
        return cls(layout, grouping, size * np.r_[left : right + 1], size * np.r_[bottom : top + 1])

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions of a mapped variable."""
        return *self.grouping.sizes, *self.layout.geometry.names[::-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a mapped variable."""
        return *self.grouping.sizes.values(), len(self.y) - 1, len(self.x) - 1

    @property
    def size(self) -> float:
        """The side of a cell."""
        return float(self.x[1] - self.x[0])

    def cells(self, samples: Samples) -> Integers:
        """The flat index of each sample's cell. The grid covers all that is selected."""
        (rows, columns), east = self.shape[-2:], samples["x"] - self.x[0]
        if self.layout.geometry.spherical:  # NumPy's remainder is several times slower.
            east = east + 1e-9 - 360 * np.floor((east + 1e-9) / 360)
        column = np.clip(east / self.size, 0, columns - 1).astype(np.int64)
        row = np.clip((samples["y"] - self.y[0]) / self.size, 0, rows - 1).astype(np.int64)
        if self.grouping.by:
            row += rows * self.grouping.of(samples["time"])
        return row * columns + column

    def group_of(self, cells: Integers) -> Integers:
        """The group of times that each cell belongs to."""
        return cells // math.prod(self.shape[-2:])

    def variables(self) -> Variables:
        """The coordinates."""
        result = self.grouping.variables()
        for name, edges, letter in zip(
            self.layout.geometry.names, (self.x, self.y), "XY", strict=True
        ):
            attrs = {k: v for k, v in self.layout.variable(name).attrs.items() if k != "modulo"}
            result |= axis(name, edges, attrs | {"axis": letter})
        return result


def _limits(extent: dict[str, Any], spherical: bool, region: Region) -> tuple[float, ...]:
    """The west, east, south and north of the data within the region."""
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
    return west, east, south, north
