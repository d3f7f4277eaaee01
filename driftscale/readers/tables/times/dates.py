"""Dates and times written as text. What could be read two ways is refused, not guessed."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....core.tables import Integers
from ....core.tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND, NO_TIME
from ....errors import DriftscaleError
from ....options import Reading
from ..cells import Cells
from .years import Years
from .zones import zone_offsets

_MONTH_NAMES = (
    "january januar janvier enero", "february februar fevrier febrero", "march marz mrz mars marzo",
    "april avril abril", "may mai mayo", "june juni juin junio", "july juli juillet julio",
    "august aout agosto", "september septembre septiembre", "october oktober octobre octubre",
    "november novembre noviembre", "december dezember decembre diciembre",
)  # fmt: skip
_IGNORED_WORDS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|t|de")
_CLOCK = (
    r"(?i)^(?P<before>.*?)(?:^|[T_\s,]+)(?P<hour>\d{1,2}):(?P<minute>\d{1,2})"
    r"(?::(?P<second>\d{1,2}(?:[.,]\d+)?))?[\s\x{a0}\x{202f}]*(?P<half>[AP]\.?M\b\.?)?\s*"
    r"(?P<zone>\(?(?:[A-Z]{1,5})?\s*(?:[+-]\d{1,2}(?::?\d\d)?)?\)?)(?P<after>\s.*)?$"
)
_BASIC_CLOCK = r"^(\d{8}|\d{4}-\d\d-\d\d)[T_ ](\d\d)(\d\d)(\d\d)?"
_EPOCH = date(1970, 1, 1).toordinal()


class DateReader:
    """Reads one table's dates, chunk after chunk.

    `everything` yields the whole column again, in case only a later row shows whether the day
    or the month comes first.
    """

    def __init__(
        self, reading: Reading, label: str, everything: Callable[[], Iterator[Cells]]
    ) -> None:
        self._reading, self._everything = reading, everything
        self.order = reading.date_format or _order_in_label(label)
        self.years = Years(reading.year)

    def read(self, cells: Cells) -> tuple[Integers, Integers]:
        """Wall-clock times, and the offset from UTC that each states (NO_TIME if none)."""
        text = cells.text()
        if self.order and "%" in self.order:
            return self._by_pattern(cells, self.order)
        for zone in ("UTC", None):  # ISO 8601, which most files use, needs none of the work below.
            try:
                text[:1].cast(pa.timestamp("us", zone))  # To fail on every cell is slow.
                time = np.array(text.cast(pa.timestamp("us", zone)).cast(pa.int64()), np.int64)
                return time, np.full(len(time), 0 if zone else NO_TIME)
            except pa.ArrowInvalid:
                pass
        dates, parts = _split(text)
        encoded = dates.dictionary_encode()
        row = np.array(encoded.indices, np.int64)
        distinct = encoded.dictionary.to_pylist()
        found = np.zeros((len(distinct), 3), np.int64)
        for k, written in enumerate(distinct):
            try:
                found[k] = self._year_month_day(written) if re.search(r"\d", written) else 0
            except _Unclear as unclear:
                cells.refuse(int(np.argmax(row == k)), str(unclear))
        undated = np.array(pc.and_(parts.is_valid(), pc.equal(dates, "")))
        if undated.any():
            cells.refuse(
                int(np.argmax(undated)),
                "which has no date. Name a column that has with `Reading(time_column=...)`.",
            )
        year, month, day = found[row].T
        days = self.days(year, month, day, cells)
        clock, offset = _clock(parts, cells, bool(self._reading.timezone))
        return np.where(days == NO_TIME, NO_TIME, days + clock), offset

    def days(self, year: Integers, month: Integers, day: Integers, cells: Cells) -> Integers:
        """Midnight of each date. Month 0 marks a missing date, and year 0 a date with no year."""
        present = month > 0
        if (present & (year == 0)).any():
            year = self.years.of(30.5 * (month - 1) + day, present, cells)
        first = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        days = first.astype("M8[D]") + (day - 1).astype("m8[D]")
        wrong = present & ((month > 12) | (days.astype("M8[M]") != first))
        if wrong.any():
            cells.refuse(
                int(np.argmax(wrong)),
                "which is no date. Correct it, or give the order with `Reading(date_format=...)`.",
            )
        return np.where(present, days.view(np.int64) * MICROSECONDS_PER_DAY, NO_TIME)

    def _by_pattern(self, cells: Cells, pattern: str) -> tuple[Integers, Integers]:
        text = cells.text().to_pandas()
        yearless = not re.search("%[YyGcxF]", pattern)
        try:
            # 2000 is a leap year, so that 29 February parses until its real year is known.
            parsed = pd.to_datetime(
                text + " 2000" * yearless,
                format=pattern + " %Y" * yearless,
                errors="coerce",
                utc=True,
            )
        except ValueError as error:
            raise DriftscaleError(
                f"The date format {pattern!r} is no valid pattern: {error}"
            ) from None
        wrong = (parsed.isna() & text.str.contains(r"\d")).to_numpy()
        if wrong.any():
            cells.refuse(
                int(np.argmax(wrong)),
                f"which does not match {pattern!r}. Check `Reading(date_format=...)`.",
            )
        time = np.array(parsed.dt.tz_convert(None).to_numpy().astype("M8[us]").view(np.int64))
        if yearless:
            month, day = (
                part.fillna(0).to_numpy(np.int64) for part in (parsed.dt.month, parsed.dt.day)
            )
            days = self.days(np.zeros_like(month), month, day, cells)
            time = np.where(days == NO_TIME, NO_TIME, days + time % MICROSECONDS_PER_DAY)
        return time, np.full(len(time), 0 if re.search("%[zZ]", pattern) else NO_TIME)

    def _year_month_day(self, written: str) -> tuple[int, int, int]:
        digits, month = _tokens(written)
        values = [int(group) for group in digits]
        sizes = [len(group) for group in digits]
        if month and len(digits) == 1 and sizes[0] <= 2:
            return 0, month, values[0]
        if month and len(digits) == 2:
            year_first = sizes[0] == 4 or (self.order == "ymd" and sizes[1] != 4)
            year, day = values if year_first else values[::-1]
            return (year if 4 in sizes else _century(year)), month, day
        if not month and sizes == [8]:
            return values[0] // 10000, values[0] // 100 % 100, values[0] % 100
        if not month and len(digits) == 3 and sizes[0] == 4:
            return values[0], values[1], values[2]
        if month or len(digits) not in (2, 3) or max(sizes[:2]) > 2 or sizes[-1] not in (1, 2, 4):
            raise _Unclear(
                "which is no date that driftscale knows. Give its pattern with "
                "`Reading(date_format=...)`."
            )
        if len(digits) == 2 and self.years.first is None:
            raise _Unclear("which has no year. Give the first row's with `Reading(year=...)`.")
        if len(digits) == 3 and sizes[2] != 4 and self.order is None:
            raise _Unclear(
                "where any number may be the year. Say dmy, mdy or ymd with "
                "`Reading(date_format=...)`."
            )
        self.order = self.order or self._find_order()
        order = self.order if len(digits) == 3 else self.order.replace("y", "")
        parts = dict(zip(order, values, strict=True))
        year = parts.get("y", 0)
        return (_century(year) if "y" in parts and year < 100 else year), parts["m"], parts["d"]

    def _find_order(self) -> str:
        for cells in self._everything():
            for written in _split(cells.text())[0].unique().to_pylist():
                digits = re.findall(r"\d+", written)
                if (
                    len(digits) > 1
                    and len(digits[0]) <= 2
                    and (int(digits[0]) > 12) != (int(digits[1]) > 12)
                ):
                    return "dmy" if int(digits[0]) > 12 else "mdy"
        raise _Unclear(
            "and no row shows whether the day or the month comes first. "
            "Say dmy or mdy with `Reading(date_format=...)`."
        )


class _Unclear(Exception):
    """A date cannot be read. The message follows the date's place in the file."""


def _century(year: int) -> int:
    return year + (2000 if year < 69 else 1900)


def _order_in_label(label: str) -> str | None:
    """Find the order of day and month that a label states, as 'Date (dd/mm/yyyy)' does."""
    part = "(dd|day|mm|mon(?:th)?|yy+|yr|year)"
    match = re.search("[-/. ]".join([part] * 3), label.lower())
    order = "".join(group[0] for group in match.groups()) if match else None
    return order if order in ("dmy", "mdy", "ymd") else None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()


def month_number(name: str) -> int:
    """The number of a month named in English, German, French or Spanish; 0 if unclear."""
    start = _plain(name).strip(". ")
    matches = [
        month
        for month, names in enumerate(_MONTH_NAMES, 1)
        if any(spelled.startswith(start) for spelled in names.split())
    ]
    return matches[0] if len(matches) == 1 else 0


def _tokens(written: str) -> tuple[list[str], int]:
    """A date's groups of digits, and its month if that is spelled out."""
    month = 0
    for word in re.findall("[a-z]+", _plain(written)):
        if not _IGNORED_WORDS.fullmatch(word) and not (month := month_number(word)):
            raise _Unclear(
                f"and {word!r} is no month. Give the date's pattern with "
                "`Reading(date_format=...)`."
            )
    return re.findall(r"\d{1,9}", written), month


def _split(text: pa.Array) -> tuple[pa.Array, pa.StructArray]:
    """The date of each cell, and the parts of its time of day (null if it has none)."""
    text = pc.replace_substring_regex(text, _BASIC_CLOCK, r"\1 \2:\3:0\4")
    text = pc.replace_substring_regex(text, r":0(\d\d)", r":\1")
    parts = pc.extract_regex(text, _CLOCK)
    around = pc.binary_join_element_wise(
        pc.struct_field(parts, "before"), pc.struct_field(parts, "after"), ""
    )
    return pc.coalesce(around, text), parts


def _clock(parts: pa.StructArray, cells: Cells, has_zone: bool) -> tuple[Integers, Integers]:
    def text(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def number(name: str) -> np.ndarray:
        digits = pc.binary_join_element_wise("0", pc.replace_substring(text(name), ",", "."), "")
        return np.array(digits.cast(pa.float64()))

    hour, minute, second = number("hour"), number("minute"), number("second")
    wrong = (hour > 24) | (minute > 59) | (second >= 61)
    if wrong.any():
        cells.refuse(int(np.argmax(wrong)), "which is no time of day. Correct or empty the cell.")
    half = pc.utf8_upper(pc.utf8_slice_codeunits(text("half"), 0, 1)).to_numpy(zero_copy_only=False)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "P"))
    clock = np.rint(((hour * 60 + minute) * 60 + second) * MICROSECONDS_PER_SECOND).astype(np.int64)
    return clock, zone_offsets(cells, text("zone"), has_zone)
