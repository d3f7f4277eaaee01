"""Exact solutions, budgets and orders of convergence."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import assert_same_values

import driftscale
from driftscale import DriftscaleError, Execution, Jet
from driftscale.qg.model import Model, State, observe
from driftscale.qg.particles import interpolate

# The paper's jet in a smaller box, so that 64 points resolve it as 512 do there.
BOX = Jet(resolution=64, domain_size=400, particles=50)


def energy(model, state):
    """The domain mean of (|∇Φ'|² + Φ'²/L_D²)/2, in m²/s²."""
    return float(-(model.to_streamfunction * np.abs(state.pv) ** 2).sum())


def enstrophy(state):
    """The domain mean of q'²/2, in 1/s²."""
    return float((np.abs(state.pv) ** 2).sum())


def start(jet, dtype=np.complex128):
    model = Model(jet, dtype)
    return model, model.initial_state(np.random.default_rng(0))


def run(model, state, samples):
    for _ in range(samples):
        state = model.advance(state)
    return state


def test_a_rossby_wave_has_its_phase_speed():
    model, state = start(jet := replace(BOX, dissipation=0))
    k = 2 * np.pi / 400e3 * (2 + 1j)
    wave = 1e-5 * np.isclose(model.grid.wavevector, k, atol=1e-12).astype(complex)
    after = run(model, State(wave, state.particles), 20)
    stretching = 80e3**-2
    speed = jet.mean_flow - (jet.beta + jet.mean_flow * stretching) / (abs(k) ** 2 + stretching)
    np.testing.assert_allclose(
        after.pv, wave * np.exp(-1j * k.real * speed * 20 * jet.sample_interval * 86400), atol=1e-14
    )


def test_the_undisturbed_jet_is_steady_at_full_speed():
    model, state = start(replace(BOX, noise=0, dissipation=0))
    after = run(model, state, 10)
    np.testing.assert_allclose(after.pv, state.pv, atol=1e-15)
    expected = 2.08 * np.cos(np.pi * state.particles.imag / 80e3) ** 2
    np.testing.assert_allclose(
        (after.particles - state.particles) / (10 * BOX.sample_interval * 86400),
        expected,
        atol=0.02,
    )
    assert observe(model, State(after.pv, np.zeros(1, complex)))["u"] == pytest.approx(
        2.08, rel=0.002
    )


@pytest.fixture(scope="module")
def turbulent():
    return run(*start(replace(BOX, noise=0.05)), 30)


def test_energy_and_enstrophy_are_conserved_without_the_filter(turbulent):
    model = Model(replace(BOX, dissipation=0, time_step=200), np.complex128)
    after = run(model, turbulent, 3)
    assert np.abs(after.pv - turbulent.pv).max() > 0.1 * np.abs(turbulent.pv).max()
    assert energy(model, after) == pytest.approx(energy(model, turbulent), rel=1e-8)
    assert enstrophy(after) == pytest.approx(enstrophy(turbulent), rel=1e-7, abs=0)


def test_the_filter_accounts_for_what_is_lost(turbulent):
    model = Model(replace(BOX, time_step=100, sample_interval=100 / 86400), np.complex128)
    states = [turbulent]
    for _ in range(100):
        states.append(model.advance(states[-1]))
    loss = np.trapezoid(
        [2 * model.damping_rate * np.abs(state.pv) ** 2 for state in states], dx=100, axis=0
    )
    assert enstrophy(states[0]) - enstrophy(states[-1]) == pytest.approx(
        loss.sum(), rel=0.01, abs=0
    )
    assert energy(model, states[0]) - energy(model, states[-1]) == pytest.approx(
        -(model.to_streamfunction * loss).sum(), rel=0.01
    )


def test_flow_and_particles_converge_at_fourth_order():
    # A flow of large scales alone, so that the error is that of time and not of interpolation.
    model, state = start(BOX)
    large = np.abs(model.grid.wavevector) < 0.11 * BOX.max_wavenumber
    smooth = State(
        2e-5 * large * np.random.default_rng(1).standard_normal(2 * len(large)).view(complex),
        state.particles,
    )
    jets = [
        replace(BOX, dissipation=0, sample_interval=0.125, time_step=dt)
        for dt in (900, 450, 28.125)
    ]
    ends = [run(Model(jet, np.complex128), smooth, 1) for jet in jets]
    for part in (0, 1):
        coarse, fine = (np.linalg.norm(end[part] - ends[2][part]) for end in ends[:2])
        assert 3.6 < np.log2(coarse / fine) < 4.5


def test_interpolation_is_of_sixth_order():
    position = np.random.default_rng(0).uniform(-9, 9, 400).view(complex)
    errors = []
    for size in (24, 48):
        x = (np.arange(size) - size / 2) * 2 * np.pi / size
        values = interpolate(np.exp(1j * (2 * x[:, None] - x)), 2 * np.pi / size, position)
        errors.append(np.abs(values - np.exp(1j * (2 * position.real - position.imag))).max())
    assert 5.7 < np.log2(errors[0] / errors[1]) < 6.3


def test_particles_keep_their_pv():
    model, state = start(replace(BOX, resolution=192, noise=0.0045), np.complex64)
    # While the jet rolls up, before its filaments reach the filter that is there to mix them.
    early = run(model, state, 24)
    late = run(model, early, 6)
    before, following, in_place = (
        observe(model, s)["potential_vorticity"]
        for s in (early, late, State(late.pv, early.particles))
    )
    assert np.median(np.abs(in_place - before)) > 0.2 * BOX.peak_vorticity
    assert np.median(np.abs(following - before)) < 0.01 * BOX.peak_vorticity


def test_an_unstable_step_is_refused_or_stopped(tmp_path):
    with pytest.raises(DriftscaleError, match="unstable"):
        Jet(time_step=10_000)
    with pytest.raises(DriftscaleError, match=r"Day .*too fast.*time_step="):
        driftscale.simulate(tmp_path / "t.zarr", jet=replace(BOX, noise=30, days=3))
    assert not (tmp_path / "t.zarr").exists()


def test_an_ensemble_streams_into_one_store(tmp_path, monkeypatch):
    jet = replace(BOX, days=6, snapshot_interval=2, members=3, seed=4)
    alone = driftscale.simulate(jet=replace(jet, members=1))
    monkeypatch.setattr("driftscale.pipeline.simulation._RECORDS_HELD", 500)
    ensemble = driftscale.simulate(
        tmp_path / "t.zarr", jet=jet, execution=Execution(partition_size=2000)
    )
    assert (
        ensemble.id.values.tolist() == list(range(150))
        and (ensemble.member == ensemble.id // 50).all()
    )
    assert_same_values(ensemble.isel(traj=slice(50), obs=slice(alone.sizes["obs"])), alone)
    x, y, u, pv = (
        ensemble[name].values.reshape(3, 50, -1) for name in ("x", "y", "u", "potential_vorticity")
    )
    assert (y[0] != y[1]).all() and not np.array_equal(
        driftscale.simulate(jet=replace(jet, members=1, seed=5)).y, alone.y
    )
    moved = np.diff(np.unwrap(x[..., :10], period=400)) * 1e3 / (jet.sample_interval * 86400)
    np.testing.assert_allclose(moved, (u[..., 1:10] + u[..., :9]) / 2, atol=0.01)
    field = xr.open_zarr(tmp_path / "t.zarr", group="fields").potential_vorticity
    assert field.shape == (3, 4, 64, 64)
    at_particles = (
        field[2, 0].compute().interp(x=xr.DataArray(x[2, :40, 0]), y=xr.DataArray(y[2, :40, 0]))
    )
    np.testing.assert_allclose(at_particles, pv[2, :40, 0], atol=0.1 * jet.peak_vorticity)
