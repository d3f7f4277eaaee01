"""The model, on scores that are drawn from known densities."""

import numpy as np
import pytest
from scipy.special import expit

from driftscale.core.significance.two_groups import judge
from driftscale.core.tables import join

SPREAD, SHIFT = 0.6, 1.3  # Of the logarithm of the score, and of the eddies' above chance's.


def ridges(rng, count, copies, shift=0.0, km=0.0, kind=0):
    return {
        "score": np.exp(rng.normal(shift, SPREAD, count)),
        "frequency": np.exp(rng.normal(-2, 0.7, count)),
        "ridge_class": np.full(count, kind),
        "copies": np.full(count, copies),
        **{axis: np.full(count, km + 10.0) for axis in "xyz"},
    }


def mixture(seed, copies, chance=3000, eddies=1500, noise=3000):
    rng = np.random.default_rng(seed)
    real = join([ridges(rng, chance, copies), ridges(rng, eddies, copies, SHIFT)])
    return real, ridges(rng, noise * copies, copies), np.arange(chance + eddies) >= chance


@pytest.mark.parametrize(("copies", "noise"), [(1, 3000), (10, 3000), (3, 4500), (3, 2400)])
def test_the_probability_is_bayess_whatever_the_amount_of_noise(copies, noise):
    real, in_noise, is_eddy = mixture(0, copies, noise=noise)
    probability, rate, _ = judge(real, in_noise)
    exact = expit(np.log(0.5) + SHIFT * (np.log(real["score"]) - SHIFT / 2) / SPREAD**2)
    assert np.abs(probability - exact).mean() < 0.04
    assert 1 - is_eddy[rate <= 0.1].mean() == pytest.approx(0.1, abs=0.04)


def test_the_rate_is_the_mean_chance_of_the_ridges_that_are_as_probable():
    probability, rate, _ = judge(*mixture(1, 2, 60, 30, 60)[:2])
    shares = [1 - (probability[probability >= p].mean() if p >= 0.1 else p) for p in probability]
    np.testing.assert_allclose(rate, shares)


@pytest.mark.parametrize(("copies", "count"), [(1, 100_000), (4000, 60)])
def test_a_crowded_sea_is_judged_from_a_sample_much_as_from_all(monkeypatch, copies, count):
    real, noise, _ = mixture(6, copies, count, count // 2, count)
    sampled = judge(real, noise)
    monkeypatch.setattr("driftscale.core.significance.two_groups._MOST_RIDGES", 10**6)
    difference = np.abs(np.array(judge(real, noise)) - sampled)[:2].mean(axis=1)
    assert (difference > 0).all() and (difference < 0.01).all()


def test_sure_eddies_carry_no_sure_chance_with_them():
    rng = np.random.default_rng(5)
    real = join([ridges(rng, 30, 5, -2), ridges(rng, 1000, 5, 4)])
    rate = judge(real, ridges(rng, 150, 5, -2)).false_discovery_rate
    assert (rate[:30] > 0.1).mean() > 0.9 and (rate[30:] < 0.1).all()


@pytest.mark.parametrize("elsewhere", [{"km": 1500.0}, {"kind": 1}], ids=str)
def test_no_ridge_borrows_from_another_sea_or_sense(elsewhere):
    rng, (rich, noise, _) = np.random.default_rng(2), mixture(2, 3)
    empty, its_noise = ridges(rng, 300, 3, **elsewhere), ridges(rng, 900, 3, **elsewhere)
    alone, beside = judge(empty, its_noise), judge(join([empty, rich]), join([its_noise, noise]))
    np.testing.assert_allclose(alone.probability, beside.probability[:300])
    assert alone.probability.mean() < 0.05 and alone.false_discovery_rate.min() > 0.1


def test_a_ridge_whose_record_has_no_copy_is_judged_by_those_that_have():
    real, noise, _ = mixture(3, 1)
    uncopied = real | {"copies": 0 * real["copies"]}
    probability = judge(join([real, uncopied]), noise).probability.reshape(2, -1)
    np.testing.assert_allclose(probability, [judge(real, noise).probability] * 2, atol=0.01)


def test_no_score_is_no_verdict_and_a_score_of_zero_is_chance():
    real, noise, _ = mixture(4, 1, 5, 5, 5)
    real["score"][:2] = np.nan, 0
    np.testing.assert_array_equal(
        np.array(judge(real, noise))[:, :2], [[np.nan, 0], [np.nan, 1], [np.nan, 0]]
    )
