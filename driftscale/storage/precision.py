"""Rounding that makes ridge points compress, and that is far finer than the method's own error.

Times and positions are never rounded, and summaries are worked out before the points are.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
_SINGLE_BITS = 24


def is_rounded(attrs: dict[str, Any]) -> bool:
    """Whether these attributes of a variable state a rounding."""
    return BITS in attrs or STEP in attrs


def round_in_place(values: NDArray[Any], attrs: dict[str, Any]) -> None:
    """To the nearest value that the attributes allow. NaN and infinity stay as they are."""
    if STEP in attrs:
        values /= attrs[STEP]
        np.rint(values, out=values)
        values *= attrs[STEP]
    elif BITS in attrs:
        pattern, dropped = values.view(np.uint32), _SINGLE_BITS - attrs[BITS]
        pattern += np.uint32(1 << (dropped - 1))
        pattern &= ~np.uint32((1 << dropped) - 1)
