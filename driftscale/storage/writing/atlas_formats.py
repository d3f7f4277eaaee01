"""An atlas as CF netCDF or Zarr, as a table, as GeoJSON, or in the layout of the META atlases."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...core.geometry import Geometry, displace
from ...core.ragged import offsets, owners
from ...core.tracks import MICROSECONDS_PER_DAY
from ...errors import DriftscaleError
from ..attributes import ALTIMETRY, KIND, PROVENANCE
from ..discovery import DISCOVERY
from ..location import Location
from ..times import REAL_CALENDAR, as_microseconds, calendar_name, from_iso, to_iso
from ..upgrade import eddy_names
from ..variables import in_order
from .formats import write_dataset, write_table
from .geojson import Feature, lines, polygons, write_geojson

TABLES = (".csv", ".parquet", ".geojson")
ATLAS_SUFFIXES = (".nc", ".zarr", *TABLES)
_DESCRIBED = ("filters", "significance", "class_rules", "linking", PROVENANCE, *DISCOVERY)
_OF_AN_OUTLINE = (
    *("time", "lon", "lat"),
    *(f"orbit_{name}" for name in ("radius", "speed", "eccentricity", "orientation")),
)
_CORNERS, _OUTLINES_AT_ONCE = 32, 10_000
_THINNEST = 0.01  # b/a. A straight line has no radius to scale.


def write_atlas(atlas: xr.Dataset, output: Location, meta: bool = False) -> None:
    """Write an atlas in the format that the name's ending says."""
    name = output.name.lower()
    if meta:
        write_dataset(as_meta(atlas), output)
    elif name.endswith(".geojson"):
        table = eddy_table(atlas)
        write_geojson(lines(table, atlas["lon"].values, atlas["lat"].values), table.attrs, output)
    elif name.endswith(TABLES):
        write_table(eddy_table(atlas), output)
    else:
        write_dataset(atlas, output)


def eddy_table(atlas: xr.Dataset) -> xr.Dataset:
    """One row for each eddy. Dates in a model's calendar become ISO text."""
    table = atlas.drop_dims(["obs", "visit", "profile"]).swap_dims(eddy="eddy_id")
    table = table[in_order("eddy", map(str, table.data_vars))]
    if (calendar := _calendar(atlas)) != REAL_CALENDAR:
        for name in ("first_seen", "last_seen"):
            table[name] = "eddy_id", to_iso(as_microseconds(table[name].variable), calendar)
    table.attrs = _described(atlas, ALTIMETRY)
    return table


def write_outlines(atlas: xr.Dataset, output: Location) -> None:
    """Write the ellipse of each observed day's mean orbit as a GeoJSON polygon."""
    if "orbit_orientation" not in atlas:
        raise DriftscaleError(
            "This atlas is an earlier release's, and has no daily ellipses. Make it again from its "
            "ridges, with `driftscale.atlas`."
        )
    write_geojson(_outlines(atlas), _described(atlas), output)


def _outlines(atlas: xr.Dataset) -> Iterator[Feature]:
    eddy, observed = owners(atlas["rowsize"].values), np.flatnonzero(atlas["observed"].values)
    names = eddy_names(atlas)
    around = np.exp(2j * np.pi * np.arange(_CORNERS) / _CORNERS)
    for start in range(0, len(observed), _OUTLINES_AT_ONCE):
        some = observed[start : start + _OUTLINES_AT_ONCE]
        day = {name: atlas[name].values[some] for name in _OF_AN_OUTLINE}
        if (calendar := _calendar(atlas)) != REAL_CALENDAR:
            day["time"] = to_iso(as_microseconds(atlas["time"].variable[some]), calendar)
        lon, lat, radius, eccentricity, orientation = (
            day[name].astype(float)[:, None]
            for name in ("lon", "lat", "orbit_radius", "orbit_eccentricity", "orbit_orientation")
        )
        narrowing = np.maximum(1 - eccentricity**2, _THINNEST**2) ** 0.25  # √(b/a)
        km = radius * (around.real / narrowing + 1j * around.imag * narrowing)
        km *= np.exp(1j * orientation)
        columns = {"cyclonic": atlas["cyclonic"].values[eddy[some]]} | day
        columns["eddy_name"] = names[eddy[some]]
        table = xr.Dataset(
            {name: ("eddy_id", values) for name, values in columns.items()},
            {"eddy_id": atlas["eddy_id"].values[eddy[some]]},
        )
        yield from polygons(table, *displace(Geometry(), lon, lat, km.real, km.imag))


def as_meta(atlas: xr.Dataset) -> xr.Dataset:
    """One row for each day of each eddy, under the names that py-eddy-tracker reads.

    Drifters see no sea level and no contours, so those variables are left out.
    """
    rowsize, calendar = atlas["rowsize"].values, _calendar(atlas)
    since_1950 = as_microseconds(atlas["time"].variable) - from_iso("1950-01-01", calendar)

    def repeated(name: str) -> np.ndarray:
        return np.repeat(atlas[name].values, rowsize)

    columns = {
        "track": (repeated("eddy_id").astype("u4"), "eddy_id", "1"),
        "observation_number": (
            (np.arange(rowsize.sum()) - np.repeat(offsets(rowsize)[:-1], rowsize)).astype("u2"),
            "index within the track",
            "1",
        ),
        "observation_flag": (
            (~atlas["observed"].values).astype("i1"),
            "1 where no drifter saw it",
            "1",
        ),
        "cyclonic_type": (
            np.where(repeated("cyclonic"), -1, 1).astype("i1"),
            "-1 cyclonic, 1 anticyclonic",
            "1",
        ),
        "time": (since_1950 / MICROSECONDS_PER_DAY, "time", "days since 1950-01-01 00:00:00"),
        "longitude": (
            _unwrapped(atlas["lon"].values, rowsize),
            "longitude of the centre",
            "degrees_east",
        ),
        "latitude": (atlas["lat"].values, "latitude of the centre", "degrees_north"),
        "speed_radius": (
            1e3 * repeated("peak_radius"),
            "peak_radius, NaN where it is not known",
            "m",
        ),
        "speed_average": (repeated("peak_speed"), "peak_speed, NaN where it is not known", "m/s"),
        "effective_radius": (1e3 * repeated("outer_radius"), "outer_radius: a lower bound", "m"),
    }
    attrs = _described(atlas, "history", "driftscale_format_version")
    attrs |= {KIND: "META export", "track_extra_variables": "virtual,n,track,type_cyc"}
    if "eddy_name" in atlas:  # py-eddy-tracker fails on any variable that it does not know.
        tracks = atlas["eddy_id"].values.tolist()
        attrs["eddy_names"] = json.dumps(dict(zip(tracks, eddy_names(atlas).tolist(), strict=True)))
    senses = set(atlas["cyclonic"].values.tolist())
    attrs["title"] = (
        "Cyclonic"
        if senses == {True}
        else "Anticyclonic"
        if senses == {False}
        else "Cyclonic and anticyclonic"
    )
    meta = xr.Dataset(
        {
            name: ("obs", values, {"long_name": label, "units": units})
            for name, (values, label, units) in columns.items()
        },
        attrs=attrs,
    )
    meta["time"].attrs["calendar"] = calendar
    return meta


def _unwrapped(lon: np.ndarray, rowsize: np.ndarray) -> np.ndarray:
    """Unwrap longitudes, so that each track starts between 0 and 360 and makes no jump."""
    whole = np.unwrap(lon, period=360)
    return whole - np.repeat(360 * np.floor(whole[offsets(rowsize)[:-1]] / 360), rowsize)


def _described(atlas: xr.Dataset, *more: str) -> dict[str, Any]:
    return {name: atlas.attrs[name] for name in (*_DESCRIBED, *more) if name in atlas.attrs}


def _calendar(atlas: xr.Dataset) -> str:
    return calendar_name(atlas["time"].encoding.get("calendar"))
