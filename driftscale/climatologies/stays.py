"""The drifters' time, cut into stays: runs of samples in one cell, with one step and no gap."""

import numpy as np

from ..core.ragged import cut_at_changes
from ..core.ridges.visibility import Visibility
from ..core.tables import Integers, Mask
from ..core.tracks import Tracks
from ..options import Settings
from .axes import Axes
from .histogram import milliseconds


class Stays:
    """The stays of some tracks, each with its `first` sample, its `cell` and its `drifter`.

    A long gap counts on neither side of a share, since only the slowest ridges can cross it.
    """

    def __init__(self, tracks: Tracks, wanted: Mask, axes: Axes, settings: Settings) -> None:
        self.visibility = Visibility(tracks, axes.layout.geometry, settings)
        self.present = wanted & self.visibility.observed()
        self.cell_of_sample = cell = axes.cells(tracks.samples["x"], tracks.samples["y"])
        self._starts = cut_at_changes(self.visibility.spans[:-1], cell)
        self._counted = np.logical_or.reduceat(self.present, self._starts)
        self.first = self._starts[self._counted]
        edges, owner = tracks.segments()
        segment = np.searchsorted(edges, self.first, "right") - 1
        self.cell, self.drifter = cell[self.first], owner[segment]
        self._step = milliseconds(tracks.steps(edges))[segment]

    def time(self, weights: np.ndarray) -> Integers:
        """Milliseconds in each stay, for rows of samples that each count for 0 to 1."""
        counted = weights * self.present
        samples = np.add.reduceat(counted, self._starts, -1, np.result_type(counted, np.int32))
        return np.rint(samples[..., self._counted] * self._step).astype(np.int64)
