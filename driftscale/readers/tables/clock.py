"""A table's time, from one column or several, in UTC."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.geometry import Floats
from ...core.ragged import Integers
from ...core.tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND, NO_TIME
from ...errors import DriftscaleError
from ...storage import times
from ..names import Catalogue, simplify, words
from .cells import ROWS, Cells, Chunk, RawTable, numbers
from .dates import DateReader, from_zone, zone_offset, zone_offsets

_NUMERIC = r"^[+-]?(\d{1,3}([,.\s\x{a0}\x{202f}'’]\d{3})+|\d+)([.,]\d*)?([eE][+-]?\d+)?$"
_PARTS = {"hour": 3600, "minute": 60, "second": 1}
_UNIX = "since 1970-01-01"


class Clock:
    """Finds the time columns. `dated` is known once a chunk has been read."""

    def __init__(self, table: RawTable, catalogue: Catalogue) -> None:
        self._table, self._reading = table, catalogue.reading
        self._roles = _time_columns(table, catalogue)
        main = self._roles.get("time") or self._roles.get("day") or self._roles["yearday"]
        self._attrs = catalogue.attrs[main]
        self._label = " ".join(
            f"{name} {catalogue.attrs[name].get('units', '')}" for name in self.columns
        )
        self._dates = DateReader(self._reading, self._label, self._all_text)
        self._units = self._reading.time_units
        self.calendar = times.calendar_name(self._attrs.get("calendar"))
        self.dated = True

    @property
    def columns(self) -> list[str]:
        """The columns that `read` needs."""
        return list(self._roles.values())

    def read(self, chunk: Chunk) -> Integers:
        """µs since 1970."""
        offset = np.array(NO_TIME)
        if "time" not in self._roles:
            time = self._from_parts(chunk)
        elif (
            pa.types.is_temporal((cells := chunk[self._roles["time"]]).values.type)
            and "clock" not in self._roles
        ):
            time = np.array(times.from_dates(cells.values.to_numpy(zero_copy_only=False)))
            self.dated = not pa.types.is_duration(cells.values.type)
            if getattr(cells.values.type, "tz", None) or not self.dated:
                return time
        elif "clock" not in self._roles and self._is_count(cells):
            return self._from_count(cells)
        else:
            time, offset = self._dates.read(self._text(chunk))
        of_day = self._time_of_day(chunk)
        time = np.where((time == NO_TIME) | (of_day == NO_TIME), NO_TIME, time + of_day)
        if "zone" in self._roles and not self._reading.timezone:
            zones = chunk[self._roles["zone"]]
            offset = np.where(offset == NO_TIME, zone_offsets(zones, zones.text()), offset)
        stated = (offset != NO_TIME) & (time != NO_TIME)
        unstated = time if (stated | (time == NO_TIME)).all() else self._to_utc(time)
        return np.where(stated, time - np.where(stated, offset, 0), unstated)

    def _text(self, chunk: Chunk) -> Cells:
        cells = chunk[self._roles["time"]]
        if pa.types.is_timestamp(cells.values.type):
            cells = cells._replace(values=cells.values.cast(pa.date32()))
        text = cells.text()
        if "clock" in self._roles:
            clock = _clock_text(chunk[self._roles["clock"]])
            whole = pc.and_(*(pc.match_substring_regex(part, r"\d") for part in (text, clock)))
            text = pc.replace_substring_regex(text, r"[T ]00:00(:00)?$", "")
            text = pc.if_else(whole, pc.binary_join_element_wise(text, clock, " "), "")
        elif self._is_compact(cells):
            text = pc.replace_substring_regex(text, r"^(\d{8})(\d\d)$", r"\1 \2:00")
            text = pc.replace_substring_regex(text, r"^(\d{8})(\d{4,6})$", r"\1T\2")
        return cells._replace(values=text)

    def _all_text(self) -> Iterator[Cells]:
        return (self._text(chunk) for chunk in self._table.read(self.columns, ROWS))

    def _is_compact(self, cells: Cells) -> bool:
        """YYYYMMDD, perhaps with hours, minutes and seconds."""
        day = r"(19[5-9]|20\d)\d(0[1-9]|1[0-2])([0-2]\d|3[01])"
        pattern = rf"^(\D*|{day}(([01]\d|2[0-4])([0-5]\d){{0,2}})?)$"
        return bool(pc.all(pc.match_substring_regex(cells.text(), pattern)).as_py())

    def _is_count(self, cells: Cells) -> bool:
        if self._units or " since " in self._attrs.get("units", ""):
            return True
        if self._reading.date_format or self._is_compact(
            cells._replace(values=cells.values[:1000])
        ):
            return False
        head = cells._replace(values=cells.values[:1000]).text()
        return not cells.is_text or bool(
            pc.all(pc.match_substring_regex(head, rf"^\D*$|{_NUMERIC}")).as_py()
        )

    def _from_count(self, cells: Cells) -> Integers:
        values = numbers(cells, self._reading.decimal)
        if not np.isfinite(values).any():
            return np.full(len(values), NO_TIME)
        self._units = self._units or self._guess_units(cells, values)
        length, epoch = times.parse_units(self._units, self._attrs.get("calendar"))
        self.dated = epoch is not None
        return times.from_numbers(values, length, epoch)

    def _guess_units(self, cells: Cells, values: Floats) -> str:
        if match := re.search(r"(?i)[a-z]+[ _]since[ _][^)\]]+", self._label):
            return match[0].replace("_", " ")
        label = words(self._label)
        unit = next((word for word in reversed(label) if word in times.UNIT_LENGTHS), None)
        typical = float(np.nanmedian(values))
        if "parcels_version" not in self._table.attrs:
            for name in ("seconds", "milliseconds", "microseconds", "nanoseconds"):
                length = times.UNIT_LENGTHS[name]
                fits = unit is None or times.UNIT_LENGTHS[unit] == length
                if (
                    fits and 3e8 < typical * length / MICROSECONDS_PER_SECOND < 4.2e9
                ):  # 1979 to 2103.
                    return f"{name} {_UNIX}"
        if {"epoch", "unix", "posix"} & set(label):
            return f"{unit or 'seconds'} {_UNIX}"
        if unit is None:
            cells.refuse(
                int(np.argmax(np.isfinite(values))),
                "a number with no units. Give them with `Reading(time_units=...)`, such as "
                "'hours', or 'days since 1899-12-30' for a spreadsheet's dates.",
            )
        return unit

    def _part(self, chunk: Chunk, role: str) -> Floats:
        return numbers(chunk[self._roles[role]], self._reading.decimal, can_be_thousands=False)

    def _from_parts(self, chunk: Chunk) -> Integers:
        by_month = "day" in self._roles
        cells = chunk[self._roles["day" if by_month else "yearday"]]
        day = self._part(chunk, "day" if by_month else "yearday")
        year = self._part(chunk, "year") if "year" in self._roles else np.zeros(len(day))
        if "year" in self._roles:
            year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        month = self._months(chunk) if by_month else np.ones(len(day))
        present = (year < 10000) & np.isfinite(month + day)
        year, month, day = (np.where(present, part, 0) for part in (year, month, day))
        whole_days = np.floor(day) if by_month else np.ones(len(day))
        start = self._dates.days(
            year.astype(np.int64), month.astype(np.int64), whole_days.astype(np.int64), cells
        )
        time = start + np.rint((day - whole_days) * MICROSECONDS_PER_DAY).astype(np.int64)
        if "clock" in self._roles:
            clock = chunk[self._roles["clock"]]
            text = _clock_text(clock)
            text = pc.if_else(
                pc.match_substring_regex(text, r"\d"),
                pc.binary_join_element_wise("1970-01-01", text, " "),
                "",
            )
            local, offset = self._dates.read(clock._replace(values=text))
            present &= local != NO_TIME
            time += local - np.where(offset == NO_TIME, 0, offset)
        return np.where(present, time, NO_TIME)

    def _months(self, chunk: Chunk) -> Floats:
        cells = chunk[self._roles["month"]]
        names = pc.utf8_lower(pc.utf8_slice_codeunits(cells.text(), 0, 3))
        spelled = pc.index_in(
            names, pa.array("jan feb mar apr may jun jul aug sep oct nov dec".split())
        )
        return np.fmax(
            spelled.cast(pa.float64()).to_numpy(zero_copy_only=False) + 1,
            self._part(chunk, "month"),
        )

    def _time_of_day(self, chunk: Chunk) -> Integers:
        seconds = np.zeros(1)
        for role, length in _PARTS.items():
            if role in self._roles:
                part = self._part(chunk, role)
                if (part > (24 if role == "hour" else 60)).any():
                    chunk[self._roles[role]].refuse(
                        int(np.nanargmax(part)), f"which is no {role}. Correct the cell."
                    )
                seconds = seconds + part * length
        return times.from_numbers(seconds, MICROSECONDS_PER_SECOND, None)

    def _to_utc(self, local: Integers) -> Integers:
        if self._reading.timezone:
            return from_zone(local, self._reading.timezone)
        tokens = re.findall(r"(?:UTC|GMT)\s*[+-]\s*\d[\d:]*|[A-Z]+", self._label.upper())
        offsets = [
            offset
            for token in tokens
            if (offset := zone_offset(token.replace(" ", ""))) is not None
        ]
        if offsets:
            return np.where(local == NO_TIME, NO_TIME, local - offsets[0])
        if {"LOCAL", "CST", "CDT", "BST", "IST", "AST"} & set(tokens):
            raise DriftscaleError(
                f"{self.columns[0]!r} is in a local time. Name its zone with "
                "`Reading(timezone=...)`."
            )
        return local


def _clock_text(cells: Cells) -> pa.Array:
    """Times of day with colons. Without them, HHMM and HHMMSS must have their leading zeros."""
    text = pc.replace_substring_regex(cells.text(), r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
    text = pc.replace_substring_regex(text, r"^(\d\d)(\d\d)$", r"\1:\2")
    unclear = pc.match_substring_regex(text, r"^[^:]*\d[^:]*$")
    if pc.any(unclear).as_py():
        cells.refuse(
            pc.index(unclear, True).as_py(),
            "which is no time such as 06:30. "
            "Name one column of whole dates and times with `Reading(time_column=...)`.",
        )
    return text


def _time_columns(table: RawTable, catalogue: Catalogue) -> dict[str, str]:
    """The role of each column that goes into the time."""
    roles = ("time", "date", "clock", "year", "month", "day", "yearday", "zone", *_PARTS)
    found = {role: name for role in roles if (name := catalogue.find(role))}

    def only(*wanted: str) -> dict[str, str]:
        return {role: found[role] for role in (*wanted, "zone") if role in found}

    if catalogue.reading.time_column:
        return only("time")
    if "day" in found and simplify(found.get("time", "")) == "t":  # It is a temperature.
        del found["time"]
    # "Time" may hold whole dates or times of day, and "Date" may hold the time too.
    has_clock = "clock" in found and _all_match(
        table, found["clock"], r"^(\D*|\d{1,6}|\d\d?:[^/]*)$"
    )
    of_day = ("clock",) if has_clock else tuple(_PARTS) * ("hour" in found)
    if "time" in found and found["time"] not in (
        found.get("date"),
        found["clock"] if has_clock else None,
    ):
        return only("time")
    if "date" in found:
        if not _all_match(table, found["date"], r"^[^:]*([T ]00:00(:00)?(\.0+)?)?$"):
            of_day = ()
        return only(*of_day) | {"time": found["date"]}
    if "month" in found and "day" in found:
        return only("year", "month", "day", *of_day)
    if "yearday" in found:
        return only("year", "yearday", *of_day)
    if "time" in found:
        return only("time")
    raise DriftscaleError(
        f"no time among {catalogue.listed()}. Name it with `Reading(time_column=...)`."
    )


def _all_match(table: RawTable, column: str, pattern: str) -> bool:
    """Whether a column's first cells all match."""
    for chunk in table.read([column], 1000):
        return bool(pc.all(pc.match_substring_regex(chunk[column].text(), pattern)).as_py())
    return False
