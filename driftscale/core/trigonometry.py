"""Angles in single precision, several times faster in a kernel than by the C library."""

import math

import numpy as np

from .jit import inlined

# A least-squares fit of arctan(r)/r in r², at Chebyshev nodes on [0, 1].
_SERIES = tuple(
    np.float32(c)
    for c in (
        0.999999984,
        -0.333330668,
        0.199924836,
        -0.142025705,
        0.106367541,
        -0.074954454,
        0.042587607,
        -0.016005031,
        0.002834064,
    )
)
_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(7))
_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6))
_TINY = np.float32(1e-37)
_PI = np.float32(np.pi)
_HALF_PI = np.float32(np.pi / 2)


@inlined
def arctan2(y: float, x: float) -> float:
    """The angle of (x, y), within 4e-7 rad; zero at the origin."""
    across, along = abs(y), abs(x)
    steep = across > along
    ratio = (along if steep else across) / ((across if steep else along) + _TINY)
    z = ratio * ratio
    c = _SERIES
    tail = c[4] + z * (c[5] + z * (c[6] + z * (c[7] + z * c[8])))
    angle = ratio * (c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * tail))))
    angle = _HALF_PI - angle if steep else angle
    angle = _PI - angle if x < 0 else angle
    return -angle if y < 0 else angle  # type: ignore[return-value]


@inlined
def cos_and_sin(angle: float) -> tuple[float, float]:
    """The cosine and the sine, within 1e-6 for angles up to 10, by Taylor series."""
    half = np.float32(0.5) * (angle - (_PI + _PI) * np.rint(angle * np.float32(0.5 / np.pi)))
    z, c, s = half * half, _COSINE, _SINE
    cos = c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * (c[4] + z * (c[5] + z * c[6])))))
    sin = half * (s[0] + z * (s[1] + z * (s[2] + z * (s[3] + z * (s[4] + z * s[5])))))
    return c[0] - (sin + sin) * sin, (sin + sin) * cos  # type: ignore[return-value]
