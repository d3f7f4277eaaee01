"""Which places are near which, among millions that fall in groups, such as days.

Places are sorted by group and by their square in a grid, so a search looks at a few short runs of
them however many a group has. The grid lies along the two axes of `embedding` that every surface
uses, and distances are those of all four.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .jit import inlined, kernel
from .ragged import order_by
from .tables import Floats, Integers, Mask

_MOST_SQUARES = 2**12  # Along each axis. That leaves bits for the groups and the rows in one key.


class Grid(NamedTuple):
    """Some `places` in order of group and `square`, with the `row` that each came from.

    A group's places start at its `edges`. The squares are `width` km wide from the `corner`.
    """

    places: Floats
    square: Integers
    row: Integers
    groups: Integers
    edges: Integers
    corner: Floats
    width: float

    @classmethod
    def of(cls, places: Floats, group: Integers, reach: Floats) -> "Grid":
        """Sort places for searches of about this `reach`, which changes only their speed."""
        if not len(places):
            none = np.zeros(0, np.int64)
            return cls(np.zeros((0, 4)), none, none, none, np.zeros(1, np.int64), np.zeros(2), 1.0)
        x, y = places[:, 0], places[:, 2]
        corner = np.array([x.min(), y.min()])
        usual = np.median(reach[:: len(reach) // 1000 + 1]) if len(reach) else 0
        extent = max(x.max() - corner[0], y.max() - corner[1])
        width = float(max(4 * usual, extent / (_MOST_SQUARES - 1), 1e-9))
        column, belt = ((np.array([x, y]) - corner[:, None]) / width).astype(np.int64)
        square = belt * _MOST_SQUARES + column
        row = order_by([group, square])
        group = group[row].astype(np.int64)
        edges = np.r_[0, np.flatnonzero(np.diff(group)) + 1, len(row)]
        return cls(places.take(row, 0), square[row], row, group[edges[:-1]], edges, corner, width)

    def pairs(self, centres: Floats, group: Integers, reach: Floats) -> tuple[Integers, Integers]:
        """Index each centre beside each row of its group within its reach, in order of centres."""
        return _pairs(*self._for_kernel(centres, group, reach))

    def nearest(self, centres: Floats, group: Integers) -> Integers:
        """Find the nearest of `places` to each centre in its group, the first row among equals.

        A centre whose group has none gets -1.
        """
        return _nearest(*self._for_kernel(centres, group, np.full(len(group), self.width / 4)))

    def _for_kernel(self, centres: Floats, group: Integers, reach: Floats) -> tuple[Any, ...]:
        """The arguments of a search, with where each centre's group starts and stops."""
        first, stop = (
            self.edges[np.searchsorted(self.groups, group, s)] for s in ("left", "right")
        )
        floats, whole = (self.places, self.corner, centres, reach), (self.square, self.row)
        places, corner, centres, reach = (np.require(a, float, ["C", "W"]) for a in floats)
        square, row = (np.require(a, np.int64, ["C", "W"]) for a in whole)
        return (places, square, row, corner, self.width), centres, first, stop, reach


def leaders(places: Floats, group: Integers, reach: Floats) -> Mask:
    """Find the rows that have no earlier leader of their group within their own reach."""
    return _leaders(*Grid.of(places, group, reach)._for_kernel(places, group, reach))


@inlined
def _around(grid: Any, centre: Floats, first: int, stop: int, reach: float, found: Any) -> int:
    """Put in `found` the places from `first` to `stop` that are within reach, and count them."""
    places, square, _, corner, width = grid
    last, count, margin = _MOST_SQUARES - 1.0, 0, reach / width + 1e-6
    x, y = (centre[0] - corner[0]) / width, (centre[2] - corner[1]) / width
    west, east = int(min(max(x - margin, 0), last)), int(min(max(x + margin, 0), last))
    for belt in range(int(min(max(y - margin, 0), last)), int(min(max(y + margin, 0), last)) + 1):
        high = stop
        while first < high:  # To the first place that is not before this belt's western square.
            middle = (first + high) // 2
            if square[middle] < belt * _MOST_SQUARES + west:
                first = middle + 1
            else:
                high = middle
        while first < stop and square[first] <= belt * _MOST_SQUARES + east:
            if _squared(places[first], centre) <= reach**2:
                found[count] = first
                count += 1
            first += 1
    return count


@inlined
def _squared(one: Floats, other: Floats) -> float:
    total = 0.0
    for axis in range(4):
        total += (one[axis] - other[axis]) ** 2
    return total


@kernel
def _pairs(
    grid: Any, centres: Floats, first: Integers, stop: Integers, reach: Floats
) -> tuple[Integers, Integers]:
    row, size = grid[2], 0
    found, pairs = np.empty(len(row), np.int64), np.empty((len(centres) + 1, 2), np.int64)
    for own in range(len(centres)):
        for k in range(_around(grid, centres[own], first[own], stop[own], reach[own], found)):
            if size == len(pairs):
                pairs = np.concatenate((pairs, pairs))
            pairs[size, 0], pairs[size, 1] = own, row[found[k]]
            size += 1
    return pairs[:size, 0].copy(), pairs[:size, 1].copy()


@kernel
def _nearest(
    grid: Any, centres: Floats, first: Integers, stop: Integers, reach: Floats
) -> Integers:
    places, row = grid[0], grid[2]
    found, nearest = np.empty(len(row), np.int64), np.full(len(centres), -1)
    for own in range(len(centres)):
        least, within = math.inf, reach[own]
        while nearest[own] < 0 and first[own] < stop[own] and within < 1e150:
            for k in range(_around(grid, centres[own], first[own], stop[own], within, found)):
                squared, other = _squared(places[found[k]], centres[own]), found[k]
                if squared < least or (squared == least and row[other] < row[nearest[own]]):
                    nearest[own], least = other, squared
            within *= 2
    return nearest


@kernel
def _leaders(grid: Any, places: Floats, first: Integers, stop: Integers, reach: Floats) -> Mask:
    row = grid[2]
    found, leads = np.empty(len(row), np.int64), np.zeros(len(row), np.bool_)
    for own in range(len(row)):
        for k in range(_around(grid, places[own], first[own], stop[own], reach[own], found)):
            if leads[row[found[k]]]:
                break
        else:
            leads[own] = True
    return leads
