"""False discovery rates, from the scores of real ridges and of ridges in noise.

Within a group of ridges, the rate at a score is the number of noise ridges a copy that reach it,
over the number of real ones that do. That describes only the group as a whole, so a weak ridge
could pass on the strength of eddies of another kind, in another sea. Here each ridge is judged in
several groups, and gets the worst of its rates.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...options import USUAL_RATE
from ..geometry import Floats
from ..ragged import Integers, Mask
from ..tracks import Columns, take
from .amount import FULL_COPIES

CELL = 250.0  # km
BINNED = {"level": "u1", "band": "i1", "cell_x": "i2", "cell_y": "i2", "cell_z": "i2"}

_LEVELS, _LEVELS_PER_OCTAVE, _LOWEST_OCTAVE = 256, 16, -8  # Of the score.
_BANDS_PER_OCTAVE, _FARTHEST_BAND = 2, 60
_FARTHEST_CELL = 16_000
_KEY_SHAPE = (*[2 * _FARTHEST_CELL + 3] * 3, 2 * _FARTHEST_BAND + 3, 2)
_FEWEST_NOISE_RIDGES = 10
_ENOUGH_FOR_A_TAIL = 1000
_GROUPS_AT_ONCE = 4096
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


def rates(
    real: Columns, noise: Columns, copies: float, fast_copies: float | None = None
) -> NDArray[np.float32]:
    """Each real ridge's rate; NaN where it is high only because there is too little noise.

    Both have the variables of `BINNED`, `cyclonic`, and the `row` of their trajectory. Noise ridges
    also have the real ridge that they lie `beneath`, or -1. With `fast_copies`, those of both that
    are `fast` were copied so many times instead. A fraction is a share of the segments.

    Noise copies fill the whole of a record, but no chance ridge can lie on top of a true eddy. So,
    as in the two-stage test of Benjamini, Krieger and Yekutieli (2006), the rates are worked out
    again without the noise beneath ridges that have passed. In an empty sea, none has.
    """
    for ridges in (real := dict(real), noise := dict(noise)):
        ridges["copies"] = np.full(len(ridges["level"]), copies, np.float32)
        if fast_copies is not None:
            ridges["copies"][ridges["fast"]] = fast_copies
    judges = [_Judge(real, grouping) for grouping in _GROUPINGS]

    def worst_rates(noise: Columns) -> Floats:
        return functools.reduce(np.maximum, (judge.rates(noise) for judge in judges))

    rate = worst_rates(noise)
    for stage in _STAGES:
        crowded_out = np.append(rate <= stage, False)[noise["beneath"]]
        if crowded_out.any():
            rate = np.minimum(rate, np.maximum(worst_rates(take(noise, ~crowded_out)), stage))
    rate = np.where(real["level"] > 0, np.minimum(rate, 1), 1).astype(np.float32)
    unjudged = (rate > np.float32(USUAL_RATE)) & _lacks_noise(real, noise)
    return np.where(unjudged, np.float32(np.nan), rate)


class _Judge:
    """The real ridges in the groups of one grouping, ready to be compared with any noise."""

    def __init__(self, real: Columns, grouping: Grouping) -> None:
        self._level, self._groups = real["level"], _Groups(real, grouping)
        firsts = take(real, self._groups.first)
        self._everywhere = _Groups(firsts, grouping._replace(drifter=False, cells=0))
        self._near = self._groups.histograms(real)
        self._anywhere = _at_least(self._everywhere.histograms(real))[:, 0]
        self._doubt = max(1 / max(float(real["copies"].max()), 1) - 1 / FULL_COPIES, 0)
        # Where frequencies are pooled, the best-judged ridges set the amount of noise.
        self._copies = (
            np.full(len(self._anywhere), real["copies"].max())
            if grouping != _LIKE_RIDGES
            else firsts["copies"][self._everywhere.first]
        ).astype(float)

    def rates(self, noise: Columns) -> Floats:
        """Noise ridges a copy over real ones, at the ridge's own score or any lower one."""
        groups, copies = self._groups, noise["copies"].astype(float)
        seen = _at_least(self._everywhere.histograms(noise))
        pooled = _at_least(self._everywhere.histograms(noise, 1 / copies))
        pooled += _one_more(seen, noise["level"], self._copies)
        # A segment that was copied at all was copied whole, and stands for no other here.
        near = groups.histograms(noise)
        per_copy = groups.histograms(noise, 1 / np.maximum(copies, 1))
        result = np.empty(len(groups.of_ridge))
        for start in range(0, len(groups.keys), _GROUPS_AT_ONCE):
            some = slice(start, start + _GROUPS_AT_ONCE)
            found, wider = _at_least(self._near[some]), self._everywhere.of_ridge[some]
            # A few copies of a small group may show no strong ridge by luck, so it is given at
            # least its share of those elsewhere.
            total = np.maximum(self._anywhere + seen[:, 0], 1)[wider]
            share = (found[:, 0] + near[some].sum(axis=1)) / total
            # They may as well show one by bad luck, so the standard error that they have beyond
            # that of the full number of copies is taken off.
            own = _at_least(per_copy[some])
            expected = np.maximum(own - np.sqrt(own * self._doubt), share[:, None] * pooled[wider])
            # A ridge passes every lower threshold too, so it gets the best of their rates.
            ratio = np.minimum.accumulate(
                np.where(found > 0, expected / np.maximum(found, 1), np.inf), axis=1
            )
            ridges = np.flatnonzero((groups.of_ridge >= start) & (groups.of_ridge < some.stop))
            result[ridges] = ratio[groups.of_ridge[ridges] - start, self._level[ridges]]
        return result


def _one_more(seen: Floats, levels: Integers, copies: Floats) -> Floats:
    """One more noise ridge for each group, a copy: none in some copies is not none ever.

    A huge input has few copies, in which that one would outweigh every ridge of a rare kind.
    But chance ridges thin out faster than the fourth power of the score. So beyond the strongest
    that were seen it falls by that law, until it weighs what it would in the full number of copies.
    """
    weight = np.repeat(1 / copies[:, None], _LEVELS, axis=1)
    if len(levels) < _ENOUGH_FOR_A_TAIL:
        return weight
    strongest = np.maximum((seen > 0).sum(axis=1) - 1, np.quantile(levels, 0.99))
    octaves = np.maximum(np.arange(_LEVELS) - strongest[:, None], 0) / _LEVELS_PER_OCTAVE
    return np.maximum(weight / 16**octaves, np.minimum(weight, 1 / FULL_COPIES))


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

    def histograms(self, ridges: Columns, weights: Floats | None = None) -> sparse.csr_array:
        """For each key, the ridges of its group at each level, or the sum of their `weights`."""
        weights = np.ones(len(ridges["level"])) if weights is None else weights
        weights, ridges = weights[ridges["level"] > 0], take(ridges, ridges["level"] > 0)
        keys, index = np.unique(self._keys(ridges), return_inverse=True)
        counts = sparse.csr_array((weights, (index, ridges["level"])), (len(keys), _LEVELS))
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
