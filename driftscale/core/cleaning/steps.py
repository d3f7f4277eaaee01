"""Raw fixes to evenly sampled segments, with every action counted per trajectory."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np

from ...errors import DriftscaleError
from ...options import Cleaning
from ..geometry import Geometry, nearest_image
from ..ragged import Mask, offsets
from ..tracks import Columns, Tracks, join, take
from . import bad_fixes
from .resampling import cut_at_gaps, resample

DROPS = ("missing", "flagged", "unselected", "duplicate", "impossible", "stranded", "isolated")
COUNTS = (
    "fixes_read",
    "fixes_kept",
    *(f"dropped_{reason}" for reason in DROPS),
    "fixes_reordered",
    "segments",
    "segments_resampled",
    "samples_bridged",
)
_MASKS = ("flagged", "unselected")


def clean(raw: Tracks, geometry: Geometry, rules: Cleaning | None) -> Tracks:
    """Clean a batch. Trajectories that the selection leaves nothing of are left out.

    With no `rules` the batch comes from a store: it is only cut where it is no longer
    regular, as after a selection.
    """
    rules = rules or replace(Cleaning(), max_speed=0, stranded_time=0, max_gap=1e-7)
    rowsize, total = raw.rows["rowsize"], len(raw.samples["time"])
    fixes = {"segment": np.zeros(total, np.int32), "bridged": np.zeros(total, bool), **raw.samples}
    masks = {name: fixes.pop(name) for name in _MASKS if name in fixes}
    if "flagged" in masks:
        bad_bits = sum(1 << flag for flag in set(rules.bad_flags))
        masks["flagged"] = masks["flagged"] & np.uint64(bad_bits) > 0
    if geometry.spherical and total and not (np.abs(fixes["x"]) <= 180).all():
        missing = bad_fixes.find_missing(fixes["time"], fixes["x"], fixes["y"], True)
        with np.errstate(invalid="ignore"):
            fixes["x"] = np.where(missing, np.nan, nearest_image(fixes["x"], 0.0, 360.0))

    edges = offsets(rowsize)
    stretch_edges, stretch_row = Tracks(raw.rows, fixes).segments()
    spotless = bad_fixes.find_spotless(
        stretch_edges, fixes["time"], fixes["x"], fixes["y"], geometry, rules
    )
    dirty = [stretch_row[~spotless]]
    dirty += [
        np.searchsorted(edges, np.flatnonzero(mask), side="right") - 1 for mask in masks.values()
    ]

    counts = {name: np.zeros(len(rowsize), np.int64) for name in COUNTS}
    counts["fixes_read"][:] = counts["fixes_kept"][:] = rowsize
    counts["segments"] += np.bincount(stretch_row, minlength=len(rowsize))
    sizes, pieces, done = np.array(rowsize, np.int64), [], 0
    for row in np.unique(np.concatenate(dirty)):
        span = slice(edges[row], edges[row + 1])
        tally: Counter[str] = Counter()
        try:
            segments = _clean_track(take(fixes, span), take(masks, span), geometry, rules, tally)
        except DriftscaleError as error:
            raise DriftscaleError(f"Trajectory {raw.rows['id'][row]}: {error}") from None
        for name in COUNTS[1:]:
            counts[name][row] = tally[name]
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
    return Tracks(take({"id": raw.rows["id"], "rowsize": sizes, **counts}, selected), samples)


def _add_earlier_counts(counts: Columns, rows: Columns) -> None:
    """A store's history stays with it. Where it was resampled, later drops count samples."""
    if "fixes_read" in rows:
        lost = counts["fixes_read"] - counts["fixes_kept"]
        counts["fixes_read"] = rows["fixes_read"]
        counts["fixes_kept"] = np.maximum(rows["fixes_kept"] - lost, 0)
        for name in COUNTS:
            if name.startswith("dropped") or name in ("fixes_reordered", "segments_resampled"):
                counts[name] += rows[name]


class _Survivors:
    """The fixes of one trajectory that are still in, and where their track is broken."""

    def __init__(self, fixes: Columns, tally: Counter[str]) -> None:
        self.fixes, self._tally = fixes, tally

    def drop(self, bad: Mask, reason: str, breaks: bool = False) -> None:
        """With `breaks`, what was dropped is no gap to bridge."""
        if bad.any():
            if breaks:
                self.cut_before(bad)
            self._tally[f"dropped_{reason}"] += int(bad.sum())
            self.fixes = take(self.fixes, ~bad)

    def cut_before(self, starts: Mask) -> None:
        self.fixes["segment"] = self.fixes["segment"] + np.cumsum(starts, dtype=np.int32)


def _clean_track(
    fixes: Columns, masks: Columns, geometry: Geometry, rules: Cleaning, tally: Counter[str]
) -> list[Columns]:
    kept = _Survivors(fixes | masks, tally)
    unusable = bad_fixes.find_missing(fixes["time"], fixes["x"], fixes["y"], geometry.spherical)
    # What lies outside the selection may not even have been read.
    kept.drop(unusable & masks.get("unselected", False), "unselected")
    fixes = kept.fixes
    kept.drop(
        bad_fixes.find_missing(fixes["time"], fixes["x"], fixes["y"], geometry.spherical), "missing"
    )
    if "flagged" in masks:
        kept.drop(kept.fixes["flagged"], "flagged")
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
        kept.drop(kept.fixes["unselected"], "unselected", breaks=True)
    kept.fixes = {name: values for name, values in kept.fixes.items() if name not in masks}

    position = geometry.cartesian(kept.fixes["x"], kept.fixes["y"])
    spikes, after_jump = bad_fixes.find_impossible(kept.fixes["time"], position, rules.max_speed)
    kept.cut_before(after_jump)
    kept.drop(spikes, "impossible")
    if spikes.any():
        position = geometry.cartesian(kept.fixes["x"], kept.fixes["y"])
    stranded = bad_fixes.find_stranded(
        kept.fixes["time"], position, kept.fixes["y"], geometry.spherical, rules
    )
    del position
    kept.drop(stranded, "stranded", breaks=True)
    return _regular_segments(kept.fixes, geometry, rules, tally)


def _drop_duplicates(kept: _Survivors, geometry: Geometry) -> None:
    time = kept.fixes["time"]
    if (np.diff(time) == 0).any():
        position = geometry.cartesian(kept.fixes["x"], kept.fixes["y"])
        keep, conflicts = bad_fixes.choose_among_duplicates(time, position)
        if conflicts > max(20, keep.sum() / 2):
            raise DriftscaleError(
                f"it is in two places at {conflicts:,} of its {keep.sum():,} times, so it is "
                "probably several drifters. Name the column that tells them apart with "
                "`Reading(id_column=...)`, or analyse files that reuse ids one at a time."
            )
        kept.drop(~keep, "duplicate")


def _regular_segments(
    fixes: Columns, geometry: Geometry, rules: Cleaning, tally: Counter[str]
) -> list[Columns]:
    segments: list[Columns] = []
    breaks = [0, *(np.flatnonzero(np.diff(fixes["segment"])) + 1).tolist(), len(fixes["time"])]
    for first, last in itertools.pairwise(breaks):
        for start, stop, step in cut_at_gaps(fixes["time"][first:last], rules, first):
            samples, changed = resample(take(fixes, slice(start, stop)), step, geometry, rules)
            if len(samples["time"]) > 1:
                segments.append(
                    samples | {"segment": np.full(len(samples["time"]), len(segments), np.int32)}
                )
                tally["fixes_kept"] += stop - start
                tally["segments_resampled"] += changed
    tally["dropped_isolated"] = len(fixes["time"]) - tally["fixes_kept"]
    tally["segments"] = len(segments)
    return segments
