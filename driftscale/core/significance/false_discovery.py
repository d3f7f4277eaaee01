"""False discovery rates, from the scores of real ridges and of ridges in noise.

Within a group of ridges, the rate at a score is the number of noise ridges a copy that reach it,
over the number of real ones that do. That describes only the group as a whole, so a weak ridge
could pass on the strength of eddies of another kind, in another sea. Here each ridge is judged in
several groups, and gets the worst of its rates.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...options import USUAL_RATE
from ..geometry import Floats
from ..ragged import Integers, Mask
from ..tracks import Columns, take

CELL = 250.0  # km
BINNED = {"level": "u1", "band": "i1", "cell_x": "i2", "cell_y": "i2", "cell_z": "i2"}

_LEVELS, _LEVELS_PER_OCTAVE, _LOWEST_OCTAVE = 256, 16, -8  # Of the score.
_BANDS_PER_OCTAVE, _FARTHEST_BAND = 2, 60
_FARTHEST_CELL = 16_000
_KEY_SHAPE = (*[2 * _FARTHEST_CELL + 3] * 3, 2 * _FARTHEST_BAND + 3, 2)
_FEWEST_NOISE_RIDGES = 10
_GROUPS_AT_ONCE = 8192
# Ridges that pass these rates in turn are taken for real. The last is q/(1 + q) for the usual q.
_STAGES = (0.05, USUAL_RATE / (1 + USUAL_RATE))


class Grouping(NamedTuple):
    """What a ridge's group shares with it: a `sense`, a similar `frequency`, a `drifter`, or a
    neighbourhood three blocks wide, each block being so many `cells`."""

    sense: bool = False
    frequency: bool = False
    drifter: bool = False
    cells: int = 0


_LIKE_RIDGES = Grouping(sense=True, frequency=True)
_GROUPINGS = (
    _LIKE_RIDGES,
    Grouping(cells=4),
    Grouping(sense=True, cells=1),
    Grouping(drifter=True),
)


def binned(score: Floats, frequency: Floats, place: Floats) -> Columns:
    """The variables of `BINNED`, for places (axis, ridge) in km. Level 0 is no score."""
    with np.errstate(divide="ignore"):
        level = np.ceil((np.log2(score) - _LOWEST_OCTAVE) * _LEVELS_PER_OCTAVE)
        band = np.floor(np.log2(np.abs(frequency)) * _BANDS_PER_OCTAVE)
    cells = np.floor(place / CELL).clip(-_FARTHEST_CELL, _FARTHEST_CELL)
    values = (
        np.clip(level, score > 0, _LEVELS - 1),
        band.clip(-_FARTHEST_BAND, _FARTHEST_BAND),
        *cells,
    )
    return {
        name: np.nan_to_num(v).astype(dtype)
        for (name, dtype), v in zip(BINNED.items(), values, strict=True)
    }


def rates(real: Columns, noise: Columns, copies: int) -> NDArray[np.float32]:
    """Each real ridge's rate; NaN where it is high only because there is too little noise.

    Both have the variables of `BINNED`, `cyclonic`, and the `row` of their trajectory. Noise ridges
    also have the real ridge that they lie `beneath`, or -1.

    Noise copies fill the whole of a record, but no chance ridge can lie on top of a true eddy. So,
    as in the two-stage test of Benjamini, Krieger and Yekutieli (2006), the rates are worked out
    again without the noise beneath ridges that have passed. In an empty sea, none has.
    """
    rate = _worst_rates(real, noise, copies)
    for stage in _STAGES:
        crowded_out = np.append(rate <= stage, False)[noise["beneath"]]
        if crowded_out.any():
            again = _worst_rates(real, take(noise, ~crowded_out), copies)
            rate = np.minimum(rate, np.maximum(again, stage))
    rate = np.where(real["level"] > 0, np.minimum(rate, 1), 1).astype(np.float32)
    unjudged = (rate > np.float32(USUAL_RATE)) & _lacks_noise(real, noise)
    return np.where(unjudged, np.float32(np.nan), rate)


def _worst_rates(real: Columns, noise: Columns, copies: int) -> Floats:
    rates = [_group_rates(real, noise, grouping) for grouping in _GROUPINGS]
    return np.max(rates, axis=0) / copies


def _group_rates(real: Columns, noise: Columns, grouping: Grouping) -> Floats:
    """Noise ridges over real ones, at the ridge's own score or any lower one, in its group."""
    groups = _Groups(real, grouping)
    everywhere = _Groups(real, grouping._replace(drifter=False, cells=0))
    real_near, noise_near = groups.histograms(real), groups.histograms(noise)
    real_anywhere, noise_anywhere = (_at_least(everywhere.histograms(r)) for r in (real, noise))
    result = np.empty(len(groups.of_ridge))
    for start in range(0, len(groups.keys), _GROUPS_AT_ONCE):
        some = slice(start, start + _GROUPS_AT_ONCE)
        found, counted = _at_least(real_near[some]), _at_least(noise_near[some])
        wider = everywhere.of_ridge[groups.first[some]]
        # A few copies of a small group may show no strong ridge by luck, so it is given at least
        # its share of those elsewhere, and of one more: none in some copies is not none ever.
        share = (found + counted)[:, :1] / np.maximum(
            (real_anywhere + noise_anywhere)[wider, :1], 1
        )
        expected = np.maximum(counted, share * (noise_anywhere[wider] + 1))
        # A ridge passes every lower threshold too, so it gets the best of their rates.
        ratio = np.minimum.accumulate(
            np.where(found > 0, expected / np.maximum(found, 1), np.inf), axis=1
        )
        ridges = np.flatnonzero((groups.of_ridge >= start) & (groups.of_ridge < some.stop))
        result[ridges] = ratio[groups.of_ridge[ridges] - start, real["level"][ridges]]
    return result


def _lacks_noise(real: Columns, noise: Columns) -> Mask:
    groups = _Groups(real, _LIKE_RIDGES)
    counts = _at_least(groups.histograms(noise))
    stronger = counts[groups.of_ridge, real["level"]]
    return (
        (real["level"] > 0) & (stronger == 0) & (counts[groups.of_ridge, 0] < _FEWEST_NOISE_RIDGES)
    )


def _at_least(histograms: sparse.csr_array) -> Floats:
    return np.cumsum(histograms.toarray()[:, ::-1], axis=1)[:, ::-1]


class _Groups:
    """The real ridges' distinct `keys`, the index of each ridge's, and each key's `first` ridge."""

    def __init__(self, real: Columns, grouping: Grouping) -> None:
        self._grouping = grouping
        self.keys, self.first, self.of_ridge = np.unique(
            self._keys(real), return_index=True, return_inverse=True
        )

    def histograms(self, ridges: Columns) -> sparse.csr_array:
        """For each key, the ridges of its group at each level."""
        ridges = take(ridges, ridges["level"] > 0)
        keys, index = np.unique(self._keys(ridges), return_inverse=True)
        counts = sparse.csr_array(
            (np.ones(len(index)), (index, ridges["level"])), (len(keys), _LEVELS)
        )
        wanted = self.keys[:, None] + self._neighbours()
        found = np.searchsorted(keys, wanted)
        group, offset = np.nonzero(np.append(keys, -1)[found] == wanted)
        near = sparse.csr_array(
            (np.ones(len(group)), (group, found[group, offset])), (len(self.keys), len(keys))
        )
        return near @ counts

    def _keys(self, ridges: Columns) -> Integers:
        """A neighbouring band, or block along any axis, is a fixed step away."""
        sense, frequency, drifter, cells = self._grouping
        zero = np.zeros(len(ridges["level"]), np.int64)
        blocks = [ridges[f"cell_{axis}"] // cells + zero if cells else zero for axis in "xyz"]
        keys = np.ravel_multi_index(
            (
                *(block + _FARTHEST_CELL + 1 for block in blocks),
                frequency * (ridges["band"] + zero) + _FARTHEST_BAND + 1,
                sense * ridges["cyclonic"] + zero,
            ),
            _KEY_SHAPE,
        )
        return ridges["row"] + zero if drifter else keys

    def _neighbours(self) -> Integers:
        moves = [bool(self._grouping.cells)] * 3 + [self._grouping.frequency, False]
        steps = itertools.product(*((-1, 0, 1) if moving else (0,) for moving in moves))
        strides = np.cumprod([1, *_KEY_SHAPE[:0:-1]])[::-1]
        return np.array(list(steps)) @ strides
