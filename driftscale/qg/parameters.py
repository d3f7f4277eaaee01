"""The model's parameters. The defaults are the paper's."""

import math
from dataclasses import dataclass

from ..errors import DriftscaleError
from ..options.checks import freeze, require_number


@dataclass(frozen=True, kw_only=True)
class Jet:
    """An unstable eastward jet on a doubly periodic beta plane.

    Attributes
    ----------
    resolution
        Grid points along each side.
    domain_size, half_width, deformation_radius
        L, Y and L_D in km. The jet is u = U cos²(πy/2Y) for |y| < Y.
    speed
        U, m/s.
    latitude, beta
        The latitude of y = 0, which sets f0, and β in rad/s per metre.
    days, sample_interval, snapshot_interval
        The run's length, and the times between particle samples and PV snapshots, in days.
    time_step
        Seconds, shortened to fit the sample interval; None for a stable one.
    noise
        The initial disturbance, as a share of the jet's greatest vorticity.
    dissipation
        Strength of the filter at the smallest scales; 0 turns it off.
    particles, members, seed
        Particles in each run, runs in the ensemble, and the seed that fixes them all.
    """

    resolution: int = 512
    domain_size: float = 2 * math.pi * 400
    half_width: float = 40.0
    deformation_radius: float = 80.0
    speed: float = 2.08
    latitude: float = 45.0
    beta: float = 1.62e-11
    days: float = 360.0
    sample_interval: float = 0.17876077
    snapshot_interval: float = 5.0
    time_step: float | None = None
    noise: float = 1e-3
    dissipation: float = 1.0
    particles: int = 101
    members: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        freeze(self)
        require_number("resolution", self.resolution, at_least=16, at_most=8192, whole=True)
        require_number("particles", self.particles, at_least=1, at_most=1_000_000, whole=True)
        require_number("members", self.members, at_least=1, at_most=2000, whole=True)
        require_number("seed", self.seed, at_least=0, whole=True)
        for name in (
            "domain_size",
            "deformation_radius",
            "speed",
            "sample_interval",
            "snapshot_interval",
        ):
            require_number(name, getattr(self, name), above=0)
        require_number("half_width", self.half_width, above=0, at_most=self.domain_size / 2)
        require_number("days", self.days, at_least=self.sample_interval)
        require_number("latitude", self.latitude, at_least=-90, at_most=90)
        require_number("beta", self.beta)
        for name in ("noise", "dissipation"):
            require_number(name, getattr(self, name), at_least=0)
        if self.time_step is not None:
            require_number("time_step", self.time_step, above=0)
            if self.time_step > self.longest_stable_step(self.speed):
                raise DriftscaleError(
                    f"A time step of {self.time_step:g} s is unstable at this resolution and "
                    "speed. Use at "
                    f"most {self.longest_stable_step(self.speed * _OVERSHOOT):.0f} s, "
                    "or leave `Jet(time_step=...)` out."
                )

    @property
    def peak_vorticity(self) -> float:
        """ζ0 = πU/2Y, in 1/s."""
        return math.pi * self.speed / (2e3 * self.half_width)

    @property
    def mean_flow(self) -> float:
        """U0, the jet's transport spread over the domain, in m/s."""
        return self.speed * self.half_width / self.domain_size

    @property
    def max_wavenumber(self) -> float:
        """The highest wavenumber kept, per metre: a third of the grid's, so nothing aliases."""
        return (self.resolution - 1) // 3 * 2 * math.pi / (1e3 * self.domain_size)

    @property
    def samples(self) -> int:
        """Samples of each particle, the first at day 0."""
        return math.floor(self.days / self.sample_interval + 1e-9) + 1

    @property
    def snapshot_samples(self) -> range:
        """The samples at which PV is kept."""
        return range(0, self.samples, max(1, round(self.snapshot_interval / self.sample_interval)))

    @property
    def steps_per_sample(self) -> int:
        """Time steps from one sample to the next."""
        step = self.time_step or self.longest_stable_step(self.speed * _OVERSHOOT)
        return math.ceil(self.sample_interval * 86400 / step - 1e-9)

    def longest_stable_step(self, speed: float) -> float:
        """The longest stable step in seconds. RK4 holds an oscillation up to 2√2 rad a step."""
        fastest_wave = (
            abs(self.beta + self.mean_flow / (1e3 * self.deformation_radius) ** 2)
            * 500
            * self.deformation_radius
        )
        return 2 * math.sqrt(2) / (speed * self.max_wavenumber + fastest_wave)


_OVERSHOOT = 1.35  # Between two vortices the flow outruns the jet.
