"""Observations at known places beside known eddies, in every layout and among bad rows."""

import csv

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat
from support import F0, START, ellipse, hours, invoke, on_sphere, ragged

import driftscale
from driftscale import DriftscaleError, Reading
from driftscale.eddies.composite import composite
from driftscale.readers.located import rows_in_eddies

DAY = np.timedelta64(86_400_000_000, "us")
# Each eddy's longitude at 30°S, radius and sense. They drift east at 8 km a day.
EDDIES = ((179.0, 20, -1), (10.0, 10, 1))


def centre(eddy, day):
    return EDDIES[eddy][0] + np.degrees(8 * day / 6371 / np.cos(np.radians(30))), -30.0


@pytest.fixture(scope="module")
def atlas():
    day = np.arange(480) / 8
    tracks = [
        (hours(480, 3), *on_sphere(ellipse(480, radius, sense * radius, 24), *centre(k, day)))
        for k, (_, radius, sense) in enumerate(EDDIES)
    ]
    found = driftscale.atlas(driftscale.analyze(ragged(tracks)))
    return found.driftscale.isel(np.argsort(found.visit_trajectory_id.values))


def stations(count=40, seed=0, farthest=4.0):
    """With their true `eddy` and offset."""
    rng = np.random.default_rng(seed)
    eddy, day = rng.integers(2, size=count), rng.integers(10 * 24, 50 * 24, count) / 24
    radii = farthest * np.sqrt(rng.random(count))
    radii[abs(radii - 3) < 0.1] = 1
    km = radii * np.array([20, 10])[eddy] * np.exp(2j * np.pi * rng.random(count))
    lon, lat = on_sphere(km, np.where(eddy, centre(1, day)[0], centre(0, day)[0]), -30.0)
    time = (START + np.rint(24 * day).astype("m8[h]")).astype("M8[ns]")
    truth = {"eddy": np.where(radii < 3, eddy, -1), "east": km.real, "north": km.imag}
    return pd.DataFrame({"time": time, "lon": lon, "lat": lat} | truth)


def assert_located(found, atlas, truth, readable=True):
    near = (truth.eddy >= 0).values & readable
    expected = np.where(near, atlas.eddy_id.values[truth.eddy], -1)
    np.testing.assert_array_equal(np.ravel(found.eddy_id), expected)
    for name in ("east", "north"):
        offset = np.ravel(found[f"offset_{name}"])
        np.testing.assert_allclose(offset, np.where(near, truth[name], np.nan), atol=0.3)
    assert (np.ravel(found.readable) == readable).all()


@pytest.mark.parametrize("seed", range(3))
def test_offsets_are_from_the_centre_at_that_time(atlas, seed):
    given = stations(300, seed).set_axis(np.arange(300)[::-1] * 2)
    found = driftscale.locate(atlas, given)
    assert_located(found, atlas, given)
    table = found.to_dataframe().rename_axis(None)
    pd.testing.assert_frame_equal(table[given.columns], given)
    assert table.groupby("eddy").eddy_sense.agg(set).tolist() == [
        {""},
        {"cyclone"},
        {"anticyclone"},
    ]
    radii = np.hypot(given.east, given.north) / np.array([20, 10, np.nan])[given.eddy]
    np.testing.assert_allclose(table.offset_radii, radii, atol=0.06)
    assert (table.eddy_observed == (given.eddy >= 0)).all()
    assert (driftscale.locate(atlas, given, max_radii=4.2).eddy_id >= 0).all()


def test_an_eddy_reaches_half_a_day_beyond_its_track_and_the_nearest_in_radii_wins(atlas):
    last = (atlas.last_seen.values[0] - START) / DAY
    day = last + np.array([0.45, 0.55])
    rows = pd.DataFrame({"time": START + day * DAY, "lon": centre(0, day)[0], "lat": -30})
    found = driftscale.locate(atlas, rows)
    assert found.eddy_id.values.tolist() == [atlas.eddy_id[0], -1] and found.offset_radii[0] < 0.03

    # The small eddy is put 40 km north of the large one.
    beside = atlas.assign_coords(lon=("obs", np.tile(atlas.lon[: atlas.rowsize[0].item()], 2)))
    beside["lat"] = beside.lat + np.repeat([0, 40 / 111.2], atlas.rowsize)
    beside = beside.assign(
        mid_lon=beside.mid_lon * 0 + beside.mid_lon[0].item(),
        mid_lat=beside.mid_lat + np.array([0, 40 / 111.2]),
    )
    rows = pd.DataFrame(
        {"time": START + 30 * DAY, "lon": centre(0, 30)[0], "lat": -30 + np.array([25, 28]) / 111.2}
    )
    assert driftscale.locate(beside, rows).eddy_id.values.tolist() == atlas.eddy_id.values.tolist()


def test_bad_rows_keep_their_places_and_text_stays_text(atlas, tmp_path, capsys):
    truth = stations(60)
    given = truth[["time", "lon", "lat"]].astype(str)
    given["time"] = truth.time.dt.strftime("%d/%m/%Y %H:%M")
    given.insert(0, "station", [f"{k:03}" for k in range(60)])
    given = given.assign(note="-", temp="12.50", position_qc="1", eddy_id="mine")
    spoilt = {
        0: ("time", "31/02/2020 00:00"),
        1: ("lat", "12x5"),
        7: ("time", "soon"),
        8: ("lon", ""),
        9: ("lat", "-95"),
        20: ("time", "01/02/2020 25:61"),
        21: ("lon", "-999"),
        59: ("position_qc", "4"),
    }
    for row, (name, cell) in spoilt.items():
        given.loc[row, name] = cell
    given.loc[30], given.loc[31, "station"], given.loc[32, "note"] = "", "#31", "=1+1"
    lines = given.to_csv(index=False).splitlines()
    lines[41] += ",one too many"
    (tmp_path / "in.csv").write_text("\n".join([*lines[:5], "# A comment.", "", *lines[5:]]) + "\n")
    readable = ~np.isin(range(60), [*spoilt, 30, 40])

    found = driftscale.locate(atlas, tmp_path / "in.csv")
    assert_located(found, atlas, truth, readable)
    assert (found.rows_unreadable, found.rows_flagged) == (9, 1)
    assert found.station[2] == "002" and found.temp[2] == 12.5 and found.input_eddy_id[2] == "mine"
    driftscale.atlas(atlas, tmp_path / "atlas.nc")
    for name in ("a.csv", "a.parquet", "a.nc"):
        invoke("locate", tmp_path / "atlas.nc", tmp_path / "in.csv", "-o", tmp_path / name)
    assert "60, with 9 unreadable and 1 flagged" in capsys.readouterr().out
    assert "9 unreadable" in driftscale.info(tmp_path / "a.nc")
    for again in (
        pd.read_csv(tmp_path / "a.csv"),
        pd.read_parquet(tmp_path / "a.parquet"),
        xr.load_dataset(tmp_path / "a.nc"),
    ):
        assert_located(again, atlas, truth, readable)
    written = [row[:8] for row in csv.reader((tmp_path / "a.csv").read_text().splitlines())][1:]
    given.loc[32, "note"], given.loc[40] = "'=1+1", [lines[41], *[""] * 7]
    assert written == given.values.tolist()
    with pytest.raises(DriftscaleError, match="overlaps the input"):
        driftscale.locate(atlas, tmp_path / "in.csv", tmp_path / "in.csv", overwrite=True)


@pytest.mark.parametrize("form", ["minutes", "joint", "seconds since 1970"])
def test_a_bad_cell_costs_only_its_own_row(atlas, form, monkeypatch):
    monkeypatch.setattr("driftscale.readers.tables.rows.ROWS", 16)
    truth = stations()
    given = truth[["time", "lon", "lat"]].copy()
    if form == "minutes":
        given = given.drop(columns="lat").assign(
            lat_deg=-(-truth.lat // 1), lat_min=60 * (-truth.lat % 1)
        )
        given.loc[[3, 17], "lat_min"] = 75
    elif form == "joint":
        given = given[["time"]].assign(lat_lon=truth.lat.astype(str) + ", " + truth.lon.astype(str))
        given.loc[[3, 17], "lat_lon"] = "12"
    else:
        given["time"] = (truth.time.astype("int64") // 10**9).astype(str)
        given.loc[[3, 17], "time"] = "12x"
    assert_located(driftscale.locate(atlas, given), atlas, truth, ~np.isin(range(40), [3, 17]))


def argo(truth):
    """Profiles as an Argo file has them."""
    days = (truth.time - pd.Timestamp("1950-01-01")) / pd.Timedelta(days=1)
    profile = ("N_PROF", "N_LEVELS")
    return xr.Dataset(
        {
            "PLATFORM_NUMBER": ("N_PROF", np.full(len(truth), b"5900446 "), {"_FillValue": b" "}),
            "REFERENCE_DATE_TIME": ((), b"19500101000000"),
            "JULD": ("N_PROF", days, {"units": "days since 1950-01-01 00:00:00 UTC"}),
            "LATITUDE": ("N_PROF", truth.lat, {"units": "degree_north", "_FillValue": 99999.0}),
            "LONGITUDE": ("N_PROF", truth.lon, {"units": "degree_east"}),
            "TEMP": (profile, np.outer(truth.east, [1, 2, 3]), {"units": "degree_Celsius"}),
        }
    )


def test_profiles_keep_their_levels(atlas, tmp_path, caplog):
    truth = stations()
    profiles = argo(truth).copy(deep=True)
    profiles["LATITUDE"][5] = np.nan
    profiles.to_netcdf(tmp_path / "prof.nc", format="NETCDF3_CLASSIC")
    found = driftscale.locate(atlas, tmp_path / "prof.nc", tmp_path / "out.nc")
    assert_located(found, atlas, truth, np.arange(40) != 5)
    assert found.eddy_id.dims == ("N_PROF",) and found.JULD.dtype.kind == "M"
    again = xr.load_dataset(tmp_path / "out.nc")
    np.testing.assert_array_equal(again.TEMP, profiles.TEMP)
    assert (again.PLATFORM_NUMBER == "5900446").all() and "no room" not in caplog.text
    driftscale.locate(atlas, tmp_path / "prof.nc", tmp_path / "out.csv")
    assert len(pd.read_csv(tmp_path / "out.csv").JULD) == 40 and "no room for 'TEMP'" in caplog.text


def test_other_layouts(atlas, tmp_path):
    truth = stations()
    table = truth[["time", "lon", "lat"]]
    matrix = xr.Dataset({k: (("traj", "obs"), v.values.reshape(4, 10)) for k, v in table.items()})
    tracks = ragged(
        [tuple(table[k].values[part] for k in table) for part in (slice(15), slice(15, 40))],
        ["a", "b"],
    )
    copernicus = xr.Dataset(
        coords={
            "TIME": truth.time.values,
            "LATITUDE": truth.lat.values,
            "LONGITUDE": truth.lon.values,
        }
    )
    matrix.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    table.assign(time=table.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")).to_parquet(
        tmp_path / "a.parquet"
    )
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        table[:15].to_excel(book, sheet_name="leg 1", index=False)
        table[15:].to_excel(book, sheet_name="leg 2", index=False)
    datenum = 719529 + (truth.time - pd.Timestamp(0)) / pd.Timedelta(days=1)
    savemat(
        tmp_path / "a.mat",
        {"ctd": {"time": datenum.values, "lon": truth.lon.values, "lat": truth.lat.values}},
    )
    west = table.rename(columns={"lon": "a"}).assign(a=-table.lon)
    files = [tmp_path / f"a.{ending}" for ending in ("zarr", "parquet", "xlsx", "mat")]
    for given in (
        matrix,
        tracks,
        copernicus,
        table.set_index("time"),
        table.assign(**{"u/v": 1j, "mixed": ["a", 1] * 20}),
        [table[:7], argo(truth[7:])],
        *files,
    ):
        assert_located(
            driftscale.locate(atlas, given, tmp_path / "b.csv", overwrite=True), atlas, truth
        )
        assert_located(pd.read_csv(tmp_path / "b.csv"), atlas, truth)
        for name in ("b.nc", "b.parquet"):
            driftscale.locate(atlas, given, tmp_path / name, overwrite=True)
    reading = Reading(lon_column="a", position_units="degrees_west")
    assert_located(driftscale.locate(atlas, west, reading=reading), atlas, truth)
    index = ("obs", np.repeat([0, 1], [15, 25]), {"instance_dimension": "traj"})
    for given in (tracks, tracks.drop_vars("rowsize").assign(index=index)):
        driftscale.locate(atlas, given, tmp_path / "b.csv", overwrite=True)
        assert pd.read_csv(tmp_path / "b.csv").id.tolist() == ["a"] * 15 + ["b"] * 25

    lon, lat = centre(0, 30)
    mooring = xr.Dataset({"lon": lon, "lat": lat}, {"time": START + np.arange(20, 41) * DAY})
    east = driftscale.locate(atlas, mooring).offset_east.dropna("time")
    np.testing.assert_allclose(east, 8 * np.arange(7, -8, -1), atol=0.3)
    assert driftscale.locate(atlas, mooring.isel(time=10)).eddy_id == atlas.eddy_id[0]


def packed(truth):
    """Salinities of 35 to 35.4, one of them beyond its range and one missing, and a lost time."""
    salt = np.arange(35_000, 35_400, 10, dtype="i4")
    salt[:2] = 99_000, -9
    about = {"scale_factor": 0.001, "valid_min": np.int32(2000), "valid_max": np.int32(41_000)}
    about |= {"_FillValue": np.int32(-9), "coordinates": "time lon lat"}
    minutes = ((truth.time - START) / pd.Timedelta(minutes=1)).where(truth.index != 7, -1)
    clock = {
        "units": "minutes since 2020-01-01",
        "calendar": "standard",
        "_FillValue": np.int32(-1),
    }
    variables = {"time": ("n", minutes.astype("i4"), clock), "salinity": ("n", salt, about)}
    return xr.Dataset(variables | {name: ("n", truth[name]) for name in ("lon", "lat")})


@pytest.mark.parametrize("opened", [str, xr.load_dataset], ids=["file", "Dataset"])
def test_the_users_variables_come_out_as_they_went_in(atlas, opened, tmp_path):
    truth = stations(farthest=1)
    packed(truth).to_netcdf(tmp_path / "in.nc")
    found = driftscale.locate(atlas, opened(tmp_path / "in.nc"), tmp_path / "out.nc")
    assert_located(found, atlas, truth, np.arange(40) != 7)
    np.testing.assert_allclose(found.salinity[:4], [np.nan, np.nan, 35.02, 35.03])
    given, written = (xr.load_dataset(tmp_path / n, decode_cf=False) for n in ("in.nc", "out.nc"))
    for name in given:
        xr.testing.assert_identical(written[name], given[name])
    for source in (found, tmp_path / "out.nc", xr.load_dataset(tmp_path / "out.nc")):
        assert rows_in_eddies(source, "salinity")[0].value.max() == pytest.approx(35.39)


def test_a_tables_times_can_be_read_by_netcdf4(atlas, tmp_path):
    truth = stations()
    driftscale.locate(
        atlas, truth.assign(time=truth.time.mask(truth.index == 3)), tmp_path / "a.nc"
    )
    with netCDF4.Dataset(tmp_path / "a.nc") as written:
        dates = netCDF4.num2date(written["time"][:], written["time"].units)
    assert dates.mask.tolist() == (truth.index == 3).tolist()
    assert dates[0].isoformat() == truth.time[0].isoformat()


def moorings(layout):
    """Three stations with three times each, as CF's appendix H lays them out. All sizes agree."""
    lon, lat = centre(0, 30)
    places = {"lon": ("station", lon + np.array([0, 5, 0.1])), "lat": ("station", [lat] * 3)}
    times, values = START + np.arange(29, 32) * DAY, np.arange(9.0).reshape(3, 3)
    if layout == "orthogonal":
        return xr.Dataset(places | {"temp": (("station", "time"), values)}, {"time": times})
    if layout == "incomplete":
        both = ("station", "obs")
        return xr.Dataset(places | {"temp": (both, values), "time": (both, [times] * 3)})
    links = {
        "contiguous": {"row_size": ("station", [2, 0, 1], {"sample_dimension": "obs"})},
        "indexed": {"station_index": ("obs", [2, 0, 0], {"instance_dimension": "station"})},
        "none": {"time": ("obs", times[:2])},
    }
    return xr.Dataset(places | {"time": ("obs", times)} | links[layout])


@pytest.mark.parametrize(
    ("layout", "station", "day"),
    [
        ("orthogonal", np.repeat([0, 1, 2], 3), np.tile([-1, 0, 1], 3)),
        ("incomplete", np.repeat([0, 1, 2], 3), np.tile([-1, 0, 1], 3)),
        ("contiguous", [0, 0, 2], [-1, 0, 1]),
        ("indexed", [2, 0, 0], [-1, 0, 1]),
    ],
)
def test_stations_go_with_their_own_times(atlas, layout, station, day):
    found = driftscale.locate(atlas, moorings(layout))
    east = np.array([0, np.nan, 9.63])[station] - 8 * np.array(day)
    np.testing.assert_allclose(found.offset_east.values.ravel(), east, atol=0.3)
    with pytest.raises(DriftscaleError, match="no time of its own"):
        driftscale.ingest(moorings(layout))


def test_stations_that_nothing_links_to_the_times_are_refused(atlas):
    with pytest.raises(DriftscaleError, match="no time of its own"):
        driftscale.locate(atlas, moorings("none"))


def test_groups_and_zarr_are_opened_as_for_tracks(atlas, tmp_path):
    truth = stations()
    for name, part in (("a", truth[:15]), ("b", truth[15:])):
        own = part[["time", "lon", "lat"]].to_xarray()
        own.to_netcdf(tmp_path / "in.nc", mode="a" if name == "b" else "w", group=name)
        own.chunk(5).to_zarr(tmp_path / "in.zarr", group=name, zarr_format=2)
    for name in ("in.nc", "in.zarr"):
        assert_located(driftscale.locate(atlas, tmp_path / name), atlas, truth)
    (tmp_path / "in.zarr/b/time/2").unlink()
    with pytest.raises(DriftscaleError, match="b/time/2 is missing"):
        driftscale.locate(atlas, tmp_path / "in.zarr")


def test_a_whp_exchange_file(atlas, tmp_path):
    truth = stations()
    when = truth.time.dt.strftime("%Y%m%d,%H%M")
    rows = [f"33RO1,{k},{when[k]},{truth.lat[k]},{truth.lon[k]},{k / 4}" for k in truth.index]
    header = [
        "BOTTLE,20200301ABC",
        "# A cruise",
        "EXPOCODE,STNNBR,DATE,TIME,LATITUDE,LONGITUDE,CTDTMP",
    ]
    (tmp_path / "a.csv").write_text("\n".join([*header, ",,,,,,ITS-90", *rows, "END_DATA", ""]))
    found = driftscale.locate(atlas, tmp_path / "a.csv")
    assert_located(found, atlas, truth)
    assert found.CTDTMP.units == "ITS-90" and found.CTDTMP[2] == 0.5
    cast = ["CTD,20200301ABC", "DATE = 20200201", "LATITUDE = -30.0", "LONGITUDE = 10.0"]
    (tmp_path / "b.csv").write_text(
        "\n".join([*cast, "CTDPRS,CTDTMP", "DBAR,ITS-90", *["2,18.5"] * 9])
    )
    with pytest.raises(DriftscaleError, match="stands only in its header"):
        driftscale.locate(atlas, tmp_path / "b.csv")


def test_an_odv_table(atlas, tmp_path):
    truth = stations().query("time.dt.day <= 12").reset_index()
    names = (
        "Cruise,Station,mon/day/yr,hh:mm,Longitude [degrees_east],Latitude [degrees_north],Depth"
    )
    lines = ["//<Creator>ODV</Creator>", names]
    for k, row in truth.iterrows():
        lines += [f"A,{k},{row.time:%m/%d/%Y,%H:%M},{row.lon},{row.lat},5", ",,,,,,50", ",,,,,,500"]
    (tmp_path / "a.txt").write_text("\n".join(lines).replace(",", "\t") + "\n")
    found = driftscale.locate(atlas, tmp_path / "a.txt")
    assert_located(found, atlas, truth.loc[truth.index.repeat(3)])
    assert found.Depth.values.tolist() == [5, 50, 500] * len(truth)


def test_a_periodic_plane_with_an_ensemble():
    orbit = ellipse(480, 10, 10, 24) + np.array([[495], [495 + 5j]])
    axes = {"x": (("traj", "time"), orbit.real % 500, {"units": "km", "modulo": 500.0})}
    axes |= {"y": (("traj", "time"), orbit.imag, {"units": "km"}), "member": ("traj", [3, 7])}
    atlas = driftscale.atlas(
        driftscale.analyze(xr.Dataset(axes, {"time": hours(480, 3)}, {"coriolis_f0": F0}))
    )
    rows = pd.DataFrame({"time": START + 30 * DAY, "x_km": 4.0, "y_km": 0.0, "member": [7, 3, 5]})
    found = driftscale.locate(atlas, rows)
    np.testing.assert_allclose(
        found.offset_east + 1j * found.offset_north, [9 - 5j, 9, np.nan], atol=0.1
    )
    for given, message in (
        (rows.drop(columns="member"), "several runs"),
        (stations(), "on a plane"),
    ):
        with pytest.raises(DriftscaleError, match=message):
            driftscale.locate(atlas, given)


SPOILT = {
    "within months": lambda rows: rows.assign(time=rows.time - 365 * DAY),
    "other seas": lambda rows: rows.assign(lat=-rows.lat),
    "no row has a usable": lambda rows: rows.assign(lat=np.nan),
    "no rows": lambda rows: rows[:0],
    "no epoch": lambda rows: rows.assign(time=rows.time - START),
    "day or the month comes first": lambda rows: rows.assign(time="01/02/2020"),
    "is no date": lambda rows: rows.assign(
        time=["2020-02-01", "2020-02-30", "2020-02-31", "2020-02-32"] * 10
    ),
    "as in a grid": lambda _: xr.Dataset(coords={"time": [START], "lon": [1, 2], "lat": [1, 2, 3]}),
}


@pytest.mark.parametrize("message", SPOILT)
def test_unfit_observations_are_refused(atlas, message):
    with pytest.raises(DriftscaleError, match=f"the Data.*{message}"):
        driftscale.locate(atlas, SPOILT[message](stations()))


def test_an_empty_atlas_and_an_earlier_releases(atlas, caplog):
    assert (driftscale.locate(atlas.driftscale.isel([]), stations()).eddy_id == -1).all()
    earlier = atlas.assign(orbit_radius=atlas.orbit_radius * np.nan).assign_attrs(
        linking='{"time_step": 1, "member": null}'
    )
    assert not driftscale.locate(earlier, stations()).eddy_observed.any()
    assert "an earlier release's" in caplog.text


def test_a_composites_errors_take_an_eddy_as_the_unit():
    rng, misses = np.random.default_rng(0), []
    for _ in range(200):
        eddy = np.repeat(np.arange(20), rng.geometric(0.03, 20))
        values = 5 + rng.normal(size=20)[eddy] + rng.normal(0, 0.3, len(eddy))
        found = composite(values, eddy, np.ones_like(eddy), 2)
        misses.append(abs(found.mean[1] - 5) / found.error[1])
    assert 0.58 < np.mean(np.array(misses) < 1) < 0.76
    assert found.eddies.tolist() == [0, 20] and found.rows.tolist() == [0, len(eddy)]
    assert np.isnan(composite(values, eddy * 0, eddy * 0, 1).error)


def test_the_figure_of_a_composite(atlas, tmp_path):
    truth = stations(4000, farthest=2.85)
    given = truth.assign(sst=np.where(truth.eddy, truth.north / 10, truth.east / 20), ship="a")
    given.loc[::9, "sst"] = -999
    located = driftscale.locate(atlas, given, tmp_path / "a.csv")
    driftscale.locate(atlas, given, tmp_path / "a.nc")
    for source in (located, located.to_dataframe(), tmp_path / "a.csv", tmp_path / "a.nc"):
        axes = driftscale.plot.composite(source, "sst", bins=6).axes
        cyclones, anticyclones = (axes[k].collections[0].get_array() for k in (0, 4))
        np.testing.assert_allclose(cyclones[2, 1:5], [-1.5, -0.5, 0.5, 1.5], atol=0.15)
        np.testing.assert_allclose(anticyclones[1:5, 2], [-1.5, -0.5, 0.5, 1.5], atol=0.15)
    assert (
        axes[2].collections[0].get_array().max() == 1
        and axes[1].collections[0].get_array().mask.all()
    )
    assert driftscale.plot.composite(located.isel(row=located.eddy == 0), "sst").axes[4].texts
    for source, column, message in (
        (located, "ship", "no numbers called 'ship'"),
        (given, "sst", "no offsets"),
        (located.assign(sst=located.sst * np.nan), "sst", "nothing to draw"),
        (driftscale.locate(atlas, argo(truth)), "TEMP", "Choose one level"),
    ):
        with pytest.raises(DriftscaleError, match=message):
            driftscale.plot.composite(source, column)
