"""The vortex that best fits some orbits: the peak of its speed, and the spin of its centre.

Carton and McWilliams's profiles, V = V_m (R/R_m) exp((1 − (R/R_m)^α)/α), make the orbits' frequency
Ω = V/R a straight line, ln Ω = a − b R^α, for each steepness α. A Gaussian vortex has α = 2. A few
orbits cannot tell α, so the fits are averaged over it, and their spread is part of each error.
"""

import numpy as np

from ..core.ragged import run_starts
from ..core.tables import Columns, Floats, Integers, Mask

_STEEPNESS = np.geomspace(1, 5, 25)
_USUAL_STEEPNESS, _STEEPNESS_SPREAD = 2.2, 0.35  # The prior, which is lognormal.
_USUAL_SCATTER = 0.1  # Of ln Ω over one cycle. It counts as one residual more.
_ENOUGH_CYCLES = 10.0  # Beyond this, an orbit's error is that of the vortex's shape, and not noise.
_FLANK = 1.5  # Of the fastest orbits' radius. Beyond it real vortices leave the family.
_CORE = 3.0  # Of the innermost radius.
_INSIDE, _OUTSIDE = 0.8, 1.15  # Of the peak's radius: orbits must reach both.
_LEAST_SPAN = 1.8  # One noisy orbit does not wander over this factor in radius.
_REACHED_CYCLES = 1.0  # A radius is reached once so many cycles lie at it or beyond.
_MOST_CORRELATION = 0.8
_LARGEST_ERROR = 0.25

PEAK = ("peak_radius", "peak_radius_error", "peak_speed", "peak_speed_error")


def fit_vortices(
    orbits: Columns, eddy: Integers, overlap: Floats | float = 1.0, innermost: Floats | float = 0.0
) -> Columns:
    """Fit each `group` of orbits, which have a `radius` (km), `speed` (m/s) and `cycles`.

    They come in order of group and radius. The groups of one `eddy` pool their scatter, and each
    orbit is in `overlap` of them. A group's `innermost` radius must be inside its peak. The result
    has `PEAK`, `peak_steepness`, and the centre's `spin` (rad/s) with its error. Each is NaN where
    the orbits cannot tell.
    """
    group, radius, speed, cycles = (orbits[k] for k in ("group", "radius", "speed", "cycles"))
    count, fastest = len(eddy), _weight(cycles) * speed**8
    scale = np.bincount(group, fastest * radius, count) / np.bincount(group, fastest, count)
    inner, outer = _reached(group, radius, cycles, count)
    fits, steepness, variance = _fit(orbits, _FLANK * scale, eddy, overlap)
    # A broad peak passes for a cusp at the centre, and then the inner orbits alone tell more.
    local = _fit(orbits, np.minimum(_CORE * inner, _FLANK * scale), eddy, overlap)[0]["spin"]
    fits["spin"] = tuple(np.where(local[1] < fits["spin"][1], local, fits["spin"]))

    peak, error = fits["peak_radius"]
    is_profile = (np.bincount(group, minlength=count) >= 3) & (outer >= _LEAST_SPAN * inner)
    is_profile &= np.maximum(inner, innermost) <= _INSIDE * peak
    has_peak = is_profile & (outer >= _OUTSIDE * peak) & (error <= _LARGEST_ERROR)
    has_peak &= _slows_outwards(orbits, peak, variance)
    has_spin = is_profile & (fits["spin"][1] <= _LARGEST_ERROR)

    found = {"peak_steepness": np.where(has_peak, steepness, np.nan)}
    for name, (value, error) in fits.items():
        found[name] = np.where(has_spin if name == "spin" else has_peak, value, np.nan)
        found[f"{name}_error"] = found[name] * error
    return found


def _fit(
    orbits: Columns, reach: Floats, eddy: Integers, overlap: Floats | float
) -> tuple[dict[str, tuple[Floats, Floats]], Floats, Floats]:
    """Fit the orbits within `reach`: values with relative errors, α, and the `_scatter`."""
    group, radius = orbits["group"], orbits["radius"] / reach[orbits["group"]]

    def total(values: Floats) -> Floats:
        return np.bincount(group, values, len(eddy)).astype(float)

    nearness = 1 / (1 + radius**8)
    weight = nearness * _weight(orbits["cycles"])
    y = np.log(orbits["speed"] / (1e3 * orbits["radius"]))

    # From here on there is a row for each steepness.
    alpha, mass = _STEEPNESS[:, None], total(weight)
    x = radius**alpha
    mean_x, mean_y = np.array([total(weight * row) for row in x]) / mass, total(weight * y) / mass
    x, y = x - mean_x[:, group], y - mean_y[group]
    spread = np.array([total(weight * row**2) for row in x]) + 1e-30
    b = -np.array([total(weight * row * y) for row in x]) / spread
    residual = (total(weight * y**2) - b**2 * spread).clip(min=0)
    variance = _scatter(residual.min(axis=0), total(nearness) - 3, eddy, overlap)
    odds = (np.log(alpha / _USUAL_STEEPNESS) / _STEEPNESS_SPREAD) ** 2 + residual / variance
    odds = np.exp((odds.min(axis=0) - odds) / 2)
    odds /= odds.sum(axis=0)
    # Where the family does not suit, neighbouring orbits miss it alike, and so count as fewer.
    miss = np.sqrt(weight) * (y + ((odds * b)[:, group] * x).sum(axis=0))
    alike = total(miss * np.roll(miss, 1) * ~run_starts([group])) / (total(miss**2) + 1e-30)
    alike = alike.clip(0, _MOST_CORRELATION)
    inflated = variance * (1 + alike) / (1 - alike)

    def averaged(log: Floats, by_mean: float, by_slope: Floats) -> tuple[Floats, Floats]:
        """A value and its relative error, from its log and that's gradients by mean_y and b."""
        mean = (odds * log).sum(axis=0)
        noise = inflated * (by_mean**2 / mass + by_slope**2 / spread)
        return np.exp(mean.clip(max=50)), np.sqrt((odds * (noise + (log - mean) ** 2)).sum(axis=0))

    a, falling = mean_y + b * mean_x, b.clip(min=1e-9)
    log_radius, by_b = np.log(reach) - np.log(alpha * falling) / alpha, -1 / (alpha * falling)
    fits = {
        "peak_radius": averaged(log_radius, 0, by_b),
        "peak_speed": averaged(a - 1 / alpha + log_radius + np.log(1e3), 1, mean_x + by_b),
        "spin": averaged(a, 1, mean_x),
    }
    return fits, np.exp((odds * np.log(alpha)).sum(axis=0)), variance


def _weight(cycles: Floats) -> Floats:
    return cycles / (1 + cycles / _ENOUGH_CYCLES)


def _slows_outwards(orbits: Columns, peak: Floats, variance: Floats) -> Mask:
    """Whether speed falls from the peak outwards, by a standard error.

    Every curve of the family has a peak, and would give one to orbits whose speed only levels off.
    """
    group, (x, y) = orbits["group"], np.log([orbits["radius"], orbits["speed"]])
    weight = _weight(orbits["cycles"]) * (_OUTSIDE * orbits["radius"] >= peak[group])
    mass, moment = (np.bincount(group, each, len(peak)) for each in (weight, weight * x))
    x = x - (moment / (mass + 1e-30))[group]
    spread, trend = (np.bincount(group, weight * x * each, len(peak)) for each in (x, y))
    return (spread > 1e-9) & (trend < -np.sqrt(variance * spread))


def _scatter(residual: Floats, freedom: Floats, eddy: Integers, overlap: Floats | float) -> Floats:
    """The variance of ln Ω over one cycle: a group's own, drawn towards its eddy's."""
    residual, freedom = residual * (freedom > 0), freedom.clip(min=0)
    summed, counted = (np.bincount(eddy, part / overlap)[eddy] for part in (residual, freedom))
    pooled = (_USUAL_SCATTER**2 + summed) / (1 + counted)
    # As for a ridge's errors, few residuals call for a wider one.
    return (residual + 4 * pooled) / (freedom + 4) * (1 + 1 / (1 + counted)) ** 2


def _reached(group: Integers, radius: Floats, cycles: Floats, count: int) -> tuple[Floats, Floats]:
    """The innermost and the outermost radius that are more than a passing moment's."""
    # Whole thousandths add up alike, whichever groups are fitted together.
    turns = np.rint(1e3 * cycles).astype(np.int64)
    totals = np.bincount(group, turns, count)
    within = np.cumsum(turns) - (np.cumsum(totals) - totals)[group]
    beyond, enough = totals[group] - within + turns, 1e3 * _REACHED_CYCLES
    inner, outer = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(inner, group[within >= enough], radius[within >= enough])
    np.maximum.at(outer, group[beyond >= enough], radius[beyond >= enough])
    return inner, outer
