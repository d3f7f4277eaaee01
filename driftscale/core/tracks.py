"""A batch of trajectories in memory, before or after cleaning."""

from typing import Any, NamedTuple

import numpy as np

from .ragged import cut_at_changes, offsets, ranges
from .tables import Floats, Integers, Mask, Points, Ridges, Samples, Trajectories, take

NO_TIME = np.iinfo(np.int64).min
MICROSECONDS_PER_SECOND = 1_000_000
MICROSECONDS_PER_HOUR = 3600 * MICROSECONDS_PER_SECOND
MICROSECONDS_PER_DAY = 24 * MICROSECONDS_PER_HOUR
DROGUE_UNKNOWN, DROGUE_OFF, DROGUE_ON = -1, 0, 1


class Segments(NamedTuple):
    """Evenly sampled stretches of track between `edges`, each with its `step` in seconds.

    They start at sample `first` of a larger batch. `coriolis` may give each an |f| of its own.
    """

    edges: Integers
    step: Floats
    x: Floats
    y: Floats
    bridged: Mask
    coriolis: Floats | None = None
    first: int = 0

    @classmethod
    def one(cls, x: Floats, y: Floats, step: float) -> "Segments":
        """A lone segment with no gaps."""
        return cls(np.array([0, len(x)]), np.array([step], float), x, y, np.zeros(len(x), bool))

    def take(self, rows: Integers) -> "Segments":
        """The chosen segments, in rising order, laid end to end afresh."""
        if len(rows) == len(self.step):
            return self
        size = np.diff(self.edges)[rows]
        samples = ranges(self.edges[rows], size)
        x, y, bridged = self.x[samples], self.y[samples], self.bridged[samples]
        return Segments(offsets(size), self.step[rows], x, y, bridged)

    def part(self, rows: slice) -> "Segments":
        """Some neighbouring segments."""
        edges = self.edges[rows.start : rows.stop + 1]
        samples = slice(edges[0], edges[-1])
        x, y, bridged = self.x[samples], self.y[samples], self.bridged[samples]
        coriolis = None if self.coriolis is None else self.coriolis[rows]
        first = self.first + int(edges[0])
        return Segments(edges - edges[0], self.step[rows], x, y, bridged, coriolis, first)


class Tracks(NamedTuple):
    """Some whole trajectories, and their fixes or samples."""

    rows: Trajectories
    samples: Samples

    def segments(self) -> tuple[Integers, Integers]:
        """The edges of the evenly sampled segments, and the row that each belongs to."""
        row_edges = offsets(self.rows["rowsize"])
        edges = cut_at_changes(row_edges, self.samples["segment"])
        return edges, np.searchsorted(row_edges, edges[:-1], side="right") - 1

    def between(self, edges: Integers) -> Segments:
        """The positions of the segments between `edges`."""
        samples = self.samples
        return Segments(edges, self.steps(edges), samples["x"], samples["y"], samples["bridged"])

    def of_rows(self, wanted: Mask) -> "Tracks":
        """Keep the `wanted` trajectories, with their samples."""
        if wanted.all():
            return self
        samples = np.repeat(wanted, self.rows["rowsize"])
        return Tracks(take(self.rows, wanted), take(self.samples, samples))

    def steps(self, edges: Integers) -> Floats:
        """The sampling interval, in seconds, of each segment between `edges`."""
        time = self.samples["time"]
        span = (time[edges[1:] - 1] - time[edges[:-1]]) / MICROSECONDS_PER_SECOND
        return span / np.maximum(np.diff(edges) - 1, 1)


def short_gap(step: Any) -> Any:
    """The longest interval between fixes, in µs, that is only a lapse in sampling at this `step`.

    That is 4 steps, or 3 hours (at most 36 steps) if that is longer.
    """
    return 1.05 * np.maximum(4 * step, np.minimum(3 * MICROSECONDS_PER_HOUR, 36 * step))


class RidgeTables(NamedTuple):
    """Ridges, their points and, if known, their trajectories, whose position is `x` and `y`."""

    ridges: Ridges
    points: Points
    tracks: Tracks | None

    def point_samples(self) -> Integers:
        """The index of each point among the tracks' samples."""
        assert self.tracks is not None
        row_starts = np.repeat(
            offsets(self.tracks.rows["rowsize"])[:-1], self.tracks.rows["ridge_count"]
        )
        return ranges(row_starts + self.ridges["first_sample"], self.ridges["rowsize"])
