"""A table's time, from one column or several, in UTC."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....core.tables import Floats, Integers
from ....core.tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND, NO_TIME
from ....storage import times
from ...coordinates import PREAMBLE
from ...names import Catalogue, Roles, words
from ..cells import ROWS, Cells, Chunk, RawTable, first_letters, numbers
from .dates import DateReader
from .parts import DateParts
from .time_columns import CLOCK, redundant_columns, time_columns
from .zones import Zone, describe_zone, stated_zone, to_utc, zone_offsets

_NUMERIC = r"^[+-]?(\d{1,3}([,.\s\x{a0}\x{202f}'’]\d{3})+|\d+)([.,]\d*)?([eE][+-]?\d+)?$"
_UNIX = "since 1970-01-01"
_HALF_DAY = MICROSECONDS_PER_DAY // 2
_DISAGREEMENT = 3 * MICROSECONDS_PER_DAY  # Zones and ways of counting days explain less.


class TimeReader:
    """Reads a table's times. `dated`, `calendar` and `roles` are known once a chunk is read."""

    def __init__(self, table: RawTable, catalogue: Catalogue) -> None:
        self._table, self._reading = table, catalogue.reading
        self._roles = time_columns(table, catalogue)
        self._main = self._roles.get("time") or self._roles.get("day") or self._roles["yearday"]
        self._attrs = catalogue.attrs[self._main]
        self._label = " ".join(
            " ".join(
                [name, *(catalogue.attrs[name].get(key, "") for key in ("units", "long_name"))]
            ).strip()
            for role, name in self._roles.items()
            if role != "half"
        )
        self._dates = DateReader(self._reading, self._label, self._all_text)
        self._parts = DateParts(table, self._roles, self._reading, self._dates)
        self._spare = redundant_columns(catalogue, self._roles)
        self._check = DateParts(
            table, self._spare, replace(self._reading, first_yearday=1), self._dates
        )
        self._units, self._zone = self._reading.time_units, "UTC"
        self._shift: int | None = None
        self._clock_digits = 0
        self.calendar = times.calendar_name(self._attrs.get("calendar"))
        self.dated = True

    @property
    def columns(self) -> list[str]:
        """The columns that `read` needs."""
        return list(dict.fromkeys([*self._roles.values(), *self._spare.values()]))

    @property
    def roles(self) -> Roles:
        """The time's columns, format and zone in words."""
        first_year = f"from {self._reading.year}" if self._dates.years.is_used else None
        zone = self._zone if self.dated else "with no epoch, so counted from 1970"
        names = " + ".join(map(repr, self._roles.values()))
        roles = {
            "time": ", ".join(
                filter(None, [names, self._units, self._dates.order, first_year, zone])
            )
        }
        if "yearday" in self._roles:
            roles["first yearday"] = str(self._parts.first_yearday)
        return roles

    def read(self, chunk: Chunk, drifters: Cells | None = None) -> Integers:
        """Read times as µs since 1970. Dates with no year need the `drifters` of the rows."""
        self._dates.years.drifters = drifters
        time = self._utc(chunk)
        if self._spare and self.dated:
            other = self._check.read(chunk, None)
            known = (time != NO_TIME) & (other != NO_TIME)
            wrong = known & (np.abs(np.where(known, time - other, 0)) > _DISAGREEMENT)
            if wrong.sum() > known.sum() / 10:
                chunk[self._main].refuse(
                    int(np.argmax(wrong)),
                    f"but {', '.join(map(repr, self._spare.values()))} give another date. Check "
                    "`Reading(date_format=...)`, or name the column to go by with "
                    "`Reading(time_column=...)`.",
                )
        return time

    def _utc(self, chunk: Chunk) -> Integers:
        offset, of_day = np.array(NO_TIME), self._parts.time_of_day(chunk)
        cells, has_clock = chunk[self._main], "clock" in self._roles
        is_count = (
            "time" in self._roles
            and not pa.types.is_temporal(cells.values.type)
            and self._is_count(cells)
        )
        if has_clock and (is_count or "time" not in self._roles):
            of_day, offset = self._clock_alone(chunk[self._roles["clock"]])
        if "time" not in self._roles:
            time, of_day = self._parts.read(chunk, of_day), None
        elif is_count:
            time = self._from_count(cells)
            if not self.dated or _UNIX in (self._units or ""):
                return time
            if of_day is not None:
                time = np.where(time == NO_TIME, NO_TIME, time - time % MICROSECONDS_PER_DAY)
        elif pa.types.is_temporal(cells.values.type) and not has_clock:
            time = np.array(times.from_dates(cells.values.to_numpy(zero_copy_only=False)))
            self.dated = not pa.types.is_duration(cells.values.type)
            if getattr(cells.values.type, "tz", None) or not self.dated:
                return time
        else:
            time, offset = self._dates.read(self._text(chunk))
        if of_day is not None:
            time = np.where((time == NO_TIME) | (of_day == NO_TIME), NO_TIME, time + of_day)
        if "half" in self._roles:
            half = first_letters(chunk[self._roles["half"]])
            morning = time - time % MICROSECONDS_PER_DAY // _HALF_DAY * _HALF_DAY
            time = np.select(
                [time == NO_TIME, half == "A", half == "P"],
                [NO_TIME, morning, morning + _HALF_DAY],
                NO_TIME,
            )
        if "zone" in self._roles and not self._reading.timezone:
            zones = chunk[self._roles["zone"]]
            offset = np.where(offset == NO_TIME, zone_offsets(zones, zones.text(), False), offset)
        if (offset != NO_TIME).any():
            self._zone = "in the zone that each states"
        needs_zone = ((time != NO_TIME) & (offset == NO_TIME)).any()
        return to_utc(time, offset, self._default_zone(is_count) if needs_zone else 0)

    def _default_zone(self, is_count: bool) -> Zone:
        # An epoch's own zone has been allowed for already.
        label = re.sub(r"(?i)since[^)\]]*", "", self._label) if is_count else self._label
        zone = self._reading.timezone or stated_zone(label, self._table.attrs.get(PREAMBLE, ""))
        self._zone = "taken as UTC" if zone is None else describe_zone(zone)
        return zone or 0

    def _clock_alone(self, cells: Cells) -> tuple[Integers, Integers]:
        text = self._clock_text(cells)
        dated = pc.binary_join_element_wise("1970-01-01", text, " ")
        text = pc.if_else(pc.match_substring_regex(text, r"\d"), dated, "")
        reading = replace(self._reading, date_format=None)
        return DateReader(reading, "", self._all_text).read(cells._replace(values=text))

    def _clock_text(self, cells: Cells) -> pa.Array:
        """Write times of day with colons. The longest cell tells HH from HHMM and HHMMSS."""
        text = pc.replace_substring_regex(cells.text(), CLOCK, r"\1")
        text = pc.replace_substring_regex(text, r"^(\d+)\.0*$", r"\1")
        if not pc.any(bare := pc.match_substring_regex(text, r"^[^:]*\d[^:]*$")).as_py():
            return text
        if not self._clock_digits:
            chunks = self._table.read([cells.name], ROWS)
            digits = (
                pc.replace_substring_regex(chunk[cells.name].text(), r"^\D.*|\..*", "")
                for chunk in chunks
            )
            self._clock_digits = max(pc.max(pc.utf8_length(part)).as_py() for part in digits)
        unclear = pc.and_not(bare, pc.match_substring_regex(text, r"^\d{1,6}$"))
        if pc.any(unclear).as_py():
            cells.refuse(
                pc.index(unclear, True).as_py(),
                "which is no time such as 06:30. Correct or empty the cell.",
            )
        padded = pc.utf8_rpad(
            pc.utf8_lpad(text, self._clock_digits + self._clock_digits % 2, "0"), 6, "0"
        )
        return pc.if_else(
            bare, pc.replace_substring_regex(padded, r"^(..)(..)(..)$", r"\1:\2:\3"), text
        )

    def _text(self, chunk: Chunk) -> Cells:
        cells = chunk[self._roles["time"]]
        if pa.types.is_timestamp(cells.values.type):
            cells = cells._replace(values=cells.values.cast(pa.date32()))
        text = cells.text()
        if "clock" in self._roles:
            clock = self._clock_text(chunk[self._roles["clock"]])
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
        """Whether the cells are YYYYMMDD, perhaps with hours, minutes and seconds."""
        day = r"(19[5-9]|20\d)\d(0[1-9]|1[0-2])([0-2]\d|3[01])"
        pattern = rf"^(\D*|{day}(([01]\d|2[0-4])([0-5]\d){{0,2}})?)$"
        return all(
            pc.all(pc.match_substring_regex(cells._replace(values=values).text(), pattern)).as_py()
            for values in (cells.values[:1], cells.values)
        )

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
        time = times.from_numbers(values, length, epoch)
        if self._shift is None:
            self.calendar, self._shift = times.stored_calendar(self._attrs.get("calendar"), time)
        return times.shifted(time, self._shift)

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
        if {"datenum", "matlab"} & set(label) and times.DATENUMS[0] < typical < times.DATENUMS[1]:
            return "datenum"
        if {"epoch", "unix", "posix"} & set(label):
            return f"{unit or 'seconds'} {_UNIX}"
        above = self._table.attrs.get(PREAMBLE, "")
        if unit and (stated := re.search(rf"(?i)\b{unit} since \d{{4}}-[-\d: T]*\d", above)):
            return stated[0]
        if unit is None:
            cells.refuse(
                int(np.argmax(np.isfinite(values))),
                "a number with no units. Give them with `Reading(time_units=...)`, such as "
                "'hours', 'datenum', or 'days since 1899-12-30' for a spreadsheet's dates.",
            )
        return unit
