"""Rounding that makes ridge points compress, and that is far finer than the method's own error.

Times and positions are never rounded.
"""

from typing import Any

import numpy as np

from .tables import Points

BITS, STEP = "significant_bits", "rounded_to"  # The attributes that state it.

_RELATIVE = (
    "frequency",
    "radius",
    "velocity",
    "amplitude",
    "semi_major",
    "semi_minor",
    "displacement_x",
    "displacement_y",
    "rossby_number",
)
ROUNDING: dict[str, dict[str, float]] = {
    **{name: {BITS: 12} for name in _RELATIVE},  # Within 0.025%.
    "bias": {BITS: 8},  # It is itself only an estimate of an error.
    "eccentricity": {STEP: 2.0**-12},
    "circularity": {STEP: 2.0**-12},
    "orientation": {STEP: 2.0**-11},
    "phase": {STEP: 2.0**-11},
}
VELOCITY_STEP = 2.0**-20  # m/s. Single precision adds its multiples exactly, up to 16 m/s.
_SINGLE_BITS = 24


def is_rounded(attrs: dict[str, Any]) -> bool:
    """Whether these attributes of a variable state a rounding."""
    return BITS in attrs or STEP in attrs


def round_points(points: Points) -> None:
    """Round ridge points in place, as `ROUNDING` says. NaN and infinity stay as they are."""
    for name in ROUNDING.keys() & points.keys():
        values = points[name] = points[name].astype(
            float if name == "phase" else "f4", "C", copy=False
        )
        if step := ROUNDING[name].get(STEP):
            values /= step
            np.rint(values, out=values)
            values *= step
        else:
            pattern, dropped = values.view(np.uint32), _SINGLE_BITS - int(ROUNDING[name][BITS])
            pattern += np.uint32(1 << (dropped - 1))
            pattern &= ~np.uint32((1 << dropped) - 1)
