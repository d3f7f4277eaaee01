"""Where good fixes in time order are merged into one, bridged, or split apart."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...options import Cleaning
from ..geometry import Geometry
from ..ragged import row_sums, runs
from ..tables import Columns, Integers, take
from ..tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR, short_gap

# No ridge could cross a longer gap: the band's longest periods are one to two months.
_LONGEST_BRIDGE = 10.05 * MICROSECONDS_PER_DAY
_MOST_STEPS_BRIDGED = 720  # So that a silence in fast data does not fill the memory.
_FEWEST_FOR_OWN_STEP = 8
_FEWEST_BURSTS = 8
_WITHIN_BURST, _BURST_SHARE = 0.15, 0.25  # Of the silence between bursts.
_LONGEST_BURST = 30 * MICROSECONDS_PER_HOUR  # Longer ones can hold ridges of their own.


class Stretch(NamedTuple):
    """Fixes `start` to `stop`, usually `step` µs apart and with no gap too long to bridge."""

    start: int
    stop: int
    step: float


def merge_bursts(fixes: Columns, geometry: Geometry, rules: Cleaning) -> tuple[Columns, Integers]:
    """Replace each burst of fixes by its mean, and count the fixes behind each mean.

    A burst is brief beside the silences around it, like an Argo float's day at the surface. What
    it shows at its own short scale is mostly position error, or the drift of another depth.
    """
    time = fixes["time"]
    alone = np.ones(len(time), np.int64)
    if len(time) < 2 * _FEWEST_BURSTS:
        return fixes, alone
    intervals = np.diff(time)
    # The interval in which the record spends most of its time, its few longest gaps aside.
    ordered = np.sort(intervals)[: 1 - _FEWEST_BURSTS]
    if ordered[0] >= _WITHIN_BURST * ordered[-1]:
        return fixes, alone
    silence = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    # A shorter gap or step from the user says that the fixes within a burst are wanted.
    if (rules.max_gap or np.inf) * MICROSECONDS_PER_HOUR < silence or (
        rules.time_step or np.inf
    ) * MICROSECONDS_PER_HOUR < _WITHIN_BURST * silence:
        return fixes, alone
    close = intervals < _WITHIN_BURST * silence
    first, last = np.array(runs(close), np.int64).reshape(-1, 2).T
    duration = time[last] - time[first]
    if not len(first) or np.median(duration) > _LONGEST_BURST:
        return fixes, alone
    for start, stop in zip(
        *(end[duration > _BURST_SHARE * silence] for end in (first, last)), strict=True
    ):
        close[start:stop] = False
    if not close.any():
        return fixes, alone

    starts = np.flatnonzero(np.r_[True, ~close])
    size = np.diff(starts, append=len(time))
    merged, many = take(fixes, starts), size > 1
    lag = time - np.repeat(merged["time"], size)
    merged["time"] += np.rint(row_sums(lag, size) / size).astype(np.int64)
    position = np.add.reduceat(geometry.cartesian(fixes["x"], fixes["y"]), starts, axis=1) / size
    merged["x"][many], merged["y"][many] = geometry.native(
        position[:, many], merged["x"][many], merged["y"][many]
    )
    for name, values in fixes.items():
        if name not in ("x", "y") and values.dtype.kind == "f":
            known = np.isfinite(values)
            with np.errstate(invalid="ignore"):
                merged[name][:] = row_sums(np.where(known, values, 0), size) / row_sums(known, size)
    return merged, size


def cut_at_gaps(time: Integers, rules: Cleaning, offset: int = 0) -> Iterator[Stretch]:
    """Stretches of at least two fixes. A long part sampled more slowly keeps its own step."""
    if len(time) < 2:
        return
    intervals = np.diff(time)
    step = usual_interval(intervals)
    if rules.max_gap is not None:
        splits = intervals > max(rules.max_gap * MICROSECONDS_PER_HOUR * 1.001, 1.5 * step)
    else:
        longest = max(short_gap(step), min(_LONGEST_BRIDGE, _MOST_STEPS_BRIDGED * step))
        long = intervals > short_gap(step)
        slower = [
            (a, b)
            for a, b in runs(long)
            if b - a >= _FEWEST_FOR_OWN_STEP and time[b] - time[a] > longest
        ]
        if slower:
            inner = (edge for a, b in slower for edge in (a + (a > 0), b + (b == len(long))))
            for start, stop in itertools.pairwise([0, *inner, len(time)]):
                yield from cut_at_gaps(time[start:stop], rules, offset + start)
            return
        splits = intervals > longest
        # A bridge leads nowhere if there is hardly any record on one side of it.
        for start, stop in runs(~splits) if long.any() else ():
            shorter_side = np.minimum(
                time[start:stop] - time[start], time[stop] - time[start + 1 : stop + 1]
            )
            splits[start:stop] = long[start:stop] & (3 * shorter_side < intervals[start:stop])
    for start, stop in runs(~splits):
        yield Stretch(offset + start, offset + stop + 1, step)


def usual_interval(intervals: Integers) -> float:
    """The usual interval between fixes: the lower median, which is one that occurs."""
    middle = (len(intervals) - 1) // 2
    if 2 * np.count_nonzero(intervals == intervals[middle]) > len(intervals):
        return float(intervals[middle])  # Partitioning is very slow on values that are all alike.
    return float(np.partition(intervals, middle)[middle])
