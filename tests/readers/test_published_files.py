"""Files as other people published them. These skip where the data are absent."""

import json

import numpy as np
import pytest

import driftscale

pytestmark = pytest.mark.slow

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


@pytest.mark.parametrize(
    "name",
    ["5900446_Dtraj.nc", "argos_drifters.csv", "Unit1.xlsx", "1995_k_arc.csv"],
)
def test_a_file_that_is_read_rightly_gets_no_warning(shared, name, caplog):
    assert driftscale.ingest(shared / "data/ocean" / name).sizes["obs"] and not caplog.text
