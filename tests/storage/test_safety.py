"""Nothing of the user's is lost, and nothing that is broken passes for whole."""

import ntpath
import os
import shutil
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from support import drifters, files_of, invoke
from xarray.backends import CachingFileManager

import driftscale
from driftscale import DriftscaleError, Selection
from driftscale.storage import location
from driftscale.storage.location import Location
from driftscale.storage.writing.formats import write_dataset


@pytest.fixture(scope="module")
def small():
    return drifters(2, 300, eddy_share=0)


@pytest.mark.parametrize(
    "selection", [Selection(ids=99), Selection(region=(0, 1, 0, 1)), Selection(end="1990-01-01")]
)
def test_a_job_that_cannot_be_done_leaves_the_old_store(ocean, ridge_store, tmp_path, selection):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    with pytest.raises(DriftscaleError):
        driftscale.analyze(ocean, store, selection=selection, overwrite=True)
    assert files_of(store) == files_of(ridge_store)


@pytest.mark.parametrize("error", [PermissionError, RuntimeError])
def test_netcdf_reaches_a_disk_on_which_its_library_cannot_lock(tmp_path, monkeypatch, error):
    create, file = netCDF4.Dataset, tmp_path / "a.nc"

    def only_elsewhere(path, **options):
        if os.path.dirname(path) == str(tmp_path):
            open(path, "wb").close()
            raise error
        return create(path, **options)

    def manager(_, *arguments, **options):
        return CachingFileManager(only_elsewhere, *arguments, **options)

    dataset = xr.Dataset({"radius": ("eddy", [1.0, 2.0])})
    with monkeypatch.context() as patch:
        patch.setattr("driftscale.storage.writing.formats.CachingFileManager", manager)
        write_dataset(dataset.chunk(1), Location.of(file))
    assert os.listdir(tmp_path) == ["a.nc"] and xr.load_dataset(file).identical(dataset)


@pytest.mark.parametrize("root", ["{}", "memory://{.name}"])
def test_no_name_is_a_pattern(small, tmp_path, root):
    plain, odd = (f"{root.format(tmp_path)}/{name}.zarr" for name in ("run1", "run[1]"))
    driftscale.ingest(small, plain)
    driftscale.ingest(small, odd)
    driftscale.ingest(small, odd, selection=Selection(ids=1), overwrite=True)
    sizes = [driftscale.open_trajectories(store).lat.values.size for store in (plain, odd)]
    assert sizes == [600, 300]


def test_the_working_folder_is_no_part_of_a_pattern(small, tmp_path, monkeypatch):
    for name, row in (("run1", 0), ("run[1]", 1)):
        (tmp_path / name / "data").mkdir(parents=True)
        small.assign(id=small.id + 10 * row).to_netcdf(tmp_path / name / "data/in.nc")
    monkeypatch.chdir(tmp_path / "run[1]")
    for pattern in ("data/*.nc", "*/in.nc", "**/*.nc"):
        assert driftscale.ingest(pattern).id.values.tolist() == [10, 11]


@pytest.mark.parametrize("name", ["FLOATS.NC", "floats.Nc", "FLOATS.ZARR"])
@pytest.mark.parametrize("write", [driftscale.climatology, driftscale.atlas])
def test_a_foreign_file_is_left_alone_in_any_case(small, ridge_store, tmp_path, name, write):
    (small.to_zarr if "ZARR" in name else small.to_netcdf)(tmp_path / name)
    before = files_of(tmp_path)
    with pytest.raises(DriftscaleError, match="leaves it alone"):
        write(ridge_store, tmp_path / name, overwrite=True)
    assert files_of(tmp_path) == before


def test_a_zarr_in_capitals_is_a_zarr(ridge_store, tmp_path):
    driftscale.climatology(ridge_store, tmp_path / "C.ZARR")
    assert xr.open_zarr(tmp_path / "C.ZARR").rv_count.sum() > 0


def test_no_product_replaces_what_it_comes_from(small, tmp_path):
    table = small[["time", "lon", "lat"]].to_dataframe().assign(id=small.id.values.repeat(300))
    table.to_csv(tmp_path / "in.csv", index=False)
    ridges = driftscale.analyze(tmp_path / "in.csv")
    ridges.to_netcdf(tmp_path / "ridges.nc")
    before = files_of(tmp_path)
    for write, given, name in [
        (driftscale.census, ridges, "in.csv"),
        (driftscale.atlas, ridges, "in.csv"),
        (driftscale.climatology, tmp_path / "ridges.nc", "ridges.nc"),
    ]:
        with pytest.raises(DriftscaleError, match="overlaps the input"):
            write(given, tmp_path / name, overwrite=True)
    assert files_of(tmp_path) == before


@pytest.mark.parametrize(
    ("path", "within"),
    [(r"C:\Data\r.zarr\in.nc", True), ("c:/data/R.ZARR", True), (r"C:\Data\r.zarr2", False)],
)
def test_nesting_by_the_rules_of_windows(path, within):
    assert location._is_within(path, r"C:\Data\r.zarr", ntpath) == within


def test_two_names_of_one_file_overlap(tmp_path):
    """As two spellings do on macOS, though the paths differ."""
    (tmp_path / "in.nc").touch()
    if not (tmp_path / "IN.NC").exists():
        os.link(tmp_path / "in.nc", tmp_path / "IN.NC")
    assert Location.of(tmp_path / "in.nc").overlaps(Location.of(tmp_path / "IN.NC"))
    assert not Location.of(tmp_path / "in.nc").overlaps(Location.of(tmp_path / "in.nc2"))
    assert (Location.of(tmp_path) / "a/b.nc").name == "b.nc"


@pytest.mark.parametrize("lost", ["cyclonic/0", "time/0", "ridge_class", "trajectories/segment/0"])
def test_a_lost_chunk_is_an_error(ridge_store, tmp_path, lost):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    Location.of(store / lost).remove()
    with pytest.raises(DriftscaleError, match=f"not whole: {lost}.* is missing"):
        driftscale.open_ridges(store).load()
        driftscale.open_trajectories(store).load()


@pytest.mark.parametrize("kept", [0, 10, 1000])
def test_a_chunk_that_is_cut_short_is_an_error(ridge_store, tmp_path, kept):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    os.truncate(store / "radius/0", kept)
    with pytest.raises(DriftscaleError, match="radius/0 is cut short"):
        driftscale.climatology(store)


def test_an_atlas_that_lost_a_chunk(ridge_store, tmp_path):
    driftscale.atlas(ridge_store, tmp_path / "a.zarr")
    (tmp_path / "a.zarr/cyclonic/0").unlink()
    with pytest.raises(DriftscaleError, match="cyclonic/0 is missing"):
        driftscale.climatology(tmp_path / "a.zarr")


def test_a_copy_by_xarray_may_leave_out_blank_chunks(small, tmp_path):
    driftscale.ingest(small, tmp_path / "t.zarr")
    xr.open_zarr(tmp_path / "t.zarr").to_zarr(tmp_path / "copy.zarr", zarr_format=2)
    (tmp_path / "copy.zarr/segment/0").unlink(missing_ok=True)
    assert not driftscale.open_trajectories(tmp_path / "copy.zarr").segment.values.any()


@pytest.mark.parametrize("content", [b"", b"\0\5\x16\7\xff\xfe Mac OS X", b"[]", b"{}"])
def test_litter_and_damage_among_the_working_files(small, tmp_path, monkeypatch, content):
    def interrupt(*_):
        raise KeyboardInterrupt

    store = tmp_path / "t.zarr"
    for damaged in ("leases/1.json", "build/plan.json", "build/*/parts/0.json"):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("driftscale.pipeline.runtime.job.Job.gather", interrupt)
            driftscale.ingest(small, store, overwrite=True)
        work = store / ".driftscale"
        (work / "leases").mkdir()
        for folder in (work, work / "leases", *work.glob("build/*/parts")):
            (folder / "._0.json").write_bytes(content)
        next(work.glob(damaged), work / damaged).write_bytes(content)
        tracks = driftscale.ingest(small, store, overwrite=True)
        np.testing.assert_allclose(tracks.lat, small.lat)


def test_a_failed_climatology_keeps_its_figure(ridge_store, tmp_path):
    invoke("climatology", ridge_store, "-o", tmp_path / "c.nc")
    before = files_of(tmp_path)
    with pytest.raises(DriftscaleError):
        invoke("climatology", tmp_path / "absent.zarr", "-o", tmp_path / "c.nc", "--overwrite")
    assert files_of(tmp_path) == before and len(before) == 2


NOTEBOOK = """
import sys, xarray as xr, driftscale
tracks, ridges = sys.argv[1:]
driftscale.analyze(tracks).to_netcdf(ridges)
mine, saved = xr.open_dataset(tracks), xr.open_dataset(ridges)
mine.id.values, saved.trajectory_id.values
for _ in range(3):
    driftscale.ingest(tracks), driftscale.info(tracks), driftscale.ingest(mine.isel(traj=[1]))
    driftscale.census(ridges), driftscale.info(ridges)
mine.close()
for _ in range(3):  # Nor is a file of ours left open, to upset the user's.
    kept = driftscale.ingest(tracks)
    for _ in range(2):
        with xr.open_dataset(tracks) as again:
            assert again.id.values.tolist() == ["a", "b"]
"""


@pytest.mark.slow
def test_a_netcdf_file_that_the_user_has_open(tmp_path):
    ocean = drifters(2, 1400)
    ocean.assign(id=ocean.id.copy(data=["a", "b"])).to_netcdf(tmp_path / "in.nc")
    script = [sys.executable, "-c", NOTEBOOK, tmp_path / "in.nc", tmp_path / "ridges.nc"]
    assert subprocess.run(script).returncode == 0


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("zarr_format", "fill"), [(2, None), (2, 0.0), (3, 0.0)])
@pytest.mark.parametrize("name", ["lat", "time"])
def test_a_lost_chunk_of_an_input_is_not_read_as_zeros(
    ridge_store, tmp_path, zarr_format, fill, name
):
    group = zarr.open_group(path := tmp_path / "in.zarr", mode="w", zarr_format=zarr_format)
    step = np.arange(40.0)
    for key, values in {"time": step, "lon": step / 100 - 40, "lat": step / 100 + 35}.items():
        attrs = {"units": "hours since 2020-01-01"} if key == "time" else {}
        dims = {"dimension_names": ["obs"]} if zarr_format == 3 else {}
        attrs |= {} if dims else {"_ARRAY_DIMENSIONS": ["obs"]}
        options = {"chunks": (10,), "fill_value": fill, "attributes": attrs, **dims}
        group.create_array(key, shape=(40,), dtype="f8", **options)[:] = values
    assert driftscale.ingest(path).fixes_kept == 40
    next((path / name).rglob("2")).unlink()
    with pytest.raises(DriftscaleError, match=f"not whole: {name}/.*2 is missing"):
        driftscale.ingest(path)
    with pytest.raises(DriftscaleError, match=f"not whole: {name}/.*2 is missing"):
        driftscale.locate(driftscale.atlas(ridge_store), path)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_zarr_with_no_names_of_dimensions_is_not_called_corrupt(tmp_path, zarr_format):
    group = zarr.open_group(tmp_path / "in.zarr", mode="w", zarr_format=zarr_format)
    group.create_array("lat", shape=(4,), dtype="f8")
    for function in (driftscale.info, driftscale.ingest):
        with pytest.raises(DriftscaleError, match="'lat', do not name their dimensions"):
            function(tmp_path / "in.zarr")


def test_an_open_dataset_never_shows_what_has_replaced_its_store(tmp_path):
    opened = driftscale.analyze(drifters(2, 800), store := tmp_path / "r.zarr")
    radius = opened.radius.values
    judged = driftscale.significance(store, copies=20)
    rates = driftscale.open_ridges(store).false_discovery_rate.values
    again = driftscale.significance(store, copies=9, seed=1, overwrite=True)
    assert not np.array_equal(again.false_discovery_rate, rates, equal_nan=True)
    np.testing.assert_array_equal(judged.false_discovery_rate, rates)
    np.testing.assert_array_equal(opened.radius, radius)
    driftscale.analyze(drifters(2, 800, seed=1), store, overwrite=True)
    with pytest.raises(DriftscaleError, match="replaced or removed since it was opened"):
        opened.radius.load()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_name_that_is_not_utf8(tmp_path):
    path = tmp_path / os.fsdecode(b"bou\xe9e.csv")
    drifters(1, 800)[["time", "lon", "lat"]].to_dataframe().to_csv(path, index=False)
    ridges = driftscale.analyze(path)
    assert set(ridges.trajectory_id.values) == {r"bou\xe9e"} and r"bou\xe9e.csv" in ridges.source
    assert driftscale.atlas(ridges, tmp_path / "atlas.nc").sizes["eddy"]
