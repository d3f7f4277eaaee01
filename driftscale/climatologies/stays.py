"""The drifters' time, cut into stays: runs of samples in one cell, with one step and no gap."""

from collections.abc import Callable

import numpy as np

from ..core.jit import kernel
from ..core.ragged import cut_at_changes, row_sums
from ..core.ridges.visibility import Visibility
from ..core.tables import Array, Floats, Integers, Mask
from ..core.tracks import Tracks
from ..options import Settings
from .grid import Grid
from .histogram import milliseconds


class Stays:
    """The stays of some tracks, each with its `first` sample, `cell`, `group` and `drifter`.

    A long gap counts on neither side of a share, since only the slowest ridges can cross it.
    """

    def __init__(self, tracks: Tracks, wanted: Mask, grid: Grid, settings: Settings) -> None:
        self.visibility = Visibility(tracks, grid.layout.geometry, settings)
        self.present = wanted & self.visibility.observed()
        self.cell_of_sample = cell = grid.cells(tracks.samples)
        self._starts = cut_at_changes(cut_at_changes(self.visibility.spans[:-1], cell), wanted)
        self._counted = self.present[self._starts]
        self.first = self._starts[self._counted]
        self._stop = np.append(self._starts[1:], len(cell))[self._counted]
        edges, owner = tracks.segments()
        segment = np.searchsorted(edges, self.first, "right") - 1
        self.cell, self.drifter = cell[self.first], owner[segment]
        self.group = grid.group_of(self.cell)
        self._step = milliseconds(tracks.steps(edges))[segment]

    def time(self, marked: Mask) -> Integers:
        """The milliseconds of each stay that are on these samples."""
        return _count(marked, self.first, self._stop) * self._step

    def timer_of(self, samples: Integers) -> Callable[[Floats], Integers]:
        """Make a `time` in which some rising `samples` count for 0 to 1, and the rest for 0."""
        sizes = np.diff(samples.searchsorted(self._starts), append=len(samples))
        return lambda weights: np.rint(row_sums(weights, sizes)[self._counted] * self._step).astype(
            np.int64
        )

    def integral(self, values: np.ndarray) -> Array:
        """Integrate rows of samples over each stay, with time in milliseconds."""
        sums = np.add.reduceat(values, self._starts, -1, np.result_type(values, np.int32))
        return sums[..., self._counted] * self._step


@kernel
def _count(marked: Mask, first: Integers, stop: Integers) -> Integers:
    """Count the marks in each span. Spans are short, so a running total is quickest."""
    before = np.empty(len(marked) + 1, np.int32)
    total = before[0] = 0
    for i in range(len(marked)):
        total += marked[i]
        before[i + 1] = total
    counts = np.empty(len(first), np.int64)
    for k in range(len(first)):
        counts[k] = before[stop[k]] - before[first[k]]
    return counts
