"""The ridges of one evenly sampled record: transform, maxima and chains, a window at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..settings import Settings
from .chaining import Chains, chain
from .fft import workspace
from .geometry import EARTH_RADIUS, EARTH_ROTATION, Floats, Geometry
from .jit import kernel
from .maxima import Limits, Maxima, find_maxima, sample_transform
from .morse import ScaleGrid, scale_grid
from .pyramid import WINDOW, Pyramid
from .ragged import Integers, offsets, ranges, row_sums

# The method has no scale of its own and would find ridges in rounding error.
_NOISE_SHARE_OF_EXTENT = 1e-7
_NOISE_KM = 1e-9
_LARGEST_EXTENT = 1e9


class Record(NamedTuple):
    """An evenly sampled track, ready for the transform.

    `position` is (component, sample) in km, and `coriolis` is |f| in radians per sample.
    """

    position: Floats
    coriolis: NDArray[np.float32]
    extent: float
    grid: ScaleGrid


class Ridges(NamedTuple):
    """Ridges laid end to end.

    Per ridge: `size`, and `sense` (+1 counterclockwise) at its start. Per point: the `sample`
    of the record, the frequency `omega` (rad/sample) and the `transform` (point, component).
    """

    size: Integers
    sense: Integers
    sample: Integers
    omega: NDArray[np.float32]
    transform: NDArray[np.complex64]

    @classmethod
    def join(cls, pieces: Sequence["Ridges"]) -> "Ridges":
        """One after another."""
        return (
            pieces[0] if len(pieces) == 1 else cls(*map(np.concatenate, zip(*pieces, strict=True)))
        )

    def cycles(self) -> Floats:
        """Each ridge's length ∫ω dt / 2π, by the trapezoidal rule."""
        edges = offsets(self.size)
        ends = self.omega[edges[:-1]] + self.omega[edges[1:] - 1]
        return (row_sums(self.omega, self.size) - ends / 2) / (2 * math.pi)

    def take(self, rows: Integers) -> "Ridges":
        """The chosen ridges, in that order."""
        points = ranges(offsets(self.size)[rows], self.size[rows])
        return Ridges(
            self.size[rows],
            self.sense[rows],
            self.sample[points],
            self.omega[points],
            self.transform[points],
        )


def prepare(x: Floats, y: Floats, step: float, geometry: Geometry, settings: Settings) -> Record:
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
    return Record(position, coriolis, extent, scale_grid(settings, len(x), f_min, f_max))


def find_ridges(record: Record, settings: Settings) -> Iterator[Ridges]:
    """Whole ridges in order of their starts, in as many batches as keep the memory bounded.

    The scratch memory is the thread's: exhaust one record before starting on another.
    """
    if record.grid.size < 3:
        return
    windows = _windows(record, settings)
    if record.position.shape[1] > WINDOW:
        yield from _stitch(windows, settings.shortest_ridge)
    else:
        yield from (ridges for _, ridges in windows if len(ridges.size))


def _windows(record: Record, settings: Settings) -> Iterator[tuple[Chains, Ridges]]:
    components, samples = record.position.shape
    pyramid = Pyramid(record.position, record.grid, settings)
    floor = max(settings.min_amplitude, _NOISE_KM + _NOISE_SHARE_OF_EXTENT * record.extent)
    rows = min(samples, WINDOW) + 1
    points = workspace.array("maxima", (record.grid.size, rows, 4), np.float32)
    carried = 0
    for start in range(0, samples, WINDOW):
        stop = min(start + WINDOW, samples)
        if settings.band is None:
            limits = Limits(floor**2, -math.inf, math.inf, np.ones(stop - start, np.float32))
        else:
            limits = Limits(floor**2, *settings.band, record.coriolis[start:stop])
        maxima = Maxima(points, np.zeros(stop - start + 1, np.int32))
        maxima.count[0] = carried
        levels = pyramid.levels(start)
        for level in levels:
            find_maxima(level, start, stop, limits, maxima)
        chains = chain(maxima, start, stop == samples, settings)
        transform = np.empty((len(chains.sample), components), np.complex64)
        for level in levels if len(transform) else ():
            sample_transform(level, chains.sample, chains.scale, transform)
        carried = maxima.count[-1]
        points[:carried, 0] = points[:carried, stop - start]
        yield chains, Ridges(chains.size, chains.sense, chains.sample, chains.omega, transform)


def _stitch(windows: Iterator[tuple[Chains, Ridges]], min_cycles: float) -> Iterator[Ridges]:
    """Join the pieces of ridges that cross from one window into the next."""
    waiting: list[tuple[Integers, Ridges]] = []
    open_labels: dict[int, int] = {}
    next_label = 0
    for chains, pieces in windows:
        labels = next_label + np.arange(len(chains.size))
        next_label += len(labels)
        continued = chains.head >= 0
        labels[continued] = [open_labels[slot] for slot in chains.head[continued]]
        still_open = chains.tail >= 0
        open_labels = dict(zip(chains.tail[still_open], labels[still_open], strict=True))
        waiting.append((labels, pieces))

        # Labels rise with the start, so all below the oldest open one are finished.
        oldest_open = min(open_labels.values(), default=next_label)
        finished = []
        for i, (labels, pieces) in enumerate(waiting):
            done = labels < oldest_open
            if done.any():
                finished.append((labels[done], pieces.take(np.flatnonzero(done))))
                waiting[i] = (labels[~done], pieces.take(np.flatnonzero(~done)))
        waiting = [entry for entry in waiting if len(entry[0])]
        if finished and len((ridges := _merge(finished, min_cycles)).size):
            yield ridges


def _merge(finished: list[tuple[Integers, Ridges]], min_cycles: float) -> Ridges:
    labels = np.concatenate([labels for labels, _ in finished])
    pieces = Ridges.join([pieces for _, pieces in finished])
    finished.clear()
    order = np.argsort(labels, kind="stable")
    pieces = pieces.take(order)
    first = np.flatnonzero(np.diff(labels[order], prepend=-1))
    edges = offsets(pieces.size)
    ridges = pieces._replace(
        size=np.diff(edges[first], append=edges[-1]), sense=pieces.sense[first]
    )
    return ridges.take(np.flatnonzero(ridges.cycles() > min_cycles))


@kernel
def _remove_line(position: Floats) -> None:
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
) -> tuple[NDArray[np.float32], float, float, float]:
    """|f| at each sample, its least and greatest value, and the track's extent in km."""
    coriolis = np.empty(len(height), np.float32)
    f_min, f_max, extent = math.inf, 0.0, 0.0
    for t in range(len(height)):
        f = abs(at_zero + gradient * height[t])
        coriolis[t], f_min, f_max = f, min(f_min, f), max(f_max, f)
    for row in position:
        for t in range(len(row)):
            extent = max(extent, abs(row[t] - row[0]))
    return coriolis, f_min, f_max, extent
