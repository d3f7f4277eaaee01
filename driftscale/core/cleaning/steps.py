"""Raw fixes to evenly sampled segments, with every action counted per trajectory."""

import itertools
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ...errors import DriftscaleError
from ...options import Cleaning
from ...options.groups import USUAL_BAD_FLAGS
from ..geometry import Geometry, nearest_image
from ..ragged import offsets, owners, row_sums, run_starts
from ..tables import (
    AnyTable,
    Columns,
    Integers,
    Mask,
    Samples,
    Trajectories,
    join,
    take,
    with_columns,
)
from ..tracks import Tracks, short_gap
from . import bad_fixes
from .gaps import cut_at_gaps, merge_bursts
from .resampling import resample

DROPS = ("missing", "flagged", "unselected", "duplicate", "impossible", "stranded", "isolated")
# Causes that cut a track outright, in the order of blame where several meet.
_CUTS = ("selection", "stranding", "jumps")
SPLITS = (*_CUTS, "gaps", "step_changes")
COUNTS = (
    "fixes_read",
    "fixes_kept",
    *(f"dropped_{reason}" for reason in DROPS),
    "fixes_reordered",
    "fixes_merged",
    "segments",
    *(f"splits_at_{cause}" for cause in SPLITS),
    "segments_resampled",
    "samples_bridged",
)
# Columns of raw fixes, with names that no kept variable can have.
FLAGS, USUALLY_BAD = "#flags", "#usually bad"


def clean(raw: Tracks, geometry: Geometry, rules: Cleaning | None) -> Tracks:
    """Clean a batch. Trajectories that the selection leaves nothing of are left out.

    With no `rules` the batch comes from a store: it is only cut where it is no longer
    regular, as after a selection.
    """
    rules = rules or replace(Cleaning(), max_speed=0, stranded_time=0, max_gap=1e-7)
    rowsize, total = raw.rows["rowsize"], len(raw.samples["time"])
    fixes: Any = {
        "segment": np.zeros(total, np.int32),
        "bridged": np.zeros(total, bool),
        **raw.samples,
    }
    masks = {"unselected": fixes.pop("unselected")} if "unselected" in fixes else {}
    if FLAGS in fixes:
        bits, masks["flagged"] = fixes.pop(FLAGS), fixes.pop(USUALLY_BAD)
        if rules.bad_flags != USUAL_BAD_FLAGS:
            masks["flagged"] = bits & np.uint64(sum(1 << flag for flag in set(rules.bad_flags))) > 0
    if geometry.spherical and total and not (np.abs(fixes["x"]) <= 180).all():
        missing = bad_fixes.find_missing(fixes["time"], fixes["x"], fixes["y"], True)
        with np.errstate(invalid="ignore"):
            fixes["x"] = np.where(missing, np.nan, nearest_image(fixes["x"], 0.0, 360.0))

    counts = {name: np.zeros(len(rowsize), np.int64) for name in COUNTS}
    counts["fixes_read"][:] = rowsize
    fixes, masks, rowsize = _drop_at_once(fixes, masks, rowsize, geometry, counts)
    edges = offsets(rowsize)
    stretch_edges, stretch_row = Tracks({"rowsize": rowsize}, fixes).segments()
    is_clean = bad_fixes.find_already_clean(
        stretch_edges, fixes["time"], fixes["x"], fixes["y"], geometry, rules
    )
    # A store's segments are numbered afresh if the trajectory has lost any fixes.
    is_clean &= (rowsize == counts["fixes_read"])[stretch_row] | (
        fixes["segment"][stretch_edges[:-1]] == 0
    )
    dirty = [stretch_row[~is_clean]]
    dirty += [
        np.searchsorted(edges, np.flatnonzero(mask), side="right") - 1 for mask in masks.values()
    ]

    counts["fixes_kept"][:] = rowsize
    counts["segments"] += np.bincount(stretch_row, minlength=len(rowsize))
    sizes, pieces, done = np.array(rowsize, np.int64), [], 0
    for row in np.unique(np.concatenate(dirty)):
        span = slice(edges[row], edges[row + 1])
        tally: Counter[str] = Counter()
        try:
            segments = _clean_track(take(fixes, span), take(masks, span), geometry, rules, tally)
        except DriftscaleError as error:
            raise DriftscaleError(f"Trajectory {raw.rows['id'][row]}: {error}") from None
        counts["fixes_kept"][row] = counts["segments"][row] = 0
        for name, count in tally.items():
            counts[name][row] += count
        sizes[row] = sum(len(segment["time"]) for segment in segments)
        pieces += [take(fixes, slice(done, span.start)), *segments]
        done = span.stop
    samples = join([*pieces, take(fixes, slice(done, None))])

    selected = (sizes > 0) | (counts["dropped_unselected"] == 0)
    _add_earlier_counts(counts, raw.rows)
    bridged_row = (
        np.searchsorted(offsets(sizes), np.flatnonzero(samples["bridged"]), side="right") - 1
    )
    counts["samples_bridged"] = np.bincount(bridged_row, minlength=len(sizes))
    rows = with_columns(Trajectories(id=raw.rows["id"], rowsize=sizes), counts)
    return Tracks(take(rows, selected), cast(Samples, samples))


def _drop_at_once(
    fixes: Columns, masks: Columns, rowsize: Integers, geometry: Geometry, counts: Columns
) -> tuple[Columns, Columns, Integers]:
    """Drop and count, for the whole batch, the fixes that need no look at their neighbours.

    Many tracks then need nothing more. Only the mask of `unselected` fixes is returned.
    """
    bad = bad_fixes.find_missing(fixes["time"], fixes["x"], fixes["y"], geometry.spherical)
    if not (masks or bad.any()):
        return fixes, masks, rowsize
    none = np.zeros(len(bad), bool)
    flagged, unselected = masks.pop("flagged", none) & ~bad, masks.get("unselected", none)
    # What lies outside the selection may not even have been read.
    drops = {"unselected": bad & unselected, "missing": bad & ~unselected, "flagged": flagged}
    if unselected.any():
        usable = np.flatnonzero(~(bad | flagged))
        tracks = {name: fixes[name][usable] for name in ("time", "x", "y")}
        drops["unselected"][usable] = _plain_ends(
            tracks, owners(rowsize)[usable], unselected[usable]
        )
    for reason, mask in drops.items():
        counts[f"dropped_{reason}"] += row_sums(mask, rowsize).astype(np.int64)
    kept = ~(bad | flagged | drops["unselected"])
    if kept.all():
        return fixes, masks, rowsize
    return take(fixes, kept), take(masks, kept), row_sums(kept, rowsize).astype(np.int64)


def _plain_ends(fixes: Columns, row: Integers, unselected: Mask) -> Mask:
    """Find the unselected fixes at the ends of tracks, which can be dropped all at once.

    A track that is out of order, or has a fix at (0, 0), needs a closer look and is left out.
    """
    first = run_starts([row])
    doubtful = (fixes["x"] == 0) & (fixes["y"] == 0)
    doubtful[1:] |= (np.diff(fixes["time"]) <= 0) & ~first[1:]
    stretch = np.cumsum(run_starts([row, unselected]))
    at_an_end = np.isin(stretch, stretch[first | np.roll(first, -1)])
    return unselected & at_an_end & ~np.isin(row, row[doubtful])


def _add_earlier_counts(counts: Columns, rows: AnyTable) -> None:
    """Add the counts of an earlier cleaning, if the tracks come from a store."""
    # A store's history stays with it. Where it was resampled, later drops count samples.
    if "fixes_read" in rows:
        lost = counts["fixes_read"] - counts["fixes_kept"]
        counts["fixes_read"] = rows["fixes_read"]
        counts["fixes_kept"] = np.maximum(rows["fixes_kept"] - lost, 0)
        for name in COUNTS:
            if name not in ("fixes_read", "fixes_kept", "segments", "samples_bridged"):
                counts[name] += rows.get(name, 0)


class _Survivors:
    """The fixes of one trajectory that are still in, and the times of each cause's `cut`s."""

    def __init__(self, fixes: Columns, tally: Counter[str]) -> None:
        self.fixes, self._tally = fixes, tally
        self.cut = {cause: np.empty(0, np.int64) for cause in _CUTS}

    def drop(self, bad: Mask, reason: str, cuts: str | None = None) -> None:
        """Drop and count the `bad` fixes. With `cuts`, the track is split there too."""
        if bad.any():
            if cuts:
                self.cut_before(bad, cuts)
            self._tally[f"dropped_{reason}"] += int(bad.sum())
            self.fixes = take(self.fixes, ~bad)

    def cut_before(self, starts: Mask, cause: str) -> None:
        self.fixes["segment"] = self.fixes["segment"] + np.cumsum(starts, dtype=np.int32)
        self.cut[cause] = self.fixes["time"][starts]


def _clean_track(
    fixes: Columns, masks: Columns, geometry: Geometry, rules: Cleaning, tally: Counter[str]
) -> list[Columns]:
    kept = _Survivors(fixes | masks, tally)
    if geometry.spherical:
        kept.drop(bad_fixes.find_null_island(kept.fixes["x"], kept.fixes["y"]), "impossible")

    fixes = kept.fixes
    intervals = np.diff(fixes["time"])
    if (intervals <= 0).any():
        tally["fixes_reordered"] = int((intervals < 0).sum())
        # Position breaks ties, so that the order of the rows does not matter.
        kept.fixes = take(fixes, np.lexsort((fixes["y"], fixes["x"], fixes["time"])))
        _drop_duplicates(kept, geometry)
    if "unselected" in masks:
        kept.drop(kept.fixes["unselected"], "unselected", cuts="selection")
    kept.fixes = {name: values for name, values in kept.fixes.items() if name not in masks}

    position = geometry.cartesian(kept.fixes["x"], kept.fixes["y"])
    spikes, after_jump = bad_fixes.find_impossible(kept.fixes["time"], position, rules)
    kept.cut_before(after_jump, "jumps")
    kept.drop(spikes, "impossible")
    if spikes.any():
        position = geometry.cartesian(kept.fixes["x"], kept.fixes["y"])
    stranded = bad_fixes.find_stranded(
        kept.fixes["time"], position, kept.fixes["y"], geometry.spherical, rules
    )
    del position
    kept.drop(stranded, "stranded", cuts="stranding")
    return _regular_segments(kept, geometry, rules, tally)


def _drop_duplicates(kept: _Survivors, geometry: Geometry) -> None:
    time = kept.fixes["time"]
    if (np.diff(time) == 0).any():
        position = geometry.cartesian(kept.fixes["x"], kept.fixes["y"])
        keep, conflicts = bad_fixes.choose_among_duplicates(time, position)
        if conflicts > keep.sum() / 2 and (conflicts > 20 or (~keep).sum() > 100):
            raise DriftscaleError(
                f"it is in two places at {conflicts:,} of its {keep.sum():,} times, so it is "
                "probably several drifters. Name the column that tells them apart with "
                "`Reading(id_column=...)`. If files reuse ids, add "
                "`Reading(ids_across_files='separate')`. If the time of day is missing, see "
                "`Reading(time_column=...)`."
            )
        kept.drop(~keep, "duplicate")


def _regular_segments(
    kept: _Survivors, geometry: Geometry, rules: Cleaning, tally: Counter[str]
) -> list[Columns]:
    segments: list[Columns] = []
    ends: list[_Ends] = []
    total = len(kept.fixes["time"])
    breaks = [0, *(np.flatnonzero(np.diff(kept.fixes["segment"])) + 1).tolist(), total]
    for part, span in enumerate(itertools.pairwise(breaks)):
        fixes, sizes = merge_bursts(take(kept.fixes, slice(*span)), geometry, rules)
        for start, stop, step in cut_at_gaps(fixes["time"], rules):
            samples, changed = resample(take(fixes, slice(start, stop)), step, geometry, rules)
            if (count := len(samples["time"])) > 1:
                segments.append(samples | {"segment": np.full(count, len(segments), np.int32)})
                ends.append(_Ends(fixes["time"][start], fixes["time"][stop - 1], step, part))
                tally["fixes_kept"] += int(sizes[start:stop].sum())
                tally["fixes_merged"] += int(sizes[start:stop].sum()) - (stop - start)
                tally["segments_resampled"] += changed
    tally["dropped_isolated"] = total - tally["fixes_kept"]
    tally["segments"] = len(segments)
    causes = (_cause_of_split(*pair, kept.cut) for pair in itertools.pairwise(ends))
    tally.update(f"splits_at_{cause}" for cause in causes if cause)
    return segments


class _Ends(NamedTuple):
    """A segment's first and last time, its usual step, and the uncut part that it lies in."""

    first: int
    last: int
    step: float
    part: int


def _cause_of_split(before: _Ends, after: _Ends, cut: Columns) -> str | None:
    """Say why two segments are apart, or None if an earlier cleaning has counted it."""
    for cause, times in cut.items():
        if np.searchsorted(times, before.last, "right") < np.searchsorted(
            times, after.first, "right"
        ):
            return cause
    if before.part != after.part:
        return None
    is_gap = after.first - before.last > short_gap(max(before.step, after.step))
    return "gaps" if is_gap or before.step == after.step else "step_changes"
