"""Nothing that looks like an id, a time, a position or a flag goes unused in silence."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from documents import mat5
from support import ellipse, hours, invoke, on_sphere
from tabular import CLEAN, EPOCH, T, assert_is, csv, ingest, without_time

import driftscale
from driftscale import Cleaning, DriftscaleError, Reading

COUNT = 200


def drifter(phase=0.0, start=0):
    lon, lat = on_sphere(ellipse(COUNT, 20, 20, 120, phase), -40, 35)
    return pd.DataFrame({"time": hours(COUNT) + np.timedelta64(start, "h"), "lon": lon, "lat": lat})


ONE, OTHER = drifter(), drifter(3, 7)


def as_arrays(table):
    return xr.Dataset({name: ("obs", table[name].to_numpy()) for name in table})


def as_text(table, folder):
    table.to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


FORMS = {
    "frame": lambda table, _: table,
    "arrays": lambda table, _: as_arrays(table),
    "text": as_text,
}


def assert_holds(result, table):
    np.testing.assert_array_equal(result.time, table.time)
    np.testing.assert_allclose(np.c_[result.lon, result.lat], table[["lon", "lat"]], atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pattern", ["{}_2", "{}2", "{}B", "buoy2_{}", "{}_s"])
def test_a_second_position_is_named_and_goes_with_its_own_time(form, pattern, tmp_path, caplog):
    source = FORMS[form](ONE.join(OTHER.rename(columns=pattern.format)), tmp_path)
    assert_holds(driftscale.ingest(source), ONE)
    assert f"not those in {pattern.format('lon')!r}" in caplog.text
    caplog.clear()
    names = {f"{axis}_column": pattern.format(axis) for axis in ("lon", "lat")}
    reading = Reading(**names, position_units="degrees")
    assert_holds(driftscale.ingest(source, reading=reading), OTHER)
    driftscale.ingest(source, reading=Reading(lon_column="lon", lat_column="lat"))
    assert not caplog.text


def test_blocks_side_by_side(tmp_path, caplog):
    source = as_text(pd.concat([ONE, OTHER], axis=1), tmp_path)
    assert_holds(driftscale.ingest(source), ONE)
    assert "'lon#column5', which stand side by side" in caplog.text
    reading = Reading(lon_column="lon#column5", lat_column="lat#column6")
    assert_holds(driftscale.ingest(source, reading=reading), OTHER)


def test_a_second_drifter_of_another_length(tmp_path, caplog):
    both = {**ONE[["lon", "lat"]], **OTHER[["lon", "lat"]][:90].add_suffix("2")}
    both = {name: values.to_numpy() for name, values in both.items()}
    (tmp_path / "a.mat").write_bytes(mat5(both | {"num": 738000 + np.arange(COUNT) / 24}))
    arrays = as_arrays(ONE).assign({name: ("more", both[name]) for name in ("lon2", "lat2")})
    for source in (arrays, tmp_path / "a.mat"):
        caplog.clear()
        assert driftscale.ingest(source).sizes["obs"] == COUNT and "'lon2'" in caplog.text


def test_each_of_matlabs_positions_goes_with_its_own_time(tmp_path):
    fields = {
        name: v.to_numpy() for name, v in ONE.join(OTHER.add_suffix("2")).items() if name[0] == "l"
    }
    days = 737791 + np.arange(COUNT) / 24
    (tmp_path / "a.mat").write_bytes(mat5(fields | {"num": days, "num2": days + 7}))
    result = driftscale.ingest(
        tmp_path / "a.mat", reading=Reading(lon_column="lon2", lat_column="lat2")
    )
    assert result.time[0] == np.datetime64("2020-01-08")


def test_positions_that_no_mark_pairs_with_a_time(caplog):
    table = ONE.assign(lon_up=OTHER.lon, lat_up=OTHER.lat, ascent_time=OTHER.time)
    driftscale.ingest(table, reading=Reading(lon_column="lon_up", lat_column="lat_up"))
    assert "not that in 'ascent_time'" in caplog.text


def test_a_lone_position_has_no_mark():
    table = ONE.rename(columns={"lon": "gps_lon", "lat": "gps_lat"}).assign(
        gps_id=np.arange(COUNT) % 2
    )
    assert driftscale.ingest(table).sizes["traj"] == 1


def test_the_doubt_stays_with_the_result_and_is_said_once(tmp_path, caplog, capsys):
    for k in range(3):
        ONE.join(OTHER.add_suffix("_2")).assign(id=k).to_csv(tmp_path / f"{k}.csv", index=False)
    result = driftscale.ingest(tmp_path)
    assert caplog.text.count("'lon_2'") == 1 and "'lon_2'" in driftscale.info(result)
    invoke("info", tmp_path / "0.csv")
    assert "--lon-column" in capsys.readouterr().out


@pytest.mark.parametrize("form", FORMS)
def test_columns_that_could_change_nothing_get_no_warning(form, tmp_path, caplog):
    noise = np.random.default_rng(0).random(COUNT)
    harmless = {
        "lon360": ONE.lon % 360,
        "lat360": ONE.lat,
        "lon_0": -40.0,
        "lat_0": 35.0,
        "lon_error": noise,
        "lat_error": noise,
        "long wave": noise,
        "gps_time": ONE.time,
        "flag": 1,
        "temp_qc": np.arange(COUNT) % 5,
        "location_quality": np.arange(COUNT) % 4,
        "error_radius": 200 + 5000 * noise,
        "satellite_id": np.arange(COUNT) % 3,
    }
    assert_holds(driftscale.ingest(FORMS[form](ONE.assign(**harmless), tmp_path)), ONE)
    assert not caplog.text


@pytest.mark.parametrize("form", FORMS)
def test_a_time_that_may_be_the_positions_own_is_named(form, tmp_path, caplog):
    source = FORMS[form](ONE.assign(fix_time=OTHER.time), tmp_path)
    driftscale.ingest(source)
    assert "not that in 'fix_time'" in caplog.text
    caplog.clear()
    result = driftscale.ingest(source, reading=Reading(time_column="fix_time"))
    assert_holds(result, ONE.assign(time=OTHER.time))
    assert not caplog.text


@pytest.mark.parametrize("form", FORMS)
def test_t_is_a_time_only_if_there_is_no_other(form, tmp_path):
    table = ONE.rename(columns={"time": "sampled"}).assign(t=np.linspace(8, 9, COUNT))
    assert_holds(driftscale.ingest(FORMS[form](table, tmp_path)), ONE)
    assert_holds(driftscale.ingest(FORMS[form](ONE.rename(columns={"time": "t"}), tmp_path)), ONE)


def test_a_datenum_is_known_by_its_size(tmp_path):
    days = 719529 + (ONE.time - pd.Timestamp(0)) / pd.Timedelta(days=1)
    fields = {"t": np.linspace(8, 9, COUNT), "w": days.values, "lon": ONE.lon.values}
    (tmp_path / "a.mat").write_bytes(mat5(fields | {"lat": ONE.lat.values}))
    found = driftscale.ingest(tmp_path / "a.mat").time.values
    assert abs(found - ONE.time.values).max() < np.timedelta64(1, "s")


TIMES = {
    "AM and PM": {"Date": T.strftime("%F"), "Time": T.strftime("%I:%M"), "x1": T.strftime("%p")},
    "whole": {"when": T.strftime("%p").str.lower(), "time": T.strftime("%F %I:%M")},
    "parts": {
        "year": T.year,
        "doy": T.day_of_year,
        "hour": (T.hour - 1) % 12 + 1,
        "AM/PM": T.strftime("%p"),
    },
    "Argos": {"Loc. date": T.strftime("%Y/%m/%d %T")},
    "ODV": {"mon/day/yr": T.strftime("%m/%d/%Y"), "hh:mm": T.strftime("%H:%M")},
}


@pytest.mark.parametrize("name", TIMES)
def test_times_in_tables(name, tmp_path):
    assert_is(ingest(tmp_path, without_time(**TIMES[name])))


def test_an_epoch_above_a_table(tmp_path):
    elapsed = without_time(**{"time (hours)": (EPOCH - EPOCH[0]) // 3600})
    assert_is(ingest(tmp_path, f"# Times are hours since 2021-03-11 00:00\n{elapsed}"))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["Platform ID No.", "ARGOS_ID", "Buoy serial number"])
def test_an_id_outranks_a_stations_counter(form, name, tmp_path):
    table = pd.concat([ONE.assign(**{name: 5}), drifter(3, 900).assign(**{name: 6})])
    table["Station"] = np.arange(len(table)) // 4
    result = driftscale.ingest(FORMS[form](table, tmp_path))
    assert result.id.values.tolist() == [5, 6] and (result.fixes_read == COUNT).all()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["Deployment", "hull id"])
def test_a_column_that_may_part_drifters_in_turn_is_named(form, name, tmp_path, caplog):
    table = pd.concat([ONE.assign(**{name: 5}), drifter(3, 900).assign(**{name: 6})])
    source = FORMS[form](table, tmp_path)
    assert driftscale.ingest(source).sizes["traj"] == 1
    assert f"{name!r} looks like an id" in caplog.text
    assert driftscale.ingest(source, reading=Reading(id_column=name)).sizes["traj"] == 2


@pytest.mark.parametrize("dims", [("obs",), ("row", "obs")])
def test_an_id_that_is_spelled_along_the_track(dims):
    shape = (1,) * (len(dims) - 1) + (COUNT,)
    dataset = xr.Dataset({name: (dims, ONE[name].values.reshape(shape)) for name in ONE})
    letters = np.array([b"7100022"], f"S{COUNT}").view("S1").reshape(shape)
    assert driftscale.ingest(dataset.assign(BUOY_ID=(dims, letters))).id.item() == "7100022"
    assert driftscale.ingest(dataset.assign(id=(dims, np.full(shape, b"A")))).id.item() == "A"


BAD = np.arange(COUNT) % 10 == 5
FLAGS = {
    "POSITION_ACCURACY": np.where(BAD, "I", "G"),
    "fix_type": np.where(BAD, "Argos", "GPS"),
    "Loc. quality": np.where(BAD, "B", "G"),
    "CEP radius (km)": np.where(BAD, 5, 0.01),
    "position_error": np.where(BAD, 3000, 8),
    "valid": np.where(BAD, 0, 1),
    "qc_position": np.where(BAD, 4, 1),
    "GPSqc": np.where(BAD, 4, np.where(np.arange(COUNT) % 2, -999, 1)),
    "flag": np.where(BAD, "Bad", "Good"),
    # One digit for each of the id, the time, the position and a temperature, which is often bad.
    "QC": np.where(BAD, "01411", np.where(np.arange(COUNT) % 2, "01114", "01111")),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", FLAGS)
def test_what_a_file_marks_as_rough_or_bad_is_flagged(form, name, tmp_path):
    table = pd.DataFrame({"id": 1, **ONE, "temp": 18.5, name: FLAGS[name]})
    source = FORMS[form](table, tmp_path)
    assert driftscale.ingest(source).dropped_flagged == BAD.sum()
    assert driftscale.ingest(source, reading=Reading(flag_column="none")).dropped_flagged == 0


def test_an_error_that_is_missing_marks_no_fix_as_rough():
    errors = np.where(BAD, 3000, np.where(np.arange(COUNT) % 2, 99999, 8))
    marked = as_arrays(ONE).assign(AXES_ERROR_ELLIPSE_MAJOR=("obs", errors, {"_FillValue": 99999}))
    assert driftscale.ingest(marked).dropped_flagged == BAD.sum()


def test_flags_in_arrays_of_characters(tmp_path):
    as_arrays(ONE.assign(fix_type=FLAGS["fix_type"].astype("S"))).to_netcdf(tmp_path / "a.nc")
    assert driftscale.ingest(tmp_path / "a.nc").dropped_flagged == BAD.sum()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["flag", "outlier", "bad_flag", "gps_flag"])
def test_a_flag_of_unknown_meaning_is_named_and_the_advice_works(form, name, tmp_path, caplog):
    source = FORMS[form](ONE.assign(**{name: BAD.astype(int)}), tmp_path)
    assert driftscale.ingest(source).dropped_flagged == 0
    assert f"{name!r} may flag bad fixes" in caplog.text
    caplog.clear()
    options = {"reading": Reading(flag_column=name), "cleaning": Cleaning(bad_flags=[1])}
    assert driftscale.ingest(source, **options).dropped_flagged == BAD.sum() and not caplog.text


def test_an_argo_files_events_are_no_lost_fixes(caplog):
    events = as_arrays(ONE.loc[ONE.index.repeat(5)]).assign(MEASUREMENT_CODE=lambda d: 0 * d.lon)
    for name in ("lon", "lat"):
        events[name] = events[name].where(np.arange(5 * COUNT) % 5 == 0)
    result = driftscale.ingest(events)
    assert result.fixes_read == COUNT and not caplog.text and "events" in driftscale.info(result)


def counted(file_attrs=None, **attrs):
    return (
        as_arrays(ONE).assign(time=("obs", np.arange(COUNT), attrs)).assign_attrs(file_attrs or {})
    )


def test_attributes_in_capitals():
    packed = {"UNITS": "degrees_west", "Scale_Factor": 1e-12, "_FILLVALUE": 7}
    west = np.where(BAD, 7, np.rint(-1e12 * ONE.lon)).astype(np.int64)
    result = driftscale.ingest(
        counted(Units="hours since 2020-01-01").assign(lon=("obs", west, packed))
    )
    assert result.dropped_missing == BAD.sum()
    assert_holds(result.isel(obs=~BAD), ONE[~BAD])


@pytest.mark.parametrize(
    ("own", "of_file"),
    [
        ({"Origin": "2020-01-01"}, {}),
        ({"note": "relative to 2020-01-01 00:00"}, {}),
        ({}, {"REFERENCE_DATE": "01-Jan-2020"}),
        ({}, {"time_units": "hours since 2020-01-01", "origin": "a laboratory"}),
    ],
)
def test_an_epoch_in_an_attribute(own, of_file):
    assert_holds(driftscale.ingest(counted(of_file, units="hours", **own)), ONE)


def test_a_date_that_may_be_the_epoch_is_named(caplog):
    driftscale.ingest(counted({"date_created": "2024-01-01"}, units="hours"))
    assert not caplog.text
    result = driftscale.ingest(counted({"start_date": "2020-01-01"}, units="hours"))
    assert "time_origin" in result.attrs and "start_date, 2020-01-01" in caplog.text


@pytest.mark.parametrize("last", ["DECK", "12.5"])
@pytest.mark.parametrize("gap", ["T", " "])
def test_a_last_column_may_be_left_out_but_no_other(last, gap, tmp_path):
    table = CLEAN.assign(id=CLEAN.id.str[:2], time=T.strftime("%FT%T"))
    lines = csv(table, sep=" ", header=False, float_format="%.6f").replace("T", gap).splitlines()
    lines = [line + f" {last}" * (k % 5 == 3) for k, line in enumerate(lines)]
    header = ["id", "time", "lon", "lat", "note"]
    assert_is(
        ingest(tmp_path, "\n".join([*lines, ""]), header=header), table.assign(time=CLEAN.time)
    )
    lines[8] = lines[8].replace(f" {CLEAN.lon[8]:.6f}", "")
    with pytest.raises(DriftscaleError, match="line 9 has 4 values"):
        ingest(tmp_path, "\n".join([*lines, ""]), header=header)
