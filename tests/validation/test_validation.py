"""One run of the jet: the paper's findings hold, and a broken analysis does not get through."""

import functools
import shutil
import tempfile
from functools import partial

import pytest
from support import ROOT, command, invoke, run_example, script

import driftscale
from driftscale.validation import checks
from driftscale.validation.checks import check_analysis

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("jet")]

PAPER = driftscale.Settings.preset("lilly2011")
JET = driftscale.Jet(resolution=256, particles=400)


@pytest.fixture(scope="module")
def jet(tmp_path_factory):
    path = tmp_path_factory.mktemp("jet") / "jet.zarr"
    driftscale.simulate(path, jet=JET)
    return path


@pytest.fixture(scope="module")
def analysed():
    """`analyze`, which is run only once for each set of tracks and each set of settings."""
    done = {}

    def analyse(tracks, settings=PAPER):
        key = hash((tracks.x.values.tobytes(), tracks.y.values.tobytes(), settings))
        if key not in done:
            done[key] = usual(f"{folder}/{key}.zarr", settings, None, tracks)
        return done[key]

    usual = checks._analyse
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        # The example and the command check one jet in one way, and so share that work.
        patch.setattr(checks, "_analyse", lambda _, settings, __, tracks: analyse(tracks, settings))
        check_atlas = functools.cache(partial(checks._check_atlas, execution=None))
        patch.setattr(checks, "_check_atlas", lambda path, settings, _: check_atlas(path, settings))
        yield analyse


def test_the_example_of_validate(jet, analysed, monkeypatch):
    def simulate(**options):
        assert options["jet"] == JET
        return jet

    monkeypatch.setattr("driftscale.validation.checks.simulate", simulate)
    run_example(driftscale.validate)


def test_the_analysis_passes(jet, analysed, capsys, caplog):
    code, printed = invoke("validate", jet), capsys.readouterr().out
    assert code == 0 and "PASSED" in printed and "FAIL" not in printed
    assert "wind-driven" in printed and not caplog.text


def test_bad_settings_fail(jet):
    result = command("validate", jet, "--no-oceans", "--min-amplitude", 40)
    assert result.returncode == 1 and "FAILED" in result.stdout


@pytest.mark.parametrize(
    ("name", "factor", "caught_by"),
    [
        ("velocity", -1, "cyclonic_north"),
        ("radius", 1.4, "vorticity_ratio"),
        ("frequency", 2, "solid_body"),
        ("center_y", 1.05, "centre_error"),
    ],
)
def test_a_broken_analysis_fails(jet, analysed, name, factor, caught_by):
    def broken(tracks):
        ridges = analysed(tracks)
        return ridges.assign({name: factor * ridges[name].variable})

    result = check_analysis(jet, broken, seed=0)
    assert not result.passed.sel(check=caught_by)
    assert (result.eccentricity_error[:5].diff("case") > 0).all()


def test_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(driftscale.demo)
    # The command goes on from the example's simulation, as it would after an interruption.
    shutil.copytree("demo/trajectories.zarr", "driftscale-demo/trajectories.zarr")
    result = command("demo", cwd=tmp_path)
    assert result.returncode == 0 and "in 101 trajectories" in result.stdout
    written = {path.name for path in (tmp_path / "driftscale-demo").iterdir()}
    assert written > {
        "report.html",
        "climatology.nc",
        "atlas.nc",
        "snapshot.png",
        "overview.png",
        "radius_velocity.png",
        "scalogram.png",
    }
    assert "--overwrite" in command("demo", cwd=tmp_path).stderr


def test_the_examples(tmp_path):
    assert "axes 20.0 and 15.0 km" in script(ROOT / "examples/one_drifter.py")
    script(
        ROOT / "examples/reproduce_paper.py", tmp_path / "out", "--resolution", 192, "--days", 45
    )
    assert (tmp_path / "out/vortices.gif").read_bytes().startswith(b"GIF") and len(
        list((tmp_path / "out").glob("fig*.pdf"))
    ) == 4


def test_classes_on_the_jet(jet):
    ridges = driftscale.census(driftscale.analyze(jet, settings="lilly2011")).to_dataframe()
    where = ridges[ridges.cycles > 20].groupby("ridge_class").mid_y.median()
    assert where.cyclone > 100 and where.anticyclone < -100
    waves = ridges[ridges.ridge_class == "wavelike"]
    assert waves.mid_y.abs().median() < 150 and waves.mean_period.median() > 15
    assert (
        ridges.ridge_class == "near_inertial"
    ).mean() < 0.02  # A QG model has no inertial motion.
