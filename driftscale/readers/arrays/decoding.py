"""Stored values to times, positions, flags and carried variables.

xarray's own decoding is left off: it stops at the fill values that real files have in their dates.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...core.ragged import Integers
from ...core.tracks import DROGUE_OFF, DROGUE_ON, DROGUE_UNKNOWN, NO_TIME, Columns
from ...errors import DriftscaleError
from ...options import MEMBER_NAMES
from ...storage import times
from ...storage.layout import Layout
from ...storage.variables import VARIABLES
from ...storage.zarr_access import load
from ..names import Attributes, Catalogue

Read = Callable[[str], NDArray[Any]]

_INTEGER_FILLS = (-2147483647, -2147483648, -9223372036854775806)  # netCDF's defaults.
_UNDECLARED_FILLS = (999.999, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)


def plain_attrs(variable: xr.Variable) -> dict[str, Any]:
    """Attributes with NumPy scalars as Python's."""
    return {
        str(k): v.tolist() if isinstance(v, np.generic | np.ndarray) else v
        for k, v in variable.attrs.items()
    }


def described(attrs: Attributes) -> dict[str, Any]:
    """The attributes that a carried variable takes into a store."""
    kept = {
        key: str(attrs[key]) for key in ("units", "long_name", "standard_name") if attrs.get(key)
    }
    return {key: value for key, value in kept.items() if " since " not in value}


def as_ids(values: NDArray[Any], count: int | None = None) -> NDArray[Any]:
    """Integers or text. Arrays of characters are joined."""
    if values.dtype == "S1" and (values.ndim == 2 or (values.ndim == 1 and count == 1)):
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")
    values = values.ravel()
    if values.dtype.kind in "iu":
        return values
    if values.dtype.kind == "f":
        whole = np.isfinite(values).all() and (values == np.rint(values)).all()
        return values.astype(np.int64) if whole else values
    text = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.tolist()]
    return np.array([item.strip() for item in text], str)


def unpack(values: NDArray[Any], attrs: Attributes, as_float: bool = True) -> NDArray[Any]:
    """Apply declared fills and packing. Integers with neither stay exact unless `as_float`."""
    declared = np.hstack([attrs.get(key, ()) for key in ("_FillValue", "missing_value")]).tolist()
    # Zarr's default fill of zero is no statement that zeros are missing.
    fills = [
        fill for fill in declared if isinstance(fill, int | float) and fill == fill and fill != 0
    ]
    if values.dtype.kind == "f":
        missing = np.isin(values, np.array(fills, values.dtype)) if fills else None
    else:
        missing = np.isin(values, [*fills, *_INTEGER_FILLS])
    packed = "scale_factor" in attrs or "add_offset" in attrs
    if missing is not None and missing.any():
        values = np.where(missing, np.nan, values)
    if as_float or packed:
        values = values.astype(float, copy=False)
    return values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0) if packed else values


def without_fills(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """A carried variable with the usual undeclared fill values as NaN."""
    with np.errstate(over="ignore"):
        fill = np.isin(values.astype(np.float32), np.array(_UNDECLARED_FILLS, np.float32))
    return np.where(fill | (np.abs(values) > 1e20), np.nan, values)


def drogue_from_flag(values: NDArray[np.float64]) -> NDArray[np.int8]:
    """1 is on and 0 is off."""
    return np.select([values == 1, values == 0], [DROGUE_ON, DROGUE_OFF], DROGUE_UNKNOWN).astype(
        np.int8
    )


def drogue_from_date(time: Integers, lost: Integers) -> NDArray[np.int8]:
    """In the GDP, no date of loss means still on, and 1970-01-01 means never known."""
    on = (lost == NO_TIME) | (time < lost)
    return np.select([lost == 0, on], [DROGUE_UNKNOWN, DROGUE_ON], DROGUE_OFF).astype(np.int8)


@dataclass(frozen=True)
class Decoder:
    """The variables that play each role. The three stages each take a function that reads one."""

    layout: Layout
    attrs: dict[str, Attributes]
    time: str
    x: str
    y: str
    scales: tuple[float, float]
    flags: tuple[str, ...]
    drogue: str | None
    drogue_lost: str | None
    kept: dict[str, str]
    as_stored: tuple[str, ...]

    @classmethod
    def of(
        cls,
        catalogue: Catalogue,
        variables: Mapping[str, xr.Variable],
        file_attrs: Attributes,
        names: tuple[str, str, str],
        from_store: bool,
    ) -> "Decoder":
        """Find the variables that go with the time and position called `names`."""
        time, x, y = names
        attrs = dict(catalogue.attrs)
        if catalogue.reading.time_units:
            attrs[time] = {**attrs[time], "units": catalogue.reading.time_units}
        calendar, dated = _calendar(variables[time], attrs[time], time)
        geometry, scales = catalogue.surface(x, y, file_attrs)
        kept = catalogue.kept()
        if from_store:
            earlier = json.loads(file_attrs.get("carried_variables", "[]"))
            # A later format may have taken the name of a variable that an earlier one kept.
            kept = {
                f"input_{name}" if name in VARIABLES else name: name
                for name in earlier
                if name in variables and name != "drogue_status"
            } | kept
            dated = "time_origin" not in file_attrs
        # Runs of an ensemble must stay apart in an atlas, so their numbers always come along.
        for name in (name for name in MEMBER_NAMES if name in variables and name not in kept):
            runs = variables[name]
            per_row = (
                runs.ndim == 1 and 1 < runs.size < variables[x].size and runs.dtype.kind in "fiu"
            )
            if per_row and np.ptp(load(runs)):
                kept[name] = name
        for name in (x, y, *kept.values()):
            if variables[name].dtype.kind not in "fiub":
                raise DriftscaleError(f"{name!r} does not hold numbers. Name a variable that does.")
        carried = {stored: described(attrs[name]) for stored, name in kept.items()}
        drogue = next(
            (
                n
                for n in catalogue.candidates("drogue")
                if variables[n].shape == variables[x].shape and variables[n].dtype.kind in "fiub"
            ),
            None,
        )
        drogue_lost = None if drogue else catalogue.find("drogue_lost")
        if drogue or drogue_lost:
            carried["drogue_status"] = {}
        flags = tuple(
            n for n in catalogue.flags(time, x, y) if variables[n].shape == variables[x].shape
        )
        as_stored = tuple(
            name for name in ("segment", "bridged") if from_store and name in variables
        )
        layout = Layout(geometry, calendar, dated, carried)
        decoder = cls(
            layout, attrs, time, x, y, scales, flags, drogue, drogue_lost, kept, as_stored
        )
        return replace(decoder, attrs={name: attrs[name] for name in decoder.inputs})

    @property
    def inputs(self) -> list[str]:
        """Every variable that is read."""
        optional = filter(None, (self.drogue, self.drogue_lost))
        return [
            self.time,
            self.x,
            self.y,
            *self.flags,
            *optional,
            *self.kept.values(),
            *self.as_stored,
        ]

    def times(self, read: Read) -> Columns:
        """The time and the drogue status."""
        samples: Columns = {"time": self._time(read, self.time)}
        if self.drogue:
            samples["drogue_status"] = drogue_from_flag(read(self.drogue))
        elif self.drogue_lost:
            samples["drogue_status"] = drogue_from_date(
                samples["time"], self._time(read, self.drogue_lost)
            )
        return samples

    def positions(self, read: Read) -> Columns:
        """Degrees east and north, or km."""
        samples = {}
        for key, name, scale in zip("xy", (self.x, self.y), self.scales, strict=True):
            values = unpack(read(name), self.attrs[name])
            samples[key] = np.require(values if scale == 1 else values * scale, float, ["C", "W"])
        return samples

    def others(self, read: Read) -> Columns:
        """Quality flags and carried variables."""
        samples = {name: read(name) for name in self.as_stored}
        if self.flags:
            samples["flagged"] = flag_bits([read(name) for name in self.flags])
        for stored, name in self.kept.items():
            values = without_fills(unpack(read(name), self.attrs[name]))
            if values.ndim > 1:  # Copernicus puts each sensor at one of several depths.
                values = values.reshape(len(values), -1)
                values = values[np.arange(len(values)), np.isfinite(values).argmax(axis=1)]
            samples[stored] = values
        return samples

    def _time(self, read: Read, name: str) -> Integers:
        values, attrs = read(name), self.attrs[name]
        if values.dtype.kind in "MmO":
            return np.require(times.from_dates(values), None, ["C", "W"])
        units = times.parse_units(
            attrs.get("units", "seconds since 1970-01-01"), attrs.get("calendar")
        )
        return times.from_numbers(unpack(values, attrs, as_float=False), *units)


def flag_bits(flags: list[NDArray[Any]]) -> NDArray[np.uint64]:
    """Bit k is set where any of the `flags` is k, so that cleaning can pick the bad ones."""
    bits = np.zeros(len(flags[0]), np.uint64)
    for values in flags:
        if values.dtype.kind in "SUO":
            digits = np.char.strip(values.astype(str))
            values = np.where(np.char.isdigit(digits), digits, "-1").astype(np.int64)
        valid = (values >= 0) & (values < 64)
        bits |= valid.astype(np.uint64) << np.where(valid, values, 0).astype(np.uint64)
    return bits


def _calendar(time: xr.Variable, attrs: Attributes, name: str) -> tuple[str, bool]:
    """The calendar, and whether the times have an epoch."""
    if time.dtype.kind in "Mm":
        return times.REAL_CALENDAR, time.dtype.kind == "M"
    if time.dtype.kind == "O" and time.size:
        first = time[(0,) * time.ndim].values.item()
        if hasattr(first, "calendar"):
            return times.calendar_name(first.calendar), True
    if time.dtype.kind not in "fiu" or "units" not in attrs:
        raise DriftscaleError(
            f"{name!r} is not a number with units. Give them with `Reading(time_units=...)`, such "
            "as 'days since 1950-01-01', or name another variable with "
            "`Reading(time_column=...)`."
        )
    _, epoch = times.parse_units(attrs["units"], attrs.get("calendar"))
    return times.calendar_name(attrs.get("calendar")), epoch is not None
