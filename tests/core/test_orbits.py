import numpy as np
import pytest

from driftscale.core.geometry import Geometry
from driftscale.core.ridges import reference
from driftscale.core.ridges.orbits import shapes, stand_ins

PLANE = Geometry(False)


def shape_of(tracks, circles, omega):
    """The shapes of ridges with these own-sense circles, at one sample a day."""
    circle, track = np.concatenate(circles), np.concatenate(tracks)
    sizes = np.array([len(one) for one in circles])
    sense = np.array([np.sign(np.angle(one[1] / one[0])) for one in circles])
    centre, own = track - circle, np.repeat(sense, sizes)
    points = {
        "frequency": np.concatenate(omega),
        "semi_major": abs(circle),
        "semi_minor": own * abs(circle),
        "orientation": np.full(len(circle), 0.3),
        "phase": own * (np.angle(circle) - 0.3),
        "displacement_x": circle.real,
        "displacement_y": circle.imag,
        "center_x": centre.real,
        "center_y": centre.imag,
    }
    ridges = {"rowsize": sizes, "rotation": sense, "time_step": np.full(len(sizes), 86400.0)}
    return shapes(ridges, points, PLANE)


def wandering(rng, count, period, sense=1):
    omega = 2 * np.pi / period * np.linspace(0.9, 1.1, count)
    size = np.linspace(*rng.uniform(8, 12, 2), count)
    return size * np.exp(1j * (sense * np.cumsum(omega) + rng.uniform(0, 7))), omega


def currents(rng, count, speed):
    return np.cumsum(rng.normal(0, speed, (count, 2)) @ [1, 1j])


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_is_the_plain_function(seed):
    rng = np.random.default_rng(seed)
    made = [wandering(rng, n, rng.uniform(8, 20), rng.choice([-1, 1])) for n in (35, 90, 700)]
    tracks = [z + 0.2j * z.conj() + currents(rng, len(z), 0.7) for z, _ in made]
    found = shape_of(tracks, *zip(*made, strict=True))
    plain = [reference.ellipticity(track, *own) for track, own in zip(tracks, made, strict=True)]
    np.testing.assert_allclose(np.transpose(found), plain, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("count", [17, 300])
def test_a_drifting_ellipse_gives_its_shape_exactly_though_the_wavelet_shrinks_it(sense, count):
    z, omega = wandering(np.random.default_rng(0), count, 10, sense)
    factor = 0.25 * np.exp(2j * 0.4)
    track = z + factor * z.conj() + (3 - 2j) * np.arange(count)
    found = shape_of([track], [(0.7 + 0.1j) * z], [omega])
    np.testing.assert_allclose([found.squared, found.elongation], [[0.0625], [factor]], rtol=1e-4)


def test_currents_make_no_circle_elliptical():
    rng = np.random.default_rng(1)
    made = [wandering(rng, rng.integers(25, 80), 12) for _ in range(2000)]
    found = shape_of([z + currents(rng, len(z), 2) for z, _ in made], *zip(*made, strict=True))
    assert np.average(abs(found.elongation) ** 2, weights=found.weight) > 0.005
    assert abs(np.average(found.squared, weights=found.weight)) < 0.001


@pytest.mark.parametrize("count", [2, 3, 5, 7])
def test_a_ridge_of_too_few_points_has_no_weight(count):
    z, omega = wandering(np.random.default_rng(2), count, 4)
    found = shape_of([z + currents(np.random.default_rng(3), count, 1)], [z], [omega])
    assert np.isfinite(found).all() and found.weight[0] < (1 if count == 7 else 1e-9)


def test_the_ends_take_the_values_just_inside():
    ridges = {"rowsize": np.array([8, 1, 20]), "cycles": np.array([2, 2, 20])}
    short, lone, long = np.split(stand_ins(ridges), [8, 9])
    assert short.tolist() == [3, 2, 2, 3, 4, 5, 5, 4] and lone.tolist() == [8]
    assert (long - 9).tolist() == [3, 2, *range(2, 18), 17, 16]
