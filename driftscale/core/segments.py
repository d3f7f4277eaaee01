"""Ridges and ellipses of many evenly sampled segments laid end to end."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..settings import Settings
from .ellipses import describe
from .geometry import Floats, Geometry
from .ragged import Integers
from .ridges import Record, Ridges, find_ridges, prepare
from .tracks import Columns

_BATCH_POINTS = 100_000


class Found(NamedTuple):
    """Variables per ridge and per point, with the index of each point's input sample."""

    rows: Columns
    points: Columns
    sample: Integers


class RidgeCollector:
    """Gathers the ridges of short records, so that ellipses are computed in large batches."""

    def __init__(self, geometry: Geometry, settings: Settings) -> None:
        self._geometry, self._settings = geometry, settings
        self._ridges: list[Ridges] = []
        self._positions: list[Floats] = []
        self._steps: list[float] = []
        self._points = 0

    def add(self, x: Floats, y: Floats, step: float, first_sample: int = 0) -> Iterator[Found]:
        """Analyse one segment, yielding a batch whenever enough points have gathered.

        Raises
        ------
        NoScales
            If the segment is too short or too coarse for the band.
        """
        record = prepare(x, y, step, self._geometry, self._settings)
        if record.grid.size < 3:
            raise NoScales
        for ridges in find_ridges(record, self._settings):
            self._positions.append(self._particle(record, x, y, ridges.sample))
            self._ridges.append(ridges._replace(sample=ridges.sample + first_sample))
            self._steps.append(step)
            self._points += len(ridges.sample)
            if self._points >= _BATCH_POINTS:
                yield self.flush()

    def flush(self) -> Found:
        """All that has gathered, which may be nothing."""
        steps = np.repeat(np.array(self._steps, float), [len(r.size) for r in self._ridges])
        components = 3 if self._geometry.spherical else 2
        ridges = Ridges.join(self._ridges or [_no_ridges(components)])
        position = np.concatenate([np.empty((components, 0)), *self._positions], axis=1)
        self._ridges, self._positions, self._steps, self._points = [], [], [], 0
        rows, points = describe(ridges, position, steps, self._geometry, self._settings.one_sided)
        return Found(rows, points, ridges.sample)

    def _particle(self, record: Record, x: Floats, y: Floats, sample: Integers) -> Floats:
        if self._geometry.spherical:
            return record.position.take(sample, axis=1)
        return np.stack([x[sample], y[sample]])


class NoScales(Exception):
    """Fewer than three scales fit between a record's limits, so it can have no maximum."""


def _no_ridges(components: int) -> Ridges:
    none = np.empty(0, np.int64)
    return Ridges(
        none, none, none, np.empty(0, np.float32), np.empty((0, components), np.complex64)
    )
