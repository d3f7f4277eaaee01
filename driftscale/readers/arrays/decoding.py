"""Stored values to times, positions, flags and carried variables.

Dates are not left to xarray, which stops at the fill values that real files have in them.
"""

import json
from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from ...core.tables import Array, Columns, Integers
from ...core.tracks import NO_TIME
from ...errors import DriftscaleError
from ...options import MEMBER_NAMES
from ...progress import log
from ...storage import times
from ...storage.attributes import KIND
from ...storage.layout import Layout
from ...storage.variables import load
from ..coordinates import find_coordinates
from ..flags import (
    LARGEST_ERROR,
    drogue_from_flag,
    drogue_status,
    find_flags,
    is_sensor_count,
    quality,
)
from ..names import Attributes, Catalogue, Roles
from ..unused import WARNING, doubts
from ..values import described, without_fills
from .epochs import find_release, with_epoch_and_calendar
from .packing import RANGE, as_microseconds, declared, sample, unpack


class Decoder:
    """The variables that play each role, beside the time and the position called `names`."""

    def __init__(
        self,
        catalogue: Catalogue,
        variables: Mapping[str, xr.Variable],
        file_attrs: Attributes,
        names: tuple[str, str, str],
    ) -> None:
        self.time, self.x, self.y = time, x, y = names
        reading, from_store = catalogue.reading, KIND in file_attrs
        self.attrs = attrs = dict(catalogue.attrs)
        if reading.time_units:
            attrs[time] = {**attrs[time], "units": reading.time_units}
        if not from_store and variables[time].dtype.kind in "fiu":
            attrs[time] = with_epoch_and_calendar(time, attrs[time], file_attrs)
        if reading.timezone not in (None, "UTC") and variables[time].dtype.kind in "fiu":
            log.warning(
                "%r is a count, so `Reading(timezone=...)` does not apply. Put its zone in "
                "`Reading(time_units=...)`, as in 'hours since 2020-01-01 00:00 +01:00'.",
                time,
            )
        self.coordinates = find_coordinates(catalogue, x, y, file_attrs)
        self.kept = _kept(catalogue, variables, file_attrs, x)
        for name in (x, y, *self.kept.values()):
            if variables[name].dtype.kind not in "fiub":
                raise DriftscaleError(f"{name!r} does not hold numbers. Name a variable that does.")
        attrs[time] = _without_a_bogus_range(variables[time], attrs[time])
        if self.coordinates.geometry.spherical:
            attrs[x] = _with_either_convention(x, variables[x], attrs[x])

        calendar, self._shift, dated = _calendar(variables[time], attrs[time], time)
        self.release = release = None if dated else find_release(catalogue, variables, time, y)
        if release:
            attrs[release] = {"calendar": attrs[time].get("calendar"), **attrs[release]}
            calendar, self._shift, dated = _calendar(variables[release], attrs[release], release)
        dated = "time_origin" not in file_attrs if from_store else dated

        peek = partial(_peek, variables, x)
        self.drogue, lost = catalogue.drogue(
            name
            for name in catalogue.candidates("drogue")
            if variables[name].shape == variables[x].shape
            and variables[name].dtype.kind in "fiub"
            and (from_store or not is_sensor_count(unpack(sample(variables[name]), attrs[name])))
        )
        # The status will do without a date that is written out.
        is_written = self.drogue and lost and variables[lost].dtype.kind not in "fiuM"
        self.drogue_lost = None if is_written else lost
        carried = {stored: described(attrs[name]) for stored, name in self.kept.items()}
        if lost:
            attrs[lost] = _without_range(attrs[lost])
        if self.drogue or lost:
            carried["drogue_status"] = {}
        self.layout = Layout(self.coordinates.geometry, calendar, dated, carried)

        flags, about_flags = find_flags(catalogue, [time, x, y], peek)
        self.flags = {k: v for k, v in flags.items() if variables[k].shape == variables[x].shape}
        others = doubts(catalogue, x, [time], peek, from_store or bool(reading.lon_column))
        self._doubts = f"{others} {about_flags}".strip()
        self.as_stored = [k for k in ("segment", "bridged") if from_store and k in variables]
        self.attrs = {name: attrs[name] for name in self.inputs}

    @property
    def stages(self) -> tuple[list[str], list[str], list[str]]:
        """The variables of the time, of the position and of the rest, to `decode` in turn."""
        times = list(filter(None, (self.time, self.release, self.drogue, self.drogue_lost)))
        return times, [self.x, self.y], [*self.flags, *self.kept.values(), *self.as_stored]

    @property
    def inputs(self) -> list[str]:
        """Every variable that is read."""
        return [name for stage in self.stages for name in stage]

    @property
    def roles(self) -> Roles:
        units = self.attrs[self.time].get("units", "dates")
        if self.release:
            units += f" after {self.release!r}"
        calendar = self.layout.calendar
        scale = "UTC" if calendar == times.REAL_CALENDAR else f"{calendar} calendar"
        scale = scale if self.layout.dated else "with no epoch, so counted from 1970"
        return {
            "time": f"{self.time!r}, {units}, {scale}",
            **self.coordinates.roles,
            "flags": ", ".join(map(repr, self.flags)),
            "drogue": repr(drogue) if (drogue := self.drogue or self.drogue_lost) else "",
            WARNING: self._doubts,
        }

    def decode(self, stage: int, stored: Columns) -> Columns:
        """Turn the stored values of one of the `stages` into columns of fixes."""
        return (self._times, self._positions, self._others)[stage](stored)

    def _times(self, stored: Columns) -> Columns:
        """Decode the time and the drogue status."""
        samples: Columns = {"time": self._time(stored, self.time)}
        if self.release:
            age = samples["time"]
            start = as_microseconds(stored[self.release], self.attrs[self.release])
            samples["time"] = np.where((age == NO_TIME) | (start == NO_TIME), NO_TIME, start + age)
        if self.drogue or self.drogue_lost:
            flag, lost = self.drogue, self.drogue_lost
            samples["drogue_status"] = drogue_status(
                samples["time"],
                drogue_from_flag(stored[flag], self.attrs[flag]) if flag else None,
                self._time(stored, lost) if lost else None,
            )
        return samples

    def _positions(self, stored: Columns) -> Columns:
        """Decode the positions, to degrees east and north or to km."""
        samples = {}
        for key, axis in (("x", self.coordinates.x), ("y", self.coordinates.y)):
            values = axis.in_degrees_or_km(unpack(stored[axis.name], self.attrs[axis.name]))
            samples[key] = np.require(values if axis.sign > 0 else -values, float, ["C", "W"])
        self.coordinates.require_degrees(samples["x"], samples["y"])
        return samples

    def _others(self, stored: Columns) -> Columns:
        """Decode the quality flags and the carried variables."""
        samples = {name: stored[name] for name in self.as_stored}
        if self.flags:
            errors = (name for name, attrs in self.flags.items() if LARGEST_ERROR in attrs)
            flags = stored | {name: unpack(stored[name], self.attrs[name]) for name in errors}
            samples |= quality([(flags[name], attrs) for name, attrs in self.flags.items()])
        for kept, name in self.kept.items():
            values = without_fills(unpack(stored[name], self.attrs[name]))
            if values.ndim > 1:  # Copernicus puts each sensor at one of several depths.
                values = values.reshape(len(values), -1)
                values = values[np.arange(len(values)), np.isfinite(values).argmax(axis=1)]
            samples[kept] = values
        return samples

    def _time(self, stored: Columns, name: str) -> Integers:
        return times.shifted(as_microseconds(stored[name], self.attrs[name]), self._shift)


def _kept(
    catalogue: Catalogue, variables: Mapping[str, xr.Variable], file_attrs: Attributes, x: str
) -> dict[str, str]:
    """The variables to carry: a store's own, the user's, and the runs that an atlas keeps apart."""
    earlier = json.loads(file_attrs.get("carried_variables", "[]")) if KIND in file_attrs else []
    kept = {k: k for k in earlier if k in variables and k != "drogue_status"} | catalogue.kept()
    for name in (name for name in MEMBER_NAMES if name in variables):
        runs = variables[name]
        per_row = runs.ndim == 1 and 1 < runs.size < variables[x].size and runs.dtype.kind in "fiu"
        if per_row and np.ptp(load(runs)):
            kept.setdefault(name, name)
    return kept


def _peek(variables: Mapping[str, xr.Variable], x: str, name: str) -> Array | None:
    """The first values of a variable, unless it has too few to have one for each fix."""
    variable, position = variables[name], variables[x]
    if variable.ndim != position.ndim or variable.size < position.size / 10:
        return None
    some = sample(variable)
    return unpack(some, declared(variable)) if some.dtype.kind in "fiu" else some.astype(str)


def _calendar(time: xr.Variable, attrs: Attributes, name: str) -> tuple[str, int, bool]:
    """The calendar, the µs to add for it, and whether the times have an epoch."""
    if time.dtype.kind in "Mm":
        return times.REAL_CALENDAR, 0, time.dtype.kind == "M"
    if time.dtype.kind == "O":
        dates = sample(time)
        calendar = next((date.calendar for date in dates if hasattr(date, "calendar")), None)
        return *times.stored_calendar(calendar, times.from_dates(dates)), True
    if "units" not in attrs:
        raise DriftscaleError(
            f"{name!r} is a number with no units. Give them with `Reading(time_units=...)`, such "
            "as 'days since 1950-01-01', or name another variable with "
            "`Reading(time_column=...)`."
        )
    _, epoch = times.parse_units(attrs["units"], attrs.get("calendar"))
    some = as_microseconds(sample(time), attrs) if epoch and epoch < 0 else np.empty(0, np.int64)
    return *times.stored_calendar(attrs.get("calendar"), some), epoch is not None


def _without_range(attrs: Attributes) -> Attributes:
    return {key: value for key, value in attrs.items() if key not in RANGE}


def _sample_out_of_range(variable: xr.Variable, attrs: Attributes) -> tuple[Array, int]:
    """Test a variable's first values against its declared valid range.

    Returns those that the range rules out, and the number that were tested.
    """
    if not attrs.keys() & RANGE or variable.dtype.kind not in "fiu":
        return np.empty(0), 0
    some = sample(variable)
    values = unpack(some, _without_range(attrs))
    known = np.abs(values) < 1e20
    return values[known & np.isnan(unpack(some, attrs))], int(known.sum())


def _without_a_bogus_range(time: xr.Variable, attrs: Attributes) -> Attributes:
    """Ignore a valid range that rules out most times, as the GDP's files have."""
    outside, count = _sample_out_of_range(time, attrs)
    return _without_range(attrs) if len(np.unique(outside)) > count / 2 else attrs


def _with_either_convention(name: str, lon: xr.Variable, attrs: Attributes) -> Attributes:
    """Ignore a range of ±180 on longitudes of 0 to 360, or the reverse."""
    outside, count = _sample_out_of_range(lon, attrs)
    # Only distinct values count, since a fill value is the same every time.
    if len(np.unique(outside[(outside >= -180) & (outside <= 360)])) <= count / 2:
        return attrs
    log.warning("Most of %r lies outside its own valid range, which is ignored.", name)
    return _without_range(attrs)
