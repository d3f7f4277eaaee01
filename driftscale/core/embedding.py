"""Places as points in four dimensions, where means and distances need no care at a seam or a pole.

The sphere uses three of them. Each axis of a plane has two, and is a circle if it is periodic.
"""

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from .geometry import EARTH_RADIUS, Geometry, east_and_north, nearest_image
from .jit import kernel
from .ragged import owners
from .tables import Complex, Floats, Integers
from .tracks import Segments

APART = 1e5  # km. As further coordinates, such steps keep days or runs out of each other's reach.


def embed(x: Floats, y: Floats, geometry: Geometry) -> Floats:
    """Turn positions into points of shape (place, 4), in km."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if geometry.spherical:
        return np.column_stack([*geometry.cartesian(x, y), np.zeros_like(x)])
    columns = []
    for values, period in ((x, geometry.x_modulo), (y, geometry.y_modulo)):
        if period is None:
            columns += [values, np.zeros_like(values)]
        else:
            angle, size = 2 * np.pi * values / period, period / (2 * np.pi)
            columns += [size * np.cos(angle), size * np.sin(angle)]
    return np.column_stack(columns)


def locate(
    places: Floats, geometry: Geometry, middle: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Undo `embed`. A periodic coordinate comes within half a period of the domain's `middle`."""
    if geometry.spherical:
        return geometry.native(places[:, :3].T, places[:, 0], places[:, 1])
    x, y = (
        along
        if period is None
        else nearest_image(np.arctan2(across, along) * period / (2 * np.pi), near, period)
        for along, across, period, near in zip(
            places.T[::2],
            places.T[1::2],
            (geometry.x_modulo, geometry.y_modulo),
            middle,
            strict=True,
        )
    )
    return x, y


def steps(x: Floats, y: Floats, geometry: Geometry) -> tuple[Floats, Floats]:
    """The km east and north from each position to the next."""
    if not geometry.spherical:
        return displacement(x[:-1], y[:-1], x[1:], y[1:], geometry)
    position = geometry.cartesian(x, y)
    halfway = geometry.native((position[:, 1:] + position[:, :-1]) / EARTH_RADIUS, x, y)
    east, north = ((axis * np.diff(position)).sum(axis=0) for axis in east_and_north(*halfway))
    return east, north


def surface_steps(segments: Segments, geometry: Geometry) -> Complex:
    """The step from each sample to the next, in km east + i·north. A segment's last is 0."""
    position = geometry.cartesian(segments.x, segments.y, segments.edges)
    steps = np.empty(len(segments.x), complex)
    if geometry.spherical:
        _on_sphere(position, steps)
    else:
        steps.real[:-1], steps.imag[:-1] = np.diff(position)
    steps[segments.edges[1:] - 1] = 0
    return steps


@kernel
def _on_sphere(position: Floats, steps: Complex) -> None:
    for t in range(len(steps) - 1):
        x, y, z = position[0, t] + 1e-9, position[1, t], position[2, t]
        dx, dy, dz = position[0, t + 1] - x, position[1, t + 1] - y, position[2, t + 1] - z
        from_axis = math.sqrt(x * x + y * y)
        north = (from_axis * dz - z * (x * dx + y * dy) / from_axis) / EARTH_RADIUS
        steps[t] = complex((x * dy - y * dx) / from_axis, north)


def displacement(
    x: Floats, y: Floats, to_x: Floats, to_y: Floats, geometry: Geometry
) -> tuple[Floats, Floats]:
    """The km east and north from some positions to others, in the tangent planes of the first."""
    if not geometry.spherical:
        return nearest_image(to_x - x, 0, geometry.x_modulo), nearest_image(
            to_y - y, 0, geometry.y_modulo
        )
    chord = geometry.cartesian(to_x, to_y) - geometry.cartesian(x, y)
    east, north = ((axis * chord).sum(axis=0) for axis in east_and_north(x, y))
    return east, north


def tree_of(points: Floats) -> KDTree:
    """A tree to search among points, of the kind that is quickest to build."""
    return KDTree(points, balanced_tree=False, compact_nodes=False)


def pairs_within(centres: Floats, reach: Floats, points: KDTree) -> tuple[Integers, Integers]:
    """Index each centre beside each point that lies within its reach, in order of the centres."""
    # Most centres have none, and counting makes no list for them.
    sizes = points.query_ball_point(centres, reach, return_length=True, workers=-1)
    found = points.query_ball_point(centres[sizes > 0], reach[sizes > 0], return_sorted=True)
    return owners(sizes), np.fromiter(itertools.chain.from_iterable(found), np.int64, sizes.sum())
