"""Times as whole microseconds since 1970, in any CF calendar."""

import re
from datetime import UTC, datetime
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.ragged import Integers
from ..core.tracks import (
    MICROSECONDS_PER_DAY,
    MICROSECONDS_PER_HOUR,
    MICROSECONDS_PER_SECOND,
    NO_TIME,
)
from ..errors import DriftscaleError
from .variables import TIME_UNITS
from .zarr_access import load

REAL_CALENDAR = "proleptic_gregorian"
_CALENDARS = {
    "standard": REAL_CALENDAR,
    "gregorian": REAL_CALENDAR,
    "365_day": "noleap",
    "366_day": "all_leap",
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
_FARTHEST = 4e18  # µs: 127,000 years. Anything beyond is a fill value.


def calendar_name(calendar: object) -> str:
    """One name for each calendar."""
    name = str(calendar or "standard").lower()
    return _CALENDARS.get(name, name)


def parse_units(units: str, calendar: object = None) -> tuple[float, int | None]:
    """The unit's length, and its epoch if it has one, in µs."""
    unit, since, date = re.sub(r"(?i)\s+since\s+", " since ", units.strip()).partition(" since ")
    try:
        length = UNIT_LENGTHS[unit.lower()]
        if not since:
            return length, None
        # cftime silently ignores an offset with a one-digit hour, which CF allows.
        date = re.sub(r"(:\d\d?(?:\.\d*)?\s*[+-])(\d)(?=:\d\d$|$)", r"\g<1>0\2", date)
        name = str(calendar or "standard").lower()
        epoch = cftime.num2date(0, f"days since {date}", name)
        return length, int(cftime.date2num(epoch, TIME_UNITS, name))
    except (KeyError, ValueError, TypeError):
        raise DriftscaleError(
            f"cannot read the time units {units!r}. Give them with `Reading(time_units=...)`, "
            "such as 'days since 1950-01-01'."
        ) from None


def from_numbers(values: NDArray[Any], length: float, epoch: int | None) -> Integers:
    """Counts of a unit. Times with no epoch are placed at 1970."""
    limit = _FARTHEST / length
    all_valid = not values.size or (-limit < values.min() and values.max() < limit)
    valid = True if all_valid else (values > -limit) & (values < limit)
    if not all_valid:
        values = np.where(valid, values, 0)
    if values.dtype.kind in "iu":
        whole = values.astype(np.int64, copy=False)
        valid = valid & (whole != NO_TIME)
        time = whole * int(length) if length >= 1 else whole // 1000
    else:
        time = np.rint(values.astype(float, copy=False) * length).astype(np.int64)
    time += epoch or 0
    return time if np.all(valid) else np.where(valid, time, NO_TIME)


def from_dates(values: NDArray[Any]) -> Integers:
    """NumPy dates or durations, or cftime's dates."""
    if values.dtype.kind in "Mm":
        return values.astype(f"{values.dtype.kind}8[us]").view(np.int64)
    time = np.full(values.shape, NO_TIME)
    valid = np.vectorize(lambda value: isinstance(value, cftime.datetime), otypes=[bool])(values)
    if valid.any():
        time[valid] = cftime.date2num(values[valid], TIME_UNITS, values[valid][0].calendar)
    return time


def from_iso(text: str, calendar: str, end_of_day: bool = False) -> int:
    """One ISO date or time. With `end_of_day`, a date alone means its last microsecond."""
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
    day = time // MICROSECONDS_PER_DAY
    starts = np.flatnonzero(np.diff(day, prepend=NO_TIME // 2))
    days, index = np.unique(day[starts], return_inverse=True)
    if calendar == REAL_CALENDAR:
        month = days.astype("M8[D]").astype("M8[M]").view(np.int64) % 12
    else:
        dates = cftime.num2date(days, "days since 1970-01-01", calendar)
        month = np.array([date.month - 1 for date in dates], np.int64)
    return np.repeat(month[index], np.diff(starts, append=len(day)))


def to_iso(time: Integers, calendar: str) -> NDArray[np.str_]:
    """ISO text, to the second."""
    if calendar == REAL_CALENDAR:
        return np.datetime_as_string(np.asarray(time).view("M8[us]"), unit="s")
    return np.array(
        [date.isoformat()[:19] for date in cftime.num2date(time, TIME_UNITS, calendar)], "U19"
    )


def as_microseconds(variable: xr.Variable) -> Integers:
    """A variable of times, whether xarray has decoded it or not."""
    values = load(variable)
    if values.dtype.kind in "MO":
        return from_dates(values)
    return from_numbers(
        values, *parse_units(variable.attrs["units"], variable.attrs.get("calendar"))
    )
