"""The two-groups model (Efron 2004) with covariates (Scott and others 2015), fitted in each sea.

Among ridges of one class, the real ones are a mixture of chance and of coherent motion:

    real(x) = π₀ · noise(x) · (1 + exp η(x)),      η = β₀ + β₁ z + β₂ u + β₃ u²,

where real and noise are the densities of ridges in the records and in one copy of them, z is the
logarithm of the score, and u is that of the frequency. So a real ridge is no chance with the
probability 1 / (1 + exp −η), and a ridge drawn from the records and their K copies together is a
real one with the odds π₀ (1 + exp η) / K. That gives the likelihood.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ..jit import inlined, kernel
from ..ragged import Share, as_whole, order_by, run_starts
from ..tables import Array, Columns, Floats, Integers, Scores, join, take
from .wind import Evidence, chance_of_wind

_SEA_RADIUS = 1600.0  # km. No ridge that is farther from a fit's centre bears on it.
_CELL = _SEA_RADIUS / 2  # Ridges in one cube of this size share a fit.
_MOST_RIDGES = 30_000  # Of each kind in a fit. More would add time, and hardly change it.
_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 200, 2.0, 1e-5  # The last is in log likelihood.
_HIGH_SCORE = 6.0  # Fewer than one noise ridge in a hundred reaches it.
_IMPROBABLE = 0.1
# Gaussian priors on ln π₀ and on the β, which settle the fit where a sea has few ridges.
_PRIOR_MEAN = np.array([0, 0, 3.5, 0, 0])
_PRIOR_SPREAD = np.array([0.5, 3, 1, 1, 0.5])


class Verdicts(NamedTuple):
    """What is found of each real ridge, or NaN if it has no score.

    A ridge that is no chance is either what its class says, with the `probability`, or the `wind`.
    """

    probability: Floats
    false_discovery_rate: Floats
    wind: Floats


Fitted = tuple[Integers, Verdicts]  # The rows of some real ridges, and their verdicts.


def judge(real: Scores, noise: Scores, evidence: Evidence | None = None) -> Verdicts:
    """Compare real ridges with those in noise. Any `evidence` has a row for each real ridge."""
    classes = (Seas(code, real, noise, evidence) for code in np.unique(real["ridge_class"]))
    return assembled(real, [seas.judge(Share(0, 1)) for seas in classes])


def assembled(real: Scores, fitted: list[Fitted]) -> Verdicts:
    """Put the verdicts in order. A ridge with a score of 0 is chance, and needs no fit."""
    probability = np.where(np.isnan(real["score"]), np.nan, 0)
    rate, wind = 1 - probability, probability.copy()
    for rows, verdicts in fitted:
        probability[rows], rate[rows], wind[rows] = verdicts
    return Verdicts(probability, rate, wind)


class _Cells:
    """Some ridges, sorted by cube and then by score, so that an even sample has all scores."""

    def __init__(self, ridges: Scores) -> None:
        place = np.array([ridges[axis] for axis in "xyz"], np.float64)
        cube, by_score = (
            np.floor(place / _CELL).astype(np.int64),
            order_by([as_whole(ridges["score"])]),
        )
        self.order = _small(by_score[order_by(cube[::-1].take(by_score, 1))])
        ridges = take(ridges, self.order)
        # As they were given, since every task that fits needs a copy.
        self.place, self.copies = np.array([ridges[axis] for axis in "xyz"]), ridges["copies"]
        starts = np.flatnonzero(run_starts(cube.take(self.order, 1)))
        self.edges, self._corners = np.r_[starts, len(self.order)], cube.take(self.order[starts], 1)
        self._score, self._frequency = ridges["score"], ridges["frequency"]

    def covariates(self, rows: Integers | slice) -> Columns:
        """The `z` and the `u` of some ridges."""
        z = np.log(self._score[rows] / _HIGH_SCORE, dtype=float)
        return {"z": z, "u": np.log(self._frequency[rows], dtype=float)}

    def around(self, centre: Floats) -> Columns:
        """The ridges of a sea with their tricube weights, or an even sample if they are many."""
        rows, weight = _sea(self._corners, self.edges, self.place, centre, _MOST_RIDGES)
        more = {"row": self.order[rows], "copies": self.copies[rows].astype(float)}
        return self.covariates(rows) | more | {"weight": weight}


def _small(rows: Integers) -> Integers:
    """Indices in the fewest bytes that hold them."""
    return rows.astype(np.min_scalar_type(rows.max(initial=0)))


@kernel
def _sea(
    corners: Integers, edges: Integers, place: Array, centre: Floats, most: int
) -> tuple[Integers, Floats]:
    """Take the `most` ridges, evenly, from the cubes that a sea touches, and weigh those in it."""
    sizes = np.zeros(corners.shape[1], np.int64)
    for cube in range(len(sizes)):
        outside = 0.0
        for k in range(3):
            outside += max(abs((corners[k, cube] + 0.5) * _CELL - centre[k]) - _CELL / 2, 0) ** 2
        sizes[cube] = (edges[cube + 1] - edges[cube]) * (outside < _SEA_RADIUS**2)
    count, every = min(sizes.sum(), most), max(sizes.sum() / most, 1)
    rows, weight = np.empty(count, np.int64), np.empty(count)
    cube = before = found = 0
    for drawn in range(count):
        rank = int((drawn + 0.5) * every)
        while rank >= before + sizes[cube]:
            cube, before = cube + 1, before + sizes[cube]
        row, squared = edges[cube] + rank - before, 0.0
        for k in range(3):
            squared += (place[k, row] - centre[k]) ** 2 / _SEA_RADIUS**2
        rows[found], weight[found] = row, every * (1 - squared * math.sqrt(squared)) ** 3
        found += squared < 1
    return rows[:found], weight[:found]


class Seas:
    """One class's ridges, to be judged by local likelihood (Tibshirani and Hastie 1987)."""

    def __init__(self, code: int, real: Scores, noise: Scores, evidence: Evidence | None) -> None:
        ours, theirs = (
            np.flatnonzero((one["ridge_class"] == code) & (one["score"] > 0))
            for one in (real, noise)
        )
        real, is_seen = take(real, ours), evidence and evidence["witness_count"][ours].any()
        self._rows, self._real, self._noise = (
            _small(ours),
            _Cells(real),
            _Cells(take(noise, theirs)),
        )
        self._evidence = take(evidence, ours) if evidence and is_seen else None
        self._copied = None if real["copies"].all() else _Cells(take(real, real["copies"] > 0))

    def __sizeof__(self) -> int:
        """Its bytes, by which Dask chooses where to run a task."""
        tables = [vars(own) for own in (self._real, self._noise, self._copied) if own]
        arrays: Any = (v for own in (*tables, self._evidence or {}) for v in own.values())
        return sum(values.nbytes for values in (self._rows, *arrays))

    def judge(self, share: Share) -> Fitted:
        """Judge the ridges of a share of the cells, which are dealt out in turn."""
        cells = [*itertools.pairwise(self._real.edges)][share.index :: share.count]
        rows = [self._rows[self._real.order[start:stop]] for start, stop in cells]
        found = [np.array(self._judge_cell(slice(*cell))) for cell in cells]
        return np.hstack([np.empty(0, int), *rows]), Verdicts(
            *np.hstack([np.empty((3, 0)), *found])
        )

    def _judge_cell(self, cell: slice) -> Verdicts:
        """Fit the sea around a cell, with tricube weights about the middle of its ridges."""
        ours, evidence = self._real, self._evidence
        centre = ours.place[:, cell].astype(float).mean(axis=1)
        sea, chance = ours.around(centre), self._noise.around(centre)
        both = join([sea, chance])
        middle = both["u"] @ both["weight"] / both["weight"].sum()
        fitted = both if self._copied is None else join([self._copied.around(centre), chance])
        real_count = len(fitted["z"]) - len(chance["z"])
        beta = _fit(
            fitted["z"], fitted["u"] - middle, fitted["copies"], fitted["weight"], real_count
        )
        own, others = (
            expit(_eta(beta, some["z"], some["u"] - middle))
            for some in (ours.covariates(cell), sea)
        )
        rows, of_wind = ours.order[cell], np.zeros(len(own))
        if evidence:
            wind = chance_of_wind(
                take(evidence, np.r_[rows, sea["row"]]), take(evidence, sea["row"]), sea["weight"]
            )
            of_wind = own * wind[: len(rows)]
            own, others = own * (1 - wind[: len(rows)]), others * (1 - wind[len(rows) :])
        return Verdicts(own, _rate(own, others, sea["weight"]), of_wind)


@inlined
def _eta(beta: Floats, z: Any, u: Any) -> Any:
    return beta[0] + beta[1] * z + (beta[2] + beta[3] * u) * u


@kernel
def _fit(z: Floats, u: Floats, copies: Floats, weight: Floats, real: int) -> Floats:
    """The β of highest posterior density, by Fisher's scoring with steps halved as needed.

    The real ridges come first, and `real` is their number.
    """
    precision, size = _PRIOR_SPREAD**-2.0, len(_PRIOR_MEAN)
    best, highest, step = _PRIOR_MEAN.copy(), -np.inf, np.zeros(size)
    for _ in range(_MOST_STEPS):
        trial = best + step
        slope, information = precision * (_PRIOR_MEAN - trial), np.diag(precision)
        density = (slope * (trial - _PRIOR_MEAN)).sum() / 2
        density += _log_likelihood(trial, z, u, copies, weight, real, slope, information)
        if not density >= highest:
            step /= 2
            continue
        best, highest, step = trial, density, _solved(information, slope)
        if (slope * step).sum() < _TOLERANCE:
            break
        step /= max(math.sqrt((step * step).sum()) / _LONGEST_STEP, 1)
    return best[1:]


@inlined
def _solved(matrix: Floats, right: Floats) -> Floats:
    """Solve by elimination, which spoils the matrix. It is positive definite, so needs no pivot."""
    solution = right.copy()
    for j in range(len(right)):
        for i in range(len(right)):
            factor = matrix[i, j] / matrix[j, j] * (i != j)
            solution[i] -= factor * solution[j]
            for k in range(j, len(right)):
                matrix[i, k] -= factor * matrix[j, k]
    for j in range(len(right)):
        solution[j] /= matrix[j, j]
    return solution


@inlined
def _log_likelihood(
    parameters: Floats,
    z: Floats,
    u: Floats,
    copies: Floats,
    weight: Floats,
    real: int,
    slope: Floats,
    information: Floats,
) -> float:
    """The log likelihood of ln π₀ and the β. It adds to their `slope` and Fisher `information`."""
    total, null_share, beta = 0.0, math.exp(parameters[0]), parameters[1:]
    for i in range(len(z)):
        coherent = math.exp(min(_eta(beta, z[i], u[i]), 300.0))
        odds = null_share * (1 + coherent) / copies[i]  # That the ridge is a real one.
        is_noise, p = 1 / (1 + odds), coherent / (1 + coherent)
        total += weight[i] * math.log(odds * is_noise if i < real else is_noise)
        residual = weight[i] * (is_noise if i < real else -odds * is_noise)
        variance = weight[i] * odds * is_noise * is_noise
        gradient = 1.0, p, p * z[i], p * u[i], p * u[i] * u[i]  # Of the log odds.
        for j in range(5):
            slope[j] += residual * gradient[j]
            for k in range(j + 1):
                information[j, k] += variance * gradient[j] * gradient[k]
    for j in range(5):
        for k in range(j):
            information[k, j] = information[j, k]
    return total


def _rate(probability: Floats, others: Floats, weight: Floats) -> Floats:
    """For each ridge, the share of chance among the `others` that are at least as probable.

    In a sea of sure eddies that share stays low right down to ridges that are surely chance, so an
    improbable ridge is given its own chance instead. So is one that beats all of a sample.
    """
    order = np.argsort(-others)
    others, weight = others[order], weight[order]
    count = np.searchsorted(-others, -probability, "right")
    share = (weight * (1 - others)).cumsum() / np.maximum(weight.cumsum(), 1e-300)
    return np.where((probability < _IMPROBABLE) | (count == 0), 1 - probability, share[count - 1])
