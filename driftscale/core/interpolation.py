"""Positions between fixes, by cubics that keep the corners of loops and never leave the track."""

import numpy as np

from .geometry import Geometry
from .tables import Floats, Integers, Mask

_SPLINE_REACH = 12  # A cubic spline forgets a fix by a factor of 3.7 at each knot.
_WIDE = 4.2  # An interval this many times its neighbour cannot borrow that neighbour's slope.
_SUPPORT = 1 / 4  # Of a wide interval: how far out its cubic's other two fixes lie, at least.
_MOST_BULGE = 0.5  # Of the longest nearby chord. A circle bulges by that at two fixes a cycle.


def interpolate(
    time: Floats, x: Floats, y: Floats, at: Floats, geometry: Geometry
) -> tuple[Floats, Floats]:
    """The track at times `at`, which lie within or just before the rising `time` of its fixes.

    A spline follows fixes that are evenly spread. Across a gap it would carry on with the slope of
    the last two fixes, which is that of their errors or of a fast loop, and fly off. So there a
    cubic goes through the gap's ends and two fixes that are about as far apart as the gap is wide.
    """
    before = np.clip(np.searchsorted(time, at, "right") - 1, 0, len(time) - 2)
    width = np.diff(time)
    beside = np.minimum(np.r_[np.inf, width[:-1]], np.r_[width[1:], np.inf])
    wide = width[before] > _WIDE * beside[before]
    gap = wide * width[before] * _SUPPORT
    support = np.array(
        [
            np.minimum(np.searchsorted(time, time[before] - gap, "right") - 1, before - 1),
            before,
            before + 1,
            np.maximum(np.searchsorted(time, time[before + 1] + gap), before + 2),
        ]
    )
    # Where the record ends too soon, the gap's own end stands in, and the cubic loses a degree.
    support[0] = np.where(support[0] < 0, before, support[0])
    support[3] = np.where(support[3] >= len(time), before + 1, support[3])

    used = np.zeros(len(time), bool)
    used[before[~wide]] = True
    if not wide.all():
        used = np.convolve(used, np.ones(2 * _SPLINE_REACH + 1))[_SPLINE_REACH:-_SPLINE_REACH] > 0
    used[support] = True
    used |= bool(geometry.x_modulo or geometry.y_modulo)  # Unwrapping needs every fix.
    position = geometry.cartesian(x[used], y[used])
    corners = position[:, np.searchsorted(np.flatnonzero(used), support)]
    chord, curve = _cubic(time[support], corners, at)
    if not wide.all():
        from scipy.interpolate import CubicSpline  # Slow to import, and clean data never needs it.

        curve[:, ~wide] = CubicSpline(time[used], position, axis=1)(at[~wide])

    bulge = np.linalg.norm(curve - chord, axis=0)
    most = _MOST_BULGE * np.linalg.norm(np.diff(corners, axis=1), axis=0).max(axis=0)
    curve = chord + (curve - chord) * np.minimum(most / np.maximum(bulge, 1e-300), 1)
    return geometry.native(curve, x[before], y[before])


def _cubic(times: Floats, corners: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The straight line and the cubic between the middle two of four fixes, in Newton's form."""
    (t0, t1, t2, t3), (p0, p1, p2, p3) = times, np.moveaxis(corners, 1, 0)
    slope = (p2 - p1) / (t2 - t1)
    has_before, has_after = t0 < t1, t3 > t2
    with np.errstate(divide="ignore", invalid="ignore"):
        early = np.where(has_before, (slope - (p1 - p0) / (t1 - t0)) / (t2 - t0), 0)
        late = np.where(has_after, ((p3 - p2) / (t3 - t2) - slope) / (t3 - t1), 0)
    share = np.where(has_before & has_after, (at - t0) / (t3 - t0), has_after)
    chord = p1 + slope * (at - t1)
    return chord, chord + (at - t1) * (at - t2) * (early + share * (late - early))


def bridge(x: Floats, y: Floats, missing: Mask, geometry: Geometry) -> tuple[Floats, Floats]:
    """An evenly sampled track, as it would have been had these inner samples been missing."""
    known: Integers = np.flatnonzero(~missing)
    x, y = x.copy(), y.copy()
    x[missing], y[missing] = interpolate(
        known.astype(float), x[known], y[known], np.flatnonzero(missing).astype(float), geometry
    )
    return x, y
