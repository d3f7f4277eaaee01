import numpy as np
import pytest
from support import assert_same_values, drifters, ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import Cleaning, DriftscaleError, Reading, Selection
from driftscale.core.geometry import Geometry
from driftscale.core.interpolation import interpolate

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


def test_tracks_that_lose_only_their_ends_are_as_if_they_were_cut_beforehand():
    tracks = [loop(hours(100), lat=lat) for lat in (30, 40, 50)]
    tracks[1][1][80:] = np.nan
    tracks[2][0][3] = tracks[2][0][2]  # A duplicate outside the selection is still a duplicate.
    result = driftscale.ingest(ragged(tracks), selection=Selection(start=hours(100)[10]))
    assert result.rowsize.values.tolist() == result.fixes_kept.values.tolist() == [90, 70, 90]
    assert result.dropped_missing.values.tolist() == [0, 20, 0]
    assert result.dropped_duplicate.values.tolist() == [0, 0, 1]
    assert result.dropped_unselected.values.tolist() == [10, 10, 9]
    lat = [track[2][10:stop] for track, stop in zip(tracks, (100, 80, 100), strict=True)]
    assert result.lat.values.tobytes() == np.concatenate(lat).tobytes()
    assert not result.segment.any() and (result.segments == 1).all()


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
    assert set(np.diff(result.time.values) / HOUR) == {3} and result.segments_resampled == 1
    assert_on_loop(
        result.isel(obs=slice(2, -2)), 0.05, **centre
    )  # Straight lines would miss by 0.8 km.


def test_gaps_are_bridged_up_to_ten_days_and_only_short_ones_are_crossed():
    time = np.delete(hours(2000), np.r_[300:303, 500:520, 1000:1300])
    result = cleaned(loop(time))
    assert result.segments == 2 and result.samples_bridged == 23 and result.rowsize == 1700
    assert result.splits_at_gaps == 1
    assert [cleaned(loop(time), max_gap=gap).segments for gap in (400, 24, 12, 1)] == [1, 2, 3, 4]
    ridges = driftscale.analyze(ragged([loop(time)]))
    loops = ridges.driftscale.where(ridges.mean_frequency > 5)
    assert loops.bridged.sum() == 3 and loops.sizes["ridge"] == 3
    np.testing.assert_array_equal(
        ridges.end_time - ridges.start_time, (ridges.rowsize.values - 1) * HOUR
    )


def test_a_bridge_to_a_lone_fix_is_not_built():
    result = cleaned(loop(np.r_[hours(100), hours(1) + 200 * HOUR]))
    assert result.dropped_isolated == 1 and result.rowsize == 100


def test_each_split_is_counted_under_its_cause():
    time = np.r_[hours(400), hours(1000) + 800 * HOUR, hours(60, 6) + 1805 * HOUR]
    track = loop(time)
    track[1][200:] += 3
    track[1][700:800], track[2][700:800] = track[1][700], track[2][700]
    source = ragged([track], drogue_status=np.abs(np.arange(1460) - 1100) > 5)
    result = driftscale.ingest(source, selection=Selection(drogue="on"))
    splits = {name[10:]: result[name].item() for name in result if name.startswith("splits_at_")}
    assert splits == dict.fromkeys(("jumps", "gaps", "stranding", "selection", "step_changes"), 1)
    assert result.segments == 6 and "1 splits at jumps" in driftscale.info(result)
    assert_same_values(driftscale.ingest(result), result)


@pytest.mark.parametrize("seed", range(3))
def test_the_speed_test_allows_for_position_error(seed):
    rng = np.random.default_rng(seed)
    passes = rng.uniform(0, 1000, 500)
    track = loop(hours(1) + np.sort(3600 * np.r_[passes, passes[::2] + 0.02]).astype("m8[s]"))
    track[2] += rng.normal(0, 0.6 / 111, 750)
    track[1][300] += 5
    result = cleaned(track)
    assert result.dropped_impossible == 1 and result.segments == 1
    assert cleaned(track, position_error=0).dropped_impossible > 30


def test_a_wild_fix_after_a_silence_is_dropped_and_splits_nothing():
    track = loop(np.delete(hours(300), np.r_[100:106]))
    track[1][100] += 0.8
    result = cleaned(track)
    assert result.dropped_impossible == 1 and result.segments == 1


def test_an_argo_floats_bursts_become_one_position_each():
    rng = np.random.default_rng(0)
    surfacings = 231 * np.arange(60) + rng.uniform(0, 3, 60)
    when = np.sort((surfacings[:, None] + rng.uniform(0, 15, (60, 14))).ravel())
    orbit = 60 * np.exp(2j * np.pi * when / 1500) + rng.normal(0, 0.5, 2 * 840).view(complex)
    track = [hours(1) + (3600 * when).astype("m8[s]"), *on_sphere(orbit, 180, -40)]
    result = cleaned(track)
    assert result.fixes_merged == 60 * 13 and result.segments == 1 and result.rowsize in (59, 60)
    for samples in (result, cleaned(track, time_step=240, max_gap=720)):
        east = (samples.lon % 360 - 180) * np.cos(np.radians(samples.lat))
        np.testing.assert_allclose(111.2 * np.hypot(east, samples.lat + 40), 60, atol=1.5)
    assert cleaned(track, max_gap=12).segments == 60  # The user wants the days at the surface.


@pytest.mark.parametrize("seed", range(5))
def test_the_interpolant_never_leaves_the_track(seed):
    rng = np.random.default_rng(seed)
    time = np.cumsum(10 ** rng.uniform(-4, 2, 200))
    x, y = np.cumsum(rng.normal(size=(2, 200)), axis=1)
    at = np.linspace(time[0], time[-1], 5000)
    east, north = interpolate(time, x, y, at, Geometry(spherical=False))
    off = np.hypot(east - np.interp(at, time, x), north - np.interp(at, time, y))
    assert off.max() < np.hypot(np.ptp(x), np.ptp(y)) / 4
    np.testing.assert_allclose(interpolate(time, x, y, time, Geometry(False)), (x, y), atol=1e-6)


def test_a_coarser_step_makes_no_cyclones_of_inertial_loops():
    eddy = ellipse(3000, 20, 20, 600)
    track = [hours(3000), *on_sphere(eddy + ellipse(3000, 3, -3, 15), -30, 53)]
    samples = cleaned(track, time_step=12).isel(obs=slice(10, -10))
    np.testing.assert_allclose(
        samples.lat, on_sphere(eddy, -30, 53)[1][::12][10:-10], atol=0.05 / 111
    )
    aliased = driftscale.analyze(ragged([[column[::12] for column in track]]))
    filtered = driftscale.analyze(ragged([track]), cleaning=Cleaning(time_step=12))
    assert [(r.cyclonic & (r.mean_frequency > 2)).any() for r in (aliased, filtered)] == [
        True,
        False,
    ]


def test_a_change_of_sampling_rate_loses_nothing():
    time = np.r_[hours(600, 1 / 6), hours(100, 6) + 106 * HOUR]
    result = cleaned(loop(time))
    assert result.fixes_kept == result.rowsize == 700 and result.segments == 2


def test_bursts_are_sampled_at_their_own_interval():
    time = (hours(100, 2)[:, None] + np.arange(4) * np.timedelta64(1, "m")).ravel()
    result = cleaned(loop(time))
    assert result.segments == 1 and set(np.diff(result.time.values) / HOUR) == {2}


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


@pytest.mark.parametrize("minutes_late", [np.r_[1, np.zeros(39)], 12 - np.arange(40) % 7 * 2.1])
def test_the_first_step_of_an_uneven_record_is_not_given_up(minutes_late):
    hour = np.arange(40) + minutes_late / 60
    time = hours(1) + np.rint(3.6e9 * hour).astype("m8[us]")
    result = driftscale.ingest(ragged([(time, -40 + hour / 100, 35 + 0 * hour)]))
    since = (result.time.values - hours(1)) / np.timedelta64(1, "h")
    assert abs(since[0] - hour[0]) < 0.05
    np.testing.assert_allclose(result.lon, -40 + since / 100, atol=1e-6)
