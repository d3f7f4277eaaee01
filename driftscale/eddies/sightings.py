"""The eddy ridges of some trajectories, as one sighting a day each.

A ridge runs on beyond the circling that made it, so the days at a spell's ends are no sightings.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..climatologies.ridge_filter import FILTERED_BY, RidgeFilter
from ..core.embedding import embed
from ..core.ragged import offsets, owners, ranges, row_sums, run_starts
from ..core.ridges.reference import END_DURATIONS
from ..core.tables import Array, Floats, Integers, Mask, Points, Ridges, take
from ..core.tracks import MICROSECONDS_PER_DAY, RidgeTables
from ..options import Linking, Settings
from ..storage.layout import Layout
from ..storage.variables import reduced_from_ridges
from .spells import spells
from .tables import Days

POINT_VARIABLES = (
    "time",
    "center_x",
    "center_y",
    "radius",
    "velocity",
    "frequency",
    "eccentricity",
    "orientation",
    "bridged",
    "drogue_status",
)
_INSTANT = 1e-9  # Days. A ridge may be a single point, which must still have a weight.
_NEIGHBOUR_RADII = 4
_FASTER = 1.5  # By this factor, one of a drifter's ridges is an orbit within another.


def ridge_variables() -> tuple[str, ...]:
    """What an atlas reads of each ridge."""
    return (
        *FILTERED_BY,
        "ridge",
        "start_time",
        "end_time",
        *reduced_from_ridges("least", "most", "mean"),
    )


class Sightings(NamedTuple):
    """The eddy ridges and their days, with the number of ridges left out as `secondary`."""

    ridges: Ridges
    days: Days
    secondary: int


@dataclass(frozen=True)
class SightingMaker:
    """Turns the eddy ridges of some trajectories into one sighting a day each."""

    layout: Layout
    settings: Settings
    ridge_filter: RidgeFilter
    linking: Linking
    kept: tuple[str, ...]
    member: str | None

    @property
    def step(self) -> int:
        """The length of a "day" in µs. Day d is centred on d steps after 1970."""
        return round(self.linking.time_step * MICROSECONDS_PER_DAY)

    @property
    def end_cycles(self) -> float:
        """How much of each end of a ridge has a centre that cannot be trusted."""
        whole = END_DURATIONS * self.settings.wavelet_duration / np.pi
        return max(whole - self.settings.trimmed_cycles, 0)

    def longest_break(self, period: Floats) -> Floats:
        """The most days between two sightings of one eddy, allowing for the ridges' ends."""
        rules = self.linking
        ends = 2 * self.end_cycles * period + rules.time_step
        most = max(rules.max_unseen, rules.gap_days, rules.time_step)
        return np.minimum(rules.longest_silence(period) + ends, most)

    def neighbourhood(self, radius: Floats) -> Floats:
        """The distance in km beyond which a second eddy of the same radius would have room."""
        return _NEIGHBOUR_RADII * np.maximum(radius, self.linking.min_distance)

    def sightings(self, contents: RidgeTables) -> Sightings:
        """Reduce the ridges that pass the filter to their sightings."""
        ridges, points, _ = contents
        passed, _ = self.ridge_filter.ridges(ridges)
        ridges, points = take(ridges, passed), take(points, np.repeat(passed, ridges["rowsize"]))
        ids = ridges["trajectory_id"]
        ridges["drifter"] = np.cumsum(ids != np.roll(ids, 1))
        member = (
            points[self.member][offsets(ridges["rowsize"])[:-1]]
            if self.member
            else np.zeros(len(ids))
        )
        ridges["member"] = np.nan_to_num(member, nan=-1).astype(np.int64)

        spell = spells(ridges, points)
        order = np.lexsort((ridges["first_sample"], spell))
        points = take(points, ranges(offsets(ridges["rowsize"])[order], ridges["rowsize"][order]))
        ridges, spell = take(ridges, order), spell[order]

        days, selected = self._daily(ridges, points, spell)
        # A drifter's own eddy is its fastest orbit. A slower one is that eddy's own path.
        beneath = _beneath_a_faster(ridges["drifter"][days["ridge"]], days)
        size = np.bincount(days["spell"])
        days["place"] = _smoothed(days["place"], size, self._half_turn(days))
        circling = self._clear_of_ends(days, size)
        secondary = 2 * row_sums(circling & beneath, size) > row_sums(circling, size)
        kept = circling & selected & ~beneath & ~secondary[days["spell"]]
        days = take(days, kept)
        window = _window(np.bincount(days["spell"]), self._half_turn(days))
        days["held_radius"] = np.median(days["radius"][window], axis=1)
        days["held_speed"] = np.median(days["speed"][window], axis=1)
        return Sightings(ridges, days, int(secondary[spell].sum()))

    def _daily(self, ridges: Ridges, points: Points, of_ridges: Integers) -> tuple[Days, Mask]:
        """Average each spell's points by day, and say which days are within the selection."""
        ridge = owners(ridges["rowsize"])
        spell, day = of_ridges[ridge], self._day(points["time"])
        starts = np.flatnonzero(run_starts([spell, day]))
        size = np.diff(starts, append=len(day))
        bounds = offsets(np.bincount(of_ridges))
        begun, ended = ridges["start_time"][bounds[:-1]], ridges["end_time"][bounds[1:] - 1]
        first = self._day(begun)
        length = self._day(ended) - first + 1
        days: Any = {"spell": owners(length), "day": ranges(first, length)}

        # Coarse samples leave days with no point, so each day lies between two groups of points.
        slot = (offsets(length)[:-1] - first)[spell[starts]] + day[starts]
        lag = row_sums((points["time"] - day * self.step) / self.step, size) / size
        before = np.searchsorted(slot, np.arange(len(days["day"])), "right") - 1
        own = before.copy()
        edges = np.searchsorted(spell[starts], np.arange(len(first) + 1))
        before -= (
            (day[starts][own] == days["day"]) & (lag[own] > 0) & (before > edges[days["spell"]])
        )
        after = np.minimum(before + 1, edges[days["spell"] + 1] - 1)
        since = days["day"] - day[starts][before] - lag[before]
        apart = day[starts][after] - day[starts][before] + lag[after] - lag[before]
        share = np.clip(since / np.where(after > before, apart, np.inf), 0, 1)

        def daily(values: Array) -> Floats:
            known = np.isfinite(values)
            with np.errstate(invalid="ignore"):
                means = row_sums(np.where(known, values, 0), size) / row_sums(known, size)
            return np.where(
                share > 0, means[before] + share * (means[after] - means[before]), means[before]
            )

        aspect = np.sqrt(1 - points["eccentricity"].clip(max=1) ** 2)
        size_of_stretch, angle = (1 - aspect) / (1 + aspect), 2 * points["orientation"]
        stretch = [daily(size_of_stretch * part(angle)) for part in (np.cos, np.sin)]
        places = embed(points["center_x"], points["center_y"], self.layout.geometry)
        start = np.maximum(days["day"] * self.step - self.step // 2, begun[days["spell"]])
        end = np.minimum(days["day"] * self.step + self.step // 2, ended[days["spell"]])
        days |= {
            "ridge": ridge[starts[own]],
            "place": np.column_stack([daily(axis) for axis in places.T]),
            "radius": daily(points["radius"]).astype(np.float32),
            "speed": daily(np.abs(points["velocity"])).astype(np.float32),
            "period": (2 * np.pi / daily(np.abs(points["frequency"]))).astype(np.float32),
            "stretch": (stretch[0] + 1j * stretch[1]).astype(np.complex64),
            "length": (end - start) / MICROSECONDS_PER_DAY + _INSTANT,
            "seen": (day[starts][own] == days["day"])
            & (row_sums(~points["bridged"], size)[own] > 0),
            **{f"kept_{name}": daily(points[name]) for name in self.kept},
        }
        return days, self.ridge_filter.centres_inside(take(points, starts[own]))

    def _half_turn(self, days: Days) -> Floats:
        """The "days" that half an orbit takes, which is enough to show the whole of its ellipse."""
        return days["period"] / (2 * self.linking.time_step)

    def _day(self, time: Integers) -> Integers:
        return (time + self.step // 2) // self.step

    def _clear_of_ends(self, days: Days, size: Integers) -> Mask:
        """Find the days that are clear of their spell's ends, or else in its middle third.

        The fix nearest the middle always counts, so that even a brief ridge is sighted once.
        """
        # Whole thousandths of a cycle add up alike in any partition.
        turn = np.rint(1e3 * days["length"] / days["period"]).astype(np.int64)
        first = offsets(size)[:-1]
        total = np.repeat(row_sums(turn, size), size)
        age = np.cumsum(turn) - np.repeat(offsets(turn)[first], size) - turn / 2
        depth = np.minimum(age, total - age)
        of_fixes = np.where(days["seen"], depth, -1)
        deepest = np.repeat(np.maximum.reduceat(of_fixes, first), size)
        return depth >= np.minimum(np.minimum(1e3 * self.end_cycles, total / 3), deepest)


def _smoothed(place: Floats, size: Integers, window: Floats) -> Floats:
    """Average each spell's centres over a window, which narrows at the ends to stay centred.

    A ridge's centre has all the motion that is faster than its orbit, which is the drifter's own.
    """
    row = np.arange(len(place))
    since = row - np.repeat(offsets(size)[:-1], size)
    reach = np.minimum(window / 2, np.minimum(since, np.repeat(size, size) - 1 - since))
    lags = (np.rint(share * reach).astype(np.int64) for share in np.linspace(-1, 1, 7))
    return place + sum(place[row + lag] - place for lag in lags) / 7


def _window(size: Integers, length: Floats) -> Integers:
    """Six rows spread over a window about each row. It has three at least, if its spell does."""
    stop, size = np.repeat(offsets(size)[1:], size), np.repeat(size, size)
    width = np.minimum(np.ceil(length).clip(min=3).astype(np.int64), size)
    first = np.clip(np.arange(len(size)) - width // 2, stop - size, stop - width)
    return first[:, None] + np.arange(1, 12, 2) * width[:, None] // 12


def _beneath_a_faster(drifter: Integers, days: Days) -> Mask:
    order = np.lexsort((days["period"], days["day"], drifter))
    new = run_starts([drifter[order], days["day"][order]])
    fastest = days["period"][order[np.flatnonzero(new)[np.cumsum(new) - 1]]]
    beneath = np.empty(len(order), bool)
    beneath[order] = days["period"][order] > _FASTER * fastest
    return beneath
