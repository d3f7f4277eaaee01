"""The ridges of one evenly sampled record: transform, maxima and chains, a window at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...options import Settings
from ..fft import workspace
from ..geometry import EARTH_RADIUS, EARTH_ROTATION, Geometry
from ..jit import kernel
from ..tables import Floats, Mask, Singles
from ..wavelets.morse import ScaleGrid, scale_grid
from ..wavelets.pyramid import WINDOW, Pyramid
from .chaining import Chains, chain
from .gaps import agrees_with_samples, fastest_crossing
from .maxima import Limits, Maxima, find_maxima, sample_transform
from .reference import ROUNDING
from .windows import LongRidge, RidgeBatch, stitch

_NOISE_KM = 1e-9  # Rounding error of a track that does not move.
_LARGEST_EXTENT = 1e9


class Record(NamedTuple):
    """An evenly sampled track, ready for the transform.

    `position` is (component, sample) in km, and `coriolis` is |f| in radians per sample.
    `bridged` marks the samples that were not measured, and is None if all were.
    """

    position: Floats
    coriolis: Singles
    extent: float
    grid: ScaleGrid
    bridged: Mask | None = None


def prepare(
    x: Floats,
    y: Floats,
    step: float,
    geometry: Geometry,
    settings: Settings,
    bridged: Mask | None = None,
) -> Record:
    """Turn positions `step` seconds apart into what the transform needs."""
    position = geometry.cartesian(x, y)
    if geometry.spherical:
        at_zero, gradient, height = 0.0, 2 * EARTH_ROTATION / EARTH_RADIUS, position[2]
    else:
        at_zero, gradient, height = geometry.f0 or 0.0, geometry.beta * 1e3, np.array(y, float)
        _remove_line(position)
    coriolis, f_min, f_max, extent = _survey(position, height, at_zero * step, gradient * step)
    if not extent < _LARGEST_EXTENT:
        raise OverflowError(f"the track spans {extent:.3g} km, too much for single precision")
    grid = scale_grid(settings, len(x), f_min, f_max)
    return Record(
        position, coriolis, extent, grid, bridged if bridged is not None and bridged.any() else None
    )


def find_ridges(record: Record, settings: Settings) -> Iterator[RidgeBatch | LongRidge]:
    """The ridges of `reference.ridges`, in as many batches as keep the memory bounded.

    The scratch memory is the thread's: exhaust one record before starting on another.
    """
    if record.grid.size < 3:
        return
    windows = _windows(record, settings)
    whole: Iterator[RidgeBatch | LongRidge] = (ridges for _, ridges in windows)
    if record.position.shape[1] > WINDOW:
        whole = stitch(windows, settings.shortest_ridge)
    for ridges in whole:
        if record.bridged is not None:
            ridges = _borne_out(ridges, record.position, record.bridged)
        if settings.trim:
            ridges = ridges.trimmed(settings.trimmed_cycles)
        if len(ridges.pieces if isinstance(ridges, LongRidge) else ridges.size):
            yield ridges


def _borne_out(
    ridges: RidgeBatch | LongRidge, position: Floats, bridged: Mask
) -> RidgeBatch | LongRidge:
    if isinstance(ridges, RidgeBatch):
        kept = agrees_with_samples(ridges, position, bridged)
        return ridges if kept.all() else ridges.take(np.flatnonzero(kept))
    largest = max(ridges.pieces, key=lambda piece: len(piece.sample))
    return ridges if agrees_with_samples(largest, position, bridged).all() else LongRidge([])


def _windows(record: Record, settings: Settings) -> Iterator[tuple[Chains, RidgeBatch]]:
    components, samples = record.position.shape
    pyramid = Pyramid(record.position, record.grid, settings)
    floor = max(settings.min_amplitude, _NOISE_KM + ROUNDING * record.extent)
    rows = min(samples, WINDOW) + 1
    points = workspace.array("maxima", (record.grid.size, rows, 4), np.float32)
    carried = 0
    if settings.band is None:
        low, high = np.full((2, samples), [[-np.inf], [np.inf]], np.float32)
    else:
        low, high = (np.float32(edge) * record.coriolis for edge in settings.band)
    if record.bridged is not None:
        high = np.minimum(high, fastest_crossing(record.bridged, settings.max_gap_cycles))
    for start in range(0, samples, WINDOW):
        stop = min(start + WINDOW, samples)
        limits = Limits(floor**2, low[start:stop], high[start:stop])
        maxima = Maxima(points, np.zeros(stop - start + 1, np.int32))
        maxima.found[0] = carried
        levels = pyramid.levels(start)
        for level in levels:
            find_maxima(level, start, stop, limits, maxima)
        chains = chain(maxima, start, stop == samples, settings)
        transform = np.empty((len(chains.sample), components), np.complex64)
        for level in levels if len(transform) else ():
            sample_transform(level, chains.sample, chains.scale, transform)
        carried = maxima.found[-1]
        points[:carried, 0] = points[:carried, stop - start]
        yield chains, RidgeBatch(chains.size, chains.sense, chains.sample, chains.omega, transform)


@kernel
def _remove_line(position: Floats) -> None:
    """Take the least-squares line from each coordinate, before the transform.

    It speeds up `reference.without_line`.
    """
    samples = position.shape[1]
    middle = (samples - 1) / 2
    spread = max(samples * (float(samples) ** 2 - 1) / 12, 1e-300)
    for row in position:
        mean, moment = row.mean(), 0.0
        for t in range(samples):
            moment += (t - middle) * (row[t] - mean)
        for t in range(samples):
            row[t] -= mean + (t - middle) * moment / spread


@kernel
def _survey(
    position: Floats, height: Floats, at_zero: float, gradient: float
) -> tuple[Singles, float, float, float]:
    """|f| at each sample, its least and greatest value, and the track's extent in km.

    It speeds up `reference.ridges`.
    """
    coriolis = np.empty(len(height), np.float32)
    f_min, f_max, extent = math.inf, 0.0, 0.0
    for t in range(len(height)):
        f = abs(at_zero + gradient * height[t])
        coriolis[t], f_min, f_max = f, min(f_min, f), max(f_max, f)
    for row in position:
        for t in range(len(row)):
            extent = max(extent, abs(row[t] - row[0]))
    return coriolis, f_min, f_max, extent
