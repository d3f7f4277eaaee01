"""The year of dates that have none, followed through each drifter's rows."""

import numpy as np

from ....core.tables import Floats, Integers, Mask
from ....progress import log
from ..cells import Cells

# In days. A leap of the first size is always a change of year, and one of the second size is if it
# goes against the order of the rows.
_NEW_YEAR, _HALF_YEAR = 300, 183
_SOON_AFTER = 15


class Years:
    """Follows the year through a table. Set `drifters` to each chunk's ids first."""

    def __init__(self, first: int | None) -> None:
        self.drifters: Cells | None = None
        self.first = first
        self._first_day: float | None = None
        self._row_before = 0, 0.0  # Its year and day.
        self._tracks: dict[str, tuple[int, float, int]] = {}  # The same, and which way time runs.
        self._has_warned = False

    @property
    def is_used(self) -> bool:
        """Whether any date has lacked its year."""
        return bool(self._tracks)

    def of(self, day: Floats, present: Mask, cells: Cells) -> Integers:
        """The year of each row that is `present`, from its day of the year."""
        if self.first is None:
            cells.refuse(
                int(np.argmax(present)),
                "which has no year. Give the first row's with `Reading(year=...)`.",
            )
        rows, year = np.flatnonzero(present), np.zeros(len(day), np.int64)
        ids = self.drifters.text().take(rows).to_pylist() if self.drifters else [""] * len(rows)
        year[rows] = [self._next(*row) for row in zip(ids, day[rows].tolist(), strict=True)]
        return year

    def _next(self, drifter: str, day: float) -> int:
        year, before, way = self._tracks.get(drifter) or (self._start(drifter, day), day, 0)
        step = day - before
        if abs(step) > _NEW_YEAR or (abs(step) > _HALF_YEAR and step * (way or 1) < 0):
            year += 1 if step < 0 else -1
        elif step:
            way += 1 if step > 0 else -1
        self._tracks[drifter], self._row_before = (year, day, way), (year, day)
        return year

    def _start(self, drifter: str, day: float) -> int:
        """The year of a drifter's first row."""
        assert self.first is not None
        if self._first_day is None:
            self._first_day = day
            return self.first
        year, before = self._row_before
        if (day - before) % 365 < _SOON_AFTER:  # The rows are in order of time.
            return year + (day - before < -_HALF_YEAR)
        year = self.first + (day < self._first_day - _HALF_YEAR)
        if abs(day - self._first_day) > _HALF_YEAR / 2 and not self._has_warned:
            self._has_warned = True
            log.warning(
                "The dates have no year, so drifter %s is taken to start in %d. If drifters start "
                "in other years, add a column of years.",
                drifter,
                year,
            )
        return year
