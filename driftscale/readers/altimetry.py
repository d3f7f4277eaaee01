"""Atlases of eddies from altimetry, in the layout of META and py-eddy-tracker.

They have one row for each day of each eddy, and tens of millions of rows, so each column is read
only where it is asked for. In a *network* atlas, `track` is a network of eddies that split and
merge, or 0 for none, and each eddy is one `segment` of it.
"""

import contextlib
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from ..core.ragged import run_starts
from ..core.tables import Columns, Floats, Integers, Mask, take
from ..core.tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND, NO_TIME
from ..errors import DriftscaleError
from ..options import Reading
from ..storage import times
from ..storage.backends.zarr_keys import CheckedStore
from ..storage.digests import digest
from ..storage.location import Location
from ..storage.variables import load
from .arrays.fingerprints import fingerprint
from .arrays.packing import as_microseconds, declared, values_of
from .formats import netcdf
from .formats import zarr as zarr_format
from .names import Attributes
from .protocol import InputFile, InputFiles

CONTOUR = ("speed_contour_longitude", "speed_contour_latitude")
_NEEDED = ("time", "longitude", "latitude", "speed_radius")
_OPTIONAL = ("track", "segment", "cyclonic_type", "speed_average", "amplitude", *CONTOUR)
_OF_AN_EDDY = ("track", "segment")
_BLOCK = 2**19  # Rows.
_LEAST_READ = 2**12  # Rows. Fewer take as long to read.
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0}
_UNITS = {"speed_radius": "km", "speed_average": "m", "amplitude": "m"}  # Of length, as we give it.
_MINUTE = 60 * MICROSECONDS_PER_SECOND


class Altimetry:
    """One open atlas. `senses` says in words how its cyclones are told from its anticyclones."""

    def __init__(self, name: str, digest: str, dataset: xr.Dataset) -> None:
        self._columns = columns = _columns_of(dataset)
        if missing := [wanted for wanted in _NEEDED if wanted not in columns]:
            raise DriftscaleError(
                f"it has no {' or '.join(map(repr, missing))}, so it is no atlas of eddies from "
                "altimetry. Give one of META or of py-eddy-tracker."
            )
        self.name, self.digest, self.size = name, digest, len(columns["time"])
        for variable, stored in columns.items():
            if len(stored) != self.size or stored.ndim != 1 + (variable in CONTOUR):
                raise DriftscaleError(
                    f"{variable!r} has the shape {stored.shape}, and does not follow the "
                    f"{self.size:,} rows of 'time'. Give the atlas as it was published."
                )
        units, calendar = (declared(columns["time"]).get(key) for key in ("units", "calendar"))
        is_real = times.calendar_name(calendar) == times.REAL_CALENDAR and " since " in str(units)
        if columns["time"].dtype.kind != "M" and not (is_real and times.are_units(str(units))):
            raise DriftscaleError(
                f"its times, in {units!r}, are no real dates. Give 'time' the standard "
                "calendar and units such as 'days since 1950-01-01'."
            )
        self.has_contours = set(CONTOUR) <= set(columns)
        self._scales = {k: _scale(k, declared(columns[k])) for k in _UNITS if k in columns}
        self._cyclonic: bool | None
        self._cyclonic, self.senses = (
            (None, "by 'cyclonic_type'")
            if "cyclonic_type" in columns
            else _sense(name, dataset.attrs)
        )

    def blocks(self) -> list[slice]:
        """Spans of rows that are small enough to hold."""
        return [slice(k, min(k + _BLOCK, self.size)) for k in range(0, self.size, _BLOCK)]

    def eddies(self, rows: slice) -> Columns:
        """Each row's `day` since 1970 or `NO_TIME`, its sense, and its `track` and `segment`."""
        stored = self._columns["time"][rows]
        time = as_microseconds(load(stored), declared(stored))
        track, segment = (
            np.nan_to_num(self.read(k, rows), nan=-1).astype(np.int64) for k in _OF_AN_EDDY
        )
        track[(track == 0) & (segment >= 0)] = -1
        eddies = {"track": track, "segment": segment, "cyclonic": self._is_cyclonic(rows)}
        # Zarr leaves out a chunk of zeros, so only what the zeros mean can show that one is lost.
        zeros = (track == 0) | (track > 0) & (segment == 0)
        if (
            pd.DataFrame(take(eddies | {"time": time}, zeros & (time != NO_TIME)))
            .duplicated()
            .any()
        ):
            raise DriftscaleError(
                "a track or a segment numbered 0 is in two places at once, as if a chunk of those "
                "numbers were missing. Copy the atlas again, or drop 'track' if it has no tracks."
            )
        # Unpacking can leave a midnight just short of its day.
        day = np.where(time == NO_TIME, NO_TIME, (time + _MINUTE) // MICROSECONDS_PER_DAY)
        return eddies | {"day": day}

    def _is_cyclonic(self, rows: slice) -> Mask:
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
        return values_of(self._columns[name][rows]) * self._scales.get(name, 1)

    def pick(self, name: str, rows: Integers) -> Floats:
        """Some rising rows of a column, from only the chunks that hold them."""
        if name not in self._columns or not len(rows):
            return np.full(len(rows), np.nan)
        column, parts = self._columns[name], (rows[part] for part in self.by_chunk(name, rows))
        pieces = [load(column[some[0] : some[-1] + 1])[some - some[0]] for some in parts]
        picked = xr.Variable(column.dims, np.concatenate(pieces), declared(column))
        return values_of(picked) * self._scales.get(name, 1)

    def by_chunk(self, name: str, rows: Integers) -> list[slice]:
        """Cut some rising rows into those that are best read together."""
        column = self._columns[name]
        chunk = column.encoding.get("preferred_chunks", {}).get(column.dims[0], 1)
        piece = rows // (chunk * -(-_LEAST_READ // chunk))
        starts = np.flatnonzero(run_starts([piece])).tolist()
        return list(map(slice, starts, [*starts[1:], len(rows)]))


@contextlib.contextmanager
def open_altimetry(given: Location | xr.Dataset) -> Iterator[Altimetry]:
    """Open a netCDF file, a Zarr store or a Dataset."""
    if isinstance(given, xr.Dataset):
        columns = _columns_of(given)
        values = fingerprint(given[list(columns)], None, {})
        own = digest([values, tokenize(given.attrs, [each.attrs for each in columns.values()])])
        yield Altimetry("the Dataset", own, given)
        return
    with contextlib.ExitStack() as held:
        file = InputFile(given, InputFiles(Reading(), [given]), held)
        if zarr_format.matches(file):
            dataset = zarr_format.open_group(_guarded(file), None, is_table=True)
        elif netcdf.matches(file):
            (opened := netcdf.open_whole(file)).cache_one_chunk()
            dataset = opened.as_stored()
        else:
            raise DriftscaleError(
                "it is neither netCDF nor Zarr. Give an atlas of META or of py-eddy-tracker."
            )
        yield Altimetry(str(given), fingerprint(given, file, {}), dataset)


def _columns_of(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    wanted = (name for name in (*_NEEDED, *_OPTIONAL) if name in dataset.variables)
    return {name: dataset.variables[name] for name in wanted if dataset.variables[name].ndim}


def _guarded(file: InputFile) -> CheckedStore:
    store = zarr_format.open_checked(file)
    for name, partner in (("latitude", "longitude"), CONTOUR, CONTOUR[::-1]):
        store.require_chunks(name, partner)
    for name in ("longitude", "speed_radius", "speed_average", "amplitude", "track"):
        store.require_chunks(name, "latitude", may_start_at_zero=name == "track")
    if store.has_chunks("time"):
        store.require_chunks("time", "latitude")
    return store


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
