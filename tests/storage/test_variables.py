"""A variable is computed in one place and declared in another, and all else follows."""

import numpy as np
import pandas as pd
import pytest
from support import drifters

import driftscale
from driftscale.core.cleaning.steps import COUNTS
from driftscale.core.ridges.collector import RidgeCollector
from driftscale.storage.variables import VARIABLES, declare, declared


@pytest.mark.parametrize("way", ["least", "most", "mean"])
def test_a_new_variable_of_a_ridge_reaches_the_census_and_the_atlas(monkeypatch, tmp_path, way):
    def summaries(self, sums, size, usual=RidgeCollector._summaries):
        return usual(self, sums, size) | {"diameter": 2 * sums["radius"] / size}

    monkeypatch.setattr(RidgeCollector, "_summaries", summaries)
    monkeypatch.setitem(VARIABLES["ridge"], "diameter", declare("f4", "km", "mean diameter"))
    monkeypatch.setitem(VARIABLES["eddy"], "diameter", declare("f4", "km", "d", of_ridges=way))

    days = np.arange(0, 60, 1 / 8)
    orbits = np.outer([10, 20], np.exp(2j * np.pi * days / 4))  # Two drifters in one vortex.
    table = pd.DataFrame({"x": orbits.real.ravel(), "y": orbits.imag.ravel(), "sst": 20.0})
    table = table.assign(id=np.repeat([0, 1], len(days)), time=np.tile(days, 2))
    reading = driftscale.Reading(
        position_units="km", time_units="days", coriolis=(1e-4, 0), keep="sst"
    )
    ridges = driftscale.significance(driftscale.analyze(table, reading=reading), copies=20)

    census = driftscale.census(ridges).to_dataframe()
    assert list(census)[-2:] == ["ellipticity_weight", "diameter"]
    np.testing.assert_allclose(census.diameter, 2 * census.mean_radius, rtol=1e-6)
    atlas = driftscale.atlas(ridges, tmp_path / "eddies.csv")
    expected = census.diameter.agg({"least": "min", "most": "max"}.get(way, way))
    assert atlas.diameter.item() == pytest.approx(expected, rel=0.01) and atlas.diameter.units
    written = list(pd.read_csv(tmp_path / "eddies.csv"))
    assert written[-2:] == ["eddy_name", "diameter"]


def test_a_store_holds_just_what_is_declared():
    ridges = driftscale.analyze(drifters(1, 800))
    tracks, on_a_plane = driftscale.open_trajectories(ridges), {"x", "y"}
    on_a_plane |= {f"{place}_{axis}" for place in ("mid", "center") for axis in "xy"}
    assert set(ridges.variables) == {*declared("ridge", ""), *declared("point", "")} - on_a_plane
    expected = {*declared("traj", "", "analyze"), *declared("sample", "", "analyze")}
    assert set(tracks.variables) == expected - on_a_plane
    assert set(declared("traj", "")) == {"id", "rowsize", *COUNTS}
