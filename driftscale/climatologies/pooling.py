"""A mapped ratio on its own cells, on cells as large as its errors need, and as a zonal mean.

A drifter crosses several cells, so the error of a block of them does not follow from theirs. Each
size of block is therefore summed from the drifters, and the size is chosen at the end.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.ragged import run_starts
from ..core.tables import Floats, Integers, Mask
from . import ratios
from .cf import Variables, variable
from .grid import Grid
from .histogram import Histogram
from .ratios import Ratio, Visits

POOLED, ZONAL = "pooled_", "zonal_"
CELL_SIZE, SIGNAL = "_cell_size", "_signal_share"  # After the names of those variables.
GREATEST_ERROR = 0.2  # Of a map's range, in a cell that says something.
_SIDES = (1, 2, 3, 5, 10)  # Of a block, in cells.
_ENOUGH_SIGNAL = 0.75  # The usual error is then half of the spread between cells.
_FEWEST_BLOCKS = 8


class Quantity(NamedTuple):
    """A ratio, and how to `estimate` it. If `is_logarithm`, its exponential is what is given."""

    meaning: str
    units: str
    estimate: Callable[[Histogram, tuple[int, ...]], Ratio] = ratios.mean
    is_logarithm: bool = False

    def variables(self, name: str, dims: tuple[str, ...], ratio: Ratio) -> Variables:
        """The value and its error."""
        if self.is_logarithm:
            value = np.exp(ratio.value)
            ratio = Ratio(value, value * ratio.error, ratio.drifters)
        return ratios.variables(name, dims, ratio, self.meaning, self.units)


def _blocks(grid: Grid) -> list[Integers]:
    """The block of each cell, for the map at each size and then for its rows at each size.

    Blocks start from the equator and the prime meridian, so that any two maps have the same.
    """
    maps, zones = [], []
    for side in _SIDES:
        row, column = (
            np.rint(edges[:-1] / grid.size).astype(int) // side for edges in (grid.y, grid.x)
        )
        row, column = row[:, None] - row[0], column - column[0]
        maps.append(row * (column[-1] + 1) + column)
        zones.append(row + 0 * column)
    groups = np.arange(len(grid.grouping.labels))[:, None, None]
    return [(groups * (own.max() + 1) + own).reshape(grid.shape) for own in (*maps, *zones)]


def sums(visits: Visits, grid: Grid) -> Histogram:
    """The `ratios.sums` of all the blocks, one size after another."""
    starts = np.flatnonzero(run_starts(visits[:2]))  # Fewer rows make each size quicker.
    added = (np.add.reduceat(own, starts) for own in visits[2:] if own is not None)
    visits = Visits(visits.drifter[starts], visits.cell[starts], *added)
    parts = [ratios.sums(visits._replace(cell=own.ravel()[visits.cell])) for own in _blocks(grid)]
    keys = [part.keys + index * math.prod(grid.shape) for index, part in enumerate(parts)]
    return Histogram(np.concatenate(keys), np.hstack([part.weights for part in parts]))


def variables(
    name: str, quantity: Quantity, summed: Histogram, grid: Grid, visited: Mask
) -> Variables:
    """The map, the pooled map and the zonal mean, each with its error."""
    blocks, tables, scatters = _blocks(grid), [], []
    for index, block in enumerate(blocks):
        own = summed.pooled(block.size, range(index, index + 1)), (block.max() + 1,)
        tables.append(np.array(quantity.estimate(*own), float))
        scatters.append(ratios.mean(*own))  # The floor under a share's error would hide a signal.
    result = quantity.variables(name, grid.dims, Ratio(*tables[0][:, blocks[0]]))
    groups, units = grid.shape[:-2], "degree" if grid.layout.geometry.spherical else "km"
    for prefix, first in ((POOLED, 0), (ZONAL, len(_SIDES))):
        pooled, size, signal = np.empty((3, *grid.shape)), np.empty(groups), np.empty(groups)
        for group in np.ndindex(groups):
            seen = {k: blocks[k][group][visited[group]] for k in range(first, first + len(_SIDES))}
            signals = np.array([_signal_share(scatters[k], own) for k, own in seen.items()])
            chosen = _choose(
                signals, [_is_mostly_sure(tables[k][:, own]) for k, own in seen.items()]
            )
            pooled[:, *group] = tables[first + chosen][:, blocks[first + chosen][group]]
            size[group], signal[group] = _SIDES[chosen] * grid.size, signals[chosen]
        if prefix == ZONAL:
            pooled[:, ~visited.any(axis=-1)] = np.nan
            result |= quantity.variables(ZONAL + name, grid.dims[:-1], Ratio(*pooled[..., 0]))
        else:
            pooled[:, ~visited] = np.nan
            result |= quantity.variables(POOLED + name, grid.dims, Ratio(*pooled))
            meaning = f"share of the variance of {POOLED}{name} that is not its errors'"
            result[POOLED + name + SIGNAL] = variable(grid.dims[:-2], signal, meaning, "1")
        meaning = f"side of the blocks of cells that share a value of {prefix}{name}"
        result[prefix + name + CELL_SIZE] = variable(grid.dims[:-2], size, meaning, units)
    return result


def _signal_share(ratio: Ratio, blocks: Integers) -> float:
    """The share of the variance of these blocks that is not their errors'.

    It is NaN if they are few, or if most have no error. The least sure tenth are left out.
    """
    values, errors = ratio.value[blocks], ratio.error[blocks]
    known = np.isfinite(errors)
    if len(np.unique(blocks[known])) < _FEWEST_BLOCKS or known.mean() < 0.5:
        return math.nan
    usual = errors <= np.quantile(errors[known], 0.9)
    variance, noise = values[usual].var(), np.mean(errors[usual] ** 2)
    return float(1 - noise / variance) if variance > noise else 0.0


def _is_mostly_sure(cells: Floats) -> bool:
    """Whether two thirds of these cells have errors that are small beside the range of values."""
    values, errors, _ = cells
    if not np.isfinite(errors).any():
        return False
    greatest = GREATEST_ERROR * np.ptp(np.nanquantile(values, [0.02, 0.98]))
    return bool(np.mean(errors <= greatest) >= 2 / 3)


def _choose(signals: Floats, are_sure: list[bool]) -> int:
    """The first size that is good enough, or else the largest that leaves enough blocks."""
    enough = np.flatnonzero((signals >= _ENOUGH_SIGNAL) & are_sure)
    return int(enough[0] if len(enough) else np.flatnonzero(np.isfinite(signals)).max(initial=0))
