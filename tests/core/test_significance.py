import shutil

import numpy as np
import pytest
from support import drifters, ellipse, hours, on_sphere, ragged
from synthetic import Ocean

import driftscale
from driftscale import DriftscaleError, Execution, Filters
from driftscale.core.significance.scores import NoiseTest
from driftscale.options import EDDY_CLASSES
from driftscale.pipeline.significance import add_significance
from driftscale.storage.ridge_store import RidgeStore
from driftscale.validation import oceans


def rated(tracks):
    return driftscale.census(driftscale.significance(driftscale.analyze(tracks))).to_dataframe()


@pytest.mark.slow
def test_with_no_eddies_next_to_nothing_is_significant():
    ridges = rated(
        drifters(120, 3000, seed=1, eddy_share=0, ocean=Ocean(inertial_speed=0, current_memory=1))
    )
    assert len(ridges) > 100 and (ridges.false_discovery_rate < 0.1).mean() < 0.02
    assert not (ridges.false_discovery_rate == 0).any()


@pytest.mark.slow
def test_planted_eddies_are_found_and_few_finds_are_false():
    tracks = drifters(120, 3000, seed=2, eddy_share=0.5)
    ridges = rated(tracks)
    kept = ridges[
        (ridges.false_discovery_rate <= 0.1) & ridges.ridge_class.isin(["cyclone", "anticyclone"])
    ]
    planted = tracks.planted_ratio.values[kept.trajectory_id]
    true = (np.abs(kept.frequency_ratio - planted) < 0.3 * np.abs(planted)) & (
        kept.first_sample < 1400
    )
    assert kept.trajectory_id[true].nunique() > 0.9 * 60 and 1 - true.mean() <= 0.1
    assert ((kept.ridge_class == "cyclone") == (planted > 0))[true].all()


def test_the_equator_is_not_judged_and_only_eddies_have_a_probability():
    loops = [(ellipse(3000, 20, 20, 600), 3), (ellipse(3000, 20, 20, 600), 12)]
    loops.append((ellipse(3000, 2, -2, 17), 45))
    ridges = rated(ragged([(hours(3000), *on_sphere(z, 0, lat)) for z, lat in loops]))
    longest = ridges.loc[ridges.groupby("trajectory_id").cycles.idxmax()]
    assert longest.ridge_class.tolist() == ["cyclone", "cyclone", "near_inertial"]
    np.testing.assert_allclose(longest.eddy_probability, [np.nan, 1, np.nan], atol=0.01)
    np.testing.assert_allclose(longest.false_discovery_rate, [np.nan, 0, 0], atol=0.01)
    assert list(ridges)[25:27] == ["mean_period", "eddy_probability"]  # Where 0.3 had them.


def test_far_seas_change_no_verdict():
    rng = np.random.default_rng(0)

    def sea(lon, lat, speed):
        paths = (oceans.drift(oceans.turbulence(rng, 4000, 0.15)) for _ in range(8))
        paths = (z + oceans.Orbit(17 * k, 6, 4, speed).path(4000) for k, z in enumerate(paths))
        return [oceans.released(z, lon, lat).where(slice(None, None, 6)) for z in paths]

    home = sea(0, 40, 0.15)
    alone, together = (
        driftscale.significance(driftscale.analyze(oceans.as_dataset(tracks)), copies=3)
        for tracks in (home, home + sea(0, 8, 0) + sea(90, 40, 0.5))
    )
    assert alone.eddy_probability.std() > 0.1
    for name in ("eddy_probability", "false_discovery_rate"):
        np.testing.assert_allclose(alone[name], together[name][: alone.sizes["ridge"]], atol=1e-5)


def test_records_with_no_copy_are_judged_by_their_neighbours_noise(tmp_path):
    rng, orbit = np.random.default_rng(0), oceans.Orbit(30, 6, 6, 0.4).path(4000)
    paths = (oceans.drift(oceans.turbulence(rng, 4000, 0.15)) for _ in range(60))
    tracks = [
        oceans.released(z + orbit * (row % 2), 0, 40).where(slice(None, None, 6))
        for row, z in enumerate(paths)
    ]
    driftscale.analyze(oceans.as_dataset(tracks), store := tmp_path / "r.zarr")
    add_significance(RidgeStore(store), NoiseTest(0.5, 0, 2.0, wind=False), None, False)
    eddies = driftscale.census(store, filters=Filters(classes=EDDY_CLASSES)).to_dataframe()
    kept = eddies.trajectory_id[eddies.false_discovery_rate <= 0.1]
    assert eddies.eddy_probability.notna().all()
    assert kept[kept % 2 == 1].nunique() >= 28 and (kept % 2 == 0).mean() < 0.15


def test_rates_are_replaced_only_on_request(ridge_store, tmp_path):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    with pytest.raises(DriftscaleError, match=r"driftscale\.significance"):
        driftscale.climatology(store, filters=Filters(max_false_discovery_rate=0.1))
    first = driftscale.significance(store, copies=3).false_discovery_rate.load()
    assert driftscale.significance(store, copies=3).false_discovery_rate.equals(first)
    with pytest.raises(DriftscaleError, match="overwrite=True"):
        driftscale.significance(store, copies=3, seed=1)
    assert not driftscale.significance(
        store, copies=3, seed=1, overwrite=True
    ).false_discovery_rate.equals(first)


@pytest.mark.slow
def test_one_float_in_an_empty_sea_seldom_has_an_eddy():
    """The rate promises at most 4 of 40 on average; over 8 would happen once in 60 times."""
    rng, fooled = np.random.default_rng(0), 0
    for _ in range(40):
        lat = rng.uniform(20, 50)
        currents = oceans.turbulence(rng, 6000, 0.1) + oceans.wind_driven(rng, 6000, 0.15, lat)
        track = oceans.released(oceans.drift(currents), 0, lat).where(slice(None, None, 3))
        ridges = driftscale.significance(driftscale.analyze(oceans.as_dataset([track])))
        fooled += bool(((ridges.false_discovery_rate <= 0.1) & (ridges.ridge_class < 2)).any())
    assert fooled <= 8


def test_buoys_at_rest_have_no_eddies():
    rng = np.random.default_rng(0)
    moored = oceans.released(np.zeros(2000, complex), 5, 50)
    ridges = driftscale.analyze(
        oceans.as_dataset([oceans.with_errors(moored, rng, 0.1) for _ in range(10)])
    )
    assert (ridges.ridge_class < 2).sum() > 20
    assert not (driftscale.significance(ridges, copies=10).false_discovery_rate <= 0.1).any()


def test_partitioning_changes_no_rate(ridge_store, tmp_path):
    one, other = (
        driftscale.significance(
            shutil.copytree(ridge_store, tmp_path / f"{size}.zarr"),
            copies=4,
            execution=Execution(partition_size=size),
        )
        for size in (1, 10**9)
    )
    np.testing.assert_array_equal(one.false_discovery_rate, other.false_discovery_rate)
