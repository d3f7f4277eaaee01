import logging
import shutil

import numpy as np
import pytest
from support import F0, drifters, ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import ClassRules, DriftscaleError, Execution, Filters
from driftscale.core.geometry import Geometry
from driftscale.core.significance import false_discovery
from driftscale.core.significance.noise import Noise, _surface_steps, _walk
from driftscale.core.tracks import join
from driftscale.validation import oceans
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


def spin(u):
    return np.mean((u[1:] * u[:-1].conj()).imag) / u.var()


def test_noise_has_the_records_start_mean_and_variance_and_only_the_wind_turns_it():
    track = drifters(1, 4000, seed=3)
    sphere, lon, lat = Geometry(), track.lon.values, track.lat.values
    steps = _surface_steps(sphere.cartesian(lon, lat))
    np.testing.assert_allclose(_walk(lon[0], lat[0], steps), (lon, lat), atol=1e-6)
    noise, spins = Noise(lon, lat, 3600.0, sphere), []
    for spectrum in (noise.turbulence(), noise.background()):
        copies = list(noise.copies(spectrum, 20, np.random.default_rng(0)))
        velocities = [_surface_steps(sphere.cartesian(*copy)) for copy in copies]
        assert (copies[0][0][0], copies[0][1][0]) == (lon[0], lat[0])
        assert (velocities[0].mean(), velocities[0].var()) == pytest.approx(
            (steps.mean(), steps.var()), rel=1e-4
        )
        spins.append(np.mean([spin(u) for u in velocities]))
    assert spins[1] < 0 and abs(spins[0]) < 0.05 * abs(spins[1])  # Anticyclonic, in the north.


@pytest.mark.parametrize(
    ("turns_an_hour", "in_turbulence", "in_background"),
    [
        ([1 / 100], False, False),  # A cyclone.
        ([-1 / 200], False, False),  # An anticyclone.
        ([-F0 * 3600 / (2 * np.pi)], False, True),  # Inertial loops.
        ([1 / 12.42, -1 / 12.42], False, True),  # A tide, on both sides.
        ([1 / 100, -1 / 100], True, True),  # A wave.
    ],
)
def test_what_each_kind_of_noise_keeps(turns_an_hour, in_turbulence, in_background):
    white = np.random.default_rng(0).standard_normal(8000).view(complex)
    path = np.cumsum(
        white + 3 * np.exp(2j * np.pi * np.outer(turns_an_hour, np.arange(4000))).sum(0)
    )
    noise = Noise(path.real, path.imag, 3600.0, Geometry(False, f0=F0))
    peaks = [
        spectrum.max() > 10 * np.median(spectrum)
        for spectrum in (noise.turbulence(), noise.background())
    ]
    assert peaks == [in_turbulence, in_background]


def test_position_noise_is_measured():
    x, y = np.random.default_rng(0).normal(0, 0.1, (2, 5000))
    assert np.sqrt(Noise(x, y, 3600.0, Geometry(False)).position_variance()) == pytest.approx(
        0.1, rel=0.15
    )


def entries(scores, km=0.0, cyclonic=True, frequency=0.1, first_row=0):
    count = len(scores)
    place = np.zeros((3, count)) + km
    return false_discovery.binned(np.array(scores, float), np.full(count, frequency), place) | {
        "cyclonic": np.full(count, cyclonic),
        "row": first_row + np.arange(count) % 10,
        "beneath": np.full(count, -1),
    }


@pytest.mark.parametrize(
    "elsewhere", [{"km": 5000.0}, {"km": 700.0}, {"cyclonic": False}, {"frequency": 0.4}], ids=str
)
def test_no_ridge_borrows_from_another_sea_sense_or_frequency(elsewhere):
    """Half of the copies match the lone ridge, whatever its 200 strong neighbours."""
    real = join([entries([2.0], **elsewhere), entries([9.0] * 200)])
    noise = join([entries([3.0] * 5 + [1.0] * 50, **elsewhere), entries([1.0] * 50)])
    rates = false_discovery.rates(real, noise, copies=10)
    assert rates[0] >= 0.5 and rates[1:].max() < 0.01


def test_the_rate_is_the_ratio_of_counts():
    real, noise = entries([2.0] * 40 + [8.0] * 40), entries([3.0] * 39 + [1.0] * 500)
    real["row"][:] = noise["row"][:] = 0
    np.testing.assert_allclose(
        false_discovery.rates(real, noise, 10)[[0, -1]], [40 / 10 / 80, 1 / 10 / 40]
    )


@pytest.mark.slow
def test_one_float_in_an_empty_sea_seldom_has_an_eddy():
    """The rate promises at most 4 of 40 on average; over 8 would happen once in 60 times."""
    rng, fooled = np.random.default_rng(0), 0
    for _ in range(40):
        lat = rng.uniform(20, 50)
        currents = oceans.turbulence(rng, 6000, 0.1) + oceans.wind_driven(rng, 6000, 0.15, lat)
        track = oceans.released(oceans.drift(currents), 0, lat).where(slice(None, None, 3))
        ridges = driftscale.significance(driftscale.analyze(oceans.as_dataset([track])), copies=100)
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


def test_tides_are_a_class_with_adjustable_rules():
    periods = [(23.93, 1), (12.42, 1), (12.42, -1), (25.8, 0.05), (18, 1), (36, 1)]
    tracks = [(hours(1500), *on_sphere(ellipse(1500, 3, 3 * b, p), 0, 45)) for p, b in periods]
    tracks.append((hours(1500), *on_sphere(ellipse(1500, 3, -3, 23.93), 0, 30)))
    ridges = driftscale.analyze(ragged(tracks))
    ridges = ridges.driftscale.where(ridges.cycles > 20)

    def classes(**rules):
        return driftscale.census(
            ridges, filters=Filters(rules=ClassRules(**rules))
        ).ridge_class.values.tolist()

    assert ridges.ridge_class.values.tolist() == [4, 4, 4, 4, 0, 0, 2]
    assert classes(tidal_periods=[])[:4] == ["cyclone", "cyclone", "near_inertial", "wavelike"]
    assert classes(tidal_periods=[(17, 19)])[4] == classes(inertial_tolerance=0)[6] == "tidal"
    maps = driftscale.climatology(ridges)
    shares = [
        (maps[f"{k}_occurrence"] * maps.drifter_days).sum() / maps.drifter_days.sum()
        for k in ("tidal", "eddy")
    ]
    assert shares == pytest.approx([4 / 7, 2 / 7], abs=0.01)
    with pytest.raises(DriftscaleError, match="pairs of hours"):
        ClassRules(tidal_periods=(11, 13))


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
