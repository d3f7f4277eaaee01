"""The kinetic energy of the parts, against direct sums, exact orbits and the scatter of samples."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import assert_same_values, drifters, ellipse, hours, invoke, on_sphere, ragged

import driftscale
from driftscale import Bins, DriftscaleError, Execution, Filters, Selection
from driftscale.options import PARTS

CELLS = Bins(cell_size=10)


@pytest.fixture(scope="module")
def parts():
    return driftscale.separate(driftscale.analyze(drifters(8, 1500, seed=3)))


def test_the_maps_equal_direct_means_and_the_budget_closes(parts):
    maps, table = driftscale.climatology(parts, bins=CELLS), parts.driftscale.to_dataframe()
    table["eddy"] = (table.u_eddy**2 + table.v_eddy**2) / 2
    table["whole"] = (table.u**2 + table.v**2) / 2
    table["pair"] = table.u_eddy * table.u_residual + table.v_eddy * table.v_residual
    east = (table.lon - maps.lon.values[0] + 5) % 360 + maps.lon.values[0] - 5
    cells = table.groupby([table.lat // 10 * 10 + 5, east // 10 * 10 + 5])
    pair = maps.set_xindex("pair_name").sel(pair_name="eddy × residual")
    for (lat, lon), rows in cells:
        cell = pair.sel(lat=lat, lon=lon)
        found = cell.drifter_days, cell.kinetic_energy_eddy, cell.cross_term, cell.mean_v
        expected = len(rows) / 24, rows.eddy.mean(), rows.pair.mean(), rows.v.mean()
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-9)
        assert cell.energy_share_eddy == pytest.approx(rows.eddy.sum() / rows.whole.sum(), 1e-4)
    assert maps.kinetic_energy.count() == cells.ngroups
    for prefix in ("", "overall_"):
        terms = [maps[f"{prefix}kinetic_energy_{name}"] for name in (*PARTS, "cross")]
        np.testing.assert_allclose(sum(terms), maps[f"{prefix}kinetic_energy"], rtol=1e-5)
        crossed = maps[f"{prefix}cross_term"].sum("pair", skipna=False)
        np.testing.assert_allclose(crossed, terms[-1], atol=1e-8)
    assert sum(maps[f"overall_energy_share_{n}"] for n in (*PARTS, "cross")) == pytest.approx(1)


@pytest.mark.parametrize(
    ("step", "lat", "tides"), [(1, 45, (1, 1)), (1, 20, (1, 0)), (6, 20, (1, 0)), (6, 45, (1, 0))]
)
def test_the_response_is_the_share_of_an_inertial_loop_that_is_kept(step, lat, tides):
    f, count = 2 * 7.292e-5 * np.sin(np.radians(lat)), 9600 // step
    loop = ellipse(count, 0.2e-3 / f, -0.2e-3 / f, 2 * np.pi / f / 3600 / step)
    source = ragged([(hours(count, step), *on_sphere(loop, -35, lat))])
    ridges = driftscale.analyze(source, settings=driftscale.Settings(min_amplitude=0.2))
    maps = driftscale.climatology(driftscale.separate(ridges))
    assert maps.overall_kinetic_energy_inertial == pytest.approx(
        0.02 * float(maps.overall_inertial_response), rel=0.02, abs=1e-9
    )
    assert (maps.overall_inertial_response == 0) == ((step, lat) == (6, 45))
    assert (maps.overall_diurnal_response > 0, maps.overall_semidiurnal_response > 0) == tides
    assert ("of inertial" in driftscale.info(maps)) == (step == 6)


def test_errors_match_the_scatter_between_seas():
    """In each of 200 cells are 12 drifters, whose eddies have random energies with a mean of 1."""
    rng, count = np.random.default_rng(0), 2400
    cell, size = np.arange(count) // 12, rng.integers(20, 60, count)
    tracks = [
        (hours(n), 1 + 10 * (k % 20) + np.arange(n) / 50, np.full(n, 6.0 + 5 * (k // 20)))
        for k, n in zip(cell, size, strict=True)
    ]
    parts = driftscale.separate(driftscale.analyze(ragged(tracks), settings="lilly2011")).load()
    eddy = np.repeat(np.sqrt(2 * rng.uniform(0, 2, count)), size)
    for name in [name for name in parts.data_vars if name[0] in "uv"]:
        parts[name] = 0 * parts[name]
    parts = parts.assign(u=parts.u + eddy, u_eddy=parts.u + eddy, v=parts.v + 2**0.5)
    parts["v_residual"] = parts.v
    maps = driftscale.climatology(parts, bins=Bins(cell_size=5))
    for name, truth in (("kinetic_energy_eddy", 1), ("energy_share_eddy", 0.5)):
        misses = (abs(maps[name] - truth) / maps[f"{name}_error"]).values
        assert np.isfinite(misses).sum() == 200 and 0.58 < (misses < 1).sum() / 200 < 0.74
        overall = abs(maps[f"overall_{name}"] - truth) / maps[f"overall_{name}_error"]
        assert overall < 3


def test_selections_groups_and_partitions_agree(parts):
    filters = Filters(selection=Selection(months=2, ids=[1, 2, 5]))
    one = driftscale.climatology(parts, filters=filters, bins=CELLS)
    assert one.drifter_days.sum() == pytest.approx(3 * 29) and "months 2" in one.filters
    for other in (
        driftscale.climatology(parts.driftscale.filter(filters), bins=CELLS),
        driftscale.climatology(
            parts.driftscale.sel([1, 2, 5]),
            bins=CELLS,
            by="month",
            execution=Execution(partition_size=1),
        ).sel(month=2, drop=True),
    ):
        xr.testing.assert_allclose(other, one)
    nothing = driftscale.climatology(parts, filters=Filters(selection=Selection(months=8)))
    assert nothing.kinetic_energy.isnull().all() and "0 days" in driftscale.info(nothing)
    monthly, whole = (
        driftscale.info(driftscale.climatology(parts, by=by)) for by in ("month", None)
    )
    assert monthly.split("Eddy")[1].split("%")[0] == whole.split("Eddy")[1].split(" ±")[0]


@pytest.mark.slow
def test_the_figure_tells_no_energy_from_none_that_could_be_seen():
    source = ragged([(hours(600, 6), *on_sphere(ellipse(600, 20, 20, 24), -35, 45))])
    axes = driftscale.plot.energy(driftscale.separate(driftscale.analyze(source))).axes
    said = {ax.get_title("left")[4:]: {text.get_text() for text in ax.texts} for ax in axes}
    assert not said["Eddy energy"] and said["Wave energy"] == {"Zero everywhere"}
    assert "not resolved" in said["Inertial energy"] & said["Inertial share"]


def test_refusals(parts, tmp_path):
    with pytest.raises(DriftscaleError, match="separated already"):
        driftscale.climatology(parts, filters=Filters(classes="cyclone"))
    with pytest.raises(DriftscaleError, match="lacks u_wave"):
        driftscale.climatology(parts.drop_vars("u_wave"))
    with pytest.raises(DriftscaleError, match="velocities are missing"):
        driftscale.climatology(parts.assign(u_eddy=parts.u_eddy.where(parts.lat > 0)))
    driftscale.ingest(parts, tmp_path / "t.zarr")
    with pytest.raises(DriftscaleError, match="holds trajectories alone"):
        driftscale.climatology(tmp_path / "t.zarr")


@pytest.mark.slow
def test_the_command_writes_cf_and_a_figure(parts, tmp_path, capsys):
    invoke("climatology", parts.encoding["source"], "-o", tmp_path / "e.nc", "--workers", 1)
    assert "Cross terms" in capsys.readouterr().out and (tmp_path / "e.png").exists()
    parts.to_netcdf(tmp_path / "saved.nc")
    assert_same_values(
        xr.load_dataset(tmp_path / "e.nc", decode_timedelta=False),
        driftscale.climatology(tmp_path / "saved.nc"),
    )
    driftscale.climatology(parts, tmp_path / "m.nc", by="month")
    checker = Path(sys.executable).with_name("compliance-checker")
    line = [checker, "--test", "cf:1.10", tmp_path / "e.nc", tmp_path / "m.nc"]
    check = subprocess.run(line, capture_output=True, text=True)
    assert check.returncode == 0 and check.stdout.count("All tests passed") == 2, check.stdout
