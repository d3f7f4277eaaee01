"""What netCDF's and CF's attributes say of packing, fills, flags and epochs is heeded."""

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import hours

import driftscale
from driftscale import Cleaning, DriftscaleError, Reading
from driftscale.storage.times import parse_units

STEP = np.arange(40)
LON, LAT = -40 + STEP / 100, 35 + STEP / 100
HOURS = {"units": "hours since 2020-01-01"}
ODD = STEP == 9


@pytest.fixture
def ingest(tmp_path):
    """Writes the values just as they are given."""

    def written(cleaning=None, keep=(), **variables):
        plain = {"time": (STEP + 0.0, HOURS), "lon": (LON, {}), "lat": (LAT, {})}
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            file.createDimension("obs", len(STEP))
            for name, (values, attrs) in (plain | variables).items():
                variable = file.createVariable(
                    name, values.dtype, "obs", fill_value=attrs.get("_FillValue")
                )
                variable.set_auto_maskandscale(False)
                variable.setncatts({k: v for k, v in attrs.items() if k != "_FillValue"})
                variable[:] = values
        return driftscale.ingest(tmp_path / "a.nc", cleaning=cleaning, reading=Reading(keep=keep))

    return written


def short(values, odd):
    return np.where(ODD, odd, np.rint(100 * values)).astype("i4").astype("i2")


PACKED = {"scale_factor": 0.01}
ONE_MISSING = {
    "default fill": (short(LON, -32767), PACKED),
    "fill of zero": (np.where(ODD, 0, LON), {"_FillValue": 0.0}),
    "missing value as text": (np.where(ODD, -99, LON), {"missing_value": "-99"}),
    "valid range": (np.where(ODD, 199, LON), {"valid_range": [-180.0, 180.0]}),
    "valid minimum": (np.where(ODD, -199, LON), {"valid_min": -180.0}),
    "packed range": (short(LON, 19000), PACKED | {"valid_range": np.array([-18000, 18000], "i2")}),
    "unpacked range": (short(LON, 19000), PACKED | {"valid_range": [-180.0, 180.0]}),
    "unsigned": (
        short(LON + 400, -1),
        PACKED | {"_Unsigned": "true", "add_offset": -40.0, "_FillValue": np.int16(-1)},
    ),
    "unsigned range": (
        short(LON + 400, 50000),
        PACKED
        | {"_Unsigned": "true", "add_offset": -40.0, "valid_max": np.uint16(40000).view("i2")},
    ),
}


@pytest.mark.parametrize("name", ONE_MISSING)
def test_packing_and_fills(ingest, name):
    result = ingest(lon=ONE_MISSING[name])
    assert result.dropped_missing == 1 and result.fixes_kept == 39
    np.testing.assert_allclose(result.lon, LON, atol=1e-4)


def test_a_range_that_contradicts_the_longitudes_is_ignored_aloud(ingest, caplog):
    result = ingest(lon=(LON + 360, {"valid_range": [-180.0, 180.0]}))
    assert result.fixes_kept == 40 and "outside its own valid range" in caplog.text


def test_a_range_on_time_holds_unless_it_is_bogus(ingest):
    assert ingest(time=(np.where(ODD, -5.0, STEP), HOURS | {"valid_min": 0.0})).dropped_missing == 1
    assert (
        ingest(time=(STEP + 1e3, HOURS | {"valid_min": -90.0, "valid_max": 90.0})).fixes_kept == 40
    )


@pytest.mark.filterwarnings("ignore")
def test_zarrs_default_fill_of_zero_is_none(tmp_path):
    dataset = xr.Dataset({"time": ("obs", STEP, HOURS), "lon": ("obs", LON), "lat": ("obs", LAT)})
    dataset.to_zarr(tmp_path / "z", zarr_format=2, encoding={"time": {"_FillValue": 0}})
    assert driftscale.ingest(tmp_path / "z").fixes_kept == 40


@pytest.mark.parametrize(
    ("usual", "odd", "attrs", "dropped"),
    [
        (1, 4, {}, 1),
        (1, 8, {}, 1),
        (3, 0, {"flag_values": [0, 3], "flag_meanings": "error_over_1500m error_under_250m"}, 0),
        (0, 1, {"flag_values": [0, 1], "flag_meanings": "good bad"}, 1),
        (
            4,
            100,
            {"flag_values": "4, 100", "flag_meanings": "not interpolated, interpolated value"},
            1,
        ),
        (2, 3, {"flag_values": [1, 2, 3], "flag_meanings": "PASS NOT_EVALUATED SUSPECT"}, 1),
        (4, 6, {"flag_masks": [2, 4], "flag_meanings": "failed_speed_test from_gps"}, 1),
    ],
)
def test_flags_are_read_by_their_meanings(ingest, usual, odd, attrs, dropped):
    flags = np.where(ODD, odd, usual).astype("i1"), attrs
    assert ingest(position_qc=flags).dropped_flagged == dropped
    assert ingest(Cleaning(bad_flags=[usual]), position_qc=flags).dropped_flagged == 39


def test_a_flag_that_the_position_points_to(ingest):
    check = ODD.astype("i1"), {"flag_values": [0, 1], "flag_meanings": "good bad"}
    assert ingest(lat=(LAT, {"ancillary_variables": "check"}), check=check).dropped_flagged == 1


@pytest.mark.parametrize(
    ("values", "meanings"),
    [
        ((1, 0), "drogued, undrogued"),
        ((0, 1), "drogue_on drogue_off"),
        ((0, 2), "not_lost lost"),
        ((5, 1), "attached no_drogue"),
    ],
)
def test_the_drogue_is_read_by_its_meanings(ingest, values, meanings):
    status = np.where(STEP < 10, *values).astype("i1")
    result = ingest(drogue_status=(status, {"flag_values": values, "flag_meanings": meanings}))
    assert result.drogue_status.values.tolist() == [1] * 10 + [0] * 30


def test_a_date_of_loss_wins_over_the_drogues_sensor(ingest):
    result = ingest(drogue=(STEP % 7, {}), drogue_off_date=(np.full(40, 10.0), HOURS))
    assert result.drogue_status.values.tolist() == [1] * 10 + [0] * 30


@pytest.mark.parametrize(
    "epoch",
    [
        "2020-01-01 12",
        "2020-1-1T12Z",
        "2020-01-01 1200",
        "2020/01/01 12:0:0.0 0:00",
        "20200101T120000",
        "2020-01-01 06:00 -6:00",
        "2020-01-01T17:30:00+0530",
        "2020-01-01 12:00:00 UTC",
        "2020-01-01 13:00 UTC+1",
    ],
)
def test_epochs(epoch):
    assert parse_units(f"hours since {epoch}") == (3.6e9, hours(13)[-1].astype(int))


@pytest.mark.parametrize(
    "epoch", ["2020-01-01 12:00 EST", "2020-01-01 noon", "01-JAN-2020", "2020-13-01"]
)
def test_an_epoch_is_never_half_read(epoch):
    with pytest.raises(DriftscaleError, match="time_units="):
        parse_units(f"hours since {epoch}")


def test_the_year_one_keeps_its_dates(ingest):
    since = {"units": "hours since 0001-01-01", "calendar": "standard"}
    assert ingest(time=(STEP + 0.0, since)).time.values[0] == cftime.DatetimeJulian(1, 1, 1)
    # As in the NCEP reanalysis, whose count passes through the reform of 1582.
    modern = cftime.date2num(cftime.DatetimeGregorian(2020, 1, 1), **since)
    np.testing.assert_array_equal(ingest(time=(modern + STEP + 0.0, since)).time, hours(40))
