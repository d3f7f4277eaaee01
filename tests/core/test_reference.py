"""The plain reference against known signals, and the fast path against the reference."""

import numpy as np
import pandas as pd
import pytest
from support import F0, hours, on_sphere

import driftscale
from driftscale import Cleaning, DriftscaleError, Settings
from driftscale.core.geometry import Geometry
from driftscale.core.ridges import reference

SAMPLES = 2000


def modulated_ellipse(t):
    """Equation 3 as x + iy in km, with a size, shape, orientation and frequency that all change."""
    s = t / SAMPLES
    a, b, theta = 26 + 8 * np.sin(5 * s), 11 + 4 * np.cos(7 * s), 3 * s
    phi = 0.1 * t * (1 + 0.3 * s)
    w = np.exp(1j * phi) * np.array(
        [a * np.cos(theta) + 1j * b * np.sin(theta), a * np.sin(theta) - 1j * b * np.cos(theta)]
    )
    return w, a, b


def interior(ridges):
    """The longest ridge of `joint_ridges`, clear of the record's ends."""
    edges, row = np.r_[0, np.cumsum(ridges.rowsize.values)], ridges.rowsize.values.argmax()
    return ridges.isel(obs=slice(edges[row] + 300, edges[row + 1] - 300))


def true_velocity(t):
    """V by its definition, from the exact rate of change of the analytic signal."""
    u = (modulated_ellipse(t + 1e-3)[0] - modulated_ellipse(t - 1e-3)[0]) / 2e-3
    return np.sqrt((u[0] * u[1].conj()).imag)


def test_a_modulated_ellipse_by_both_paths():
    w, a, b = modulated_ellipse(np.arange(SAMPLES, dtype=float))
    plain = interior(driftscale.joint_ridges(w.real.T))
    t = plain.sample.values
    np.testing.assert_allclose(plain.radius, np.sqrt(a * b)[t], rtol=3e-3)
    np.testing.assert_allclose(plain.eccentricity, np.sqrt(1 - (b / a) ** 2)[t], atol=5e-3)
    np.testing.assert_allclose(plain.velocity, true_velocity(t), rtol=3e-3)
    np.testing.assert_allclose(plain.oscillation + 1j * plain.quadrature, w.T[t], atol=0.3)
    fast = driftscale.analyze_trajectory(hours(SAMPLES), x=w.real[0], y=w.real[1], coriolis=(F0, 0))
    velocity = fast.driftscale.ridge(fast.rowsize.values.argmax()).velocity.sel(
        time=hours(SAMPLES)[t]
    )
    np.testing.assert_allclose(velocity, true_velocity(t) / 3.6, rtol=3e-3)


@pytest.mark.parametrize("components", [3, 5])
def test_an_ellipse_in_any_plane_of_a_larger_space(components):
    w, a, b = modulated_ellipse(np.arange(SAMPLES, dtype=float))
    basis = np.linalg.qr(np.random.default_rng(components).normal(size=(components, 2)))[0]
    found = interior(driftscale.joint_ridges((basis @ w.real).T + 7, time_step=0.5))
    t = found.sample.values
    np.testing.assert_allclose(found.semi_major, a[t], rtol=5e-3)
    np.testing.assert_allclose(found.semi_minor, b[t], rtol=5e-3)
    np.testing.assert_allclose(found.velocity, 2 * true_velocity(t), rtol=3e-3)


def test_one_real_or_complex_component():
    phase = 0.2 * np.arange(SAMPLES)
    line = interior(driftscale.joint_ridges(3 * np.cos(phase)))
    np.testing.assert_allclose(
        [line.semi_major, 15 * line.frequency, 3 * line.eccentricity], 3, rtol=2e-3
    )
    circle = interior(driftscale.joint_ridges(np.exp(-1j * phase), settings="eddies", coriolis=0.5))
    np.testing.assert_allclose(circle.velocity, -0.2, rtol=2e-3)
    lines = [0.1 * k * np.arange(300.0 + k) + k for k in range(20)]
    for nothing in (*lines, np.arange(500.0), np.zeros((500, 3)), np.ones(2)):
        assert driftscale.joint_ridges(nothing).sizes["ridge"] == 0


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (np.r_[np.ones(50), np.nan], {}, "missing at 1 samples, first at 50"),
        (np.ma.masked_greater(np.arange(50), 47), {}, "missing at 2"),
        (np.ones((2, 50)), {}, "transposing"),
        (np.ones((5, 5, 5)), {}, "shape"),
        (np.ones((50, 3)), {"settings": Settings(band=None)}, "sense of rotation"),
        (np.ones((50, 2)), {"settings": "eddies"}, "coriolis"),
        (np.ones(50), {"time_step": 0}, "time_step"),
    ],
)
def test_bad_signals_are_refused(signal, options, message):
    with pytest.raises(DriftscaleError, match=message):
        driftscale.joint_ridges(signal, **options)


def random_track(rng):
    """Red noise, a drift, and two modulated ellipses at different scales, as x + iy in km."""
    t = np.arange(SAMPLES)
    track = np.cumsum(rng.normal(0, 0.15, 2 * SAMPLES).view(complex) + rng.normal(0, 0.1))
    for size, period in ((25, rng.uniform(70, 130)), (4, rng.uniform(12, 25))):
        slow = np.sin(t / rng.uniform(150, 400, (4, 1)) + rng.uniform(0, 6, (4, 1)))
        phi = np.cumsum(2 * np.pi / period * (1 + 0.2 * slow[0]))
        aspect = rng.choice([-1, 1]) * (0.6 + 0.3 * slow[1])
        track += (
            size
            * (1 + 0.4 * slow[2])
            * np.exp(2j * slow[3])
            * (np.cos(phi) + 1j * aspect * np.sin(phi))
        )
    return track


def plain_table(position, settings, f, spherical):
    """The reference's ridge points of an hourly track, in a store's units."""
    x, up = (position, position) if spherical else (reference.without_line(position), None)
    tables = []
    for sample, omega, w in reference.ridges(x, settings, f * 3600, up):
        if spherical:
            w, _ = reference.on_sphere(w, position[:, sample])
        a, b, *_ = reference.ellipse(w)
        columns = {
            "time": hours(SAMPLES)[sample],
            "frequency": omega * 24,
            "radius": reference.radius(a, b),
            "velocity": reference.velocity(w) / 3.6,
            "eccentricity": reference.eccentricity(a, b),
            "semi_major": a,
            "displacement_x": w[0].real,
            "displacement_y": w[1].real,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize("spherical", [False, True], ids=["plane", "sphere"])
@pytest.mark.parametrize(
    ("seed", "preset", "changes"),
    [
        (0, "eddies", {}),
        (1, "lilly2011", {}),
        (2, "eddies", {"density": 6, "one_sided": False, "min_cycles": 3, "trim": 0.5}),
        (3, "eddies", {"wavelet_duration": 4.5, "band": (0.05, 1.2), "density": 8}),
        (4, "lilly2011", {"gamma": 2, "min_amplitude": 2, "one_sided": True}),
        (5, "lilly2011", {"longest_period": 200, "max_link_cost": 0.1, "nyquist_limit": 0.01}),
    ],
    ids=str,
)
def test_the_fast_path_gives_the_references_answers(seed, preset, changes, spherical):
    """The bounds are those that we hold ourselves to against jLab."""
    rng, settings = np.random.default_rng([seed, spherical]), Settings.preset(preset, **changes)
    track = random_track(rng)
    if spherical:
        geometry = Geometry()
        x, y = on_sphere(track, rng.uniform(-180, 180), rng.choice([-1, 1]) * rng.uniform(30, 70))
        given = {"lon": x, "lat": y}
    else:
        geometry, x, y = Geometry(False, f0=F0, beta=2e-11), track.real, track.imag
        given = {"x": x, "y": y, "coriolis": (F0, 2e-11)}
    plain = plain_table(geometry.cartesian(x, y), settings, np.abs(geometry.coriolis(y)), spherical)
    fast = driftscale.analyze_trajectory(
        hours(SAMPLES), **given, settings=settings, cleaning=Cleaning(max_speed=0)
    )
    fast = fast.driftscale.to_dataframe()

    pairs = plain.merge(fast, on="time", suffixes=("", "_fast"))
    pairs = pairs[(pairs.frequency_fast / pairs.frequency - 1).abs() < 0.1]
    assert len(plain) > SAMPLES and len(pairs) > 0.98 * max(len(plain), len(fast))
    scales = {
        "eccentricity": 1,
        "displacement_x": pairs.semi_major,
        "displacement_y": pairs.semi_major,
    }
    for name in ("frequency", "radius", "velocity", *scales):
        error = ((pairs[f"{name}_fast"] - pairs[name]) / scales.get(name, pairs[name])).abs()
        assert error.median() < 0.005 and error.quantile(0.95) < 0.05, name
