"""The equivalent barotropic equation, and particles stepped within the same RK4 stages.

With Φ = Φ' − U0·y and q' = ∇²Φ' − Φ'/L_D², both periodic,

    ∂q'/∂t + J(Φ', q') + U0 ∂q'/∂x + (β + U0/L_D²) ∂Φ'/∂x = 0.

The Jacobian is (∂x² − ∂y²)(uv) + ∂x∂y(v² − u²), and (u + iv)² holds both products.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..core.jit import kernel
from ..core.tables import Complex, Floats, Singles
from ..errors import DriftscaleError
from .parameters import Jet
from .particles import interpolate
from .spectral import Grid, Modes

_FILTER_START = 0.7  # Of the greatest wavenumber.
_FILTER_RATE = 0.25  # At the greatest wavenumber, in units of U·k.


class State(NamedTuple):
    """The modes of q' in 1/s, and the particles' positions x + iy in metres, not wrapped."""

    pv: Modes
    particles: Complex


class Model:
    """The operators and the stepper. Its FFT plans tie it to one thread."""

    def __init__(self, jet: Jet, dtype: DTypeLike = np.complex64) -> None:
        self.jet, self.grid = jet, Grid(jet, dtype)
        self.step = jet.sample_interval * 86400 / jet.steps_per_sample
        k, stretching = self.grid.wavevector, (1e3 * jet.deformation_radius) ** -2
        self.to_streamfunction = -1 / (np.abs(k) ** 2 + stretching)
        self.pv_gradient = jet.beta + jet.mean_flow * stretching
        self._wave_frequency = k.real * (jet.mean_flow + self.pv_gradient * self.to_streamfunction)
        beyond = np.maximum(np.abs(k) / jet.max_wavenumber - _FILTER_START, 0) / (1 - _FILTER_START)
        self.damping_rate = (
            jet.dissipation * _FILTER_RATE * jet.speed * jet.max_wavenumber * beyond**4
        )
        self._filter = np.exp(-self.damping_rate * self.step)

    def initial_state(self, rng: np.random.Generator) -> State:
        """The disturbed jet, with particles evenly spaced along it and at random across it."""
        jet, grid = self.jet, self.grid
        across = np.clip(grid.points / (1e3 * jet.half_width), -1, 1)
        u = np.broadcast_to(jet.speed * np.cos(np.pi * across / 2) ** 2, (grid.size, grid.size))
        k = grid.wavevector
        streamfunction = np.where(k.real == 0, 1j * grid.to_modes(u) / np.abs(k), 0)
        noise = jet.noise * jet.peak_vorticity * rng.standard_normal((grid.size, grid.size))
        x = ((np.arange(jet.particles) + 0.5) / jet.particles - 0.5) * jet.domain_size
        y = 0.975 * jet.half_width * rng.uniform(-1, 1, jet.particles)
        return State(
            streamfunction / self.to_streamfunction + grid.to_modes(noise),
            1e3 * (x + 1j * y).astype(complex),
        )

    def advance(self, state: State) -> State:
        """Step the state forward by one sample interval."""
        grid, dt = self.grid, self.step
        pv, particles = state.pv.copy(), state.particles
        current, total = np.empty_like(pv), np.empty_like(pv)
        self.load_velocity(pv)
        for _ in range(self.jet.steps_per_sample):
            trial, moved = particles, particles
            for stage, (weight, reach) in enumerate(
                ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0))
            ):
                velocity = interpolate(grid.field, grid.spacing, trial) + self.jet.mean_flow
                trial, moved = particles + reach * dt * velocity, moved + weight * dt * velocity
                _square(
                    grid.field.view(grid.field.real.dtype), grid.product.view(grid.field.real.dtype)
                )
                grid.forward()
                _stage(
                    grid.product_spectrum.reshape(-1),
                    grid.spectrum.reshape(-1),
                    grid.plus,
                    grid.minus,
                    grid.wavevector,
                    self.to_streamfunction,
                    self._wave_frequency,
                    self._filter,
                    1 / grid.size**2,
                    stage,
                    weight * dt,
                    reach * dt,
                    pv,
                    current,
                    total,
                )
                grid.inverse()
            particles = moved
        self._check_stable()
        return State(pv, particles)

    def load_velocity(self, pv: Modes) -> NDArray[np.complexfloating]:
        """u + iv on the grid, without U0."""
        k, streamfunction = self.grid.wavevector, pv * self.to_streamfunction
        return self.grid.to_fields(-1j * k.imag * streamfunction, 1j * k.real * streamfunction)

    def load_vorticities(self, pv: Modes) -> NDArray[np.complexfloating]:
        """ζ + iq' on the grid."""
        return self.grid.to_fields(
            -(np.abs(self.grid.wavevector) ** 2) * self.to_streamfunction * pv, pv
        )

    def _check_stable(self) -> None:
        speed = float(np.abs(self.grid.field).max()) + self.jet.mean_flow
        if not self.step <= self.jet.longest_stable_step(speed):
            raise DriftscaleError(
                f"The flow has become too fast for a time step of {self.step:.0f} s, "
                "and the model would "
                f"blow up. Try `Jet(time_step={self.step * 0.6:.0f})`."
            )


def observe(model: Model, state: State) -> dict[str, Floats]:
    """Each particle's position in km, its velocity, and its relative and potential vorticity."""
    grid, (pv, particles) = model.grid, state
    model.load_velocity(pv)
    velocity = interpolate(grid.field, grid.spacing, particles) + model.jet.mean_flow
    model.load_vorticities(pv)
    vorticities = interpolate(grid.field, grid.spacing, particles)
    size = model.jet.domain_size
    return {
        "x": (particles.real / 1e3 + size / 2) % size - size / 2,
        "y": particles.imag / 1e3,  # Not wrapped, since f depends on it.
        "u": velocity.real,
        "v": velocity.imag,
        "vorticity": vorticities.real,
        "potential_vorticity": vorticities.imag + model.pv_gradient * particles.imag,
    }


def snapshot(model: Model, state: State) -> Singles:
    """The potential vorticity ∇²Φ − Φ/L_D² + βy, indexed [y, x]."""
    return (model.load_vorticities(state.pv).imag + model.pv_gradient * model.grid.points).T.astype(
        np.float32
    )


@kernel
def _square(field: NDArray[np.floating], product: NDArray[np.floating]) -> None:
    source, target = field.reshape(-1), product.reshape(-1)
    for k in range(len(source) // 2):
        u, v = source[2 * k], source[2 * k + 1]
        target[2 * k], target[2 * k + 1] = u * u - v * v, u * v + u * v


@kernel
def _stage(
    product: NDArray[np.complexfloating],
    spectrum: NDArray[np.complexfloating],
    plus: NDArray[np.uint32],
    minus: NDArray[np.uint32],
    wavevector: Modes,
    to_streamfunction: Floats,
    wave_frequency: Floats,
    damping: Floats,
    scale: float,
    stage: int,
    weight: float,
    reach: float,
    pv: Modes,
    current: Modes,
    total: Modes,
) -> None:
    """Add one RK4 stage's tendency to `total`, and put the next stage's velocity in `spectrum`."""
    for m in range(len(pv)):
        k = wavevector[m]
        squared = k * k
        jacobian = (
            0.25j
            * scale
            * (np.conj(squared) * product[plus[m]] - squared * np.conj(product[minus[m]]))
        )
        tendency = -jacobian - 1j * wave_frequency[m] * (current[m] if stage else pv[m])
        total[m] = (total[m] if stage else pv[m]) + weight * tendency
        if stage == 3:
            pv[m] = current[m] = total[m] * damping[m]
        else:
            current[m] = pv[m] + reach * tendency
        streamfunction = to_streamfunction[m] * current[m]
        spectrum[plus[m]], spectrum[minus[m]] = -k * streamfunction, k * np.conj(streamfunction)
