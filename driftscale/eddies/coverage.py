"""The seas that another atlas covers, which it shows only by where its eddies are."""

import numpy as np
from scipy.spatial import KDTree

from ..core.embedding import embed
from ..core.geometry import Geometry
from ..core.tables import Floats, Integers, Mask

_CELL = 0.5  # Degrees.
_SHAPE = (round(180 / _CELL), round(360 / _CELL))
_LEAST_REACH = 100.0  # km
_MOST_TRACKS = 0.99


class Coverage:
    """Counts an atlas's rows and its tracks in the cells of a map.

    A place is covered if an eddy came as near it, on any day, as nearly every track is to its
    nearest neighbour. That is 100 km for years of eddies, and more for a single day's.
    """

    def __init__(self) -> None:
        self._rows, self._tracks = np.zeros((2, _SHAPE[0] * _SHAPE[1]), np.int64)

    def add(self, lon: Floats, lat: Floats, track: Integers) -> None:
        """Count some rows. One with the track -1 is a track of its own."""
        row = ((lat + 90) / _CELL).astype(np.int64).clip(max=_SHAPE[0] - 1)
        cell = row * _SHAPE[1] + np.floor(lon / _CELL).astype(np.int64) % _SHAPE[1]
        is_first = track < 0
        is_first[np.unique(track, return_index=True)[1]] = True
        self._rows += np.bincount(cell, minlength=len(self._rows))
        self._tracks += np.bincount(cell[is_first], minlength=len(self._rows))

    def covers(self, places: Floats) -> Mask:
        """Which of some embedded places are covered."""
        if not self._rows.any():
            return np.zeros(len(places), bool)
        reach = max(self._spacing(), _LEAST_REACH)
        return np.isfinite(
            KDTree(_centres(self._rows)).query(places, distance_upper_bound=reach)[0]
        )

    def _spacing(self) -> float:
        centres, counts = _centres(self._tracks), self._tracks[self._tracks > 0]
        if len(counts) < 2:
            return 0.0
        nearest = np.where(counts > 1, 0, KDTree(centres).query(centres, [2])[0][:, 0])
        return float(np.quantile(np.repeat(nearest, counts), _MOST_TRACKS))


def _centres(counts: Integers) -> Floats:
    """The embedded centres of the cells that have any count."""
    row, column = np.divmod(np.flatnonzero(counts), _SHAPE[1])
    return embed((column + 0.5) * _CELL, (row + 0.5) * _CELL - 90, Geometry())
