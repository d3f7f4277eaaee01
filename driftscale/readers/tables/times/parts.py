"""A time that is spread over columns of numbers: year, month, day, year day, hour and so on."""

from functools import cached_property

import numpy as np

from ....core.tables import Floats, Integers
from ....core.tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND, NO_TIME
from ....options import Reading
from ....storage import times
from ...names import Roles
from ..cells import ROWS, Cells, Chunk, RawTable, numbers
from .dates import DateReader, month_number
from .time_columns import OF_DAY

_FINEST_DECIMALS = 6
_ABSENT = ("na", "nan", "null", "none", "nat")


class DateParts:
    """Reads a time from the columns of numbers that `roles` names."""

    def __init__(self, table: RawTable, roles: Roles, reading: Reading, dates: DateReader) -> None:
        self._table, self._roles, self._reading, self._dates = table, roles, reading, dates

    @cached_property
    def first_yearday(self) -> int:
        """The number of 1 January. Only a record that takes in that day can show it to be 0."""
        if self._reading.first_yearday is not None:
            return self._reading.first_yearday
        for chunk in self._table.read([self._roles["yearday"]], ROWS):
            day = self._number(chunk, "yearday")
            if ((day >= 0) & (day < 1)).any():
                return 0
        return 1

    def time_of_day(self, chunk: Chunk) -> Integers | None:
        """Read the time of day from the hour, minute and second; None with no such columns."""
        seconds = None
        for role, length in OF_DAY.items():
            if role in self._roles:
                part = self._number(chunk, role)
                if (
                    wrong := (part > (24 if role == "hour" else 60)) | (part < 0) & (part > -9)
                ).any():
                    chunk[self._roles[role]].refuse(
                        int(np.argmax(wrong)), f"which is no {role}. Correct the cell."
                    )
                part = np.where(part < 0, np.nan, part)
                # A fractional hour beside a minute has that minute in it already.
                seconds = (
                    length * part
                    if seconds is None
                    else np.floor(seconds / (60 * length)) * 60 * length + length * part
                )
        return (
            None if seconds is None else times.from_numbers(seconds, MICROSECONDS_PER_SECOND, None)
        )

    def read(self, chunk: Chunk, of_day: Integers | None) -> Integers:
        """The date, with the time `of_day` from other columns if there are any."""
        role = "day" if "day" in self._roles else "yearday"
        cells, day = chunk[self._roles[role]], self._number(chunk, role)
        year = np.zeros(len(day))
        if "year" in self._roles:
            year = self._number(chunk, "year")
            year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        month = self._months(chunk) if role == "day" else np.ones(len(day))
        present = (
            (year > -1) & (year < 10000) & (month >= 0) & (month < 99) & (day >= 0) & (day < 999)
        )
        year, month, day = (np.where(present, part, 0) for part in (year, month, day))
        if role == "yearday" and "year" not in self._roles and present.any():
            year = self._dates.years.of(day, present, cells).astype(float)
        first = np.floor(day) if role == "day" else np.full(len(day), self.first_yearday)
        whole = (first if role == "day" else month).astype(np.int64)
        start = self._dates.days(year.astype(np.int64), month.astype(np.int64), whole, cells)
        time = start + np.rint((day - first) * MICROSECONDS_PER_DAY).astype(np.int64)
        if of_day is not None:
            present &= of_day != NO_TIME
            time = self._with_clock(
                time, np.where(present, of_day, time % MICROSECONDS_PER_DAY), day, cells
            )
        if "fix_yearday" in self._roles:
            time += self._age_of_position(chunk, day, year)
        return np.where(present & (start != NO_TIME), time, NO_TIME)

    def _with_clock(self, time: Integers, of_day: Integers, day: Floats, cells: Cells) -> Integers:
        """Add the time of day to a day, or check it against the day's own fraction."""
        if not (day % 1).any():
            return time + of_day
        half = MICROSECONDS_PER_DAY // 2
        miss = (of_day - time + half) % MICROSECONDS_PER_DAY - half
        unit = next(
            (n for n in OF_DAY.values() if not (of_day % (n * MICROSECONDS_PER_SECOND)).any()), 1
        )
        slack = _resolution(day) * MICROSECONDS_PER_DAY
        if (wrong := np.abs(miss) > slack + max(unit, 60) * MICROSECONDS_PER_SECOND).any():
            cells.refuse(
                int(np.argmax(wrong)),
                "whose fraction is not the time of day in the other columns. Correct one, or name "
                "the column to go by with `Reading(time_column=...)`.",
            )
        # Take the finer of the two, unless they agree as well as the fraction can tell.
        return np.where((np.abs(miss) <= slack) | (unit <= 60), time + miss, time)

    def _age_of_position(self, chunk: Chunk, day: Floats, year: Floats) -> Integers:
        """How much older than its report an ice buoy's position is, by its year day POS_DOY."""
        own = self._number(chunk, "fix_yearday")
        lag = np.where((own >= self.first_yearday) & (own < 368), own - day, 0)
        lag = np.select(
            [lag > 183, lag < -183], [lag - 365 - (year % 4 == 1), lag + 365 + (year % 4 == 0)], lag
        )
        return np.rint(lag * 86400).astype(np.int64) * MICROSECONDS_PER_SECOND

    def _number(self, chunk: Chunk, role: str) -> Floats:
        return numbers(chunk[self._roles[role]], self._reading.decimal, can_be_thousands=False)

    def _months(self, chunk: Chunk) -> Floats:
        cells, month = chunk[self._roles["month"]], self._number(chunk, "month")
        encoded = cells.text().dictionary_encode()
        names = encoded.dictionary.to_pylist()
        spelled = np.array([month_number(name) if len(name) > 2 else 0 for name in names])[
            np.array(encoded.indices)
        ]
        is_word = np.array([name.isalpha() and name.lower() not in _ABSENT for name in names])[
            np.array(encoded.indices)
        ]
        if (wrong := is_word & (spelled == 0)).any():
            cells.refuse(int(np.argmax(wrong)), "which is no month. Write the months as numbers.")
        return np.where(spelled > 0, spelled, month)


def _resolution(values: Floats) -> float:
    """The step of the last decimal that some numbers were written with."""
    for decimals in range(1, _FINEST_DECIMALS):
        if (np.abs(values - values.round(decimals)) < 1e-9).all():
            return 10.0**-decimals
    return 10.0**-_FINEST_DECIMALS
