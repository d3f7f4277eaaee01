"""The wavelets, and the fast path against a plain dense transform."""

import numba
import numpy as np
import pytest
from support import ellipse
from synthetic import Eddy, Ocean, drifter_track

from driftscale import Settings
from driftscale.core import trigonometry
from driftscale.core.fft import fast_length, fft
from driftscale.core.geometry import Geometry
from driftscale.core.ridges import reference
from driftscale.core.ridges.search import find_ridges, prepare, search
from driftscale.core.ridges.windows import RidgeBatch
from driftscale.core.tracks import Segments
from driftscale.core.wavelets.morse import morse_wavelet, scale_grid, upper_flank
from driftscale.core.wavelets.pyramid import WINDOW, Pyramid


@pytest.mark.parametrize(("beta", "gamma"), [(2, 3), (1, 1), (30, 3), (4, 12)])
def test_wavelet_is_analytic_with_peak_two_and_duration_p(beta, gamma):
    u = np.array([-1, 0, 1 - 1e-4, 1, 1 + 1e-4])
    psi = morse_wavelet(u, beta, gamma)
    assert psi[[0, 1, 3]] == pytest.approx([0, 0, 2])
    assert -np.diff(psi[2:], 2)[0] / 1e-8 / 2 == pytest.approx(beta * gamma, rel=1e-3)
    assert morse_wavelet(np.array(upper_flank(0.2, beta, gamma)), beta, gamma) == pytest.approx(0.4)


def test_the_papers_scales():
    periods = (
        2 * np.pi / scale_grid(Settings.preset("lilly2011"), 2001, 0, 0).frequencies() * 0.17876077
    )
    assert len(periods) == 104
    assert periods[[0, -1]] == pytest.approx([0.61, 103], rel=0.005)


@pytest.mark.parametrize("samples", [1000, 1001])
def test_dense_transform_of_a_cosine_is_its_analytic_signal(samples):
    phase = 0.3 * np.arange(samples) + 1
    w = reference.transform(5 * np.cos(phase)[None], np.array([0.3]), 2, 3)[0, :, 0]
    np.testing.assert_allclose(w[300:700], 5 * np.exp(1j * phase[300:700]), atol=1e-3)


def test_arctangent():
    y, x = np.random.default_rng(0).normal(size=(2, 2000))
    fast = numba.njit(lambda y, x: trigonometry.arctan2(y, x))
    assert np.abs([fast(*p) for p in zip(y, x, strict=True)] - np.arctan2(y, x)).max() < 4e-7
    assert fast(0.0, 0.0) == 0


def test_cosine_and_sine():
    angles = np.linspace(-10, 10, 2001, dtype=np.float32)
    fast = numba.njit(lambda angle: trigonometry.cos_and_sin(angle))
    exact = np.exp(1j * angles.astype(float))
    assert np.abs([complex(*fast(angle)) for angle in angles] - exact).max() < 1e-6


def test_fast_lengths_waste_little():
    for n in range(9, 5000):
        assert n <= fast_length(n) < 1.34 * n
        assert fast_length(n, 16) % 16 == 0


@pytest.mark.parametrize("length", [8, 40, 384, 20480])
def test_a_rows_fft_is_right_and_owes_nothing_to_its_neighbours(length):
    rows = np.random.default_rng(0).normal(size=(37, 2 * length - 4)).view(complex)
    together = fft(rows, length)
    np.testing.assert_allclose(together, np.fft.fft(rows, length), atol=1e-5 * length**0.5)
    assert together.tobytes() == np.array([fft(row, length) for row in rows]).tobytes()


@pytest.mark.parametrize(
    ("geometry", "settings"),
    [
        (Geometry(), Settings()),
        (Geometry(), Settings(density=8, trim=0.5)),
        (Geometry(False, x_modulo=40.0, f0=1e-4, beta=2e-11), Settings()),
        (Geometry(False), Settings.preset("lilly2011")),
    ],
)
def test_a_record_has_the_same_ridges_alone_as_in_a_batch(geometry, settings):
    rng = np.random.default_rng(0)
    sizes = rng.permutation([2, 9, 120, 120, 121, 700, 2500, 6000, *rng.integers(20, 400, 12)])
    sizes = np.r_[sizes, 12_500, 3, 12_500]  # Windows of their own, of which one has no scales.
    steps = rng.choice([3600.0, 21600.0], len(sizes))
    tracks = [
        drifter_track(rng, size, step, (0, rng.uniform(-70, 70)), Ocean())
        for size, step in zip(sizes, steps, strict=True)
    ]
    x, y = np.concatenate(tracks, axis=1)
    if not geometry.spherical:
        x, y = (100 * x % 40 if geometry.x_modulo else 100 * x), 100 * y
    bridged = np.convolve(rng.random(len(x)) < 0.01, np.ones(6), "same") > 0
    segments = Segments(np.r_[0, np.cumsum(sizes)], steps, x, y, bridged)
    together = RidgeBatch.join(list(search(segments, geometry, settings)))
    parts = (segments.part(slice(k, k + 1)) for k in range(len(sizes)))
    alone = RidgeBatch.join([found for one in parts for found in search(one, geometry, settings)])
    assert len(together.size) > 20
    assert [values.tobytes() for values in together] == [values.tobytes() for values in alone]


def noisy_record(samples, settings, seed=0):
    eddies = tuple(Eddy(start, 8, 15, 0.2) for start in range(100, samples, 4000))
    track = drifter_track(np.random.default_rng(seed), samples, 3600.0, (10, 40), Ocean(), eddies)
    return prepare(Segments.one(*track, 3600.0), Geometry(), settings)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"wavelet_duration": 2},
        {"wavelet_duration": 3.2},
        {"wavelet_duration": 9},
        {"gamma": 2},
        {"gamma": 6, "wavelet_duration": 3.5},
        {"band": None},
    ],
    ids=str,
)
@pytest.mark.slow
def test_every_level_equals_the_plain_transform(changes):
    settings = Settings(**changes)
    record = noisy_record(9001, settings)
    mirrored = np.pad(record.position, ((0, 0), (18002, 18002)), "symmetric")
    _, _, tiers = next(Pyramid(record.position, record.edges, record.grid, settings).windows())
    for level, parts in ((level, tier.transform) for tier in tiers for level in tier.levels):
        stride, scales, width = level["stride"], level["scales"], level["width"]
        parts = parts[level["at"] :][: scales * 6 * width].reshape(scales, 3, 2, width)
        transform = parts[:, :, 0] + 1j * parts[:, :, 1]
        frequencies = record.grid.frequency(
            level["first"] - 1 + level["skip"] * np.array([0, scales - 1])
        )
        # Slower ones feel where the mirrored margins end, the more so for a wavelet with a heavy
        # tail.
        if frequencies[1] < (0.004 if settings.beta >= 2 else 0.02):
            continue
        dense = reference.transform(mirrored, frequencies, settings.beta, settings.gamma)[
            :, 18002:-18002:stride
        ]
        fast = transform[[0, -1], :, -level["origin"] // stride :][..., : dense.shape[1]].transpose(
            1, 2, 0
        )
        error = np.abs(fast - dense).max(axis=(0, 1)) / np.sqrt((np.abs(dense) ** 2).sum(0).mean(0))
        assert error.max() < 0.01


@pytest.mark.parametrize(("samples", "density"), [(9000, 16), (WINDOW + 5001, 8)])
@pytest.mark.slow
def test_ridges_equal_those_of_the_dense_method(samples, density):
    settings = Settings(density=density)
    record = noisy_record(samples, settings, seed=3)
    fast = RidgeBatch.join(list(find_ridges(record, settings)))
    plain = reference.ridges(
        record.position, settings, record.coriolis.astype(float), record.position
    )
    t, omega, value = (np.concatenate(parts, axis=-1) for parts in zip(*plain, strict=True))
    value = value.T
    keys = 100 * t + np.log(omega)
    order = np.argsort(keys)
    match = order[
        np.minimum(
            np.searchsorted(keys[order], 100 * fast.sample + np.log(fast.omega) - 0.1), len(t) - 1
        )
    ]
    same = (t[match] == fast.sample) & (np.abs(np.log(omega[match] / fast.omega)) < 0.1)
    assert same.mean() > 0.985 and same.sum() / len(t) > 0.985
    error = np.linalg.norm(fast.transform - value[match], axis=1) / np.linalg.norm(
        value[match], axis=1
    )
    assert np.median(error[same]) < 5e-4 and np.quantile(error[same], 0.95) < 5e-3
    assert np.median(np.abs(fast.omega / omega[match] - 1)[same]) < 2e-3
    assert (np.diff(fast.sample[np.cumsum(fast.size) - fast.size]) >= 0).all()


def test_a_loop_of_100_m_survives_a_drift_of_thousands_of_km():
    track = ellipse(20000, 0.1, 0.1, 20) + 0.5 * np.arange(20000)
    settings = Settings()
    lon, lat = np.degrees(track.real / 6371), 40 + np.degrees(track.imag / 6371)
    record = prepare(Segments.one(lon, lat, 3600.0), Geometry(), settings)
    ridges = RidgeBatch.join(list(find_ridges(record, settings)))
    loop = ridges.take(ridges.size.argmax(keepdims=True))
    in_double_precision = reference.transform(record.position, np.array([2 * np.pi / 20]), 2, 3)[
        :, loop.sample, 0
    ]
    assert loop.size > 18000
    norms = (np.linalg.norm(w, axis=1)[1000:-1000] for w in (loop.transform, in_double_precision.T))
    np.testing.assert_allclose(*norms, rtol=5e-3)
