"""Several drifters under one id, found by a column that makes sense of their tracks."""

import re

import numpy as np

from ..core.geometry import Floats, Geometry
from ..core.ragged import Integers, Mask
from ..core.tracks import NO_TIME, Columns, take
from ..progress import log
from .names import words

_THING = (
    "device|unit|tag|instrument|beacon|tracker|transmitter|modem|sensor|asset|"
    "buoy|drifter|float|platform|serial|imei"
)
_LIKE_AN_ID = re.compile(
    rf"(?:id)?({_THING})+(id|name|number|num|no|nr|code|label|sn)?|sn|callsign"
)
_QUALITY = re.compile(r"(?i)flag|qual|qc|class|status|valid|error")
_FEWEST_SWITCHES, _FEWEST_FOR_A_TRACK = 30, 20


def is_like_an_id(name: str) -> bool:
    """Whether it could name a drifter, though it is not one of the usual names."""
    return bool(_LIKE_AN_ID.fullmatch("".join(words(name))))


def _usable(fixes: Columns, geometry: Geometry) -> Mask:
    # Receivers report a failed fix as nines or as zeros.
    x, y = np.abs(fixes["x"]), np.abs(fixes["y"])
    good = (fixes["time"] != NO_TIME) & ((x > 0) | (y > 0))
    good &= (x < 999) & (y <= 90) if geometry.spherical else (x < 1e20) & (y < 1e20)
    return good


def are_tracks(fixes: Columns, group: Integers, geometry: Geometry) -> bool:
    """Whether each fix is nearer to the next of its group than to one taken at random."""
    good = _usable(fixes, geometry)
    if good.sum() < _FEWEST_FOR_A_TRACK:
        return False
    time, place = fixes["time"][good], geometry.cartesian(fixes["x"][good], fixes["y"][good])
    shuffled = np.random.default_rng(0).permutation(time)
    ordered, random = (_Tracks(times, place, group[good]) for times in (time, shuffled))
    return ordered.typical_step < random.typical_step - np.log(2)


def untangling_ids(
    fixes: Columns, groups: dict[str, Integers], chosen: list[str], geometry: Geometry, name: str
) -> list[str]:
    """The `chosen` id, if any, or better columns. `groups` numbers the values of each column."""
    good = _usable(fixes, geometry)
    fixes, groups = take(fixes, good), take(groups, good)
    within = groups[chosen[0]] if chosen else np.zeros(good.sum(), np.int64)
    place = geometry.cartesian(fixes["x"], fixes["y"])
    tracks, better = _Tracks(fixes["time"], place, within), {}
    for other, group in groups.items():
        switches = tracks.switches(group)
        if not _QUALITY.search(other) and switches.sum() >= _FEWEST_SWITCHES:
            rival = _Tracks(fixes["time"], place, within * (group.max() + 1) + group)
            if rival.is_smoother(tracks, switches):
                better[other] = rival
    if not better:
        if tracks.zigzags():
            log.warning(
                "%s: a track goes back and forth at every fix, as if it were two drifters'. "
                "Check the ids, and see `Reading(id_column=...)`.",
                name,
            )
        return chosen
    best = min(better, key=lambda other: (better[other].typical_step, not is_like_an_id(other)))
    chosen = [best] if better[best].count == len(np.unique(groups[best])) else [*chosen, best]
    log.warning(
        "%s: its tracks make sense only if %s tells the drifters apart, so that is their id. "
        "To choose another, see `Reading(id_column=...)`.",
        name,
        " with ".join(map(repr, chosen)),
    )
    return chosen


class _Tracks:
    """The fixes of each group in order of time."""

    def __init__(self, time: Integers, place: Floats, group: Integers) -> None:
        order = np.lexsort((time, group))
        same = np.diff(group[order]) == 0
        self._next, self._last = np.arange(len(time)), np.arange(len(time))
        self._next[order[:-1][same]], self._last[order[1:][same]] = (
            order[1:][same],
            order[:-1][same],
        )
        self._time, self._place, self.count = time, place, len(time) - int(same.sum())
        self._step = np.linalg.norm(place[:, self._next] - place, axis=0)

    @property
    def typical_step(self) -> float:
        """The mean logarithm of the distance to the next fix."""
        moved = self._step[self._step > 0]
        return float(np.log(moved).mean()) if len(moved) else 0.0

    def switches(self, group: Integers) -> Mask:
        """The fixes whose next is in another of these groups."""
        return group[self._next] != group

    def _misses(self, fixes: Mask) -> Floats:
        """How far these lie from the line between their neighbours."""
        before, after = self._last[fixes], self._next[fixes]
        share = (self._time[fixes] - self._time[before]) / np.maximum(
            self._time[after] - self._time[before], 1
        )
        expected = (1 - share) * self._place[:, before] + share * self._place[:, after]
        return np.linalg.norm(self._place[:, fixes] - expected, axis=0)

    def is_smoother(self, other: "_Tracks", fixes: Mask) -> bool:
        """At nearly all of these. Splitting one drifter's fixes leaves them no smoother."""
        is_moving = (self._step[fixes] > 0) & (self._last[fixes] != np.flatnonzero(fixes))
        return bool(np.mean(is_moving & (other._misses(fixes) > 2 * self._misses(fixes))) > 0.75)

    def zigzags(self) -> bool:
        """Whether nearly every fix is far nearer to the next but one than to the next."""
        skipping = np.linalg.norm(self._place[:, self._next[self._next]] - self._place, axis=0)
        back = (skipping > 0) & (self._step > 3 * skipping)
        return bool(back.sum() > max(_FEWEST_SWITCHES, 0.75 * len(back)))
