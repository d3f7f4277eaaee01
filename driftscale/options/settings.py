"""Every setting of the ridge analysis, checked once and then frozen."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..errors import DriftscaleError
from .checks import freeze, require_number


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How ridges are found. The defaults are the `eddies` preset.

    Attributes
    ----------
    wavelet_duration
        P = √(βγ) of the Morse wavelet; P/π cycles fit in its central window.
    gamma
        The wavelet's family; 3 is the Airy wavelet.
    density
        D: neighbouring scales differ by the factor 1 + 1/(D·P).
    nyquist_limit
        The largest share of its peak that the top wavelet has at the Nyquist frequency.
    band
        Lowest and highest frequency, as fractions of the local |f|; None for no limits.
    longest_period
        Period of the bottom scale, in samples; None for 2N/P in a record of N samples.
    min_amplitude
        Smallest norm of the transform at a ridge point, km.
    one_sided
        Whether a ridge ends where its sense of rotation reverses.
    min_cycles
        A ridge must be longer than this; None for 2P/π.
    max_link_cost
        Largest relative miss in frequency between neighbouring points of a ridge.
    max_gap_cycles
        A ridge crosses a bridged gap only if the gap is at most this share of its period.
    trim
        ρ: after the test of length, ρP/π cycles are cut from each end of a ridge, as by jLab's
        `ridgetrim`.
    """

    wavelet_duration: float = math.sqrt(6)
    gamma: float = 3.0
    density: float = 16.0
    nyquist_limit: float = 0.05
    band: tuple[float, float] | None = (1 / 64, 2.0)
    longest_period: float | None = None
    min_amplitude: float = 0.0
    one_sided: bool = True
    min_cycles: float | None = None
    max_link_cost: float = 0.25
    max_gap_cycles: float = 0.4
    trim: float = 0.0

    def __post_init__(self) -> None:
        freeze(self)
        require_number("gamma", self.gamma, at_least=1, at_most=12)
        # With β under 1 the wavelet no longer ignores a steady drift.
        shortest = math.sqrt(self.gamma)
        require_number("wavelet_duration", self.wavelet_duration, at_least=shortest, at_most=40)
        require_number("density", self.density, at_least=1, at_most=64)
        require_number("nyquist_limit", self.nyquist_limit, at_least=1e-6, at_most=0.9)
        require_number("min_amplitude", self.min_amplitude, at_least=0)
        require_number("max_link_cost", self.max_link_cost, above=0)
        require_number("max_gap_cycles", self.max_gap_cycles, above=0)
        require_number("trim", self.trim, at_least=0)
        if self.longest_period is not None:
            require_number("longest_period", self.longest_period, at_least=4, at_most=1e9)
        if self.min_cycles is not None:
            require_number("min_cycles", self.min_cycles, at_least=0)
        if not isinstance(self.one_sided, bool):
            raise DriftscaleError(f"one_sided must be True or False, not {self.one_sided!r}.")
        if self.band is not None:
            try:
                low, high = self.band
            except (TypeError, ValueError):
                raise DriftscaleError(f"band must be (low, high), not {self.band!r}.") from None
            require_number("The band's low end", low, above=0)
            require_number("The band's high end", high, above=low)
            object.__setattr__(self, "band", (float(low), float(high)))

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "Settings":
        """A named set of settings, with any of them changed.

        Parameters
        ----------
        name : str
            "eddies" for the ocean, or "lilly2011" for the paper.
        changes : keyword arguments
            Any of this class's attributes, in its units.

        Returns
        -------
        Settings
            Checked and frozen.

        Examples
        --------
        >>> driftscale.Settings.preset("lilly2011", density=4).min_amplitude
        0.4
        """
        if not isinstance(name, str) or name not in PRESETS:
            raise DriftscaleError(f"There is no preset {name!r}. Choose {' or '.join(PRESETS)}.")
        return replace(PRESETS[name], **changes)

    @property
    def beta(self) -> float:
        """The Morse wavelet's order β."""
        return round(self.wavelet_duration**2 / self.gamma, 12)  # So that √6 gives exactly 2.

    @property
    def shortest_ridge(self) -> float:
        """The number of cycles that a ridge must exceed."""
        return 2 * self.wavelet_duration / math.pi if self.min_cycles is None else self.min_cycles

    @property
    def trimmed_cycles(self) -> float:
        """The number of cycles that are cut from each end of a ridge."""
        return self.trim * self.wavelet_duration / math.pi


def as_settings(settings: Settings | str) -> Settings:
    """Settings, or a preset by its name."""
    return settings if isinstance(settings, Settings) else Settings.preset(settings)


PRESETS = {
    "eddies": Settings(),
    "lilly2011": Settings(
        density=8.0,
        nyquist_limit=0.2,
        band=None,
        longest_period=600.0,
        min_amplitude=0.4,
        one_sided=False,
    ),
}
