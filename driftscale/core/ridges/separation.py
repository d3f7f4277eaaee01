"""Tracks as eddy, inertial, tidal, wave and residual flow: the paper's equation 5, by class.

    x(t) = Σ w(t) x_ridge(t) + x_residual(t)

A ridge starts and ends abruptly, so a weight w fades it in and out. Every velocity is the centred
difference of its own term, and so the parts add up to the whole.
"""

import math

import numpy as np

from ...options.classes import CLASSES, PART_OF_CLASS, PARTS
from ..geometry import EARTH_RADIUS, Geometry
from ..precision import VELOCITY_STEP
from ..ragged import offsets
from ..tables import Array, Columns, Floats, Integers, Mask, Singles, take
from ..tracks import RidgeTables
from .decomposition import cartesian_displacements
from .ellipses import SECONDS_PER_DAY

# The quickest fade by sin² in which an orbit never moves faster than it does unfaded.
FADE_CYCLES = 1 / math.sqrt(8)
_TICKS = 2**30  # In one fade.
_PART = np.array([PARTS.index(PART_OF_CLASS[name]) for name in CLASSES])


def separate(tables: RidgeTables, counted: Mask, classes: Array, geometry: Geometry) -> Columns:
    """Each sample's velocity and its parts in m/s, and the residual position.

    The ridges that are not `counted` stay in the residual.
    """
    assert tables.tracks is not None
    x, y = tables.tracks.samples["x"], tables.tracks.samples["y"]
    edges, _ = tables.tracks.segments()
    position = geometry.cartesian(x, y, edges)
    step = np.repeat(tables.tracks.steps(edges), np.diff(edges))
    whole = _rounded(_velocity(_centred_differences(position, edges), position, step))

    kept = np.repeat(counted, tables.ridges["rowsize"])
    points, sample = take(tables.points, kept), tables.point_samples()[kept]
    ridges = take(tables.ridges, counted)
    bounds = offsets(ridges["rowsize"])
    # No step can arise at a segment's end, so a ridge does not fade there.
    fades = ~np.isin([sample[bounds[:-1]], sample[bounds[1:] - 1] + 1], edges)
    weight = _weights(points["frequency"] * step[sample] / SECONDS_PER_DAY, bounds, fades)
    oscillation = weight * cartesian_displacements(points, geometry)
    change = _centred_differences(oscillation, bounds)
    # Beyond an end that fades the oscillation is zero, so the difference is centred there too.
    change[:, np.r_[bounds[:-1][fades[0]], bounds[1:][fades[1]] - 1]] /= 2
    swirl = _velocity(change, position[:, sample], step[sample])

    slot = np.repeat(_PART[classes[counted]], ridges["rowsize"]) * len(x) + sample
    parts = np.array([_rounded(np.bincount(slot, row, len(PARTS) * len(x))) for row in swirl])
    parts = parts.reshape(2, len(PARTS), len(x))
    parts[:, -1] = whole - parts.sum(axis=1)
    position -= np.array([np.bincount(sample, row, len(x)) for row in oscillation])
    residual = zip(geometry.names, geometry.native(position, x, y), strict=True)
    columns = {f"residual_{name}": values for name, values in residual}
    for axis, total, rows in zip("uv", whole, parts, strict=True):
        columns |= {axis: total} | {f"{axis}_{p}": row for p, row in zip(PARTS, rows, strict=True)}
    return columns


def _weights(radians: Floats, bounds: Integers, fades: Mask) -> Floats:
    """The weight of each point, given its phase step and which of the ridges' two ends fade."""
    # Whole numbers add exactly, so a ridge's weights do not depend on the ridges before it.
    turns = np.rint(np.abs(radians) * (_TICKS / (2 * math.pi * FADE_CYCLES))).astype(np.int64)
    clock, size = np.cumsum(turns) - turns // 2, np.diff(bounds)
    since_start = clock - np.repeat(clock[bounds[:-1]] - _TICKS * ~fades[0], size)
    until_end = np.repeat(clock[bounds[1:] - 1] + _TICKS * ~fades[1], size) - clock
    progress = np.minimum(np.minimum(since_start, until_end) / _TICKS, 1)
    return np.sin(math.pi / 2 * progress) ** 2


def _centred_differences(path: Floats, edges: Integers) -> Floats:
    """The change of (component, sample) in one step, one-sided beside each of the `edges`."""
    change, first, last = np.empty_like(path), edges[:-1], edges[1:] - 1
    change[:, 1:-1] = (path[:, 2:] - path[:, :-2]) / 2
    change[:, first] = path[:, np.minimum(first + 1, last)] - path[:, first]
    change[:, last] = path[:, last] - path[:, np.maximum(last - 1, first)]
    return change


def _velocity(change: Floats, position: Floats, step: Floats) -> Floats:
    """Changes in km at these Cartesian positions, as m/s east and north."""
    if len(position) == 3:
        (x, y, z), (dx, dy, dz) = position, change
        x = x + 1e-9  # So that east is defined at the pole itself.
        from_axis = np.sqrt(x * x + y * y)
        north = (from_axis * dz - z * (x * dx + y * dy) / from_axis) / EARTH_RADIUS
        change = np.array([(x * dy - y * dx) / from_axis, north])
    return change * (1e3 / step)


def _rounded(velocity: Array) -> Singles:
    return np.rint(velocity.astype(np.float32) / VELOCITY_STEP) * np.float32(VELOCITY_STEP)
