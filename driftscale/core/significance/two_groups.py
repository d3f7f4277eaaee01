"""The two-groups model (Efron 2004) with covariates (Scott and others 2015), fitted in each sea.

Among ridges of one class, the real ones are a mixture of chance and of coherent motion:

    real(x) = π₀ · noise(x) · (1 + exp η(x)),      η = β₀ + β₁ z + β₂ u + β₃ u²,

where real and noise are the densities of ridges in the records and in one copy of them, z is the
logarithm of the score, and u is that of the frequency. So a real ridge is no chance with the
probability 1 / (1 + exp −η), and a ridge drawn from the records and their K copies together is a
real one with the odds π₀ (1 + exp η) / K. That gives the likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit

from ..tables import Floats, Mask, Scores, join, take

_SEA_RADIUS = 1600.0  # km. No ridge that is farther from a fit's centre bears on it.
_CELL = _SEA_RADIUS / 2  # Ridges in one cube of this size share a fit.
_HIGH_SCORE = 6.0  # Fewer than one noise ridge in a hundred reaches it.
_IMPROBABLE = 0.1
# Gaussian priors on ln π₀ and on the β, which settle the fit where a sea has few ridges.
_PRIOR_MEAN = np.array([0, 0, 3.5, 0, 0])
_PRIOR_SPREAD = np.array([0.5, 3, 1, 1, 0.5])


class Verdicts(NamedTuple):
    """The probability and the false discovery rate of each real ridge; NaN if it has no score."""

    probability: Floats
    false_discovery_rate: Floats


def judge(real: Scores, noise: Scores) -> Verdicts:
    """Compare real ridges with those in noise."""
    probability = np.where(np.isnan(real["score"]), np.nan, 0)
    rate = 1 - probability
    for code in np.unique(real["ridge_class"]):
        ours, theirs = ((one["ridge_class"] == code) & (one["score"] > 0) for one in (real, noise))
        if ours.any():
            probability[ours], rate[ours] = _judge_by_sea(take(real, ours), take(noise, theirs))
    return Verdicts(probability, rate)


def _judge_by_sea(real: Scores, noise: Scores) -> Verdicts:
    """Local likelihood (Tibshirani and Hastie 1987), with tricube weights about each cell."""
    ridges, count = join([real, noise]), len(real["score"])
    place = np.column_stack([ridges[axis] for axis in "xyz"]).astype(float)
    tree, verdicts = KDTree(place), Verdicts(np.empty(count), np.empty(count))
    cell = np.unique(place[:count] // _CELL, axis=0, return_inverse=True)[1].ravel()
    for own in np.split(np.argsort(cell, kind="stable"), np.cumsum(np.bincount(cell))[:-1]):
        centre = place[own].mean(axis=0)
        near = np.array(tree.query_ball_point(centre, _SEA_RADIUS, return_sorted=True))
        weight = (1 - (np.linalg.norm(place[near] - centre, axis=1) / _SEA_RADIUS) ** 3) ** 3
        is_real = near < count
        probability = _probability(take(ridges, near), is_real, weight)[is_real]
        rows = np.searchsorted(near, own)
        verdicts.probability[own] = probability[rows]
        verdicts.false_discovery_rate[own] = _rate(probability, weight[is_real])[rows]
    return verdicts


def _probability(ridges: Scores, is_real: Mask, weight: Floats) -> Floats:
    """The probability of each ridge, from a fit to those whose records have copies."""
    z = np.log(ridges["score"] / _HIGH_SCORE, dtype=float)
    u = np.log(ridges["frequency"], dtype=float)
    u -= np.average(u, weights=weight)
    covariates = np.column_stack([np.ones(len(z)), z, u, u**2])
    copied = ridges["copies"] > 0
    beta = _fit(covariates[copied], is_real[copied], ridges["copies"][copied], weight[copied])
    return expit(covariates @ beta)


def _fit(covariates: Floats, is_real: Mask, copies: Floats, weight: Floats) -> Floats:
    """The β of highest posterior density."""
    precision, log_copies = _PRIOR_SPREAD**-2.0, np.log(copies, dtype=float)

    def log_odds(parameters: Floats) -> tuple[Floats, Floats]:
        """The log odds that each ridge is a real one, and their gradients."""
        eta = covariates @ parameters[1:]
        gradient = np.column_stack([np.ones(len(eta)), expit(eta)[:, None] * covariates])
        return parameters[0] + np.logaddexp(0, eta) - log_copies, gradient

    def cost(parameters: Floats) -> tuple[float, Floats]:
        (odds, gradient), away = log_odds(parameters), parameters - _PRIOR_MEAN
        return (
            weight @ (np.logaddexp(0, odds) - is_real * odds) + precision @ away**2 / 2,
            (weight * (expit(odds) - is_real)) @ gradient + precision * away,
        )

    def information(parameters: Floats) -> Floats:
        odds, gradient = log_odds(parameters)
        return (gradient.T * (weight * expit(odds) * expit(-odds))) @ gradient + np.diag(precision)

    found = minimize(cost, _PRIOR_MEAN, jac=True, hess=information, method="dogleg", tol=1e-2)
    return found.x[1:]


def _rate(probability: Floats, weight: Floats) -> Floats:
    """For each ridge, the share of chance among those that are at least as probable.

    In a sea of sure eddies that share stays low right down to ridges that are surely chance, so an
    improbable ridge is given its own chance instead.
    """
    _, level = np.unique(-probability, return_inverse=True)
    chance = np.bincount(level, weight * (1 - probability)).cumsum()
    share = chance / np.maximum(np.bincount(level, weight).cumsum(), 1e-300)
    return np.where(probability < _IMPROBABLE, 1 - probability, share[level])
