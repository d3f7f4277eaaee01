import logging
import shutil

import numpy as np
import pytest
from support import drifters, ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import ClassRules, DriftscaleError, Filters
from driftscale.core.geometry import Geometry
from driftscale.core.significance.noise import (
    _surface_steps,
    _walk,
    isotropic_spectrum,
    noise_copies,
)
from driftscale.validation.synthetic import Ocean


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


def test_too_little_noise_is_said_and_never_zero(caplog):
    with caplog.at_level(logging.WARNING, "driftscale"):
        ridges = driftscale.significance(
            driftscale.analyze(ragged([(hours(90), *on_sphere(ellipse(90, 5, 5, 24), 0, 45))])),
            copies=2,
        )
    assert (
        ridges.sizes["ridge"]
        and ridges.false_discovery_rate.isnull().all()
        and "too few noise ridges" in caplog.text
    )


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


def test_noise_has_the_records_start_mean_and_variance_but_no_sense_of_rotation():
    track = drifters(1, 4000, seed=3)
    sphere, lon, lat = Geometry(), track.lon.values, track.lat.values
    steps = _surface_steps(sphere.cartesian(lon, lat))
    np.testing.assert_allclose(_walk(lon[0], lat[0], steps), (lon, lat), atol=1e-6)

    def spin(u):
        return np.mean((u[1:] * u[:-1].conj()).imag) / u.var()

    copies = list(noise_copies(lon, lat, sphere, 20, np.random.default_rng(0)))
    velocities = [_surface_steps(sphere.cartesian(*copy)) for copy in copies]
    assert (copies[0][0][0], copies[0][1][0]) == (lon[0], lat[0])
    assert (velocities[0].mean(), velocities[0].var()) == pytest.approx(
        (steps.mean(), steps.var()), rel=1e-4
    )
    assert abs(np.mean([spin(u) for u in velocities])) < 0.05 * abs(spin(steps))


def test_a_one_sided_peak_is_left_out_of_the_noise_spectrum():
    white = np.random.default_rng(0).standard_normal(4000).view(complex)
    spectrum = isotropic_spectrum(white + 3 * np.exp(0.5j * np.arange(2000)))
    assert spectrum.max() < 4 * np.median(spectrum)


@pytest.mark.parametrize("lat", [40, -40])
def test_classes_in_both_hemispheres(lat):
    inertial = 2 * np.pi / (2 * 7.292e-5 * np.sin(np.radians(40)) * 3600)
    sense = np.sign(lat)
    orbits = [
        (20, 18 * sense, 5 * inertial),
        (20, -18 * sense, 5 * inertial),
        (2, -2 * sense, inertial),
        (30, 3, 12 * inertial),
    ]
    ridges = driftscale.analyze(
        ragged([(hours(2000), *on_sphere(ellipse(2000, *orbit), 10, lat)) for orbit in orbits])
    )

    def classes(**rules):
        rows = driftscale.census(ridges, filters=Filters(rules=ClassRules(**rules))).to_dataframe()
        return rows.ridge_class[rows.groupby("trajectory_id").cycles.idxmax()].tolist()

    assert classes() == ["cyclone", "anticyclone", "near_inertial", "wavelike"]
    assert (
        classes(inertial_ratio=0.1)[1] == "near_inertial"
        and classes(wavelike_eccentricity=0.3)[0] == "wavelike"
    )
