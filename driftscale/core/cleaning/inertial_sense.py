"""Which way the strong oscillations at |f| turn. In any real sea that is anticyclonically."""

import math

import numpy as np

from ..tables import Integers, Ridges

_TIDES = 2 * math.pi * 24 / np.array([12.0, 12.42, 23.93, 25.82])  # S2, M2, K1 and O1, in rad/day.
_LEAST_F = 2.2  # rad/day, at 10°. Nearer to the equator, eddies of either sense turn at |f|.
_NEAR_F, _ROUND, _STRONG = 0.2, 0.8, 0.03  # A share of |f|, a circularity, and m/s.
_FEWEST_CYCLES, _ODDS = 12, 4


def inertial_cycles(ridges: Ridges) -> Integers:
    """The whole cycles of each ridge that is a strong, round loop at |f|, and 0 for the rest.

    Tides can turn either way, so a ridge must be nearer to |f| than to any of the main ones.
    """
    frequency, ratio = ridges["mean_frequency"], np.abs(ridges.get("frequency_ratio", np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        f = frequency / ratio
    is_loop = (np.abs(ratio - 1) < _NEAR_F) & (f > _LEAST_F)
    is_loop &= np.abs(frequency - f) < np.abs(frequency[:, None] - _TIDES).min(axis=1)
    is_loop &= np.abs(ridges["mean_circularity"]) > _ROUND
    is_loop &= np.abs(ridges["mean_velocity"]) > _STRONG
    return np.rint(ridges["cycles"]).astype(np.int64) * is_loop


def outweighs(cycles: Integers | int, others: Integers | int) -> np.ndarray:
    """Whether the loops of one sense are many, and far more than those of the other."""
    return np.asarray((cycles >= _FEWEST_CYCLES) & (cycles > _ODDS * others))


def count_senses(anticyclonic: Integers, cyclonic: Integers) -> dict[str, int]:
    """Total the inertial cycles of each sense, and the trajectories that favour each."""
    return {
        "inertial_cycles_anticyclonic": int(anticyclonic.sum()),
        "inertial_cycles_cyclonic": int(cyclonic.sum()),
        "trajectories_turning_rightly": int(outweighs(anticyclonic, cyclonic).sum()),
        "trajectories_turning_wrongly": int(outweighs(cyclonic, anticyclonic).sum()),
    }
