"""Times as whole microseconds since 1970, in any CF calendar."""

import re
from datetime import UTC, datetime

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.tables import Array, Integers
from ..core.tracks import (
    MICROSECONDS_PER_DAY,
    MICROSECONDS_PER_HOUR,
    MICROSECONDS_PER_SECOND,
    NO_TIME,
)
from ..errors import DriftscaleError
from .variables import TIME_UNITS, load

REAL_CALENDAR = "proleptic_gregorian"
# CF's calendars, each with the other names that it has in CF, FMS, ROMS and NEMO.
_CALENDARS = {
    "standard": "gregorian utc",
    REAL_CALENDAR: "gregorian_proleptic iso8601",
    "julian": "365.25_days_in_every_year",
    "noleap": "365_day 365_days no_leap no_leap_years 365d 365.0_days_in_every_year",
    "all_leap": "366_day 366_days 366d",
    "360_day": "360_days thirty_day_months 360d 360.0_days_in_every_year",
}
_LENGTHS = {
    "nanoseconds nanosecond ns": 1e-3,
    "microseconds microsecond us": 1,
    "milliseconds millisecond msec ms": 1000,
    "seconds second secs sec s": MICROSECONDS_PER_SECOND,
    "minutes minute mins min": 60 * MICROSECONDS_PER_SECOND,
    "hours hour hrs hr h": MICROSECONDS_PER_HOUR,
    "days day d": MICROSECONDS_PER_DAY,
}
UNIT_LENGTHS = {word: length for words, length in _LENGTHS.items() for word in words.split()}
_EPOCH = re.compile(
    r"(?i)(?P<year>-?\d{1,4})(?:[-/. ]?(?P<month>\d\d?)(?:[-/. ]?(?P<day>\d\d?))?)?"
    r"(?:(?:T|\s+)(?P<hour>\d\d?)(?:[: ]?(?P<minute>\d\d?)"
    r"(?:[: ]?(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC?|GMT|0?0:00)?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?(?: UTC)?"
)
_DATENUM_OF_1970 = 719529
# "Julian day" is left out, since oceanographers use it for the day of the year.
_JULIAN_DATES_OF_1970 = {"julian date": 2440587.5, "modified julian date": 40587, "mjd": 40587}
DATENUMS = (650_000, 800_000)  # The years 1780 to 2190.
_GREGORIAN_REFORM = -141427 * MICROSECONDS_PER_DAY
_JULIAN_LAG = 13 * MICROSECONDS_PER_DAY  # In 1970.
_FARTHEST = 4e18  # µs: 127,000 years. Anything beyond is a fill value.


def calendar_name(calendar: object) -> str:
    """One name for each calendar."""
    name = _cf_calendar(calendar)
    return REAL_CALENDAR if name == "standard" else name


def _cf_calendar(calendar: object) -> str:
    written = re.sub(r"[-\s]+", "_", str(calendar or "standard").strip().lower())
    for name, others in _CALENDARS.items():
        if written == name or written in others.split():
            return name
    raise DriftscaleError(
        f"its calendar {calendar!r} is not one of CF's. Set the time's attribute 'calendar' to one "
        f"of {', '.join(_CALENDARS)}."
    )


def are_units(units: str, calendar: object = None) -> bool:
    """Whether `parse_units` can read these units of time."""
    try:
        parse_units(units, calendar)
    except DriftscaleError:
        return False
    return True


def parse_units(units: str, calendar: object = None) -> tuple[float, int | None]:
    """The unit's length, and its epoch if it has one, in µs."""
    unit, since, date = re.sub(r"(?i)\s+since\s+", " since ", units.strip()).partition(" since ")
    # MATLAB's days count from a day 0 of a year 0, which CF's calendars lack.
    if re.fullmatch(r"(?i)datenum|days since (0000-0[01]-00|00-jan-0000)[ 0:]*", units.strip()):
        return MICROSECONDS_PER_DAY, -_DATENUM_OF_1970 * MICROSECONDS_PER_DAY
    if (days := _JULIAN_DATES_OF_1970.get(units.strip().lower().replace("_", " "))) is not None:
        return MICROSECONDS_PER_DAY, -round(days * MICROSECONDS_PER_DAY)
    known_calendar = _cf_calendar(calendar)
    try:
        length = UNIT_LENGTHS[unit.lower()]
        return length, _epoch(date, known_calendar) if since else None
    except (KeyError, ValueError, TypeError):
        raise DriftscaleError(
            f"cannot read the time units {units!r}. Give them with `Reading(time_units=...)`, "
            "such as 'days since 1950-01-01' or 'datenum'."
        ) from None


def _epoch(text: str, calendar: str) -> int:
    """Parse an epoch. cftime would silently drop parts of it, such as a bare hour or a zone."""
    if not (match := _EPOCH.fullmatch(text.strip())):
        raise ValueError(text)
    year, month, day = (int(match[part] or 1) for part in ("year", "month", "day"))
    if not year and calendar in ("standard", "julian"):
        raise ValueError(text)
    midnight = cftime.date2num(
        cftime.datetime(year, month, day, calendar=calendar), TIME_UNITS, calendar
    )
    hour, minute, second, hours, minutes = (
        float(match[part] or 0) for part in ("hour", "minute", "second", "hours", "minutes")
    )
    if hour > 24 or minute > 59:
        raise ValueError(text)
    zone = (60 * hours + minutes) * (-1 if match["sign"] == "-" else 1)
    return int(midnight) + round((60 * (60 * hour + minute - zone) + second) * 1e6)


def stored_calendar(calendar: object, some: Integers) -> tuple[str, int]:
    """Choose a calendar in which `some` times keep their dates, and the shift in µs to it.

    CF's standard calendar is the Julian one before 1582, where a model may start.
    """
    is_mixed = _cf_calendar(calendar) == "standard"
    known = some[some != NO_TIME]
    if is_mixed and len(known) and np.median(known) < _GREGORIAN_REFORM:
        return "julian", -_JULIAN_LAG
    return calendar_name(calendar), 0


def shifted(time: Integers, by: int) -> Integers:
    """Add a shift in µs to times. Missing times stay missing."""
    return np.where(time == NO_TIME, NO_TIME, time + by) if by else time


def from_numbers(values: Array, length: float, epoch: int | None) -> Integers:
    """Convert counts of a unit to µs. Times with no epoch are placed at 1970."""
    limit = _FARTHEST / length
    all_valid = not values.size or (-limit < values.min() and values.max() < limit)
    valid = True if all_valid else (values > -limit) & (values < limit)
    if not all_valid:
        values = np.where(valid, values, 0)
    if values.dtype.kind in "iu":
        whole = values.astype(np.int64, copy=False)
        if -limit <= NO_TIME:  # Otherwise the limit has ruled it out.
            valid = (whole != NO_TIME) & valid
        time = whole * int(length) if length >= 1 else whole // 1000
    elif epoch and abs(epoch) > -_GREGORIAN_REFORM:
        # So far from its epoch a float is good to some µs, which would make even steps uneven.
        time = 1000 * np.rint(values.astype(float, copy=False) * (length / 1000)).astype(np.int64)
    else:
        time = np.rint(values.astype(float, copy=False) * length).astype(np.int64)
    time += epoch or 0
    return time if np.all(valid) else np.where(valid, time, NO_TIME)


def from_dates(values: Array) -> Integers:
    """Convert NumPy's dates or durations, or cftime's dates, to µs."""
    if values.dtype.kind in "Mm":
        return values.astype(f"{values.dtype.kind}8[us]").view(np.int64)
    time = np.full(values.shape, NO_TIME)
    valid = np.vectorize(lambda value: isinstance(value, cftime.datetime), otypes=[bool])(values)
    if valid.any():
        time[valid] = cftime.date2num(values[valid], TIME_UNITS, values[valid][0].calendar)
    return time


def from_iso(text: str, calendar: str, end_of_day: bool = False) -> int:
    """Convert an ISO date or time to µs. With `end_of_day`, a date means its last µs."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC)
    try:
        date = cftime.datetime(*moment.timetuple()[:6], moment.microsecond, calendar=calendar)
    except ValueError:
        raise DriftscaleError(f"{text} is not a date in the data's {calendar} calendar.") from None
    rest_of_day = MICROSECONDS_PER_DAY - 1 if end_of_day and len(text) <= 10 else 0
    return int(cftime.date2num(date, TIME_UNITS, calendar)) + rest_of_day


def months(time: Integers, calendar: str) -> Integers:
    """The month of each time, 0 for January."""
    return _months_since_1970(time, calendar) % 12


def years(time: Integers, calendar: str) -> Integers:
    """The year of each time."""
    return 1970 + _months_since_1970(time, calendar) // 12


def _months_since_1970(time: Integers, calendar: str) -> Integers:
    day = time // MICROSECONDS_PER_DAY
    starts = np.flatnonzero(np.diff(day, prepend=NO_TIME // 2))
    days, index = np.unique(day[starts], return_inverse=True)
    if calendar == REAL_CALENDAR:
        month = days.astype("M8[D]").astype("M8[M]").view(np.int64)
    else:
        dates = cftime.num2date(days, "days since 1970-01-01", calendar)
        month = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates], np.int64)
    return np.repeat(month[index], np.diff(starts, append=len(day)))


def to_iso(time: Integers, calendar: str) -> NDArray[np.str_]:
    """Convert µs to ISO text, to the second."""
    if calendar == REAL_CALENDAR:
        return np.datetime_as_string(np.asarray(time).view("M8[us]"), unit="s")
    return np.array(
        [date.isoformat()[:19] for date in cftime.num2date(time, TIME_UNITS, calendar)], "U19"
    )


def as_microseconds(variable: xr.Variable) -> Integers:
    """Read a variable of times as µs, whether xarray has decoded it or not."""
    values = load(variable)
    if values.dtype.kind in "MO":
        return from_dates(values)
    return from_numbers(
        values, *parse_units(variable.attrs["units"], variable.attrs.get("calendar"))
    )
