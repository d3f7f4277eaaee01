"""Means, medians and distributions, with errors that take a drifter as the unit."""

import numpy as np
import pytest

from driftscale.climatologies import distributions, ratios
from driftscale.climatologies.histogram import Histogram
from driftscale.climatologies.ratios import Visits

EDGES = np.logspace(-2, 2, 401)


def seas(seed, cells, drifters, rows=20):
    """Drifters of unequal lives, whose logarithms have a mean and a median of 0 in every cell."""
    rng = np.random.default_rng(seed)
    drifter = np.repeat(np.arange(cells * drifters), rows)
    value = rng.normal(0, 0.5, cells * drifters)[drifter] + rng.normal(0, 0.3, len(drifter))
    time = (1e9 * rng.uniform(0.3, 1.7, cells * drifters)).astype(np.int64)[drifter]
    return drifter, drifter % cells, value, time


def means(drifter, cell, value, time):
    return ratios.sums(Visits(drifter, cell, np.rint(value * time).astype(np.int64), time))


def shares(drifter, cell, value, time, up_to):
    shape, sums = (cell.max() + 1,), means(drifter, cell, value, time)
    summed = distributions.sums(
        drifter, cell, EDGES.searchsorted(np.exp(value)) - 1, time, 400, up_to
    )
    counts = sums.dense(shape)[0], ratios.effective_count(sums, shape)
    return distributions.shares(summed, (*shape, 400), *counts, up_to)


@pytest.mark.parametrize("drifters", [3, 6, 40])
def test_the_truth_is_within_a_mean_s_error_two_times_in_three(drifters):
    value, error, _ = ratios.mean(means(*seas(0, 1500, drifters)), (1500,))
    assert np.mean(abs(value) < error) == pytest.approx(0.683, abs=0.04)


@pytest.mark.parametrize("drifters", [8, 60])
def test_and_within_a_median_s(drifters):
    value, error, _ = distributions.median(shares(*seas(1, 800, drifters), True), EDGES)
    assert np.mean(abs(value - 1) < error) == pytest.approx(0.683, abs=0.06)


@pytest.mark.parametrize("up_to", [False, True])
def test_each_share_is_the_mean_of_being_in_that_bin_or_below_it(up_to):
    drifter, cell, value, time = seas(2, 3, 30)
    found = shares(drifter, cell, value, time, up_to)
    for bin in (180, 200, 231):
        counts = (np.exp(value) <= EDGES[bin + 1]) & (up_to | (np.exp(value) > EDGES[bin]))
        expected = ratios.mean(means(drifter, cell, counts, time), (3,))
        np.testing.assert_allclose([found.value[:, bin], found.error[:, bin]], expected[:2], 1e-6)


def test_the_median_is_that_of_the_time():
    drifter, cell, value, time = seas(3, 1, 200)
    found = distributions.median(shares(drifter, cell, value, time, True), EDGES).value
    exact = np.quantile(np.exp(value), 0.5, weights=time, method="inverted_cdf")
    assert found[0] == pytest.approx(float(exact), rel=0.005)


def test_sums_of_some_drifters_add_up_exactly():
    rows = seas(4, 5, 30)
    parts = zip(*(np.split(column, [400, 2000]) for column in rows), strict=True)
    merged = Histogram.merge([means(*part) for part in parts])
    np.testing.assert_array_equal(merged.dense((5,)), means(*rows).dense((5,)))


def test_improbable_ridges_and_one_long_stay_are_little_evidence():
    drifter, time = np.arange(20), np.full(20, 10**6)
    one_long, part = np.where(drifter, time, 10**9), time * (drifter % 2)
    sure, doubtful, lopsided = (
        ratios.sums(Visits(drifter, 0 * drifter, part, *own))
        for own in ((time,), (time, time // 100), (one_long,))
    )
    assert ratios.estimate(sure, (1,)).error < 0.12 and ratios.mean(sure, (1,)).error < 0.13
    for summed in (doubtful, lopsided):
        assert ratios.estimate(summed, (1,)).error > 0.45
        assert np.isnan(ratios.mean(summed, (1,)).error)
