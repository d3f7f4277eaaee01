"""Vortex or wind? The model of `docs/method.md`, which weighs what the witnesses saw.

A ridge's witnesses share a part c of its motion. Their own currents give c a variance v, and

    c ~ N(0, κ v + 0.003) for a vortex,      c ~ N(μ, κ v + (0.3 μ)²) for the wind,
    prior probability of wind = 0.95 · logistic(α + β · (ln R, ln V, ln cycles)).

κ, μ and α belong to one sense, one sea and one state of the drogue. The rest are constants.
"""

from typing import TypedDict

import numpy as np

from ..ragged import run_starts
from ..tables import Array, Columns, Floats, Ridges, take
from .witnesses import saw_enough

_VORTEX_VARIANCE, _WINDS_SPREAD = 0.003, 0.3
_SUREST_PRIOR = 0.95  # So that still neighbours can always acquit a ridge.
# β of cyclones and of anticyclones, as fitted to the Global Drifter Program.
_SLOPES = np.array([[0.4, -1.4, -1.5], [-3.0, -1.4, -0.3]])
_STAMINA = 2.0  # m/s × cycles. No wind in those data kept up loops so fast for so long.
_TYPICAL = np.array([10, 0.1, 2])  # km, m/s and cycles, at which the prior's logit is α.
_SHARES, _INTERCEPTS = np.linspace(0.45, 1, 12), np.linspace(-10, 10, 41)  # The μ and α to try.
_PROOF = 100.0  # A sea has wind only if that makes its evidence this many times as likely.
_LEAST_VARIANCE = 0.03  # Added to a witness's own, so that one in a calm cannot outvote the rest.
_CAUTION = 2.0  # κ starts from 1, with the weight of so many ridges.
_WILDEST = 4.0  # No ridge counts for more in κ.

LEANING_FROM = ("mean_radius", "mean_velocity", "cycles", "cyclonic")


class Evidence(TypedDict):
    """One row for each ridge.

    `shared_motion` is c and `variance` is v. `crossed` is the slope on the ridge's velocity turned
    by a right angle, which is as noisy as c. All three are NaN without a witness. `leaning` is
    β · (ln R, ln V, ln cycles).
    """

    shared_motion: Array
    crossed: Array
    variance: Array
    witness_count: Array
    leaning: Array
    drogue: Array


def leaning(ridges: Ridges) -> Floats:
    """How much more like the wind's loops each ridge is than a typical one, as log odds."""
    traits = np.column_stack([ridges["mean_radius"], ridges["mean_velocity"], ridges["cycles"]])
    logs = np.log(np.maximum(np.abs(traits) / _TYPICAL, 1e-6))
    odds = (logs * _SLOPES[np.where(ridges["cyclonic"], 0, 1)]).sum(axis=1)
    return np.where(np.abs(ridges["mean_velocity"]) * ridges["cycles"] > _STAMINA, -np.inf, odds)


def pooled(sums: Columns) -> Columns:
    """The slope of each `ridge` that has witnesses: the mean of theirs, by inverse variance."""
    sums = take(sums, saw_enough(sums))
    ticks, u, v = sums["ticks"], sums["u"], sums["v"]
    own, theirs = sums["uu"] - np.abs(u) ** 2 / ticks, sums["vv"] - np.abs(v) ** 2 / ticks
    own = np.maximum(own, 1e-30)
    slope = (sums["uv"] - u.conj() * v / ticks) / own
    # Witnesses that drift together each count for that much less.
    weight = ticks / sums["crowd"] / (theirs / own / (2 * sums["cycles"]) + _LEAST_VARIANCE)
    starts = np.flatnonzero(run_starts([sums["ridge"]]))
    total = np.add.reduceat(weight, starts)
    mean = np.add.reduceat(weight * slope, starts) / total
    return {
        "ridge": sums["ridge"][starts],
        "shared_motion": mean.real,
        "crossed": mean.imag,
        "variance": 1 / total,
        "witness_count": np.diff(starts, append=len(weight)),
    }


def chance_of_wind(ridges: Evidence, sea: Evidence, weight: Floats) -> Floats:
    """The probability that the wind made each ridge, among those of a `sea` with these weights."""
    chance = np.zeros(len(ridges["drogue"]))
    for drogue in np.unique(ridges["drogue"]):
        seen = (sea["drogue"] == drogue) & (sea["witness_count"] > 0)
        kappa, mu, alpha = _fit(take(sea, seen), weight[seen])
        ours = take(ridges, alike := ridges["drogue"] == drogue)
        prior = _prior(alpha, ours)
        wind = prior * np.where(ours["witness_count"] > 0, _likelihood_ratio(ours, kappa, mu), 1)
        chance[alike] = wind / (wind + 1 - prior)
    return chance


def _fit(sea: Evidence, weight: Floats) -> tuple[float, float, float]:
    """κ, and the most likely μ and α. α is −∞, for no wind, unless the evidence proves some."""
    scatter = np.minimum(sea["crossed"].astype(float) ** 2 / sea["variance"], _WILDEST)
    kappa = (_CAUTION + weight @ scatter) / (_CAUTION + weight.sum())
    priors, ratios = (
        _prior(_INTERCEPTS[:, None], sea),
        _likelihood_ratio(sea, kappa, _SHARES[:, None]),
    )

    def gain(prior: Floats, ratio: Floats) -> Floats:
        """The log likelihood, over that of no wind."""
        return np.log1p(prior * (ratio - 1)) @ weight

    # μ and α hardly depend on each other, so each is sought in turn.
    mu = gain(priors[gain(priors, ratios[0]).argmax()], ratios).argmax()
    gains = gain(priors, ratios[mu])
    # Loops that are too lasting for any wind are a control. If they too are shared, vortices here
    # turn in step, and sharing proves nothing.
    are_in_step = np.log(ratios[mu]) @ (weight * np.isneginf(sea["leaning"])) > np.log(_PROOF)
    is_proven = gains.max() > np.log(_PROOF) and not are_in_step
    return kappa, _SHARES[mu], _INTERCEPTS[gains.argmax()] if is_proven else -np.inf


def _prior(alpha: float | Floats, ridges: Evidence) -> Floats:
    odds = np.exp(alpha) * np.exp(ridges["leaning"].astype(float))  # Quick for many an α.
    return _SUREST_PRIOR * odds / (1 + odds)


def _likelihood_ratio(ridges: Evidence, kappa: float, mu: float | Floats) -> Floats:
    """Of wind to vortex. It is held at its least for lower c, which a wider spread would claim."""
    noise = kappa * ridges["variance"].astype(float)
    vortex, wind = noise + _VORTEX_VARIANCE, noise + (_WINDS_SPREAD * mu) ** 2
    c = np.maximum(ridges["shared_motion"], -mu * vortex / (wind - vortex))
    twice_log = c**2 / vortex - (c - mu) ** 2 / wind + np.log(vortex / wind)
    return np.exp(np.minimum(twice_log / 2, 50))
