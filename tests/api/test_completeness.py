"""Orbits that are added to a user's tracks, and the share of them that is found."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import command

import driftscale
from driftscale import DriftscaleError, Execution
from driftscale.core.geometry import Geometry
from driftscale.core.significance.injection import Orbit, add_orbit
from driftscale.validation import oceans

BINS = {"periods": [4, 8], "speeds": [0.001, 0.002, 0.5, 0.6]}


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    rng, store = np.random.default_rng(0), tmp_path_factory.mktemp("judged") / "r.zarr"
    tracks = [
        oceans.released(oceans.drift(oceans.turbulence(rng, 4000, 0.1)), 180, lat)
        for lat in (35, -35, 40, -40, 0)
    ]
    driftscale.analyze(oceans.as_dataset([t.where(slice(None, None, 6)) for t in tracks]), store)
    driftscale.significance(store, copies=5)
    return store


@pytest.fixture
def store(judged, tmp_path):
    return shutil.copytree(judged, tmp_path / "r.zarr")


@pytest.mark.parametrize("lat", [40.0, -40.0])
def test_an_added_orbit_has_its_period_speed_and_sense(lat):
    hours = np.arange(3000)
    samples = {"time": hours * 3_600_000_000, "x": 0.0 * hours, "y": lat + 0.0 * hours}
    samples |= {"segment": 0 * hours, "bridged": hours < 0}
    add_orbit(samples, Orbit(500, 2500, 5.0, 0.3, True), Geometry())
    ridges = driftscale.analyze_trajectory(
        hours.astype("M8[h]"), lon=samples["x"], lat=samples["y"]
    )
    ridge = driftscale.census(ridges).to_dataframe().sort_values("cycles").iloc[-1]
    assert ridge.ridge_class == "cyclone" and ridge.mean_period == pytest.approx(5, rel=0.05)
    assert abs(ridge.interior_velocity) == pytest.approx(0.3, rel=0.02)


def test_strong_orbits_of_both_senses_are_found_and_faint_ones_are_not(store):
    before = driftscale.open_trajectories(store).load()
    result = driftscale.completeness(store, orbits=150, **BINS)
    assert result.added.min() > 10 and result.added.sum() <= 150
    assert (result.share_found.isel(speed=-1) > 0.9).all()
    assert (result.share_found.isel(speed=0) < 0.1).all()
    assert (result.share_found <= result.share_on_ridge).all()
    assert driftscale.open_trajectories(store).load().identical(before)


def test_the_seed_fixes_it_and_the_report_shows_it_until_the_rates_change(store, tmp_path):
    def is_shown():
        driftscale.report(store, tmp_path / "r.html", overwrite=True)
        return "What the census misses" in (tmp_path / "r.html").read_text("utf-8")

    one, other = (
        driftscale.completeness(store, orbits=10, execution=Execution(partition_size=size), **BINS)
        for size in (1, 10**9)
    )
    assert one.identical(other) and is_shown()
    assert driftscale.plot.completeness(store).axes[0].get_title("left") == "Periods of 4 to 8 days"
    driftscale.significance(store, copies=2, overwrite=True)
    assert not is_shown()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"periods": [400, 800]}, "fits in the tracks"),
        ({"periods": [8, 4]}, "rising edges"),
        ({"speeds": 0.2}, "rising edges"),
        ({"speeds": [0, 1]}, "Each of the speeds"),
        ({"orbits": 0}, "orbits"),
    ],
)
def test_bad_options_are_refused(judged, options, said):
    with pytest.raises(DriftscaleError, match=said):
        driftscale.completeness(judged, **options)


def test_it_needs_the_test_first(ridge_store):
    with pytest.raises(DriftscaleError, match=r"driftscale\.significance"):
        driftscale.completeness(ridge_store)


@pytest.mark.slow
def test_the_command_writes_a_table_and_a_figure(store):
    line = ["completeness", "r.zarr", "-o", "c.csv", "--orbits", "20", "--periods", "4,8,16"]
    done = command(*line, cwd=store.parent)
    assert done.returncode == 0 and "of the anticyclones were found" in done.stdout, done.stderr
    table = pd.read_csv(store.parent / "c.csv")
    assert len(table) == 2 * 2 * 4 and set(table.period_to) == {8, 16}
    assert (store.parent / "c.png").exists()
    assert "--overwrite" in command(*line, cwd=store.parent).stderr


def test_info_describes_the_result(store):
    result = driftscale.completeness(store, orbits=4, periods=[3, 5])
    assert driftscale.info(result).startswith("the Dataset: completeness\n  Found")
