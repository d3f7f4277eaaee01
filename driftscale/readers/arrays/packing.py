"""What a variable declares, and its stored numbers as values: the one decoder of all arrays."""

from typing import Any

import numpy as np
import xarray as xr

from ...core.tables import Array, Integers, Mask
from ...storage import times
from ...storage.variables import load
from ..names import Attributes

RANGE = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")
CODING = {*RANGE, *_PACKING, "_FillValue", "missing_value", "_Unsigned"}  # All that `unpack` heeds.
_SPELLINGS = {name.lower(): name for name in ("_FillValue", "_Unsigned", "_Encoding")}
_SPELLINGS |= {"fillvalue": "_FillValue", "fill_value": "_FillValue", "unit": "units"}
_SAMPLE = 100_000
# What netCDF leaves where nothing was written. Bytes have none, and floats' are out of any range.
_DEFAULT_FILLS = {"i2": -32767, "u2": 2**16 - 1, "u4": 2**32 - 1, "i8": 2 - 2**63, "u8": 2**64 - 2}


def declared(variable: xr.Variable) -> dict[str, Any]:
    """A variable's attributes as Python's values, under CF's spellings whatever their case."""
    attrs: dict[str, Any] = {}
    for key, value in variable.attrs.items():
        name = _SPELLINGS.get(str(key).lower(), str(key).lower())
        if name == key or name not in variable.attrs:
            attrs[name] = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if "compressors" in variable.encoding:
        drop_zarrs_default_fill(attrs)
    # xarray unpacks the values that it opens, but leaves their range packed.
    for key in attrs.keys() & RANGE if variable.encoding.keys() & _PACKING else ():
        if (limits := _numbers(attrs, key)).dtype.kind in "iu":
            attrs[key] = _decoded(limits, variable.encoding, *_PACKING).tolist()
    return attrs


def drop_zarrs_default_fill(attrs: dict[Any, Any]) -> None:
    """Ignore a fill value of zero, which is Zarr's default and marks nothing as missing."""
    if np.all(attrs.get("_FillValue") == 0):
        del attrs["_FillValue"]


def values_of(variable: xr.Variable) -> Array:
    """Read a variable's numbers, with NaN for any that is missing, declared so or not."""
    values = unpack(load(variable), declared(variable))
    return np.where(np.abs(values) < 1e20, values, np.nan)


def as_microseconds(values: Array, attrs: Attributes) -> Integers:
    """Stored times, whether counts or dates, as µs since 1970."""
    if values.dtype.kind in "MmO":
        return np.require(times.from_dates(values), None, ["C", "W"])
    units = str(attrs.get("units", "seconds since 1970-01-01"))
    scale = times.parse_units(units, attrs.get("calendar"))
    return times.from_numbers(unpack(values, attrs, as_float=False), *scale)


def sample(variable: xr.Variable) -> Array:
    """Read some of a variable's first values, as a flat array."""
    side = round(_SAMPLE ** (1 / max(variable.ndim, 1)))
    return load(variable[(slice(side),) * variable.ndim]).ravel()


def unpack(stored: Array, attrs: Attributes, as_float: bool = True) -> Array:
    """Unpack stored values, with NaN for the missing. Whole ones stay exact unless `as_float`."""
    missing = _is_fill(stored, attrs)
    values = _decoded(stored, attrs, "_Unsigned", *_PACKING)
    low, high = _numbers(attrs, "valid_min"), _numbers(attrs, "valid_max")
    if len(both := _numbers(attrs, "valid_range")) == 2:
        low, high = both[:1], both[1:]
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if len(limit) != 1:
            continue
        # A range is in the stored units, unless its type shows that it is not.
        if stored.dtype.kind in "iu" and limit.dtype.kind == "f":
            missing |= beyond(values, limit)
        elif "_Unsigned" in attrs:
            ends = (_decoded(v.astype(stored.dtype), attrs, "_Unsigned") for v in (stored, limit))
            missing |= beyond(*ends)
        else:
            missing |= beyond(
                stored, limit.astype(stored.dtype) if stored.dtype.kind == "f" else limit
            )
    if missing.any():
        values = np.where(missing, np.nan, values)
    return values.astype(float, copy=False) if as_float else values


def _numbers(attrs: Attributes, key: str) -> Array:
    """Read the numbers in an attribute, which some files write as text."""
    given = attrs.get(key, ())
    try:
        return (
            np.array(given.replace(",", " ").split(), float)
            if isinstance(given, str)
            else np.ravel(given) + 0
        )
    except (TypeError, ValueError):
        return np.empty(0)


def _is_fill(stored: Array, attrs: Attributes) -> Mask:
    fills = [*_numbers(attrs, "_FillValue").tolist(), *_numbers(attrs, "missing_value").tolist()]
    if stored.dtype.kind == "i" and stored.itemsize > 2:
        fills += [-2147483647, -2147483648, _DEFAULT_FILLS["i8"]]
    elif (
        stored.dtype.kind in "iu"
        and stored.itemsize > 1
        and not attrs.keys() & {"_FillValue", "_Unsigned"}
    ):
        fills += [_DEFAULT_FILLS[stored.dtype.str[1:]]]
    missing = np.zeros(stored.shape, bool)
    for fill in (fill for fill in fills if fill == fill):
        with np.errstate(over="ignore"):
            missing |= stored == fill
    return missing


def _decoded(stored: Array, attrs: Attributes, *keys: str) -> Array:
    """Unpack with xarray, giving it doubles so that no time falls to single precision."""
    coding: dict[str, Any] = {
        key: np.float64(_numbers(attrs, key)[0])
        for key in keys
        if key in attrs and key != "_Unsigned"
    }
    if "_Unsigned" in attrs and stored.dtype.kind in "iu":
        coding["_Unsigned"] = str(attrs["_Unsigned"]).lower()
    if not coding:
        return stored
    packed = xr.Dataset({"values": ("n", stored.ravel(), coding)})
    return xr.decode_cf(packed)["values"].values.reshape(stored.shape)
