"""Against jLab's results. That for our own sample is here, and the others skip if absent."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, command, ridge, script

import driftscale

# The README's shares: of jLab's points that are found, and of ours that are jLab's.
README = 0.998, 0.995


def points(ridges):
    """A row for each ridge point, in order of time."""
    names = {"frequency", "radius", "velocity", "eccentricity", "amplitude"} & set(ridges)
    table = pd.DataFrame({name: ridges[name].values for name in names})
    table["displacement"] = ridges.displacement_x.values + 1j * ridges.displacement_y.values
    table["id"] = np.repeat(ridges.trajectory_id.values.astype(str), ridges.rowsize.values)
    table["time"] = ridges.time.values.astype("M8[us]")
    return table.sort_values("time").rename_axis("point").reset_index()


def matched(ours, theirs):
    """Pairs, one to one, that share a trajectory and a second, with frequencies within 10%."""
    times = theirs[["id", "time"]].drop_duplicates().assign(their_time=lambda t: t.time)
    near = {"direction": "nearest", "tolerance": pd.Timedelta(seconds=1)}
    ours = pd.merge_asof(ours, times, on="time", by="id", **near)
    pairs = ours.merge(
        theirs, left_on=["id", "their_time"], right_on=["id", "time"], suffixes=("", "_jlab")
    )
    pairs["miss"] = (pairs.frequency / pairs.frequency_jlab - 1).abs()
    pairs = pairs[pairs.miss < 0.1].sort_values("miss")
    return pairs.drop_duplicates("point").drop_duplicates("point_jlab")


def compare(store, file, least_shares):
    """Require these shares of each side's points to match, and return the sizes of the errors."""
    reference = xr.load_dataset(file)
    ours, theirs = points(driftscale.open_ridges(store)), points(reference)
    ours = ours[ours.id.isin(reference.covered_id.values.astype(str))]
    pairs = matched(ours, theirs)
    assert len(pairs) >= least_shares[0] * len(theirs) and len(pairs) >= least_shares[1] * len(ours)
    errors = {
        name: pairs[name] / pairs[f"{name}_jlab"] - 1
        for name in ("frequency", "radius", "velocity")
        if name in reference
    }
    errors["eccentricity"] = pairs.eccentricity - pairs.eccentricity_jlab
    errors["displacement"] = (pairs.displacement - pairs.displacement_jlab) / pairs.amplitude_jlab
    errors = pd.DataFrame(errors).abs().fillna(np.inf)
    assert (errors.quantile(0.5, interpolation="lower") <= 0.005).all()
    assert (errors.quantile(0.95, interpolation="lower") <= 0.05).all()
    return errors


def test_jlabs_ridges_of_our_own_sample():
    ridges = driftscale.analyze(ROOT / "examples/drifters.csv")
    medians = compare(ridges, ROOT / "tests/data/sample_ridges.nc", README).median()
    assert medians.frequency < 0.002 and medians.radius < 0.001 and medians.eccentricity < 0.0005


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "least_share"),
    [
        ("jet2011", ["--preset", "lilly2011"], 0.998),
        ("atlantic", [], 0.998),
        ("atlantic", ["--density", "8"], 0.98),
        ("atlantic_trimmed", ["--trim", "0.5"], 0.98),
    ],
)
def test_jlabs_ridges(references, tmp_path, name, options, least_share):
    source, store = references / f"data/{name.removesuffix('_trimmed')}.nc", tmp_path / "r.zarr"
    assert command("analyze", source, "-o", store, *options).returncode == 0
    compare(store, references / f"reference/{name}_ridges.nc", 2 * [least_share])


@pytest.mark.slow
def test_the_papers_four_ridges(references):
    ridges = driftscale.analyze(
        references / "data/jet2011.nc", settings="lilly2011", selection=driftscale.Selection(ids=80)
    )
    expected = [
        (5.5, 77.6, 2.45, 24.3),
        (67.8, 122.6, 4.30, 54.5),
        (79.9, 125.7, 22.1, 26.9),
        (192.2, 212.0, 5.16, 0.44),
    ]
    assert ridges.sizes["ridge"] == 4
    for index, (start, end, period, radius) in enumerate(expected):
        found = ridge(ridges, index)
        days = (found.time.values[[0, -1]] - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
        assert days == pytest.approx([start, end], abs=0.25)
        assert (np.median(2 * np.pi / found.frequency), found.radius.median()) == pytest.approx(
            (period, radius), rel=0.015
        )


@pytest.mark.slow
def test_jlabs_transform(references):
    track = xr.load_dataset(references / "data/jet2011.nc").sel(trajectory=80)
    reference = xr.load_dataset(references / "reference/jet2011_transform80.nc")
    x = np.unwrap(track.x, period=track.x.modulo)
    ours = driftscale.wavelet_transform(track.time, x=x, y=track.y, settings="lilly2011").isel(
        time=reference.sample.values
    )
    # jLab's top scale is rounded to one part in 6,000, and so all of its scales are.
    np.testing.assert_allclose(ours.frequency * 0.17876077, reference.scale_frequency, rtol=2e-4)
    error = (
        np.stack([ours.transform_x, ours.transform_y])
        - (reference.w_real + 1j * reference.w_imag).values
    )
    assert (np.linalg.norm(error, axis=0).max(axis=0) < 5e-4 * ours.norm.max("time")).all()


@pytest.mark.slow
def test_the_meddy_is_significant_and_inertial_loops_are_no_eddies(references, tmp_path):
    script(ROOT / "examples/file_to_report.py", references / "data/atlantic.nc", tmp_path)
    ridges = driftscale.census(tmp_path / "ridges.zarr").to_dataframe()
    meddy = ridges[ridges.trajectory_id == "ebasn33"].sort_values("cycles").iloc[-1]
    assert (
        meddy.ridge_class == "anticyclone"
        and meddy.false_discovery_rate < 0.1
        and meddy.cycles > 40
    )
    loops = ridges[
        (ridges.trajectory_id == "gdp44000") & ridges.frequency_ratio.between(-1.3, -0.7)
    ]
    assert len(loops) > 30 and not loops.ridge_class.isin(["cyclone", "anticyclone"]).any()
    assert "ebasn33" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_one_float_alone_can_be_judged(references):
    ridges = driftscale.analyze(
        references / "data/atlantic.nc", selection=driftscale.Selection(ids="ebasn33")
    )
    assert driftscale.significance(ridges).false_discovery_rate.max() < 0.01
