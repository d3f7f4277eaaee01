"""Atlases of eddies from altimetry, in the layout of META and py-eddy-tracker.

They have one row for each day of each eddy, and tens of millions of rows, so each column is read
only where it is asked for. Their Zarr has no names of dimensions, and so cannot go through xarray.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize

from ..core.ragged import run_starts
from ..core.tables import Array, Floats, Integers, Mask
from ..core.tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND, NO_TIME
from ..errors import DriftscaleError
from ..options import Reading
from ..storage import times
from ..storage.digests import digest
from ..storage.location import Location
from .arrays.fingerprints import fingerprint
from .arrays.packing import unpack
from .arrays.recognition import drop_zarrs_default_fill
from .formats import netcdf
from .formats import zarr as zarr_format
from .names import Attributes
from .protocol import InputFile, InputFiles

CONTOUR = ("speed_contour_longitude", "speed_contour_latitude")
_NEEDED = ("time", "longitude", "latitude", "speed_radius")
_OPTIONAL = ("track", "cyclonic_type", "speed_average", "amplitude", *CONTOUR)
_BLOCK = 2**19  # Rows.
_LEAST_READ = 2**12  # Rows. Fewer take as long to read.
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0}
_UNITS = {"speed_radius": "km", "speed_average": "m", "amplitude": "m"}  # Of length, as we give it.
_MINUTE = 60 * MICROSECONDS_PER_SECOND


class _Column(NamedTuple):
    """An unread array, with the rows in each of its chunks."""

    stored: Any
    attrs: Attributes
    chunk: int


class Altimetry:
    """One open atlas. `senses` says in words how its cyclones are told from its anticyclones."""

    def __init__(
        self, name: str, digest: str, columns: dict[str, _Column], attrs: Attributes
    ) -> None:
        self.digest = digest
        if missing := [wanted for wanted in _NEEDED if wanted not in columns]:
            raise DriftscaleError(
                f"it has no {' or '.join(map(repr, missing))}, so it is no atlas of eddies from "
                "altimetry. Give one of META or of py-eddy-tracker."
            )
        self.name, self._columns, self.size = name, columns, columns["time"].stored.shape[0]
        for variable, (stored, *_) in columns.items():
            if stored.shape[:1] != (self.size,) or stored.ndim != 1 + (variable in CONTOUR):
                raise DriftscaleError(
                    f"{variable!r} has the shape {stored.shape}, and does not follow the "
                    f"{self.size:,} rows of 'time'. Give the atlas as it was published."
                )
        self.has_contours = set(CONTOUR) <= set(columns)
        self._scales = {
            name: _scale(name, columns[name].attrs) for name in _UNITS if name in columns
        }
        self._cyclonic: bool | None
        self._cyclonic, self.senses = (
            (None, "by 'cyclonic_type'") if "cyclonic_type" in columns else _sense(name, attrs)
        )

    def blocks(self) -> list[slice]:
        """Spans of rows that are small enough to hold."""
        return [slice(k, min(k + _BLOCK, self.size)) for k in range(0, self.size, _BLOCK)]

    def days(self, rows: slice) -> Integers:
        """Each row's date, in days since 1970, or `NO_TIME`."""
        stored, attrs, _ = self._columns["time"]
        if stored.dtype.kind == "M":
            time = times.from_dates(np.asarray(stored[rows]))
        else:
            units = str(attrs.get("units", ""))
            is_real = times.calendar_name(attrs.get("calendar")) == times.REAL_CALENDAR
            if not (is_real and " since " in units and times.are_units(units)):
                raise DriftscaleError(
                    f"its times, in {units!r}, are no real dates. Give 'time' the standard "
                    "calendar and units such as 'days since 1950-01-01'."
                )
            time = times.from_numbers(self.read("time", rows), *times.parse_units(units))
        # Unpacking can leave a midnight just short of its day.
        return np.where(time == NO_TIME, NO_TIME, (time + _MINUTE) // MICROSECONDS_PER_DAY)

    def tracks(self, rows: slice) -> Integers:
        """Each row's track, or -1 for an eddy that was not tracked."""
        return np.nan_to_num(self.read("track", rows), nan=-1).astype(np.int64)

    def cyclonic(self, rows: slice) -> Mask:
        """Whether each row is a cyclone's."""
        if self._cyclonic is not None:
            return np.full(rows.stop - rows.start, self._cyclonic)
        kind = self.read("cyclonic_type", rows)
        if (abs(kind) != 1).any():
            raise DriftscaleError(
                f"'cyclonic_type' holds {kind[abs(kind) != 1][0]:g}. It must be -1 for a cyclone "
                "and 1 for an anticyclone."
            )
        return kind < 0

    def read(self, name: str, rows: slice) -> Floats:
        """A column in degrees, km of radius, m/s or m of height, or NaN if the atlas lacks it."""
        if name not in self._columns:
            return np.full(rows.stop - rows.start, np.nan)
        return self._decoded(name, np.asarray(self._columns[name].stored[rows]))

    def pick(self, name: str, rows: Integers) -> Floats:
        """Some rising rows of a column, from only the chunks that hold them."""
        if name not in self._columns:
            return np.full(len(rows), np.nan)
        stored = self._columns[name].stored
        pieces = [
            np.asarray(stored[some[0] : some[-1] + 1])[some - some[0]]
            for some in (rows[part] for part in self.by_chunk(name, rows))
        ]
        return self._decoded(name, np.concatenate(pieces)) if pieces else np.empty(0)

    def by_chunk(self, name: str, rows: Integers) -> list[slice]:
        """Cut some rising rows into those that are best read together."""
        chunk = self._columns[name].chunk
        piece = rows // (chunk * -(-_LEAST_READ // chunk))
        starts = np.flatnonzero(run_starts([piece])).tolist()
        return list(map(slice, starts, [*starts[1:], len(rows)]))

    def _decoded(self, name: str, stored: Array) -> Floats:
        values = unpack(stored, self._columns[name].attrs)
        return np.where(abs(values) < 1e20, values * self._scales.get(name, 1), np.nan)


@contextlib.contextmanager
def open_altimetry(given: Location | xr.Dataset) -> Iterator[Altimetry]:
    """Open a netCDF file, a Zarr store or a Dataset."""
    if isinstance(given, xr.Dataset):
        columns = _of_dataset(given)
        values = fingerprint(given[list(columns)], None, {})
        own = digest([values, tokenize(given.attrs, [each.attrs for each in columns.values()])])
        yield Altimetry("the Dataset", own, columns, given.attrs)
        return
    with contextlib.ExitStack() as held:
        file = InputFile(given, InputFiles(Reading(), [given]), held)
        if zarr_format.matches(file):
            yield Altimetry(str(given), fingerprint(given, file, {}), *_of_zarr(file))
        elif netcdf.matches(file):
            (opened := netcdf.open_whole(file)).cache_one_chunk()
            dataset = opened.as_stored()
            yield Altimetry(
                str(given), fingerprint(given, file, {}), _of_dataset(dataset), dataset.attrs
            )
        else:
            raise DriftscaleError(
                "it is neither netCDF nor Zarr. Give an atlas of META or of py-eddy-tracker."
            )


def _of_dataset(dataset: xr.Dataset) -> dict[str, _Column]:
    return {
        name: _Column(variable, variable.attrs, (variable.encoding.get("chunksizes") or [1])[0])
        for name in (*_NEEDED, *_OPTIONAL)
        if (variable := dataset.variables.get(name)) is not None and variable.ndim
    }


def _of_zarr(file: InputFile) -> tuple[dict[str, _Column], Mapping[str, Any]]:
    store = zarr_format.open_checked(file)
    for name, partner in (("latitude", "time"), CONTOUR, CONTOUR[::-1]):
        store.require_chunks(name, partner)
    for name in ("time", "longitude", "speed_radius", "speed_average", "amplitude"):
        store.require_chunks(name, "latitude")
    group, columns = zarr.open_group(store, mode="r"), {}
    for name in (*_NEEDED, *_OPTIONAL):
        if isinstance(array := group.get(name), zarr.Array) and array.ndim:
            attrs = dict(array.attrs) | {"_FillValue": array.fill_value or 0}
            drop_zarrs_default_fill(attrs)
            columns[name] = _Column(array, attrs, array.chunks[0])
    return columns, dict(group.attrs)


def _scale(name: str, attrs: Attributes) -> float:
    """The factor to our units. META 2 was in km and cm before it was in m."""
    units = str(attrs.get("units", "m"))
    length = re.sub(r"\s*(/\s*s(ec)?|[. ]s\^?-1)$", "", units.strip())
    length = re.sub(r"^met(er|re)s?$", "m", length)
    if length not in _METRES:
        raise DriftscaleError(
            f"{name!r} is in {units!r}. Give it units of {', '.join(_METRES)}, or those a second."
        )
    return _METRES[length] / _METRES[_UNITS[name]]


def _sense(name: str, attrs: Attributes) -> tuple[bool, str]:
    """Whether a file of one sense holds the cyclones, and what says so."""
    in_name = set(re.findall("(anti)?[-_ ]?cyclon", re.split(r"[/\\]", name)[-1].lower()))
    rotation, title = (str(attrs.get(key)).lower() for key in ("rotation_type", "title"))
    answers = {
        "'rotation_type'": {"-1": True, "1": False}.get(rotation.removesuffix(".0")),
        "title": {"cyclonic": True, "anticyclonic": False}.get(title),
        "name": "anti" not in in_name if len(in_name) == 1 else None,
    }
    for basis, cyclonic in answers.items():
        if cyclonic is not None:
            return cyclonic, f"{'cyclones' if cyclonic else 'anticyclones'}, by its {basis}"
    raise DriftscaleError(
        "it does not say which way its eddies turn. Add 'cyclonic_type' or 'rotation_type', with "
        "-1 for cyclones and 1 for anticyclones, or put Cyclonic or Anticyclonic in its name."
    )
