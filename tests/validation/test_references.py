"""Against jLab's results and published files. These skip where the data are absent."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support import ROOT, command, ridge

import driftscale

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("jet2011", ["--preset", "lilly2011"]),
        ("atlantic", []),
        ("atlantic", ["--density", "8"]),
        ("atlantic_trimmed", ["--trim", "0.5"]),
    ],
)
def test_jlabs_ridges(shared, tmp_path, name, options):
    source, store = shared / f"data/{name.removesuffix('_trimmed')}.nc", tmp_path / "r.zarr"
    assert command("analyze", source, "-o", store, *options).returncode == 0
    tool = [sys.executable, shared / "tools/compare_ridges.py"]
    result = subprocess.run(
        [*tool, store, shared / f"reference/{name}_ridges.nc"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout


def test_the_papers_four_ridges(shared):
    ridges = driftscale.analyze(
        shared / "data/jet2011.nc", settings="lilly2011", selection=driftscale.Selection(ids=80)
    )
    expected = [
        (5.5, 77.6, 2.45, 24.3),
        (67.8, 122.6, 4.30, 54.5),
        (79.9, 125.7, 22.1, 26.9),
        (192.2, 212.0, 5.16, 0.44),
    ]
    assert ridges.sizes["ridge"] == 4
    for index, (start, end, period, radius) in enumerate(expected):
        found = ridge(ridges, index)
        days = (found.time.values[[0, -1]] - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
        assert days == pytest.approx([start, end], abs=0.25)
        assert (np.median(2 * np.pi / found.frequency), found.radius.median()) == pytest.approx(
            (period, radius), rel=0.015
        )


def test_jlabs_transform(shared):
    track = xr.load_dataset(shared / "data/jet2011.nc").sel(trajectory=80)
    reference = xr.load_dataset(shared / "reference/jet2011_transform80.nc")
    x = np.unwrap(track.x, period=track.x.modulo)
    ours = driftscale.wavelet_transform(track.time, x=x, y=track.y, settings="lilly2011").isel(
        time=reference.sample.values
    )
    # jLab's top scale is rounded to one part in 6,000, and so all of its scales are.
    np.testing.assert_allclose(ours.frequency * 0.17876077, reference.scale_frequency, rtol=2e-4)
    error = (
        np.stack([ours.transform_x, ours.transform_y])
        - (reference.w_real + 1j * reference.w_imag).values
    )
    assert (np.linalg.norm(error, axis=0).max(axis=0) < 5e-4 * ours.norm.max("time")).all()


def test_the_meddy_is_significant_and_inertial_loops_are_no_eddies(shared, tmp_path):
    subprocess.run(
        [
            sys.executable,
            ROOT / "examples/file_to_report.py",
            shared / "data/atlantic.nc",
            tmp_path,
        ],
        check=True,
    )
    ridges = driftscale.census(tmp_path / "ridges.zarr").to_dataframe()
    meddy = ridges[ridges.trajectory_id == "ebasn33"].sort_values("cycles").iloc[-1]
    assert (
        meddy.ridge_class == "anticyclone"
        and meddy.false_discovery_rate < 0.1
        and meddy.cycles > 40
    )
    loops = ridges[
        (ridges.trajectory_id == "gdp44000") & ridges.frequency_ratio.between(-1.3, -0.7)
    ]
    assert len(loops) > 30 and not loops.ridge_class.isin(["cyclone", "anticyclone"]).any()
    assert "ebasn33" in (tmp_path / "report.html").read_text("utf-8")


def test_one_float_alone_can_be_judged(shared):
    ridges = driftscale.analyze(
        shared / "data/atlantic.nc", selection=driftscale.Selection(ids="ebasn33")
    )
    assert driftscale.significance(ridges).false_discovery_rate.max() < 0.01


FIELD = {
    "buoydata_1_5000_test.dat": (3, 4182),
    "erddap_hourly_116362.csv": (1, 73),
    "CaribbeanCurrent_1994_every100th.zarr": (308, 45069),
    "Output.zarr": (10, 85),
    "opendrift_using_moana.nc": (100, 3712),
    "data_drift_waves_Barents_2021_02.nc": (6, 1233),
    "SPOT-1386_download.csv": (1, 356),
    "cr-oot-A.nc": (1000, 6610),
    "ir-multiple.nc": (10, 213),
    "GL_TS_DC_2300691.nc": (1, 1021),
    "drifters_raw.csv": (8, 19513),
}


@pytest.mark.parametrize("name", FIELD)
def test_every_published_fix_is_accounted_for(shared, name):
    tracks = driftscale.ingest(shared / "data/field" / name)
    assert (tracks.sizes["traj"], (tracks.fixes_read - tracks.dropped_missing).sum()) == FIELD[name]
    dropped = sum(tracks[reason] for reason in tracks if reason.startswith("dropped_"))
    np.testing.assert_array_equal(tracks.fixes_kept + dropped, tracks.fixes_read)
    ridges = driftscale.analyze(
        tracks, settings="eddies" if "lon" in tracks.coords else "lilly2011"
    )
    totals = json.loads(ridges.totals)
    assert totals["trajectories"] == FIELD[name][0] and "status: failed" not in totals


def test_what_each_published_file_is_known_for(shared):
    def ingest(name, **options):
        return driftscale.ingest(shared / "data/field" / name, **options)

    assert ingest("drifters_raw.csv").dropped_duplicate.sum() == 7001
    assert ingest("Output.zarr").x[0] == 3
    assert (ingest("CaribbeanCurrent_1994_every100th.zarr").dropped_stranded > 0).sum() >= 175
    gdp = ingest("buoydata_1_5000_test.dat")
    first = gdp.isel(obs=slice(0, gdp.rowsize.values[0]))
    np.testing.assert_array_equal(first.drogue_status, first.time < np.datetime64("1988-08-26"))
    copernicus = ingest("GL_TS_DC_2300691.nc", reading=driftscale.Reading(keep=["TEMP"]))
    assert copernicus.segments > 1 and 24 < copernicus.TEMP.median() < 32
