"""Ridges, ellipses and summaries of many evenly sampled segments laid end to end."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...options import Settings
from ..geometry import Geometry
from ..precision import round_points
from ..ragged import offsets, row_sums
from ..tables import Columns, Floats, Integers, Points, Ridges, take, with_columns
from ..tracks import Segments
from .bias import bias
from .ellipses import SECONDS_PER_DAY, ellipses
from .estimates import estimates, interior_sums
from .windows import BATCH_POINTS, LongRidge, RidgeBatch

AVERAGED = ("frequency", "radius", "velocity", "eccentricity", "circularity", "amplitude")
_BORROWED = 1024
_RIDGE_OVERHEAD = 10  # Points' worth of memory in a ridge's sums.


class RidgesFound(NamedTuple):
    """Variables per ridge and per point, with the index of each point's input sample.

    The points of a very long ridge come in several batches, and its row with the last.
    """

    rows: Ridges
    points: Points
    sample: Integers


class RidgeCollector:
    """Gathers the ridges that were found in some segments, and describes them in large batches.

    Ridges in noise are only counted, and can do `without_estimates` of bias and of the interior.
    Points that are bound for a store get its `rounding`.
    """

    def __init__(
        self,
        segments: Segments,
        geometry: Geometry,
        settings: Settings,
        without_estimates: bool = False,
        rounding: bool = False,
    ) -> None:
        self._segments, self._rounding = segments, rounding
        self._geometry, self._settings, self._estimating = geometry, settings, not without_estimates
        self._no_ridges = _no_ridges(3 if geometry.spherical else 2)

    def collect(self, found: Iterable[RidgeBatch | LongRidge]) -> Iterator[RidgesFound]:
        """Describe the ridges in order, in at least one batch."""
        held, points = [self._no_ridges], 0
        for ridges in found:
            if isinstance(ridges, RidgeBatch):
                held.append(ridges)
                points += len(ridges.sample) + _RIDGE_OVERHEAD * len(ridges.size)
            if isinstance(ridges, LongRidge) or points >= BATCH_POINTS:
                yield self._at_once(RidgeBatch.join(held))
                held, points = [self._no_ridges], 0
            if isinstance(ridges, LongRidge):
                yield from self._piece_by_piece(ridges)
        yield self._at_once(RidgeBatch.join(held))

    def _steps(self, samples: Integers) -> Floats:
        return self._segments.step[np.searchsorted(self._segments.edges, samples, "right") - 1]

    def _at_once(self, ridges: RidgeBatch) -> RidgesFound:
        starts = offsets(ridges.size)[:-1]
        steps = self._steps(ridges.sample[starts])
        points = self._describe(ridges, steps)
        rows: Ridges = {
            "rowsize": ridges.size,
            "first": ridges.sample[starts],
            "time_step": steps,
            "cycles": ridges.cycles(),
        }
        rows = with_columns(rows, self._middles(points, starts + ridges.size // 2))
        sums = self._sum_and_round(points, ridges.size, steps)
        return RidgesFound(
            with_columns(rows, self._summaries(sums, ridges.size)), points, ridges.sample
        )

    def _piece_by_piece(self, long: LongRidge) -> Iterator[RidgesFound]:
        """Describe a very long ridge in pieces, each padded with its neighbours' points."""
        pieces, size = long.pieces, sum(len(piece.sample) for piece in long.pieces)
        first = int(pieces[0].sample[0])
        rows: Ridges = {
            "rowsize": np.array([size]),
            "first": np.array([first]),
            "time_step": self._steps(pieces[0].sample[:1]),
            "cycles": np.array([long.cycles()]),
        }
        sums: Columns = {}
        points: Points = {}
        turns = np.cumsum([0, *(piece.omega.sum(dtype=float) for piece in pieces)]) / (2 * math.pi)
        for i, piece in enumerate(pieces):
            before = [p.points(slice(-_BORROWED, None)) for p in pieces[max(i - 1, 0) : i]]
            after = [p.points(slice(_BORROWED)) for p in pieces[i + 1 : i + 2]]
            padded = RidgeBatch.join([*before, piece, *after])
            padded = padded._replace(size=np.array([len(padded.sample)]), sense=pieces[0].sense)
            found = self._describe(padded, rows["time_step"])
            own = sum(len(p.sample) for p in before)
            for name in ("orientation", "phase") if before else ():
                found[name] += math.pi * np.rint(
                    (points[name][-1] - found[name][own - 1]) / math.pi
                )
            points = take(found, slice(own, own + len(piece.sample)))
            more = self._sum_and_round(
                points, piece.size, rows["time_step"], (turns[i], turns[-1] - turns[i + 1])
            )
            sums = {name: sums.get(name, 0) + total for name, total in more.items()}
            if len(middle := np.flatnonzero(piece.sample == first + size // 2)):
                rows = with_columns(rows, self._middles(points, middle))
            finished = (
                self._at_once(self._no_ridges).rows
                if after
                else with_columns(rows, self._summaries(sums, rows["rowsize"]))
            )
            yield RidgesFound(finished, points, piece.sample)

    def _describe(self, ridges: RidgeBatch, steps: Floats) -> Points:
        x, y = self._segments.x[ridges.sample], self._segments.y[ridges.sample]
        position = self._geometry.cartesian(x, y) if self._geometry.spherical else np.stack([x, y])
        points = ellipses(ridges, position, steps, self._geometry, self._settings.one_sided)
        if self._estimating:
            points["bias"] = bias(ridges, self._settings.wavelet_duration)
        return points

    def _sum_and_round(
        self, points: Points, size: Integers, steps: Floats, outside: tuple[float, float] = (0, 0)
    ) -> Columns:
        """Sum each ridge's points, and round them in place for the store."""
        # Estimates come from the exact points, and plain means from the points as stored.
        sums = {"abs_coriolis": row_sums(np.abs(points["coriolis"]), size)}
        if self._estimating:
            sums |= interior_sums(points, size, steps, self._settings, outside)
        if self._rounding:
            round_points(points)
        return sums | {name: row_sums(points[name], size) for name in (*AVERAGED, "coriolis")}

    def _middles(self, points: Points, index: Integers) -> Columns:
        return {f"mid_{name}": points[f"center_{name}"][index] for name in self._geometry.names}

    def _summaries(self, sums: Columns, size: Integers) -> Columns:
        rows: Columns = {f"mean_{name}": sums[name] / size for name in AVERAGED}
        rows["rotation"] = np.where(rows["mean_circularity"] < 0, -1, 1).astype(np.int8)
        # With no f, counterclockwise counts as cyclonic, as north of the equator.
        sense = np.where(sums["coriolis"] < 0, -rows["rotation"], rows["rotation"])
        rows["cyclonic"] = sense > 0
        if self._estimating:
            rows |= estimates(sums, self._settings)
        if self._geometry.knows_coriolis:
            with np.errstate(divide="ignore"):
                rows["frequency_ratio"] = (
                    sense * sums["frequency"] / SECONDS_PER_DAY / sums["abs_coriolis"]
                )
        return rows


def _no_ridges(components: int) -> RidgeBatch:
    none = np.empty(0, np.int64)
    return RidgeBatch(
        none, none, none, np.empty(0, np.float32), np.empty((0, components), np.complex64)
    )
