"""Months, seasons or years as one more dimension of a climatology."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..core.tables import Integers
from ..errors import DriftscaleError
from ..options import GROUPINGS, Selection
from ..options.checks import require_choice
from ..storage.layout import Layout
from ..storage.times import from_iso, months, years
from .cf import Variables

SEASONS = ("DJF", "MAM", "JJA", "SON")
_LABELS: dict[str | None, tuple[int | str, ...]] = {
    None: (0,),
    "month": tuple(range(1, 13)),
    "season": SEASONS,
}


def seasons(time: Integers, calendar: str) -> Integers:
    """The index of each time among the `SEASONS`."""
    return (months(time, calendar) + 1) // 3 % 4


@dataclass(frozen=True)
class Grouping:
    """Groups of times, `by` one of the `GROUPINGS`. With None there is one, and no dimension."""

    by: str | None
    calendar: str
    labels: tuple[int | str, ...]

    @classmethod
    def choose(
        cls, by: str | None, layout: Layout, times: Integers, selection: Selection
    ) -> "Grouping":
        """Make the groups. Years run from the first to the last of the selected `times`."""
        require_choice("by", by, GROUPINGS)
        calendar = layout.calendar
        if by and not layout.dated:
            raise DriftscaleError(
                f"The times have no epoch, and so no {by}s. Leave out `by=...`, or analyse the "
                "input again with `Reading(time_units=...)` that name one."
            )
        if by != "year":
            return cls(by, calendar, _LABELS[by])
        ends = np.array([times.min(), times.max()] if len(times) else [0, 0])
        for text, narrow in ((selection.start, np.maximum), (selection.end, np.minimum)):
            ends = narrow(ends, from_iso(text, calendar)) if text else ends
        first, last = years(ends, calendar).tolist()
        return cls(by, calendar, tuple(range(first, last + 1)))

    @property
    def sizes(self) -> dict[str, int]:
        """The dimension with its length, or nothing."""
        return {self.by: len(self.labels)} if self.by else {}

    def of(self, time: Integers) -> Integers:
        """The group of each time. Years that were not selected fall in the first or the last."""
        if self.by == "year":
            since_first = years(time, self.calendar) - int(self.labels[0])
            return np.clip(since_first, 0, len(self.labels) - 1)
        if self.by:
            return (months if self.by == "month" else seasons)(time, self.calendar)
        return np.zeros(len(time), np.int64)

    def variables(self) -> Variables:
        """The dimension's coordinate, if there is one."""
        if not self.by:
            return {}
        labels = np.array(self.labels, object if self.by == "season" else np.int32)
        return {self.by: (self.by, labels, {"long_name": self.by})}


def grouped_by(climatology: xr.Dataset) -> str | None:
    """The dimension of months, seasons or years that a climatology goes by, if it has one."""
    names = [name for name in ("rv_count", "drifter_days", "eddy_count") if name in climatology]
    return next((by for by in GROUPINGS for name in names if by in climatology[name].dims), None)
