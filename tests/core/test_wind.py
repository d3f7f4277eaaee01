import numpy as np
import pytest

from driftscale.core.geometry import Geometry
from driftscale.core.significance import wind, witnesses
from driftscale.core.significance.witnesses import LOOP, TICKS, WITNESS, Panel
from driftscale.core.tracks import DROGUE_OFF, DROGUE_ON, MICROSECONDS_PER_HOUR, Tracks

TURNS = np.exp(2j * np.pi * np.arange(TICKS) / 8)


def stretches(kind, east, velocity, **columns):
    records = np.zeros(len(east), kind)
    records["place"][:, 0], records["velocity"] = east, velocity
    for name, values in columns.items():
        records[name] = values
    return records


def slope(east, velocity, own=None, **columns):
    loop = stretches(LOOP, [0], TURNS, **{"nearest": 60, "period": 8} | (own or {}))
    seen = stretches(WITNESS, east, velocity, **{"drifter": 1 + np.arange(len(east))} | columns)
    return wind.pooled(Panel(witnesses.with_crowds(seen)).sums(loop))


def test_the_slope_is_the_shared_part_whatever_the_mean_flow_and_the_gaps():
    velocity = (0.7 + 0.2j) * TURNS + 5
    velocity[3:8] = np.nan
    found = slope([200], velocity)
    np.testing.assert_allclose([found["shared_motion"], found["crossed"]], [[0.7], [0.2]], 1e-5)


@pytest.mark.parametrize(
    ("east", "own", "theirs", "count"),
    [
        (61, {}, {}, 1),
        (59, {}, {}, 0),
        (501, {}, {}, 0),
        (100, {"nearest": 120}, {}, 0),
        (100, {"period": 33}, {}, 0),
        (100, {}, {"drifter": 0}, 0),
        (100, {}, {"run": 1}, 0),
        (100, {}, {"block": 1}, 0),
        (100, {"drogue": DROGUE_OFF}, {"drogue": DROGUE_ON}, 0),
        (100, {"drogue": DROGUE_ON}, {"drogue": DROGUE_OFF}, 1),
    ],
)
def test_who_is_a_witness(east, own, theirs, count):
    assert slope([east], TURNS, own, **theirs)["witness_count"].sum() == count


def test_drifters_together_are_one_piece_of_evidence():
    one, flock, spread = (
        slope(east, TURNS)["variance"] for east in ([200], [200] * 4, [200, 400, -200, -400])
    )
    np.testing.assert_allclose([flock, 4 * spread], [one, one], 1e-5)


def test_thinning_parts_and_then_all_is_thinning_all():
    rng = np.random.default_rng(0)
    velocity = np.where(rng.random((300, TICKS)) < 0.05, np.nan, 1)
    seen = stretches(WITNESS, rng.uniform(0, 900, 300), velocity, drifter=rng.permutation(300))
    parts = np.concatenate([witnesses.thinned(part) for part in np.split(seen, [7, 120])])
    assert witnesses.thinned(parts).tobytes() == witnesses.thinned(seen).tobytes()
    assert len(witnesses.thinned(seen)) == 9


@pytest.mark.parametrize(("step", "lag"), [(1, 0), (6, 0), (6, 2.5), (4, 1)])
def test_any_clock_gives_the_same_velocity(step, lag):
    hours = lag + np.arange(0, 400, step)
    samples = {
        "time": (hours * MICROSECONDS_PER_HOUR).astype(np.int64),
        "x": hours**2 / 100,
        "y": -hours / 2,
        "segment": np.zeros(len(hours), int),
        "bridged": np.zeros(len(hours), bool),
    }
    rows = {"rowsize": np.array([len(hours)]), "drifter": np.array([1]), "run": np.array([0])}
    seen = witnesses.stretches_of_tracks(
        Tracks(rows, samples), Geometry(False), witnesses.tick_for(0)
    )
    middles = 6 * np.arange(TICKS, 2 * TICKS) + 3
    np.testing.assert_allclose(seen["velocity"][1], 6 * (middles / 50 - 0.5j), atol=0.05)


def sea(rng, count, share, mu=0.6, leaning=0.0, drogue=0):
    """Draw evidence from the model, with κ = 0.2."""
    is_wind, variance = rng.random(count) < share, rng.uniform(0.01, 0.4, count)
    spread = np.sqrt(0.2 * variance + np.where(is_wind, (0.3 * mu) ** 2, 0.003))
    return is_wind, {
        "shared_motion": rng.normal(mu * is_wind, spread),
        "crossed": rng.normal(0, np.sqrt(0.2 * variance)),
        "variance": variance,
        "witness_count": np.ones(count, int),
        "leaning": np.full(count, leaning),
        "drogue": np.full(count, drogue),
    }


def chance(evidence, among=None):
    among = among or evidence
    return wind.chance_of_wind(evidence, among, np.ones(len(among["drogue"])))


@pytest.mark.parametrize(("share", "mu"), [(0.1, 0.6), (0.5, 0.5), (0.8, 0.9)])
def test_the_probabilities_are_calibrated(share, mu):
    is_wind, evidence = sea(np.random.default_rng(1), 4000, share, mu)
    found = chance(evidence)
    for some in (found < 0.2, (found >= 0.2) & (found < 0.8), found >= 0.8):
        assert found[some].mean() == pytest.approx(is_wind[some].mean(), abs=0.08)


@pytest.mark.parametrize("count", [1, 30, 3000])
def test_no_wind_is_assumed_where_none_was_seen(count):
    assert not chance(sea(np.random.default_rng(2), count, 0, leaning=6)[1]).any()


def test_in_a_windy_sea_still_neighbours_acquit_and_no_neighbours_leave_the_prior():
    windy = sea(np.random.default_rng(3), 1000, 0.9)[1]
    small = sea(np.random.default_rng(4), 2, 0, leaning=6)[1]
    small |= {"shared_motion": np.array([0, np.nan]), "variance": np.array([0.01, np.nan])}
    acquitted, unseen = chance(small | {"witness_count": np.array([5, 0])}, windy)
    assert acquitted < 0.1 and unseen == pytest.approx(0.95, abs=0.01)


def test_drogued_drifters_are_not_judged_by_the_undrogued():
    rng = np.random.default_rng(5)
    bare, drogued = sea(rng, 500, 0.8, drogue=DROGUE_OFF)[1], sea(rng, 500, 0, drogue=DROGUE_ON)[1]
    found = chance({name: np.r_[bare[name], drogued[name]] for name in bare})
    assert found[:500].mean() > 0.7 and not found[500:].any()


@pytest.mark.parametrize(("cycles", "is_wind"), [(3, True), (20, False)])
def test_lasting_strong_eddies_that_happen_to_turn_in_step_are_no_wind(cycles, is_wind):
    traits = {"mean_radius": 20, "mean_velocity": -0.3, "cycles": cycles, "cyclonic": False}
    leaning = wind.leaning({name: np.array([value]) for name, value in traits.items()})
    assert chance(sea(np.random.default_rng(6), 10, 1, 1, leaning[0])[1]).any() == is_wind


@pytest.mark.parametrize(("shared", "is_wind"), [(0, True), (1, False)])
def test_sharing_proves_no_wind_where_lasting_eddies_share_as_much(shared, is_wind):
    rng = np.random.default_rng(7)
    brief, lasting = sea(rng, 30, 1)[1], sea(rng, 10, shared, leaning=-np.inf)[1]
    assert chance({name: np.r_[brief[name], lasting[name]] for name in brief}).any() == is_wind


def test_the_belt_holds_every_witness_within_reach():
    rng = np.random.default_rng(8)
    seen, loops = np.zeros(400, WITNESS), np.zeros(50, LOOP)
    for stretches, runs in ((seen, [3, 9]), (loops, [1, 3, 5, 9, 11])):
        stretches["place"] = rng.uniform(-500, 500, (len(stretches), 4))
        stretches["block"] = rng.integers(-1, 2, len(stretches))
        stretches["run"] = rng.choice(runs, len(stretches))
    panel = Panel(seen)
    apart = np.linalg.norm(loops["place"][:, None] - panel.witnesses["place"], axis=2)
    alike = [loops[name][:, None] == panel.witnesses[name] for name in ("block", "run")]
    expected = np.nonzero((apart <= 500) & alike[0] & alike[1])
    *pairs, distance = panel.within(loops, 500)
    np.testing.assert_array_equal(pairs, expected)
    assert len(distance) > 50 and distance == pytest.approx(apart[expected], rel=1e-5)


@pytest.mark.parametrize(("count", "distinct"), [(0, 1), (1, 1), (500, 7), (5000, 10**6)])
@pytest.mark.parametrize("spacing", [1, 2**43])
def test_names_are_ranked_as_by_a_sort(count, distinct, spacing):
    names = spacing * np.random.default_rng(count).integers(-distinct, distinct, count)
    for ours, plain in zip(
        witnesses._ranked(names), np.unique(names, return_inverse=True), strict=True
    ):
        np.testing.assert_array_equal(ours, plain)
