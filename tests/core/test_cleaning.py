import numpy as np
import pytest
from support import assert_same_values, drifters, ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import Cleaning, DriftscaleError, Reading, Selection

HOUR = np.timedelta64(1, "h")


def loop(time, lon=-30.0, lat=40.0):
    """A circle of 10 km a day, at any times."""
    phase = 2 * np.pi * ((time - hours(1)) / HOUR) / 24
    return [time.copy(), *on_sphere(10 * np.exp(1j * phase), lon, lat)]


def cleaned(track, **rules):
    result = driftscale.ingest(ragged([track]), cleaning=Cleaning(**rules)).load()
    dropped = sum(result[name] for name in result if name.startswith("dropped_"))
    assert result.fixes_read == len(track[0]) == result.fixes_kept + dropped
    return result


def assert_on_loop(result, km, **centre):
    _, lon, lat = loop(result.time.values, **centre)
    east = ((result.lon - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    assert 111.2 * np.hypot(east, result.lat - lat).max() < km


def test_clean_input_passes_unchanged(ocean):
    result = driftscale.ingest(ocean)
    for name in ("id", "rowsize", "time", "lon", "lat"):
        np.testing.assert_array_equal(result[name], ocean[name])
    assert not result.bridged.any() and not result.segments_resampled.any()


@pytest.mark.parametrize("fill", [np.nan, np.inf, 9.96921e36, -1e34, 999.999, -999])
@pytest.mark.parametrize("column", [1, 2])
def test_fills_are_dropped_and_bridged(fill, column):
    track = loop(hours(100))
    track[column][[40, 41]] = fill
    result = cleaned(track)
    assert result.dropped_missing == 2
    assert np.flatnonzero(result.bridged).tolist() == [40, 41]
    assert_on_loop(result, 0.02)


@pytest.mark.parametrize("seed", range(5))
def test_order_and_duplicates_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    track = loop(hours(100))
    order = rng.permutation(np.r_[np.arange(100), rng.integers(100, size=20)])
    result = cleaned([column[order] for column in track])
    assert result.dropped_duplicate == 20 and result.fixes_reordered > 0
    np.testing.assert_array_equal(result.lon, track[1])


def test_of_two_fixes_at_one_time_the_plausible_one_stays():
    track = [np.insert(column, 50, column[50]) for column in loop(hours(100))]
    track[1][50] -= 0.1
    assert_on_loop(cleaned(track), 1e-9)


@pytest.mark.parametrize("where", [[0], [50], [50, 51, 52], [99], [10, 60]])
@pytest.mark.parametrize("position", [(0, 0), (-28, 41)])
def test_impossible_fixes(where, position):
    track = loop(hours(100))
    track[1][where], track[2][where] = position
    result = cleaned(track)
    assert result.dropped_impossible == len(where) and result.segments == 1
    assert_on_loop(result, 0.1)


def test_a_lasting_jump_splits():
    track = loop(hours(100))
    track[1][60:] += 3
    result = cleaned(track)
    assert result.fixes_kept == 100 and result.segment.values.tolist() == [0] * 60 + [1] * 40
    assert cleaned(track, max_speed=0).segments == 1


def test_stranding():
    track = loop(hours(300))
    jitter = np.random.default_rng(0).normal(0, 8e-5, (2, 100))
    track[1][200:], track[2][200:] = track[1][200] + jitter[0], track[2][200] + jitter[1]
    assert cleaned(track).dropped_stranded == 100
    assert cleaned(track, stranded_time=120).dropped_stranded == 0
    assert cleaned(track, stranded_radius=0.002).dropped_stranded == 0


def test_small_loops_and_rounded_positions_are_not_stranded():
    assert cleaned([hours(500), *on_sphere(ellipse(500, 0.1, 0.1, 20), 5, 50)]).fixes_kept == 500
    lat = np.round(50 + np.cumsum(np.r_[np.linspace(0.03, 0, 100), np.full(200, 1e-4)]), 2)
    assert cleaned([hours(300), np.full(300, 5.0), lat]).fixes_kept == 300


@pytest.mark.parametrize("centre", [{}, {"lon": 180.0}, {"lat": 89.95}], ids=str)
def test_irregular_sampling_does_not_shrink_loops(centre):
    time = hours(200, 3) + np.random.default_rng(1).integers(-1800, 1800, 200).astype("m8[s]")
    result = cleaned(loop(time, **centre))
    assert set(np.diff(result.time.values)) == {3 * HOUR} and result.segments_resampled == 1
    assert_on_loop(
        result.isel(obs=slice(2, -2)), 0.05, **centre
    )  # Straight lines would miss by 0.8 km.


def test_long_gaps_split_and_no_ridge_crosses_them():
    time = np.delete(hours(1000), np.r_[300:303, 500:520])
    result = cleaned(loop(time))
    assert result.segments == 2 and result.samples_bridged == 3 and result.rowsize == 980
    assert cleaned(loop(time), max_gap=24).segments == 1
    assert cleaned(loop(time), max_gap=1).segments == 3
    ridges = driftscale.analyze(ragged([loop(time)]))
    assert ridges.bridged.sum() == 3
    np.testing.assert_array_equal(
        ridges.end_time - ridges.start_time, (ridges.rowsize.values - 1) * HOUR
    )


def test_a_change_of_sampling_rate_loses_nothing():
    time = np.r_[hours(600, 1 / 6), hours(100, 6) + 106 * HOUR]
    result = cleaned(loop(time))
    assert result.fixes_kept == result.rowsize == 700 and result.segments == 2


def test_bursts_are_sampled_at_their_own_interval():
    time = (hours(100, 2)[:, None] + np.arange(4) * np.timedelta64(1, "m")).ravel()
    result = cleaned(loop(time))
    assert result.segments == 1 and set(np.diff(result.time.values)) == {2 * HOUR}


def test_a_chosen_step():
    result = cleaned(loop(hours(97)), time_step=0.5)
    assert result.rowsize == 193 and not result.bridged.any()
    assert_on_loop(result, 0.01)


def test_a_mistyped_year_allocates_nothing():
    track = loop(hours(100))
    track[0][50] += np.timedelta64(365 * 7000, "D")
    result = cleaned(track)
    assert result.dropped_isolated == 1 and result.rowsize == 100
    track[0][50] = np.datetime64("2120-01-01")
    with pytest.raises(DriftscaleError, match=r"past the limit.*max_gap"):
        cleaned(track, max_gap=1e6)


def test_quality_flags():
    flags = np.ones(100, np.int8)
    flags[[10, 20, 30]] = 4, 3, 2
    source = ragged([loop(hours(100))], position_qc=flags)
    assert driftscale.ingest(source).dropped_flagged == 2
    assert driftscale.ingest(source, cleaning=Cleaning(bad_flags=[4])).dropped_flagged == 1


def test_two_drifters_under_one_id_are_refused():
    with pytest.raises(DriftscaleError, match="several drifters"):
        driftscale.ingest(ragged([loop(hours(100)), loop(hours(100), lon=-29)], ids=[7, 7]))


def test_a_store_is_not_cleaned_again_by_other_rules():
    track = loop(hours(100))
    track[1][60:] += 3
    track[2][5] = np.nan
    once = driftscale.ingest(ragged([track]), cleaning=Cleaning(max_speed=0))
    assert_same_values(driftscale.ingest(once), once)
    assert driftscale.ingest(once, cleaning=Cleaning()).segments == 2


@pytest.fixture
def tagged():
    source = drifters(4, 600, seed=2)
    sample = np.tile(np.arange(600), 4)
    return source.assign(
        drogue_status=("obs", sample < 400), sst=("obs", sample / 10, {"units": "degC"})
    )


def test_selection_by_id_time_and_drogue(tagged):
    result = driftscale.ingest(
        tagged, selection=Selection(ids=["1", 3], start="2020-01-03", drogue="on")
    )
    assert result.id.values.tolist() == [1, 3] and (result.rowsize == 352).all()
    assert (result.dropped_unselected == 248).all() and (result.drogue_status == 1).all()
    assert (
        driftscale.ingest(tagged, selection=Selection(end="2020-01-02")).time.max() == hours(48)[-1]
    )
    with pytest.raises(DriftscaleError, match="no trajectory 9"):
        driftscale.ingest(tagged, selection=Selection(ids=9))
    with pytest.raises(DriftscaleError, match="nothing lies within"):
        driftscale.ingest(tagged, selection=Selection(start="2031-01-01"))


def test_a_region_across_the_date_line_is_not_bridged_out_of():
    source = ragged([loop(hours(240), lon=180.0), loop(hours(240))])
    result = driftscale.ingest(source, selection=Selection(region=(170, -170, 30, 40.085)))
    assert result.id.values.tolist() == [0] and result.lat.max() < 40.085
    assert result.segments == 11 and not result.bridged.any()


def test_named_variables_reach_the_ridge_points(tagged):
    tagged["lat"][100] = np.nan
    ridges = driftscale.analyze(driftscale.ingest(tagged, reading=Reading(keep=["sst"])))
    sample = (ridges.time.values - hours(1)) / HOUR
    np.testing.assert_allclose(ridges.sst, sample / 10)
    np.testing.assert_array_equal(ridges.drogue_status, sample < 400)
    assert ridges.sst.units == "degC"
