"""How much noise an input needs.

A rate's precision comes from the number of noise ridges that reach a score, and so from the total
amount of noise, however many copies of the input that makes. At a rate of 0.1, a million hourly
samples of noise hold about ten such ridges.
"""

import math
from typing import NamedTuple

SLOW = 0.5  # In units of |f|. Every anticyclone is slower, and nearly every cyclone.
FULL_COPIES = 10  # With these, even one drifter's own noise can resolve a rate of 0.1.
_LEAST, _MOST_COPIES = 1_000_000, 1000  # Ten copies of one float hold too few ridges.
_SLOW_SAMPLES = 40_000_000  # About 400 ridges, and so rates to 5% of themselves.
_FAST_SAMPLES = 4_000_000  # Fast ridges are made by chance far less often, but for inertial loops.
_FEWER_FOR_TURBULENCE = 5  # Inertial loops and tides are many and strong.


class Amount(NamedTuple):
    """Copies of the background and of plain turbulence. A fraction copies that share of segments.

    If there are `fast` copies, those judge only the ridges faster than |f|/2, and the `copies` are
    drawn at a coarser step to judge the rest.
    """

    copies: float
    turbulence: float
    fast: float | None = None

    @classmethod
    def exactly(cls, copies: int) -> "Amount":
        """So many whole copies, at the record's own step."""
        return cls(copies, math.ceil(copies / _FEWER_FOR_TURBULENCE))

    @classmethod
    def to_suit(cls, samples: int, band: tuple[float, float] | None) -> "Amount":
        """For so many analysed samples. With no band, nothing says which ridges are slow."""
        copies = min(max(_LEAST // max(samples, 1), FULL_COPIES), _MOST_COPIES)
        if samples <= _LEAST:
            return cls.exactly(copies)
        copies = min(math.ceil(_SLOW_SAMPLES / samples), copies)
        fast = _rounded(_FAST_SAMPLES / samples)
        return cls(copies, _rounded(fast / 2), fast if band and band[0] < SLOW else None)

    @property
    def cost(self) -> float:
        """Roughly, in analyses of the input."""
        return self.turbulence + (self.copies if self.fast is None else self.copies / 3 + self.fast)


def _rounded(copies: float) -> float:
    return math.floor(copies) if copies >= 1 else float(f"{copies:.2g}")
