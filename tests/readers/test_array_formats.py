"""netCDF, Zarr and Datasets, in every layout."""

import gzip
import shutil

import cftime
import numpy as np
import pytest
import xarray as xr
from support import F0, drifters, ellipse, hours, middle_of_longest

import driftscale
from driftscale import DriftscaleError, Reading, Selection

TRACKS = drifters(3, 40, seed=4)
LON, LAT = (TRACKS[name].values.reshape(3, 40) for name in ("lon", "lat"))
SECONDS = np.tile(np.arange(40) * 3600.0, (3, 1))
SINCE = {"units": "seconds since 2020-01-01T00:00:00Z"}
GRID = ("trajectory", "obs")


def assert_tracks(result, ids=(0, 1, 2), rows=slice(None)):
    assert result.id.values.tolist() == list(ids)
    np.testing.assert_array_equal(result.time, np.tile(hours(40), len(ids)))
    np.testing.assert_allclose(result.lon, LON[rows].ravel(), atol=1e-4)
    np.testing.assert_allclose(result.lat, LAT[rows].ravel(), atol=1e-4)


def matrix(**attrs):
    return xr.Dataset(
        {"lon": (GRID, LON), "lat": (GRID, LAT), "time": (GRID, SECONDS, SINCE)}, attrs=attrs
    )


def indexed():
    order = np.random.default_rng(0).permutation(120)
    flat = {name: ("obs", v.values.ravel()[order], v.attrs) for name, v in matrix().items()}
    return xr.Dataset(
        flat
        | {
            "index": ("obs", order // 40, {"instance_dimension": "trajectory"}),
            "label": ("trajectory", [0, 1, 2], {"cf_role": "trajectory_id"}),
        }
    )


def by_standard_name():
    renamed = matrix().rename(lon="a", lat="b", time="c")
    for name, standard in zip("abc", ("longitude", "latitude", "time"), strict=True):
        renamed[name].attrs["standard_name"] = standard
    return renamed


def by_time_step():
    flat = {
        name: ("data", values.T.ravel()) for name, values in (("longitude", LON), ("latitude", LAT))
    }
    return xr.Dataset(
        flat | {"pid": ("data", np.arange(120) % 3), "particle_count": ("time", np.full(40, 3))},
        {"time": ("time", SECONDS[0], SINCE)},
    )


def roms():
    dims = ("ocean_time", "drifter")
    return xr.Dataset(
        {
            "a": (dims, LON.T, {"units": "degree_east"}),
            "b": (dims, LAT.T, {"units": "degree_north"}),
        },
        {"ocean_time": ("ocean_time", SECONDS[0], SINCE)},
    )


def with_spare_room():
    plain = TRACKS.drop_vars("planted_ratio").assign(time=("obs", SECONDS.ravel(), SINCE))
    return plain.pad(obs=(0, 9)).pad(traj=(0, 2))


LAYOUTS = {
    "by time step": by_time_step,
    "ROMS": roms,
    "time first": lambda: matrix().transpose().rename(trajectory="a", obs="b"),
    "bare row sizes": lambda: TRACKS.drop_vars("rowsize").assign(n=("traj", [40, 40, 40])),
    "spare room": with_spare_room,
    "spare rows": lambda: matrix().assign(id=("trajectory", [0, 1, 2])).pad(trajectory=(0, 2)),
    "one depth": lambda: matrix().expand_dims("z", 1),
    "radians": lambda: matrix().assign(
        {n: (GRID, np.radians(v), {"units": "radians"}) for n, v in (("lon", LON), ("lat", LAT))}
    ),
    "west in its description": lambda: matrix().assign(
        lon=(GRID, -LON, {"long_name": "longitude, positive west"})
    ),
    "times as text": lambda: matrix().assign(
        time=("obs", np.datetime_as_string(hours(40), "s").astype("S"))
    ),
    "awkward attributes": lambda: matrix(mode="delayed", variables="lon lat", dimensions="2"),
    "contiguous": lambda: TRACKS,
    "indexed": indexed,
    "incomplete": lambda: matrix().pad(obs=(2, 5)),
    "orthogonal": lambda: matrix().assign(time=("obs", SECONDS[0], SINCE)),
    "transposed": lambda: matrix().assign(time=("obs", SECONDS[0], SINCE)).transpose(),
    "standard names": by_standard_name,
    "id of each fix": lambda: TRACKS.drop_dims("traj").assign(id=("obs", np.arange(120) // 40)),
    "0 to 360": lambda: matrix().assign(lon=(GRID, LON % 360)),
    "degrees west": lambda: matrix().assign(lon=(GRID, -LON, {"units": "degrees_west"})),
    "packed": lambda: matrix().assign(
        lat=(GRID, np.rint(LAT * 1e6).astype("i4"), {"scale_factor": 1e-6})
    ),
    "zone in units": lambda: matrix().assign(
        time=(GRID, SECONDS, {"units": "seconds since 2019-12-31 18:00:00 -6:00"})
    ),
    "OpenDrift": lambda: (
        matrix()
        .pad(obs=(0, 4), constant_values=9.96921e36)
        .assign(time=("obs", np.arange(44) * 3600.0, SINCE))
    ),
    "Parcels netCDF": lambda: (
        matrix()
        .rename(trajectory="traj")
        .assign(trajectory=(("traj", "obs"), np.repeat([[0.0], [1], [2]], 40, 1)))
    ),
}


@pytest.mark.parametrize(
    "medium",
    [
        "netcdf",
        *(
            pytest.param(medium, marks=pytest.mark.slow)
            for medium in ("dataset", "decoded", "dask", "classic", "zarr2", "zarr3")
        ),
    ],
)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.filterwarnings("ignore")
def test_layouts(layout, medium, tmp_path):
    source, path = LAYOUTS[layout](), tmp_path / "misleading.txt"
    if medium in ("netcdf", "classic"):
        source.to_netcdf(
            path, engine="netcdf4", format="NETCDF4" if medium == "netcdf" else "NETCDF3_CLASSIC"
        )
    elif medium.startswith("zarr"):
        source.to_zarr(path, zarr_format=int(medium[-1]))
    elif medium == "decoded" and layout != "zone in units":
        source = xr.decode_cf(source)
    assert_tracks(
        driftscale.ingest(
            path if path.exists() else source.chunk(7) if medium == "dask" else source
        )
    )


def test_parcels_with_one_time_step_a_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr("driftscale.readers.sources._TYPICAL_PARTITION", 1)
    monkeypatch.setattr("driftscale.readers.arrays.fixes.BLOCK", 300)
    tall = xr.concat([matrix()] * 10, "trajectory")
    tall.to_zarr(
        tmp_path / "p.zarr", zarr_format=2, encoding={name: {"chunks": (30, 1)} for name in tall}
    )
    assert_tracks(driftscale.ingest(tmp_path / "p.zarr"), range(30), np.arange(30) % 3)


@pytest.mark.parametrize("decoded", [False, True])
def test_a_models_calendar(decoded, tmp_path):
    days = {"units": "days since 0001-02-01", "calendar": "360_day"}
    source = matrix().assign(time=(GRID, SECONDS / 3600, days))
    driftscale.ingest(
        xr.decode_cf(source) if decoded else source,
        tmp_path / "t.zarr",
        selection=Selection(start="0001-02-28"),
    )
    assert xr.open_zarr(tmp_path / "t.zarr").time.values[2] == cftime.Datetime360Day(1, 2, 30)


def test_a_flat_mesh_is_in_metres_and_needs_f():
    orbit = ellipse(600, 5000, 5000, 48)[None]
    source = xr.Dataset(
        {
            "lon": (GRID, orbit.real, {"units": "degrees_east"}),
            "lat": (GRID, orbit.imag, {"units": "degrees_north"}),
            "time": (GRID, 3600.0 * np.arange(600)[None], {"units": "seconds"}),
        },
        attrs={"parcels_mesh": "flat"},
    )
    with pytest.raises(DriftscaleError, match="coriolis="):
        driftscale.analyze(source)
    ridges = driftscale.analyze(source, reading=Reading(coriolis=(-F0, 0)))
    found = middle_of_longest(ridges)
    assert found.radius.median() == pytest.approx(5, rel=0.01) and not found.cyclonic
    assert "nominal" in ridges.time_origin


def test_a_periodic_plane():
    track = ellipse(900, 8, 8, 48) + (0.5 + 0.2j) * np.arange(900)
    axes = {
        name: ("time", values % 100, {"units": "km", "modulo": 100})
        for name, values in (("x", track.real), ("y", track.imag))
    }
    ridges = driftscale.analyze(xr.Dataset(axes, {"time": hours(900)}, {"coriolis_f0": F0}))
    np.testing.assert_allclose(middle_of_longest(ridges).radius, 8, rtol=2e-3)
    assert ridges.center_x.modulo == 100
    assert (
        np.abs(
            driftscale.decompose(ridges, "0").oscillation_x[200:700]
            - ellipse(900, 8, 8, 48).real[200:700]
        ).max()
        < 0.05
    )


def test_copernicus(tmp_path):
    depths = np.full((40, 3), np.nan)
    depths[:, 1] = 21.5
    xr.Dataset(
        {
            "POSITION_QC": ("POSITION", np.where(np.arange(40) == 9, 4, 1).astype("i1")),
            "TEMP": (("TIME", "DEPTH"), depths),
        },
        {
            "TIME": (
                "TIME",
                25567 + np.arange(40) / 24,
                {"units": "days since 1950-01-01T00:00:00Z"},
            ),
            "LONGITUDE": LON[0],
            "LATITUDE": LAT[0],
        },
        {"platform_code": "0230069"},
    ).to_netcdf(tmp_path / "c.nc")
    result = driftscale.ingest(tmp_path / "c.nc", reading=Reading(keep="TEMP"))
    assert (
        result.id.values.tolist() == ["0230069"]
        and result.dropped_flagged == 1
        and result.rowsize == 40
    )
    assert (result.TEMP == 21.5).all()


def test_the_gdps_ragged_store(tmp_path):
    ids = 300234060000000 + np.arange(3)
    store = xr.Dataset(
        {
            "ID": ("traj", ids),
            "rowsize": ("traj", np.full(3, 40, "i4")),
            "deploy_lon": ("traj", LON[:, 0]),
            "time": (
                "obs",
                1577836800 + SECONDS.ravel(),
                {"units": "seconds since 1970-01-01 00:00:00"},
            ),
            "lon": ("obs", LON.ravel().astype("f4")),
            "lat": ("obs", LAT.ravel().astype("f4")),
            "drogue_status": ("obs", SECONDS.ravel() < 7200),
        }
    )
    store.to_zarr(
        tmp_path / "gdp.zarr",
        zarr_format=2,
        encoding={name: {"chunks": (17,)} for name in ("time", "lon", "lat")},
    )
    result = driftscale.ingest(tmp_path / "gdp.zarr")
    assert_tracks(result, ids)
    assert result.id.dtype == np.int64 and result.drogue_status.sum() == 6

    # What a selection leaves out is never read.
    (tmp_path / "gdp.zarr/lon/0").write_bytes(b"damaged")
    assert_tracks(
        driftscale.ingest(tmp_path / "gdp.zarr", selection=Selection(ids=ids[1:])),
        ids[1:],
        slice(1, 3),
    )
    assert (
        driftscale.ingest(
            tmp_path / "gdp.zarr", selection=Selection(ids=ids[0], start="2020-01-02")
        ).rowsize
        == 16
    )
    with pytest.raises(DriftscaleError, match=r"gdp\.zarr is not whole: lon/0 is cut short"):
        driftscale.ingest(tmp_path / "gdp.zarr")


def test_a_folder_of_the_gdps_per_drifter_files(tmp_path):
    epoch, dims = {"units": "seconds since 1970-01-01 00:00:00"}, ("traj", "obs")
    for row, lost in enumerate([-1e34, 1577836800 + 36000.0, 0.0]):
        xr.Dataset(
            {
                "ID": ("traj", np.array([f"10{row}"], "S15")),
                "rowsize": ("traj", [40]),
                "drogue_lost_date": ("traj", [lost], epoch | {"standard_name": "time"}),
                "lon360": (dims, LON[[row]] % 360, {"standard_name": "longitude"}),
                "longitude": (dims, LON[[row]], {"standard_name": "longitude"}),
                "latitude": (dims, LAT[[row]]),
                "time": (
                    dims,
                    1577836800 + SECONDS[[row]],
                    epoch | {"valid_min": -90, "valid_max": 90},
                ),
            }
        ).to_netcdf(tmp_path / f"drifter_{row}.nc")
    (tmp_path / "README.md").write_text("Downloaded last week.")
    for source in (tmp_path, f"{tmp_path}/drifter_*.nc"):
        result = driftscale.ingest(source)
        assert_tracks(result, ["100", "101", "102"])
        assert result.drogue_status.values.tolist() == [1] * 50 + [0] * 30 + [-1] * 40


def test_a_drifter_continues_from_one_file_to_the_next(tmp_path):
    matrix().isel(obs=slice(20, None)).to_netcdf(tmp_path / "a.nc")
    matrix().isel(obs=slice(22)).to_zarr(tmp_path / "b.zarr", zarr_format=2)
    result = driftscale.ingest([tmp_path / "a.nc", tmp_path / "b.zarr"])
    assert_tracks(result)
    assert (result.dropped_duplicate == 2).all()


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_a_truncated_file_is_refused(tmp_path, kind):
    matrix().to_netcdf(path := tmp_path / "cut.nc", format=kind)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(DriftscaleError, match=r"cut\.nc.*truncated"):
        driftscale.ingest(path)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            xr.Dataset(
                {"sst": (("lat", "lon"), np.ones((3, 4)))}, {"lat": [1, 2, 3], "lon": [1, 2, 3, 4]}
            ),
            "not trajectories",
        ),
        (xr.Dataset({"a": ("n", [1])}), "lon_column="),
        (TRACKS.isel(obs=slice(50)), "adds up to 120"),
        (matrix().assign(time=(GRID, SECONDS)), "time_units="),
        (matrix().rename(lon="x", lat="y"), "position_units="),
        (matrix().assign(lat=(GRID, LAT + 500)), "cannot be degrees"),
        (
            matrix().assign(lat=(GRID, 0 * LAT + 999), lon=(GRID, 0 * LAT + 999)),
            "no fix has a valid",
        ),
    ],
)
def test_what_cannot_be_read_is_explained(source, message, tmp_path):
    with pytest.raises(DriftscaleError, match=message):
        driftscale.ingest(source, tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


def test_a_bad_file_in_a_batch(tmp_path):
    matrix().to_netcdf(tmp_path / "a.nc")
    rows = "".join(f"9,2020-01-01T00:00:{k % 60:02},1,2\n" for k in range(60_000))
    (tmp_path / "b.csv").write_text(f"id,time,lon,lat\n{rows}9,2020-01-02,1,2x3\n")
    (tmp_path / "c.nc").write_bytes(b"")
    with pytest.raises(DriftscaleError, match=r"b\.csv: line 60002.*skip_bad_files="):
        driftscale.ingest(tmp_path)
    result = driftscale.ingest(tmp_path, reading=Reading(skip_bad_files=True))
    assert_tracks(result)
    assert "b.csv" in result.skipped_files and "c.nc: it is empty" in result.skipped_files


@pytest.mark.parametrize("kind", ["netcdf", "zarr2", "zarr3", "zip", "zip with its folder"])
@pytest.mark.filterwarnings("ignore")
def test_groups(tmp_path, kind):
    whole = matrix().assign(trajectory=[0, 1, 2])
    tree = xr.DataTree.from_dict(
        {
            "proc0": whole.isel(trajectory=[0]),
            "more/proc1": whole.isel(trajectory=[1, 2]),
            "notes": xr.Dataset({"n": 1}),
        }
    )
    path = tmp_path / "groups"
    if kind == "netcdf":
        tree.to_netcdf(path)
    else:
        tree.to_zarr(path, zarr_format=3 if kind == "zarr3" else 2)
    if kind.startswith("zip"):
        folders = (path, ".") if kind == "zip" else (tmp_path, "groups")
        path = shutil.make_archive(tmp_path / "packed", "zip", *folders)
    assert_tracks(driftscale.ingest(path))
    assert_tracks(driftscale.ingest(path, reading=Reading(group="more/proc1")), (1, 2), slice(1, 3))
    with pytest.raises(DriftscaleError, match=r"no group 'x'.*proc0"):
        driftscale.ingest(path, reading=Reading(group="x"))


def test_groups_with_no_ids_and_a_shared_time(tmp_path):
    groups = {
        name: xr.Dataset({"lon": ("obs", LON[k]), "lat": ("obs", LAT[k])})
        for k, name in enumerate("abc")
    }
    root = xr.Dataset({"time": ("obs", SECONDS[0], SINCE)}, attrs={"id": "the cruise"})
    xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(tmp_path / "g.nc")
    assert_tracks(driftscale.ingest(tmp_path / "g.nc"), ["g/a", "g/b", "g/c"])


def test_a_compressed_netcdf(tmp_path):
    matrix().to_netcdf(tmp_path / "m.nc")
    (tmp_path / "m.nc.gz").write_bytes(gzip.compress((tmp_path / "m.nc").read_bytes()))
    assert_tracks(driftscale.ingest(tmp_path / "m.nc.gz"))


@pytest.mark.parametrize("layout", ["matrix", "ragged"])
@pytest.mark.parametrize("pick", [1, [1]])
def test_one_trajectory_picked_with_isel(tmp_path, layout, pick):
    dataset = (
        TRACKS
        if layout == "ragged"
        else matrix()
        .rename(trajectory="traj")
        .assign(id=("traj", [0, 1, 2]), depth=("traj", [5.0, 6, 7]))
    )
    dataset.to_netcdf(tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as opened:
        reading = Reading(keep="depth") if layout == "matrix" else None
        assert_tracks(driftscale.ingest(opened.isel(traj=pick), reading=reading), [1], [1])
    if layout == "ragged":  # In memory, nothing says where its fixes start.
        with pytest.raises(DriftscaleError, match="the whole of it and a selection"):
            driftscale.ingest(dataset.isel(traj=pick))


def test_a_plane_that_does_not_declare_its_period():
    track = ellipse(900, 8, 8, 48) + 0.5 * np.arange(900)
    axes = {
        n: ("time", 1e3 * v, {"units": "m"})
        for n, v in (("x", track.real % 100), ("y", track.imag))
    }
    source = xr.Dataset(axes, {"time": hours(900)})
    with pytest.raises(DriftscaleError, match=r"x may be periodic.*about 100 km.*periodic="):
        driftscale.ingest(source)
    assert driftscale.ingest(source, reading=Reading(periodic=(100, 0))).segments == 1
    assert driftscale.ingest(source, reading=Reading(periodic=(0, 0))).segments > 4

    source["x"].values[:] = 1e3 * np.where(np.arange(900) == 300, -5000, track.real)
    assert driftscale.ingest(source).dropped_impossible == 1


def test_what_the_system_leaves_in_a_folder_is_passed_over(tmp_path):
    matrix().to_netcdf(tmp_path / "a.nc")
    for name in ("._a.nc", ".DS_Store", "desktop.ini", "Thumbs.db", "~$a.xlsx"):
        (tmp_path / name).write_bytes(bytes(99))
    for source in (tmp_path, f"{tmp_path}/*", sorted(tmp_path.iterdir())):
        assert_tracks(driftscale.ingest(source))
