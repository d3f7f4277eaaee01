"""An atlas beside made-up altimetry in each published layout, and beside a real one."""

import json
from functools import partial

import numcodecs
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from matplotlib.path import Path as Polygon
from support import assert_same_values, ellipse, hours, invoke, on_sphere, ragged

import driftscale
from driftscale import DriftscaleError
from driftscale.pipeline import matching
from driftscale.readers.altimetry import open_altimetry
from driftscale.storage.location import Location

DAYS = np.arange("2018-12-01", "2021-04-01", dtype="M8[D]")
HALFWAY = np.datetime64("2020-01-31")
# Each drifter's longitude and sense, at 35°N. The last is in another sea.
DRIFTERS = ((0, 1), (180, -1), (4, 1), (8, 1), (184, 1), (-60, 1))


def drifters():
    tracks = [
        (hours(480, 3), *on_sphere(ellipse(480, 10, 10 * sense, 32), lon, 35))
        for lon, sense in DRIFTERS
    ]
    return ragged(tracks)


@pytest.fixture(scope="module")
def atlas():
    found = driftscale.atlas(driftscale.analyze(drifters()))
    return found.driftscale.isel(np.argsort(found.visit_trajectory_id.values))


def track(number, lon, cyclonic, days, east=0.0, stretch=1.0):
    """An eddy of 30 km, `east` km from a place, and `stretch` times as long as it is tall."""
    outline = ellipse(20, 30 * stretch**0.5, 30 / stretch**0.5, 19) + east
    (x, y), centre = on_sphere(outline, lon, 35), on_sphere(np.array(east + 0j), lon, 35)
    values = {"track": number, "longitude": centre[0] % 360, "latitude": centre[1]}
    values |= {"speed_radius": 30e3, "speed_average": 0.25, "amplitude": 0.08}
    values["cyclonic_type"] = -1 if cyclonic else 1
    x = (x - centre[0] + 180) % 360 - 180 + values["longitude"]
    rows = {name: ("obs", np.full(len(days), value)) for name, value in values.items()}
    for name, corners in (("longitude", x), ("latitude", y)):
        rows[f"speed_contour_{name}"] = ("obs", "NbSample"), np.tile(corners, (len(days), 1))
    return xr.Dataset(rows | {"time": ("obs", days.astype("M8[s]"))})


def altimetry():
    year = DAYS[(np.datetime64("2019-11-01") <= DAYS) & (np.datetime64("2020-05-01") > DAYS)]
    background = [
        track(100 + k, lon + shift, cyclonic, DAYS[k % 7 :: 7], 70)
        for k, (lon, shift, cyclonic) in enumerate(
            (lon, shift, cyclonic)
            for lon in (0, 180)
            for shift in range(0, 10, 2)
            for cyclonic in (True, False)
        )
    ]
    tracks = [
        track(0, 0, True, year, -10),  # Across Greenwich, for a season.
        track(0, 180, False, DAYS, 5),  # Across the date line, for ever.
        track(2, 4, True, year[year < HALFWAY - 10]),
        track(3, 4, True, year[year >= HALFWAY]),
        track(4, 8, True, year, 45, stretch=4),  # Inside its contour, but not its circle.
        track(5, 184, False, year),  # Of the other sense.
    ]
    return xr.concat(tracks + background, "obs")


def by_sense(rows):
    for name, kind in (("Cyclonic", -1), ("Anticyclonic", 1)):
        yield name, kind, rows.isel(obs=rows.cyclonic_type == kind).drop_vars("cyclonic_type")


def days_since_1950(rows):
    days = (rows.time - np.datetime64("1950-01-01")) / np.timedelta64(1, "D")
    return days.assign_attrs(units="days since 1950-01-01 00:00:00")


def meta3(rows, folder):
    """A netCDF for each sense, packed as py-eddy-tracker 3.6 does it."""
    packing = {
        "time": ("u4", 1 / 86400, 0),
        "speed_radius": ("u2", 50.0, 0),
        "speed_average": ("u2", 1e-4, 0),
        "amplitude": ("u2", 1e-4, 0),
        "speed_contour_longitude": ("i2", 0.01, 180.0),
        "speed_contour_latitude": ("i2", 0.01, 0),
    }
    encoding = {
        name: {"dtype": t, "scale_factor": s, "add_offset": o, "_FillValue": np.iinfo(t).max}
        for name, (t, s, o) in packing.items()
    }
    for name, _, some in by_sense(rows):
        some = some.assign(time=days_since_1950(some)).assign_attrs(title=name)
        some.to_netcdf(folder / f"{name[0]}.nc", encoding=encoding)


def meta2(rows, folder):
    """One netCDF for both senses, with no contours, in the units of its first releases."""
    rows = rows.drop_dims("NbSample").assign(time=days_since_1950(rows))
    for name, factor, units in (
        ("speed_radius", 1e-3, "km"),
        ("speed_average", 100, "cm/s"),
        ("amplitude", 100, "cm"),
    ):
        rows[name] = (factor * rows[name]).assign_attrs(units=units)
    rows.to_netcdf(folder / "eddy_trajectory_2.0exp.nc")


def tracker_zarr(rows, folder):
    """A store for each sense, with no names of dimensions, packed by filters."""
    for name, kind, some in by_sense(rows):
        group = zarr.open_group(folder / f"{name[0]}.zarr", mode="w", zarr_format=2)
        group.attrs["rotation_type"] = str(kind)
        for key, values in some.assign(time=days_since_1950(some)).items():
            packed = numcodecs.FixedScaleOffset(180 * ("lon" in key), 100, "f8", "i2")
            array = group.create_array(
                key,
                data=values.values,
                chunks=(500, 20)[: values.ndim],
                filters=[packed] if values.ndim == 2 else None,
            )
            array.attrs.update(values.attrs)


@pytest.mark.parametrize("layout", [meta2, meta3, tracker_zarr])
def test_each_layout(atlas, layout, tmp_path):
    layout(altimetry(), tmp_path)
    found = driftscale.match(atlas, tmp_path)
    days = atlas.driftscale.eddy(atlas.eddy_id[2]).time.values
    split = np.mean((days < HALFWAY - 10) | (days >= HALFWAY))
    stretched = layout is not meta2
    np.testing.assert_allclose(found.matched_share, [1, 1, split, stretched, 0, np.nan], 1e-6)
    np.testing.assert_array_equal(found.chance_share, [0, 1, 0, 0, 0, np.nan])
    np.testing.assert_array_equal(found.opposite_share, [0, 0, 0, 0, 1, np.nan])
    assert found.matched_track.values.tolist() == [0, 0, 3, 4 if stretched else -1, -1, -1]
    np.testing.assert_array_equal(found.matched_lifetime[:3], [181, len(DAYS) - 1, 90])
    np.testing.assert_array_equal(found.compared_days, atlas.rowsize * [1, 1, 1, 1, 1, 0])
    first = found.driftscale.eddy(found.eddy_id[0])
    assert [first[f"matched_{name}"] for name in ("radius", "speed", "amplitude")] == pytest.approx(
        [30, 0.25, 0.08]
    )
    assert (first.matched_day == 1).all() and found.matched_radius[4:].isnull().all()
    files = json.loads(found.altimetry)
    assert layout is meta2 or "/C." in files[first.matched_file.item()]["name"]


def test_blocks_and_the_order_of_rows_change_nothing(atlas, monkeypatch):
    rows = altimetry()
    whole = driftscale.match(atlas, rows)
    monkeypatch.setattr("driftscale.readers.altimetry._BLOCK", 700)
    monkeypatch.setattr("driftscale.readers.altimetry._LEAST_READ", 30)
    monkeypatch.setattr("driftscale.pipeline.matching._PAIRS_AT_ONCE", 7)
    shuffled = rows.isel(obs=np.random.default_rng(0).permutation(rows.sizes["obs"]))
    assert_same_values(driftscale.match(whole, shuffled), whole)


def test_a_networks_eddies_are_its_segments(atlas):
    spring = DAYS[(np.datetime64("2020-01-01") <= DAYS) & (np.datetime64("2020-04-01") > DAYS)]
    parts = [
        (7, 0, 0, DAYS[:30]),
        (7, 1, 0, spring),
        (7, 2, 4, DAYS),
        (0, 0, 8, DAYS),
        (0, 0, 9, DAYS),
    ]
    rows = [
        track(number, lon, True, days).assign(segment=lambda d, k=k: 0 * d.track + k)
        for number, k, lon, days in parts
    ]
    found = driftscale.match(atlas, xr.concat(rows, "obs")).driftscale.isel([0, 2, 3])
    assert (found.matched_share == 1).all()
    assert found.matched_track.values.tolist() == [7, 7, -1]
    assert found.matched_segment.values.tolist() == [1, 2, -1]
    np.testing.assert_array_equal(found.matched_lifetime, [len(spring) - 1, len(DAYS) - 1, np.nan])


def as_zarr(rows, path, zarr_format, **encoding):
    rows = rows.drop_dims("NbSample").assign(time=days_since_1950(rows).astype("i4"))
    zeros = {"fill_value" if zarr_format == 3 else "_FillValue": 0}
    chunks = {name: {"chunks": (100,)} | encoding.get(name, {}) for name in rows}
    rows.to_zarr(
        path,
        zarr_format=zarr_format,
        consolidated=False,
        encoding=chunks | {"track": chunks["track"] | zeros},
    )
    return path


def test_zarr_3_keeps_its_fill_values_and_its_chunks_are_checked(atlas, tmp_path):
    rows = altimetry()
    rows["amplitude"] = rows.amplitude.where(np.arange(rows.sizes["obs"]) % 4 > 0)
    packed = {"dtype": "u2", "scale_factor": 1e-3, "_FillValue": 65535}
    blosc = {"compressors": zarr.codecs.BloscCodec()}
    store = as_zarr(rows, tmp_path / "a.zarr", 3, amplitude=packed, latitude=blosc)
    assert driftscale.match(atlas, store).matched_amplitude.max() == pytest.approx(0.08)
    (chunk := store / "latitude/c/1").write_bytes(chunk.read_bytes()[:-9])
    with pytest.raises(DriftscaleError, match="latitude/c/1 is cut short"):
        driftscale.match(atlas, store)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zarr_may_leave_out_zeros_but_not_lose_tracks(atlas, zarr_format, tmp_path):
    store = as_zarr(altimetry(), tmp_path / "a.zarr", zarr_format)
    folder = store / ("track/c" if zarr_format == 3 else "track")
    assert not (folder / "0").exists()
    assert driftscale.match(atlas, store).matched_track[0] == 0
    for lost, message in (("12", "12 is missing"), ("10", "two places at once|is missing")):
        (folder / lost).unlink()
        with pytest.raises(DriftscaleError, match=message):
            driftscale.match(atlas, store)

    one_day = (
        altimetry().pipe(lambda rows: rows.isel(obs=rows.time == HALFWAY)).drop_dims("NbSample")
    )
    one_day["time"] = "obs", 0 * one_day.track.values, {"units": f"days since {HALFWAY}"}
    one_day.to_zarr(tmp_path / "b.zarr", zarr_format=zarr_format, consolidated=False)
    assert driftscale.match(atlas, tmp_path / "b.zarr").matched_share[0] == 1


def test_py_eddy_trackers_own_folder_is_read_once(atlas, tmp_path, monkeypatch):
    meta3(altimetry(), tmp_path)
    xr.Dataset({"nb_link": ("Nstep", [3, 4])}).to_netcdf(tmp_path / "Cyclonic_correspondances.nc")
    opened, usual = [], matching.open_altimetry
    monkeypatch.setattr(
        matching, "open_altimetry", lambda file: opened.append(file.name) or usual(file)
    )
    assert driftscale.match(atlas, tmp_path).matched_share[0] == 1 and opened == ["A.nc", "C.nc"]


def test_a_published_network(shared):
    with open_altimetry(Location.of(shared / "data/ocean/network_med.nc")) as network:
        rows = pd.DataFrame(network.eddies(slice(0, network.size)))
    linked = rows[rows.track >= 0]
    assert 0 < len(linked) < len(rows) and not linked.duplicated(["track", "segment", "day"]).any()


def test_a_day_with_no_contour_has_a_circle(atlas):
    rows = altimetry()
    for blank in (0, np.nan):
        for name in ("speed_contour_longitude", "speed_contour_latitude"):
            rows[name][:] = blank
        assert driftscale.match(atlas, rows).matched_share.values[[0, 3]].tolist() == [1, 0]


def test_only_the_days_and_senses_of_a_file_are_compared(atlas, tmp_path, caplog):
    (_, _, cyclones), _ = by_sense(altimetry())
    late = cyclones.isel(obs=cyclones.time >= HALFWAY).drop_vars("track")
    late["latitude"][-1], late["time"][-1] = np.nan, HALFWAY
    late.to_netcdf(tmp_path / "Cyclonic_untracked.nc")
    found = driftscale.match(atlas, tmp_path / "Cyclonic_untracked.nc")
    np.testing.assert_array_equal(found.matched_share[:3], [1, np.nan, 1])
    assert found.compared_days[0] == (atlas.driftscale.isel(0).time >= HALFWAY).sum()
    assert (found.matched_track == -1).all() and found.matched_radius[0] == 30
    assert "by its name" in driftscale.info(found) and "1 of its rows lack" in caplog.text


def test_contours_far_from_our_eddies_are_not_read(atlas, tmp_path):
    elsewhere = [track(200 + k, 90, True, DAYS) for k in range(12)]
    tracker_zarr(xr.concat([altimetry(), *elsewhere], "obs"), tmp_path)
    whole = driftscale.match(atlas, tmp_path)
    (tmp_path / "C.zarr/speed_contour_latitude/20.0").unlink()
    assert_same_values(driftscale.match(atlas, tmp_path), whole)
    (tmp_path / "C.zarr/speed_contour_latitude/0.0").unlink()
    with pytest.raises(DriftscaleError, match=r"C\.zarr is not whole"):
        driftscale.match(atlas, tmp_path)


SPOILT = {
    "of 2008-12-01 to 2011-04-01, and no eddy": lambda r: r.assign(
        time=r.time - np.timedelta64(3652, "D")
    ),
    "of other seas": lambda rows: rows.assign(latitude=-rows.latitude),
    "no eddies here": lambda rows: rows.isel(obs=slice(0)),
    "no 'speed_radius'": lambda rows: rows.drop_vars("speed_radius"),
    "which way its eddies turn": lambda rows: rows.drop_vars("cyclonic_type"),
    "'cyclonic_type' holds 0": lambda rows: rows.assign(cyclonic_type=rows.cyclonic_type.clip(0)),
    "If that is km": lambda rows: rows.assign(speed_radius=rows.speed_radius / 1e3),
    "is in 'miles'": lambda rows: rows.assign(amplitude=rows.amplitude.assign_attrs(units="miles")),
    "no real dates": lambda rows: rows.assign(time=rows.track),
    "does not follow": lambda rows: rows.transpose(),
}


@pytest.mark.parametrize("message", SPOILT)
def test_unfit_altimetry_is_refused(atlas, message, tmp_path):
    SPOILT[message](altimetry()).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(DriftscaleError, match=rf"other\.nc: .*{message}"):
        driftscale.match(atlas, tmp_path / "other.nc", tmp_path / "matched.nc")
    assert not (tmp_path / "matched.nc").exists()


def test_other_refusals(atlas, tmp_path):
    rows, cyclones = altimetry(), atlas.driftscale.where(atlas.cyclonic)
    with pytest.raises(DriftscaleError, match="other sense"):
        driftscale.match(cyclones, rows.isel(obs=rows.cyclonic_type == 1))
    (tmp_path / "a.csv").write_text("time,longitude\n")
    with pytest.raises(DriftscaleError, match="neither netCDF nor Zarr"):
        driftscale.match(atlas, tmp_path / "a.csv")
    circle = ellipse(400, 5, 5, 40)
    flat = driftscale.analyze(
        pd.DataFrame({"time": hours(400), "x_km": circle.real, "y_km": circle.imag}),
        settings="lilly2011",
    )
    with pytest.raises(DriftscaleError, match="on a plane"):
        driftscale.match(driftscale.atlas(flat), rows)
    with pytest.raises(DriftscaleError, match="is no atlas"):
        driftscale.match(flat, rows)
    none = driftscale.match(atlas.driftscale.isel([]), rows)
    assert none.matched_share.size == 0 and driftscale.plot.match(none)


def test_the_command_and_its_figure(atlas, tmp_path, capsys):
    (folder := tmp_path / "meta").mkdir()
    meta3(altimetry(), folder)
    driftscale.atlas(atlas, tmp_path / "atlas.nc")
    invoke("match", tmp_path / "atlas.nc", *folder.iterdir(), "-o", tmp_path / "matched.nc")
    assert (
        "sense of 5 of 6 eddies" in capsys.readouterr().out and (tmp_path / "matched.png").exists()
    )
    found = driftscale.match(atlas, folder, tmp_path / "table.csv")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "table.csv").matched_share, found.matched_share
    )
    shares, speeds = driftscale.plot.match(tmp_path / "matched.nc").axes
    drawn = shares.containers[0].lines[0].get_ydata().astype(float)
    in_bins = np.histogram(found.outer_radius[:5], [0, 5, 10, 20, 40, 80, 160])[0]
    assert np.nansum(drawn * in_bins) == pytest.approx(found.matched_share.sum().item())
    np.testing.assert_allclose(
        speeds.collections[1].get_offsets(), [[0.25, found.fastest_speed[1]]], 1e-6
    )


@pytest.mark.slow
def test_the_mediterranean(shared):
    gdp = driftscale.Selection(region=(-5, 37, 30, 40.5))
    ridges = driftscale.significance(
        driftscale.analyze(shared / "data/ocean/gdp_global.nc", selection=gdp)
    )
    found = driftscale.match(driftscale.atlas(ridges), shared / "data/ocean/altimetry_med")
    wide = found.driftscale.where((found.outer_radius > 20) & (found.compared_days > 0))
    assert (
        wide.matched_share.mean() > 2 * wide.chance_share.mean() > 10 * wide.opposite_share.mean()
    )

    store = zarr.open_group(shared / "data/ocean/altimetry_med/Cyclonic.zarr", mode="r")
    date = np.datetime64("1950-01-01") + store["time"][:].astype("m8[D]")
    lon, lat = (store[f"speed_contour_{name}"][:] for name in ("longitude", "latitude"))
    outlines, is_real = np.dstack([(lon + 180) % 360 - 180, lat]), store["observation_flag"][:] == 0
    days = found.driftscale.to_dataframe().query("cyclonic and matched_day >= 0")
    inside = np.array(
        [
            any(
                Polygon(o).contains_point((d.lon, d.lat))
                for o in outlines[is_real & (date == d.time.to_datetime64())]
            )
            for d in days.itertuples()
        ]
    )
    assert inside.sum() > 100 and (days.matched_day[inside] == 1).all()
    assert days.matched_day[~inside].mean() < (~is_real).mean()  # Those days have circles.


@pytest.mark.slow
def test_a_run_with_altimetry(tmp_path, capsys):
    drifters().to_netcdf(source := tmp_path / "in.nc")
    (folder := tmp_path / "meta").mkdir()
    meta3(altimetry(), folder)
    invoke(
        "run",
        source,
        "--altimetry",
        *sorted(folder.iterdir()),
        "-o",
        tmp_path / "out",
        "--copies",
        20,
        "--max-fdr",
        1,
    )
    found = xr.load_dataset(tmp_path / "out/atlas.nc", decode_timedelta=False)
    assert_same_values(found, driftscale.match(found, folder))
    assert pd.read_csv(tmp_path / "out/eddies.csv").matched_share.count() == 5
    options = json.loads((tmp_path / "out/run.json").read_text())["options"]
    assert options["altimetry"] == sorted(map(str, folder.iterdir()))
    said = "covers the days, seas and sense of 5 of 6 eddies"
    assert said in capsys.readouterr().out and said in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )

    elsewhere = altimetry().assign(latitude=lambda rows: -rows.latitude)
    driftscale.report(
        tmp_path / "out/ridges.zarr",
        page := tmp_path / "a.html",
        filters=driftscale.Filters(max_false_discovery_rate=1),
        altimetry=elsewhere,
    )
    assert "of other seas" in page.read_text("utf-8") and "Altimetry covers" not in page.read_text(
        "utf-8"
    )
    with pytest.raises(DriftscaleError, match="no atlas of eddies"):
        driftscale.run(source, tmp_path / "other", altimetry=source)
    assert not (tmp_path / "other").exists()


@pytest.mark.slow
def test_a_run_that_resumes_after_its_altimetry_was_replaced(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    drifters().to_netcdf(source := tmp_path / "in.nc")
    rows, filters = altimetry(), driftscale.Filters(max_false_discovery_rate=1)
    run = partial(driftscale.run, source, tmp_path / "out", copies=5, filters=filters)
    rows.to_netcdf(file := tmp_path / "meta.nc")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("driftscale.pipeline.run.write_page", interrupt)
        run(altimetry=file)
    assert 4 in driftscale.open_atlas(tmp_path / "out/atlas.nc").matched_track
    rows.assign(track=rows.track + 1000).to_netcdf(file)
    tracks = run(altimetry=file).matched_track
    assert 1004 in tracks and 4 not in tracks
