"""Which columns tell the drifters apart: by their names, checked against the tracks they give."""

import re
from typing import NamedTuple

import numpy as np

from ..core.geometry import Geometry
from ..core.tables import Floats, Integers, Mask, Samples, take
from ..core.tracks import NO_TIME
from ..errors import DriftscaleError
from ..progress import log
from .coordinates import are_places
from .names import is_like_an_id, name_words

_LIKE_A_SERIES = {"id", "identifier", "cruise", "deployment", "mission", "expocode", "code"}
_QUALITY = re.compile(r"(?i)flag|qual|qc|class|status|valid|error")
_FEWEST_SWITCHES, _FEWEST_FOR_A_TRACK = 30, 20


class IdChoice(NamedTuple):
    """The columns of the id: none for a single drifter, and two where one is not enough."""

    columns: list[str]
    is_guess: bool = False

    def describe(self) -> str:
        """Name the columns for the user to check."""
        names = " with ".join(map(repr, self.columns)) or "none, so the file's name"
        return f"{names} (guessed from the tracks)" if self.is_guess else names


def choose_ids(
    fixes: Samples, groups: dict[str, Integers], usual: list[str], geometry: Geometry, name: str
) -> IdChoice:
    """Choose the id among `groups`, which number each column's values, the `usual` ones first."""
    rows = _distinct_fixes(fixes, geometry)
    found = _IdTrials(take(fixes, rows), take(groups, rows), geometry)
    named = [column for column in usual if column in groups]
    named += [c for c in groups if is_like_an_id(c) and c not in named and found.count(c) > 1]
    first = named[:1]
    chosen = found.instead_of_counter(named) if named else None
    if chosen is not None:
        log.warning(
            "%s: %r numbers the fixes, and not the drifters, so %s. To choose another id, see "
            "`Reading(id_column=...)`.",
            name,
            first[0],
            f"{IdChoice(chosen).describe()} is the id" if chosen else "this is one trajectory",
        )
    elif (chosen := found.with_separating_column(first)) != first:
        log.warning(
            "%s: its tracks make sense only if %s tells the drifters apart, so that is their id. "
            "To choose another, see `Reading(id_column=...)`.",
            name,
            IdChoice(chosen).describe(),
        )
    tracks = found.tracks(chosen)
    is_merged = found.is_smoother_by(chosen, found.runs_of_rows()) is not None
    if is_merged and not set(chosen) & set(usual):
        raise DriftscaleError(
            "it lists several drifters one after another, and no column was found to tell them "
            "apart. Name one with `Reading(id_column=...)`, or give each drifter its own file."
        )
    if is_merged or tracks.zigzags():
        log.warning(
            "%s: a track goes back and forth, as if it were two drifters'. Check the ids, and see "
            "`Reading(id_column=...)`.",
            name,
        )
    for column in groups:
        is_named = is_like_an_id(column) or _LIKE_A_SERIES.intersection(name_words(column))
        if is_named and found.takes_turns(chosen, column):
            log.warning(
                "%s: %r looks like an id, and changes along a track. If it tells drifters apart, "
                "name it with `Reading(id_column=...)`.",
                name,
                column,
            )
    return IdChoice(chosen, chosen != first)


def _distinct_fixes(fixes: Samples, geometry: Geometry) -> Integers:
    """The rows that hold a good fix, less those that repeat one, as a profile's depths do."""
    # Receivers report a failed fix as nines or as zeros.
    x, y = fixes["x"], fixes["y"]
    good = (fixes["time"] != NO_TIME) & are_places(x, y, geometry) & ((x != 0) | (y != 0))
    rows = np.flatnonzero(good)
    rows = rows[np.lexsort([fixes[key][rows] for key in ("x", "y", "time")])]
    is_new = np.arange(len(rows)) == 0
    for key in ("x", "y", "time"):
        is_new[1:] |= np.diff(fixes[key][rows]) != 0
    return np.sort(rows[is_new])


class _IdTrials:
    """Some fixes in the order of their file, and the tracks that each choice of id would give."""

    def __init__(self, fixes: Samples, groups: dict[str, Integers], geometry: Geometry) -> None:
        self._time, self._groups = fixes["time"], groups
        self._place = geometry.cartesian(fixes["x"], fixes["y"])
        self._tracks: dict[tuple[str, ...], _Tracks] = {}

    def _group(self, columns: list[str]) -> Integers:
        group = np.zeros(len(self._time), np.int64)
        for column in columns:
            group = _within(group, self._groups[column])
        return group

    def count(self, *columns: str) -> int:
        """Count the trajectories that these columns would give as the id."""
        return len(np.unique(self._group(list(columns))))

    def tracks(self, columns: list[str]) -> "_Tracks":
        """Return the tracks that these columns would give as the id."""
        if (key := tuple(columns)) not in self._tracks:
            self._tracks[key] = _Tracks(self._time, self._place, self._group(columns))
        return self._tracks[key]

    def are_tracks(self, columns: list[str]) -> bool:
        """Whether each fix is nearer to the next of its trajectory than to one taken at random."""
        if len(self._time) < _FEWEST_FOR_A_TRACK:
            return False
        shuffled = np.random.default_rng(0).permutation(self._time)
        random = _Tracks(shuffled, self._place, self._group(columns))
        return self.tracks(columns).typical_step < random.typical_step - np.log(2)

    def instead_of_counter(self, named: list[str]) -> list[str] | None:
        """Find the true id, if the first of these columns only counts messages or stations."""
        first, fixes, times = named[0], len(self._time), len(np.unique(self._time))
        # The first rows of a model's output may all be different particles, but then at one time.
        if times <= fixes / 20:
            return None
        if self.count(first) == fixes:
            chosen = self.with_separating_column([c for c in named if self.count(c) < fixes][:1])
            # Otherwise it has one fix of each drifter, and other files have the rest.
            return chosen if (chosen or times == fixes) and self.are_tracks(chosen) else None
        if self.are_tracks([first]):
            return None
        # A count that starts again for each drifter never repeats within one.
        owners = (
            [column]
            for column in sorted(self._groups, key=self.count)
            if self.count(column) < fixes / 2 and self.count(column, first) == fixes
        )
        # Orbits that are sampled coarsely look random, but are slower than leaps between floats.
        slower = self.tracks([first]).typical_speed - np.log(2)
        return next(
            (o for o in owners if self.are_tracks(o) or self.tracks(o).typical_speed < slower), None
        )

    def is_smoother_by(self, chosen: list[str], group: Integers) -> "_Tracks | None":
        """Split the tracks by this `group` too, and return them if they are far smoother."""
        tracks = self.tracks(chosen)
        if (switches := tracks.switches(group)).sum() < _FEWEST_SWITCHES:
            return None
        rival = _Tracks(self._time, self._place, _within(self._group(chosen), group))
        return rival if rival.is_smoother(tracks, switches) else None

    def with_separating_column(self, chosen: list[str]) -> list[str]:
        """Add a column to the `chosen` id, or replace it, if it merges several drifters."""
        better = {
            column: rival
            for column, group in self._groups.items()
            if not _QUALITY.search(column) and (rival := self.is_smoother_by(chosen, group))
        }
        if not better:
            return chosen
        best = min(better, key=lambda c: (better[c].typical_step, not is_like_an_id(c)))
        return [best] if self.count(*chosen, best) == self.count(best) else [*chosen, best]

    def takes_turns(self, chosen: list[str], column: str) -> bool:
        """Whether a column cuts the tracks into long stretches, each with its own value."""
        more = self.count(*chosen, column) - self.count(*chosen)
        switches = self.tracks(chosen).switches(self._groups[column]).sum()
        return bool(0 < more == switches and more < len(self._time) / _FEWEST_FOR_A_TRACK)

    def runs_of_rows(self) -> Integers:
        """A number for each stretch of the file in which the time runs one way."""
        way = np.sign(np.diff(self._time, prepend=self._time[:1]))
        return np.cumsum(way == (-1 if way.sum() >= 0 else 1))


def _within(group: Integers, other: Integers) -> Integers:
    return group * (other.max(initial=0) + 1) + other


class _Tracks:
    """The fixes of each group in order of time."""

    def __init__(self, time: Integers, place: Floats, group: Integers) -> None:
        order = np.lexsort((time, group))
        same = np.diff(group[order]) == 0
        self._next, self._last = np.arange(len(time)), np.arange(len(time))
        self._next[order[:-1][same]] = order[1:][same]
        self._last[order[1:][same]] = order[:-1][same]
        self._time, self._place = time, place
        self._step = np.linalg.norm(place[:, self._next] - place, axis=0)

    @property
    def typical_step(self) -> float:
        """The mean logarithm of the distance to the next fix."""
        moved = self._step[self._step > 0]
        return float(np.log(moved).mean()) if len(moved) else 0.0

    @property
    def typical_speed(self) -> float:
        """The mean logarithm of the speed on the way to the next fix."""
        moved = self._step > 0
        duration = np.maximum(self._time[self._next] - self._time, 1)[moved]
        return float(np.log(self._step[moved] / duration).mean()) if moved.any() else np.inf

    def switches(self, group: Integers) -> Mask:
        """The fixes whose next is in another of these groups."""
        return group[self._next] != group

    def _misses(self, fixes: Mask) -> Floats:
        """The distance of each of these fixes from the line between its neighbours."""
        before, after = self._last[fixes], self._next[fixes]
        share = (self._time[fixes] - self._time[before]) / np.maximum(
            self._time[after] - self._time[before], 1
        )
        expected = (1 - share) * self._place[:, before] + share * self._place[:, after]
        return np.linalg.norm(self._place[:, fixes] - expected, axis=0)

    def is_smoother(self, other: "_Tracks", fixes: Mask) -> bool:
        """Whether these tracks are far smoother than the `other`, at the roughest `fixes`."""
        # At the roughest of these. Splitting one drifter's fixes leaves those no smoother.
        is_moving = (self._step[fixes] > 0) & (self._last[fixes] != np.flatnonzero(fixes))
        ours, theirs = (
            np.quantile(misses, 0.75, method="higher")
            for misses in (np.where(is_moving, self._misses(fixes), np.inf), other._misses(fixes))
        )
        return bool(theirs > 3 * ours)

    def zigzags(self) -> bool:
        """Whether nearly every fix is far nearer to the next but one than to the next."""
        skipping = np.linalg.norm(self._place[:, self._next[self._next]] - self._place, axis=0)
        back = (skipping > 0) & (self._step > 3 * skipping)
        return bool(back.sum() > max(_FEWEST_SWITCHES, 0.75 * len(back)))
