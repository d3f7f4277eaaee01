import re
import shutil

import numpy as np
import pytest
import xarray as xr
from support import invoke

import driftscale
from driftscale import DriftscaleError, Execution, Filters, Reading
from driftscale.pipeline import significance, witnessing
from driftscale.validation import oceans

VERDICTS = ["eddy_probability", "wind_probability", "shared_motion", "witness_count"]


@pytest.fixture(scope="module")
def tracks():
    return oceans.as_dataset(oceans.stormy_seas(np.random.default_rng(0), 1, 20)[0])


@pytest.fixture(scope="module")
def store(tracks, tmp_path_factory):
    path = tmp_path_factory.mktemp("storms") / "ridges.zarr"
    driftscale.significance(driftscale.analyze(tracks, path), copies=3)
    return path


@pytest.fixture
def copy(store, tmp_path):
    return shutil.copytree(store, tmp_path / "copy.zarr")


def anticyclones(ridges):
    """The clear ones: those of the storms, and the eddies between them."""
    table = driftscale.census(ridges).to_dataframe().reset_index()
    table = table[(table.ridge_class == "anticyclone") & (table.cycles > 3)]
    day = (table.start_time + (table.end_time - table.start_time) / 2 - oceans.START).dt.days
    return table[~day.between(50, 145)], table[day.between(50, 145)]


def test_storms_are_wind_and_like_eddies_between_them_stay(store):
    blown, eddies = anticyclones(store)
    assert len(blown) > 25 and len(eddies) > 15
    assert (blown.wind_probability > 0.5).mean() > 0.9 and blown.shared_motion.median() > 0.7
    assert (eddies.false_discovery_rate <= 0.1).mean() > 0.8
    assert abs(eddies.shared_motion.median()) < 0.1


def test_without_the_test_the_wind_is_counted_as_eddies(store, copy, capsys):
    invoke("significance", copy, "--copies", 3, "--no-wind", "--overwrite")
    assert "Wind          not tested" in capsys.readouterr().out
    tested, untested = map(driftscale.open_ridges, (store, copy))
    assert not set(VERDICTS[1:]) & {*untested, *(path.name for path in copy.iterdir())}
    np.testing.assert_allclose(
        untested.eddy_probability, tested.eddy_probability + tested.wind_probability, atol=1e-6
    )
    assert "expected_wind_occurrence" not in driftscale.climatology(copy)
    with pytest.raises(DriftscaleError, match="not tested for the wind"):
        driftscale.plot.witnesses(copy, 0)


def test_partitions_slabs_and_an_interruption_change_nothing(store, copy, monkeypatch):
    def judge():
        small = Execution(partition_size=2000)
        return driftscale.significance(copy, copies=3, execution=small, overwrite=True)

    def fail(*_):
        raise KeyboardInterrupt

    driftscale.significance(copy, copies=1, wind=False, overwrite=True)
    monkeypatch.setattr(witnessing, "_BLOCKS_IN_SLAB", 3)
    monkeypatch.setattr(witnessing, "_LOOPS_IN_TASK", 40)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(significance, "_finalise", fail)
        judge()
    monkeypatch.setattr(significance, "_stage", fail)
    for task in ("_merge", "_ask"):
        monkeypatch.setattr(witnessing, task, fail)
    xr.testing.assert_allclose(
        judge()[VERDICTS], driftscale.open_ridges(store)[VERDICTS], atol=1e-6
    )


@pytest.mark.parametrize("resuming", [40, 1])
def test_tasks_that_share_a_slab_change_nothing_on_any_cores(store, copy, monkeypatch, resuming):
    def fail(*_):
        raise KeyboardInterrupt

    def judge(workers):
        execution = Execution(workers=workers)
        return driftscale.significance(copy, copies=3, execution=execution, overwrite=True)

    driftscale.significance(copy, copies=1, wind=False, overwrite=True)
    shares, merge = [], witnessing._merge
    monkeypatch.setattr(witnessing, "_merge", lambda *a: shares.append(a[-1].count) or merge(*a))
    monkeypatch.setattr(witnessing, "_FEWEST_MERGED", 1)
    monkeypatch.setattr(witnessing, "_FEWEST_ASKED", 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(significance, "_finalise", fail)
        judge(40)
    assert max(shares) > 4
    xr.testing.assert_equal(judge(resuming)[VERDICTS], driftscale.open_ridges(store)[VERDICTS])


def test_members_of_an_ensemble_are_no_witnesses_of_each_other(tracks):
    ridges = driftscale.significance(driftscale.analyze(tracks.assign(member=tracks.id)), copies=1)
    assert not ridges.witness_count.any() and ridges.wind_probability.max() == 0
    assert "(100%) had no witness, and are assumed to be no wind" in str(driftscale.info(ridges))


def test_nor_are_runs_in_separate_files(tracks, tmp_path):
    for row, edge in enumerate(tracks.rowsize.cumsum().values[:4]):
        one = tracks.isel(traj=[row], obs=slice(edge - tracks.rowsize.values[row], edge))
        one.to_netcdf(tmp_path / f"{row}.nc")
    for ids, are_seen in (("same", True), ("separate", False)):
        ridges = driftscale.analyze(tmp_path, reading=Reading(ids_across_files=ids))
        assert driftscale.significance(ridges, copies=1).witness_count.any() == are_seen


def test_the_winds_loops_are_mapped_and_stay_in_the_residual(store):
    ridges, maps = driftscale.open_ridges(store), driftscale.climatology(store)
    days = float((ridges.wind_probability * ridges.rowsize * ridges.time_step).sum()) / 86400
    expected = days / float(maps.drifter_days.sum())
    assert maps.overall_expected_wind_occurrence == pytest.approx(expected, rel=0.03)
    assert 0 < maps.overall_expected_wind_occurrence_error < expected / 3
    cyclones = driftscale.climatology(store, filters=Filters(classes="cyclone"))
    assert cyclones.overall_expected_wind_occurrence < expected / 20

    parts = driftscale.separate(store)
    day = (parts.time.values - oceans.START) / np.timedelta64(1, "D")
    energy = parts.u_eddy.values**2
    assert (
        np.nanmean(energy[(day > 17) & (day < 27)])
        < np.nanmean(energy[(day > 70) & (day < 120)]) / 5
    )


def test_the_figure_shows_the_witnesses_that_were_counted(store):
    for some, shares in zip(anticyclones(store), (True, False), strict=True):
        ridge = some.loc[some.witness_count.idxmax()]
        own, *others, mean = driftscale.plot.witnesses(store, ridge.ridge).axes[0].lines
        assert len(others) == ridge.witness_count
        assert (np.ma.corrcoef(own.get_ydata(), mean.get_ydata())[0, 1] > 0.8) == shares
        assert np.abs(own.get_ydata()).max() == pytest.approx(
            abs(ridge.interior_velocity), rel=0.35
        )


def test_added_orbits_have_the_whole_store_for_witnesses_but_not_their_own_copies(
    store, monkeypatch
):
    seen, ask = [], witnessing.Hearing.ask
    monkeypatch.setattr(
        witnessing.Hearing, "ask", lambda *a: seen.append(ask(*a)()) or seen[0].copy
    )
    driftscale.completeness(driftscale.open_ridges(store).driftscale.sel([3]), orbits=40)
    counts = seen[0]["witness_count"]
    assert np.median(counts[counts > 0]) > 3 and counts.max() < 20


def test_a_store_of_the_third_release_says_that_the_wind_was_not_tested(store, copy):
    driftscale.significance(copy, copies=3, wind=False, overwrite=True)
    for name in (".zmetadata", "false_discovery_rate/.zattrs"):
        text = (copy / name).read_text()
        (copy / name).write_text(re.sub(r'(method\\?": ?)4', r"\g<1>3", text))
    assert "were not tested for the wind" in str(driftscale.info(copy))
    assert "wind_probability" not in driftscale.significance(copy, copies=3)
    upgraded = driftscale.significance(copy, copies=3, overwrite=True)
    xr.testing.assert_equal(upgraded[VERDICTS], driftscale.open_ridges(store)[VERDICTS])
