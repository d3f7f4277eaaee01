"""The ellipse at each ridge point (Lilly, Scott and Olhede 2011, equations 3 and 4)."""

import math
from typing import Any

import numpy as np

from ..geometry import EARTH_RADIUS, EARTH_ROTATION, Geometry
from ..jit import inlined, kernel
from ..ragged import offsets
from ..tables import Floats, Integers, Points, Singles
from ..trigonometry import arctan2
from .windows import RidgeBatch

SECONDS_PER_DAY = 86400.0
_SHAPE = ("semi_major", "semi_minor", "radius", "eccentricity", "circularity", "amplitude")
_TINY = np.float32(1e-30)


def ellipses(
    ridges: RidgeBatch, position: Floats, step: Floats, geometry: Geometry, one_sided: bool
) -> Points:
    """The variables per ridge point.

    `position` (component, point) is the particle's: Earth-centred on the sphere, as given
    on a plane. `step` is each ridge's sampling interval in seconds.
    """
    edges, count = offsets(ridges.size), len(ridges.omega)
    local, center = np.empty((4, count), np.float32), np.empty((3, count), np.float32)
    pairs = ridges.transform.view(np.float32)
    if geometry.spherical:
        _project(pairs, position, local, center)
        coriolis = np.float32(2 * EARTH_ROTATION) * center[2]
    else:
        local[:] = pairs.T
        center[:2], center[2] = position - local[::2], 0
        coriolis = geometry.coriolis(center[1].astype(float)).astype(np.float32)

    shape = np.empty((len(_SHAPE), count), np.float32)
    orientation, velocity = np.empty(count, np.float32), np.empty(count, np.float32)
    phase = np.empty(count)
    sense = ridges.sense if one_sided else np.zeros_like(ridges.sense)
    _ellipses(local, center, ridges.omega, edges, sense, step, shape, orientation, phase, velocity)

    x_name, y_name = geometry.names
    points: Any = {
        "frequency": ridges.omega
        * np.repeat((SECONDS_PER_DAY / step).astype(np.float32), ridges.size),
        **dict(zip(_SHAPE, shape, strict=True)),
        "velocity": velocity,
        "coriolis": coriolis,
        "orientation": orientation,
        "phase": phase,
        "displacement_x": local[0],
        "displacement_y": local[2],
        f"center_{x_name}": center[0],
        f"center_{y_name}": center[1],
    }
    if geometry.knows_coriolis:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            points["rossby_number"] = np.float32(2e-3) * velocity / (points["radius"] * coriolis)
    return points


@kernel
def _project(transform: Singles, position: Floats, local: Singles, center: Singles) -> None:
    """The centre (longitude, latitude and its sine), and the transform east and north there.

    It speeds up `reference.on_sphere`.
    """
    for t in range(len(transform)):
        x = position[0, t] - transform[t, 0]
        y = position[1, t] - transform[t, 2]
        z = position[2, t] - transform[t, 4]
        x += 1e-12 * EARTH_RADIUS  # So that east is defined at the pole itself.
        from_axis = math.sqrt(x * x + y * y)
        length = math.sqrt(x * x + y * y + z * z)
        cos_lon = x / from_axis
        sin_lon = y / from_axis
        cos_lat = from_axis / length
        sin_lat = z / length
        center[0, t] = math.degrees(arctan2(y, x))
        center[1, t] = math.degrees(arctan2(z, from_axis))
        center[2, t] = sin_lat
        for part in range(2):
            wx, wy, wz = transform[t, part], transform[t, 2 + part], transform[t, 4 + part]
            local[part, t] = cos_lon * wy - sin_lon * wx
            local[2 + part, t] = cos_lat * wz - sin_lat * (cos_lon * wx + sin_lon * wy)


@inlined
def _wrap(angle: float) -> float:
    return angle - 2 * math.pi * np.rint(angle / (2 * math.pi))


@inlined
def _rotary(local: Singles, start: int, sign: np.float32, size: Singles, angle: Singles) -> None:
    """The magnitude and phase of w± = (w_x ± i w_y)/2."""
    xr, xi, yr, yi = local[0, start:], local[1, start:], local[2, start:], local[3, start:]
    for t in range(len(size)):
        real, imag = xr[t] - sign * yi[t], xi[t] + sign * yr[t]
        size[t] = np.float32(0.5) * np.sqrt(real * real + imag * imag) + _TINY
        angle[t] = arctan2(imag, real)


@inlined
def _add_squared_speed(
    size: Singles, angle: Singles, twist: Singles, sign: np.float32, total: Singles
) -> None:
    """Add ±|u±|², from centred rates of log-magnitude and phase (one-sided at the ends)."""
    steps = len(size) - 1
    growth, turn = np.empty(steps + 2, np.float32), np.empty(steps + 2, np.float32)
    for t in range(steps):
        turn[t + 1] = _wrap(angle[t + 1] - angle[t] + sign * twist[t])
    for t in range(steps):
        growth[t + 1] = np.log(size[t + 1] / size[t])
    growth[0], growth[-1], turn[0], turn[-1] = growth[1], growth[-2], turn[1], turn[-2]
    for t in range(steps + 1):
        rate = (growth[t] + growth[t + 1]) ** 2 + (turn[t] + turn[t + 1]) ** 2
        total[t] += sign * np.float32(0.25) * rate * size[t] ** 2


@kernel
def _ellipses(
    local: Singles,
    center: Singles,
    omega: Singles,
    edges: Integers,
    sense: Integers,
    step: Floats,
    shape: Singles,
    orientation: Singles,
    phase: Floats,
    velocity: Singles,
) -> None:
    """The axes, angles and V of every point, a ridge at a time.

    It speeds up `reference.ellipse`, `radius`, `eccentricity` and `velocity`.
    """
    one = np.float32(1)
    for ridge in range(len(sense)):
        start, stop = edges[ridge], edges[ridge + 1]
        n = stop - start
        scratch = np.zeros((5, n), np.float32)
        plus = scratch[0]
        minus = scratch[1]
        plus_angle = scratch[2]
        minus_angle = scratch[3]
        twist = scratch[4]
        _rotary(local, start, one, plus, plus_angle)
        _rotary(local, start, -one, minus, minus_angle)

        # East itself turns as the centre moves, fastest near a pole. That is no motion of the
        # water.
        lon, sin_lat = center[0, start:stop], center[2, start:stop]
        for t in range(n - 1):
            twist[t] = sin_lat[t] * _wrap(math.radians(lon[t + 1] - lon[t]))
        speed = velocity[start:stop]
        if n > 1:
            speed[:] = 0
            _add_squared_speed(plus, plus_angle, twist, one, speed)
            _add_squared_speed(minus, minus_angle, twist, -one, speed)
        else:
            speed[0] = omega[start] ** 2 * (plus[0] ** 2 - minus[0] ** 2)

        major, minor, radius = shape[0, start:stop], shape[1, start:stop], shape[2, start:stop]
        eccentricity = shape[3, start:stop]
        circularity = shape[4, start:stop]
        amplitude = shape[5, start:stop]
        fixed_sense, to_metres_a_second = np.float32(sense[ridge]), np.float32(1e3 / step[ridge])
        for t in range(n):
            a, b = plus[t] + minus[t], plus[t] - minus[t]
            # Rounding must not reverse a one-sided ridge at its nearly linear ends.
            sign = fixed_sense if fixed_sense else (-one if b < 0 else one)
            major[t], minor[t] = a, sign * abs(b)
            speed[t] = sign * to_metres_a_second * np.sqrt(abs(speed[t]))
        for t in range(n):
            a, aspect = major[t], minor[t] / major[t]
            radius[t] = a * np.sqrt(abs(aspect))
            circularity[t] = min(max((aspect + aspect) / (one + aspect * aspect), -one), one)
        for t in range(n):
            a, aspect = major[t], minor[t] / major[t]
            eccentricity[t] = np.sqrt(max(one - aspect * aspect, np.float32(0)))
            amplitude[t] = a * np.sqrt(np.float32(0.5) * (one + aspect * aspect))

        plus_turns = minus_turns = 0.0
        for t in range(n):
            if t:
                plus_turns -= np.rint((plus_angle[t] - plus_angle[t - 1]) / (2 * math.pi))
                minus_turns -= np.rint((minus_angle[t] - minus_angle[t - 1]) / (2 * math.pi))
            orientation[start + t] = 0.5 * (plus_angle[t] - minus_angle[t]) + math.pi * (
                plus_turns - minus_turns
            )
            phase[start + t] = 0.5 * (plus_angle[t] + minus_angle[t]) + math.pi * (
                plus_turns + minus_turns
            )
