"""Occurrence and polarity with each ridge counted by its probability."""

import numpy as np
import pytest
from support import ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import Bins, ClassRules, Execution, Filters

# Each drifter's latitude, its sense there, and the probability that it is given.
DRIFTERS = [(45, 1, 1.0), (45, 1, 0.5), (45, -1, 0.25), (-45, -1, 0.25), (2.5, 1, np.nan)]
CELLS = Bins(cell_size=5)


@pytest.fixture(scope="module")
def ridges():
    tracks = [
        (hours(2400), *on_sphere(ellipse(2400, 10, 10 * sense * np.sign(lat), 240), 2.5, lat + 1))
        for lat, sense, _ in DRIFTERS
    ]
    found = driftscale.analyze(ragged(tracks))
    assert found.trajectory_id.values.tolist() == list(range(5))
    probability = np.array([p for *_, p in DRIFTERS], "f4")
    attrs = {"rate_method": 4, "ridges_not_judged": 1, "noise_copies": 1, "noise_ridges": 9}
    return found.assign(
        eddy_probability=("ridge", probability),
        false_discovery_rate=("ridge", 1 - probability, attrs),
    )


def test_each_ridge_counts_by_its_probability_whatever_the_limit_on_the_rate(ridges):
    for filters in (None, Filters(max_false_discovery_rate=0.1)):
        maps = driftscale.climatology(ridges, filters=filters, bins=CELLS)
        cell = maps.sel(lat=47.5, lon=2.5)
        assert cell.expected_eddy_occurrence == pytest.approx(1.75 / 3, abs=0.01)
        assert cell.expected_cyclone_share == pytest.approx(1.5 / 1.75, abs=0.01)
        assert maps.overall_expected_eddy_occurrence == pytest.approx(2 / 4, abs=0.01)
        assert maps.overall_expected_cyclone_share == pytest.approx(1.5 / 2, abs=0.01)
    # Four drifters agree too well for their scatter to count: one more could change it by a fifth.
    assert maps.overall_expected_eddy_occurrence_error == pytest.approx(1 / 5, abs=0.01)
    assert np.isnan(maps.expected_cyclone_share_error.sel(lat=-42.5, lon=2.5))


def test_the_equator_is_not_an_ocean_without_eddies(ridges):
    maps = driftscale.climatology(ridges, filters=Filters(max_false_discovery_rate=0.1), bins=CELLS)
    cell = maps.sel(lat=2.5, lon=2.5)
    assert cell.judged_share == 0 and cell.drifter_days > 90
    assert np.isnan(cell.expected_eddy_occurrence) and np.isnan(cell.eddy_occurrence)


def test_filters_but_the_rate_act_and_partitions_do_not(ridges):
    def overall(**options):
        return float(driftscale.climatology(ridges, **options).overall_expected_eddy_occurrence)

    assert overall(filters=Filters(classes="anticyclone")) == pytest.approx(0.5 / 4, abs=0.01)
    assert overall(filters=Filters(rules=ClassRules(tidal_periods=[(200, 300)]))) == 0
    assert overall(execution=Execution(partition_size=1)) == overall()


def test_ridges_that_a_threshold_has_thinned_give_no_expectation(ridges):
    thinned = ridges.driftscale.filter(Filters(max_false_discovery_rate=0.1))
    assert "expected_eddy_occurrence" not in driftscale.climatology(thinned)
