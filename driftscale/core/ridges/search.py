"""The ridges of evenly sampled records: transform, maxima and chains, a window at a time."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...options import Settings
from ..fft import workspace
from ..geometry import EARTH_RADIUS, EARTH_ROTATION, Geometry
from ..jit import kernel
from ..ragged import batches, offsets
from ..tables import Floats, Integers, Mask, Singles
from ..tracks import Segments
from ..wavelets.morse import ScaleGrid, scale_grid
from ..wavelets.pyramid import GUARD, WINDOW, Pyramid
from .chaining import Chains, chain
from .gaps import agrees_with_samples, fastest_crossing
from .maxima import Limits, Maxima, find_maxima, sample_transform
from .reference import ROUNDING
from .windows import LongRidge, RidgeBatch, stitch

_NOISE_KM = 1e-9  # Rounding error of a track that does not move.
_LARGEST_EXTENT = 1e9
_BATCH = 2 * WINDOW  # Samples, each of which takes about a kilobyte.


class Records(NamedTuple):
    """Evenly sampled tracks between `edges`, ready for the transform.

    `position` is (component, sample) in km, and `coriolis` is |f| in radians per sample.
    `bridged` marks the samples that were not measured, and is None if all were.
    """

    edges: Integers
    position: Floats
    coriolis: Singles
    extent: Floats
    grid: ScaleGrid
    bridged: Mask | None
    first: int

    @property
    def has_scales(self) -> Mask:
        """Whether three scales fit between each record's limits, as a maximum needs."""
        return self.grid.size >= 3


def search_batches(segments: Segments) -> Iterator[slice]:
    """Group the segments, so that Python's cost is paid for each batch. A long one is alone."""
    size = np.diff(segments.edges)
    return batches(np.where(size > WINDOW, _BATCH, size + 4 * GUARD), _BATCH)


def search(
    segments: Segments, geometry: Geometry, settings: Settings
) -> Iterator[RidgeBatch | LongRidge]:
    """The ridges of any number of segments, in order."""
    for rows in search_batches(segments):
        yield from find_ridges(prepare(segments.part(rows), geometry, settings), settings)


def prepare(segments: Segments, geometry: Geometry, settings: Settings) -> Records:
    """Turn positions into what the transform needs."""
    edges, step = segments.edges, segments.step
    position = geometry.cartesian(segments.x, segments.y, edges)
    if geometry.spherical:
        at_zero, gradient, height = 0.0, 2 * EARTH_ROTATION / EARTH_RADIUS, position[2]
    else:
        at_zero, gradient, height = (
            geometry.f0 or 0.0,
            geometry.beta * 1e3,
            np.array(segments.y, float),
        )
        _remove_lines(position, edges)
    f0 = at_zero if segments.coriolis is None else segments.coriolis
    coriolis, surveyed = np.empty(len(height), np.float32), np.empty((3, len(step)))
    _survey(position, edges, height, f0 * step, gradient * step, coriolis, surveyed)
    f_min, f_max, extent = surveyed
    if not extent.max() < _LARGEST_EXTENT:
        raise OverflowError(f"the track spans {extent.max():.3g} km, too much for single precision")
    grid = scale_grid(settings, np.diff(edges), f_min, f_max)
    bridged = segments.bridged if segments.bridged.any() else None
    return Records(edges, position, coriolis, extent, grid, bridged, segments.first)


def find_ridges(records: Records, settings: Settings) -> Iterator[RidgeBatch | LongRidge]:
    """The ridges of `reference.ridges`, in as many batches as keep the memory bounded.

    The scratch memory is the thread's: exhaust one search before starting on another.
    """
    if not records.has_scales.any():
        return
    windows = _windows(records, settings)
    whole: Iterable[RidgeBatch | LongRidge]
    if np.diff(records.edges).max() > WINDOW:
        whole = stitch(windows, settings.shortest_ridge)
    else:
        whole = [RidgeBatch.join([ridges for _, ridges in windows])]
    for ridges in whole:
        if records.bridged is not None:
            ridges = _borne_out(ridges, records.position, records.bridged)
        if settings.trim:
            ridges = ridges.trimmed(settings.trimmed_cycles)
        if len(ridges.pieces if isinstance(ridges, LongRidge) else ridges.size):
            yield ridges.shifted(records.first)


def _borne_out(
    ridges: RidgeBatch | LongRidge, position: Floats, bridged: Mask
) -> RidgeBatch | LongRidge:
    if isinstance(ridges, RidgeBatch):
        kept = agrees_with_samples(ridges, position, bridged)
        return ridges if kept.all() else ridges.take(np.flatnonzero(kept))
    largest = max(ridges.pieces, key=lambda piece: len(piece.sample))
    return ridges if agrees_with_samples(largest, position, bridged).all() else LongRidge([])


def _windows(records: Records, settings: Settings) -> Iterator[tuple[Chains, RidgeBatch]]:
    edges, position = records.edges, records.position
    components, samples = position.shape
    least = np.maximum(settings.min_amplitude, _NOISE_KM + ROUNDING * records.extent) ** 2
    low, high = _band(records, settings)
    opens = np.zeros(samples + 1, bool)
    opens[edges] = True
    shape = int(records.grid.size.max()), min(samples, WINDOW) + 1, 4
    points, carried = workspace.array("maxima", shape, np.float32), 0
    for start, stop, tiers in Pyramid(position, edges, records.grid, settings).windows():
        limits = Limits(least, low[start:stop], high[start:stop])
        maxima = Maxima(points, np.zeros(stop - start + 1, np.int32))
        maxima.found[0] = carried
        for tier in tiers:
            find_maxima(tier, position, start, limits, maxima)
        chains = chain(maxima, start, opens[start:stop], bool(opens[stop]), settings)
        transform = np.empty((len(chains.sample), components), np.complex64)
        chain_edges = offsets(chains.size)
        by_record = chain_edges[np.searchsorted(chains.sample[chain_edges[:-1]], edges)]
        for tier in tiers:
            sample_transform(tier, by_record, chains.sample, chains.scale, transform)
        carried = 0 if opens[stop] else maxima.found[-1]
        points[:carried, 0] = points[:carried, stop - start]
        yield chains, RidgeBatch(chains.size, chains.sense, chains.sample, chains.omega, transform)


def _band(records: Records, settings: Settings) -> tuple[Singles, Singles]:
    """The lowest and the highest frequency of a ridge point at each sample."""
    if settings.band is None:
        low, high = np.full((2, len(records.coriolis)), [[-np.inf], [np.inf]], np.float32)
    else:
        low, high = (np.float32(edge) * records.coriolis for edge in settings.band)
    if records.bridged is not None:
        crossing = fastest_crossing(records.bridged, records.edges, settings.max_gap_cycles)
        high = np.minimum(high, crossing)
    return low, high


@kernel
def _remove_lines(position: Floats, edges: Integers) -> None:
    """Take the least-squares line from each coordinate of each record, before the transform.

    It speeds up `reference.without_line`.
    """
    for record in range(len(edges) - 1):
        samples = edges[record + 1] - edges[record]
        middle = (samples - 1) / 2
        spread = max(samples * (float(samples) * samples - 1) / 12, 1e-300)
        for c in range(len(position)):
            row, mean, moment = position[c, edges[record] :], 0.0, 0.0
            for t in range(samples):
                mean += row[t]
            mean /= samples
            for t in range(samples):
                moment += (t - middle) * (row[t] - mean)
            for t in range(samples):
                row[t] -= mean + (t - middle) * moment / spread


@kernel
def _survey(
    position: Floats,
    edges: Integers,
    height: Floats,
    at_zero: Floats,
    gradient: Floats,
    coriolis: Singles,
    surveyed: Floats,
) -> None:
    """|f| at each sample, and for each record its least and greatest value and the extent in km.

    It speeds up `reference.ridges`.
    """
    for record in range(len(edges) - 1):
        start, stop = np.uint64(edges[record]), np.uint64(edges[record + 1])
        f_min, f_max, extent = math.inf, 0.0, 0.0
        for t in range(start, stop):
            f = abs(at_zero[record] + gradient[record] * height[t])
            coriolis[t], f_min, f_max = f, min(f_min, f), max(f_max, f)
            for c in range(len(position)):
                extent = max(extent, abs(position[c, t] - position[c, start]))
        surveyed[0, record], surveyed[1, record], surveyed[2, record] = f_min, f_max, extent
