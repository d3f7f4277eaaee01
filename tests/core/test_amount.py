"""Less noise for a large input, and coarser noise for slow ridges, judge as ten copies do."""

import numpy as np
import pytest
from support import drifters

import driftscale
from driftscale import Settings
from driftscale.core.geometry import Geometry
from driftscale.core.significance import false_discovery
from driftscale.core.significance.amount import Amount
from driftscale.core.significance.evidence import NoiseTest
from driftscale.core.significance.noise import Noise, _slepian_tapers
from driftscale.pipeline.significance import add_significance
from driftscale.storage.ridge_store import RidgeStore
from driftscale.validation import oceans


def test_the_amount_falls_as_the_input_grows():
    amounts = [Amount.to_suit(int(n), Settings().band) for n in (0, 1e5, 1e6, 4e6, 2e7, 2e8)]
    assert [amount.copies for amount in amounts] == [1000, 10, 10, 10, 2, 1]
    assert amounts[2] == Amount.exactly(10) == (10, 2, None) and amounts[-1] == (1, 0.01, 0.02)
    assert Amount.to_suit(10**8, None).fast is None


def test_the_tapers_are_slepians():
    from scipy.signal.windows import dpss

    np.testing.assert_allclose(np.abs(_slepian_tapers() @ dpss(2048, 4, 7).T), np.eye(7), atol=1e-8)


@pytest.mark.parametrize("stride", [2, 5])
def test_a_coarse_copy_has_the_spectrum_of_a_fine_one(stride):
    rng = np.random.default_rng(0)
    path = oceans.drift(oceans.turbulence(rng, 4001, 0.15) + oceans.wind_driven(rng, 4001, 0.1, 30))
    noise = Noise(path.real, path.imag, 3600.0, Geometry(False, f0=7.3e-5))
    spectra = []
    for drawn, thinned in ((1, stride), (stride, 1)):
        copies = np.array(list(noise.copies(noise.background(), 100, rng, drawn)))
        steps = np.diff((copies[:, 0] + 1j * copies[:, 1])[:, ::thinned])
        power = (np.abs(np.fft.fft(steps)) ** 2).mean(axis=0)
        spectra.append(np.r_[power[1:121], power[-120:]].reshape(-1, 30).mean(axis=1))
    np.testing.assert_allclose(*spectra, rtol=0.1)


def ridges_of(levels, fast, row=None):
    count = len(levels)
    zero = np.zeros(count, np.int16)
    return {
        **dict.fromkeys(("cell_x", "cell_y", "cell_z"), zero),
        "level": np.array(levels, np.uint8),
        "band": np.full(count, 0 if fast else -8),
        "fast": np.full(count, fast),
        "cyclonic": np.ones(count, bool),
        "row": np.arange(count) if row is None else zero + row,
        "beneath": np.full(count, -1),
    }


def test_a_share_of_the_segments_stands_for_all_of_them():
    real, noise = ridges_of([150] * 1000, True), ridges_of([150] * 9, True, row=0)
    # Nine and one more, in a twentieth of a copy, against a thousand.
    rates = false_discovery.rates(real, noise, 1, fast_copies=0.05)
    np.testing.assert_allclose(rates[1:], 0.2, rtol=1e-6)


def test_a_strong_ridge_of_a_rare_kind_is_judged_as_by_ten_copies():
    noise = ridges_of([100] * 2000, False, row=9)
    strong, weak = (
        false_discovery.rates(ridges_of([level] * 2, True), noise, 1, fast_copies=0.05)
        for level in (150, 101)
    )
    assert strong == pytest.approx(0.05) and np.isnan(weak).all()


@pytest.mark.slow
def test_coarse_noise_finds_the_planted_eddies_and_no_others():
    ocean = drifters(60, 3000, seed=4, eddy_share=0.5)
    store = RidgeStore(driftscale.analyze(ocean))
    add_significance(store, NoiseTest(Amount(3, 0.3, 0.3), 0, 4.0), None, False)
    filters = driftscale.Filters(max_false_discovery_rate=0.1, classes=["cyclone", "anticyclone"])
    ids = driftscale.census(store.name, filters=filters).trajectory_id.values
    assert len(set(ids[ids < 30])) >= 28 and (ids >= 30).sum() <= 3


def test_one_copy_condemns_a_sea_by_many_noise_ridges_but_not_by_one():
    real = ridges_of([150] * 2000, False, row=np.arange(2000) // 20)
    lone, many = (
        false_discovery.rates(real, ridges_of([150] * count, False, row=0), 1) for count in (1, 16)
    )
    assert lone[0] < 0.01 and many[0] == pytest.approx((16 - np.sqrt(16 * 0.9)) / 20)
