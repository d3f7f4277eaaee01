"""The census on real drifters. These skip where the data are absent."""

import numpy as np
import pytest
import xarray as xr

import driftscale
from driftscale import Cleaning, Filters
from driftscale.core.geometry import Geometry

pytestmark = pytest.mark.slow

EDDIES = Filters(max_false_discovery_rate=0.1, classes=["cyclone", "anticyclone"])


def judged(shared, name):
    return driftscale.significance(driftscale.analyze(shared / "data/ocean" / name))


def test_pack_ice_has_tides_and_no_eddies(shared):
    maps = driftscale.climatology(
        judged(shared, "sea_ice.nc"), filters=Filters(max_false_discovery_rate=0.1)
    )
    mean = maps[["eddy_occurrence", "tidal_occurrence"]].weighted(maps.drifter_days).mean()
    assert mean.eddy_occurrence < 0.01 and mean.tidal_occurrence > 0.1


def test_lumpkins_loopers_are_eddies(shared):
    eddies = driftscale.census(judged(shared, "loopers_lumpkin_med.nc"), filters=EDDIES)
    assert len(np.unique(eddies.trajectory_id)) >= 175


def test_the_nordic_seas_keep_their_eddies(shared):
    assert (
        driftscale.census(judged(shared, "gdp_north.nc"), filters=EDDIES).mean_period > 2
    ).sum() >= 100


def test_a_raw_argos_drifter_has_ridges(shared):
    ridges = driftscale.analyze(shared / "data/ocean/argos_drifters.csv")
    assert driftscale.open_trajectories(ridges).segments == 1
    assert {"anticyclone", "near_inertial"} <= set(driftscale.census(ridges).ridge_class.values)


@pytest.mark.parametrize("cleaning", [None, Cleaning(time_step=240, max_gap=720)])
def test_an_argo_floats_samples_stay_on_its_track(shared, cleaning):
    path = shared / "data/ocean/5900446_Dtraj.nc"
    samples = driftscale.ingest(path, cleaning=cleaning)
    fixes = (
        xr.load_dataset(path)[["JULD", "LONGITUDE", "LATITUDE"]]
        .to_dataframe()
        .dropna()
        .sort_values("JULD")
    )
    times = [t.astype("M8[s]").astype(float) for t in (samples.time.values, fixes.JULD.values)]
    track = [
        np.interp(*times, axis)
        for axis in Geometry().cartesian(fixes.LONGITUDE.values, fixes.LATITUDE.values)
    ]
    off = np.linalg.norm(
        Geometry().cartesian(samples.lon.values, samples.lat.values) - track, axis=0
    )
    assert samples.segments == 1 and samples.rowsize > 190
    assert off.max() < 25  # A float goes about 20 km between surfacings.
