"""Declarations set a coordinate's direction. Free text does only where it says so outright."""

import numpy as np
import pytest
import xarray as xr
from tabular import CLEAN, assert_is, csv, ingest

import driftscale
from driftscale import DriftscaleError, Reading

ONE = CLEAN[12:].reset_index(drop=True)


def read(name, sign, attrs, **reading):
    """The table's positions as arrays, with one coordinate times `sign` and described so."""
    dataset = xr.Dataset({n: ("obs", ONE[n].values) for n in ("time", "lon", "lat")})
    dataset[name] = "obs", sign * ONE[name].values, attrs
    result = driftscale.ingest(dataset, reading=Reading(**reading))
    np.testing.assert_allclose(np.c_[result.lon, result.lat], ONE[["lon", "lat"]])


@pytest.mark.parametrize(
    "attrs",
    [
        *({"units": units} for units in ("degrees", "Degrees", "DEGREES", "degs", "deg", "degree")),
        *({"units": units} for units in ("degrees_north", "degreesN", "degN", "degree_N", "°N")),
        *(
            {key: text}
            for key in ("long_name", "comment")
            for text in (
                "Latitude in decimal degrees",
                "Latitude (degrees)",
                "the drifter's latitude",
                "Latitude of U.S. drifters",
                "Latitude, released south of Iceland",
                "Latitude in the South Atlantic",
                "Latitudes from 40 degrees south to 10°S",
                "Latitude (degrees north or south)",
                "Latitude (N/S)",
                "negative values are south of the equator",
                "Latitude: + north, - south",
                "The current is positive southward",
                "positive buoyancy, south basin",
            )
        ),
    ],
    ids=str,
)
def test_nothing_here_reverses_a_latitude(attrs):
    read("lat", 1, attrs)


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        *(("lat", {"units": u}) for u in ("degrees_south", "degreesS", "degree_S", "degS", "°S")),
        *(("lon", {"units": u}) for u in ("degrees_west", "degreesW", "degw", "deg W")),
        ("lon", {"units": "degrees", "positive": "west"}),
        ("lon", {"units": "degrees_west", "standard_name": "longitude"}),
        ("lat", {"units": "degrees", "comment": "positive south of the equator"}),
        ("lat", {"long_name": "Latitude in degrees south"}),
        ("lon", {"long_name": "Longitude, degrees west of Greenwich"}),
        ("lon", {"comment": "positive values indicate the western hemisphere"}),
    ],
    ids=str,
)
def test_each_of_these_reverses_it(name, attrs):
    read(name, -1, attrs)


@pytest.mark.parametrize("declared", [{"units": "degrees_east"}, {"standard_name": "longitude"}])
def test_text_never_overrules_a_declaration(declared, caplog):
    read("lon", 1, declared | {"comment": "longitude west"})
    assert "disagrees" not in caplog.text
    contradicted = declared | {"comment": "positive west"}
    read("lon", 1, contradicted)
    assert "disagrees" in caplog.text
    read("lon", -1, contradicted, position_units="degrees_west")


@pytest.mark.parametrize(
    ("name", "attrs", "units"),
    [
        ("lon", {"long_name": "West longitude"}, "degrees_west"),
        ("lon", {"long_name": "Longitude (W)"}, "degrees_west"),
        ("lon", {"comment": "was positive west in the raw files"}, "degrees_west"),
        ("lat", {"comment": "southern hemisphere"}, "degrees_south"),
        ("lat", {"units": "degrees_north", "positive": "south"}, "degrees_south"),
    ],
    ids=str,
)
def test_a_hint_is_refused_and_either_answer_settles_it(name, attrs, units):
    with pytest.raises(DriftscaleError, match=f"position_units='degrees'.*='{units}'"):
        read(name, 1, attrs)
    read(name, 1, attrs, position_units="degrees")
    read(name, -1, attrs, position_units=units)


@pytest.mark.parametrize("form", ["{} (degrees)", "{}_degrees", "{} [decimal degrees]", "{}_degs"])
def test_degrees_in_a_header_are_not_degrees_south(tmp_path, form):
    header = f"{form.format('lon')},{form.format('lat')}"
    assert_is(ingest(tmp_path, csv().replace("lon,lat", header)))


def test_degrees_in_a_units_row_or_a_note_are_not_degrees_south(tmp_path):
    assert_is(ingest(tmp_path, csv().replace("\n", "\n,UTC,degrees,degrees\n", 1)))
    assert_is(ingest(tmp_path, f"# Latitude and longitude in decimal degrees\n{csv()}"))


def test_a_note_above_a_table_gives_way_to_its_units(tmp_path):
    declared = csv().replace("lon", "lon (degrees_east)")
    assert_is(ingest(tmp_path, f"# Longitude is positive west\n{declared}"))


def test_both_can_be_reversed(tmp_path):
    mirrored = csv(CLEAN.assign(lon=-CLEAN.lon, lat=-CLEAN.lat))
    assert_is(ingest(tmp_path, mirrored, position_units="degrees_west_south"))
