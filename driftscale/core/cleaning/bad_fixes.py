"""Tests that find bad fixes: fill values, duplicates, impossible jumps and stranding."""

import itertools
import math

import numpy as np

from ...options import Cleaning
from ..geometry import EARTH_RADIUS, Geometry
from ..jit import inlined, kernel
from ..ragged import runs
from ..tables import Floats, Integers, Mask
from ..tracks import MICROSECONDS_PER_HOUR, MICROSECONDS_PER_SECOND, NO_TIME

REGULAR_TOLERANCE = 1e-4  # Of a step.
_KM_PER_DEGREE = EARTH_RADIUS * math.pi / 180
_ERRORS_ALLOWED = 5  # Errors have heavy tails, and a step has those of two fixes.
_LEAST_ALLOWANCE = 0.1  # km that two fixes may lie apart however close they are in time.
_TIMES_MEDIAN_SPEED = 5
_LONGEST_SPIKE = 3
# Ways to mend a break, by the fixes dropped on each side of it.
_FEWEST_FIRST = [(k, n - k) for n in range(1, _LONGEST_SPIKE + 1) for k in range(n + 1)]
_FEWEST_STRANDED = 4
_LONGEST_SILENCE = 25.0 * MICROSECONDS_PER_HOUR  # That a stranded stretch spans, at least.


@inlined
def _is_fill(x: float, y: float, spherical: bool) -> bool:
    if not spherical:
        return not (abs(x) < 1e20 and abs(y) < 1e20)
    # A model's longitude may wind past 360, so only the usual runs of nines are fills.
    size = abs(x)
    nines = size >= 999 and (size == 999 or 999.89 < size < 999.9999 or size >= 9999)
    return nines or not (size < 9999 and abs(y) <= 90)


@kernel
def find_missing(time: Integers, x: Floats, y: Floats, spherical: bool) -> Mask:
    """Fixes with no time, or with a position that is a fill value."""
    missing = np.empty(len(time), np.bool_)
    for t in range(len(time)):
        missing[t] = time[t] == NO_TIME or _is_fill(x[t], y[t], spherical)
    return missing


def find_already_clean(
    edges: Integers, time: Integers, x: Floats, y: Floats, geometry: Geometry, rules: Cleaning
) -> Mask:
    """Find the stretches between `edges` that need no cleaning, in one quick pass."""
    periods = (
        (360.0, 0.0) if geometry.spherical else (geometry.x_modulo or 0.0, geometry.y_modulo or 0.0)
    )
    return _spotless(
        edges,
        time,
        x,
        y,
        geometry.spherical,
        (float(periods[0]), float(periods[1])),
        float(rules.max_speed or math.inf),
        float(rules.stranded_time or math.inf) * MICROSECONDS_PER_HOUR,
        float(rules.stranded_radius),
        (rules.time_step or 0.0) * float(MICROSECONDS_PER_HOUR),
    )


@inlined
def _distance(
    x: Floats, y: Floats, i: int, k: int, spherical: bool, periods: tuple[float, float]
) -> float:
    """The distance in km between two neighbouring fixes, approximately."""
    dx, dy = x[k] - x[i], y[k] - y[i]
    if periods[0]:
        dx -= periods[0] * np.rint(dx / periods[0])
    if periods[1]:
        dy -= periods[1] * np.rint(dy / periods[1])
    if not spherical:
        return math.sqrt(dx * dx + dy * dy)
    dx *= (32400 - 4 * y[k] ** 2) / (32400 + y[k] ** 2)  # Bhaskara's cosine, good to 2%.
    return _KM_PER_DEGREE * math.sqrt(dx * dx + dy * dy)


@kernel
def _spotless(
    edges: Integers,
    time: Integers,
    x: Floats,
    y: Floats,
    spherical: bool,
    periods: tuple[float, float],
    max_speed: float,
    stranded_time: float,
    stranded_radius: float,
    wanted_step: float,
) -> Mask:
    is_clean = np.zeros(len(edges) - 1, np.bool_)
    for row in range(len(is_clean)):
        first, last = edges[row], edges[row + 1] - 1
        if last <= first or time[first] == NO_TIME or time[last] <= time[first]:
            continue
        step = (time[last] - time[first]) / (last - first)
        slack = REGULAR_TOLERANCE * step
        if wanted_step and abs(step - wanted_step) > slack:
            continue
        # Both limits err towards a closer look.
        farthest = 0.9 * max_speed * step / MICROSECONDS_PER_SECOND / 1e3
        still_since = first
        for t in range(first, last + 1):
            if _is_fill(x[t], y[t], spherical) or (spherical and x[t] == 0 and y[t] == 0):
                break
            if time[t] == NO_TIME or abs(time[t] - time[first] - (t - first) * step) > slack:
                break
            if t > first:
                moved = _distance(x, y, t - 1, t, spherical, periods)
                if moved > 2.2 * stranded_radius:
                    still_since = t
                if moved > farthest or (t - still_since) * step >= stranded_time:
                    break
        else:
            is_clean[row] = True
    return is_clean


def choose_among_duplicates(time: Integers, position: Floats) -> tuple[Mask, int]:
    """Of fixes at one time keep the nearest to the track of the others.

    Also counts the times whose fixes lie over 1 km apart.
    """
    repeats = np.diff(time, prepend=time[0] - 1) == 0
    shared = repeats | np.append(repeats[1:], False)
    guide = ~shared if (~shared).sum() > 1 else ~repeats
    clock = (time - time[0]).astype(float)
    expected = np.array([np.interp(clock, clock[guide], row[guide]) for row in position])
    miss = ((position - expected) ** 2).sum(axis=0)
    keep = np.zeros(len(time), bool)
    keep[np.lexsort((miss, time))[~repeats]] = True
    first = np.flatnonzero(~repeats)[np.cumsum(~repeats) - 1]
    conflicts = np.linalg.norm(position - position[:, first], axis=0) > 1
    return keep, len(np.unique(time[conflicts]))


def find_null_island(lon: Floats, lat: Floats) -> Mask:
    """Fixes at exactly 0°N 0°E, unless the track really passes there."""
    at_zero = (lon == 0) & (lat == 0)
    if not at_zero.any() or (np.hypot(lon, lat)[~at_zero] < 1).any():
        return np.zeros(len(lon), bool)
    return at_zero


def position_error(time: Integers, position: Floats) -> float:
    """How far in km a typical fix lies from the line between its neighbours.

    Where fixes are close in time that is their error. Where they are not it is the track's own
    curve, which is then small beside the distance that the speed test allows anyway.
    """
    if len(time) <= 4 * _LONGEST_SPIKE:
        return 0.0
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    expected = position[:, :-2] + share * (position[:, 2:] - position[:, :-2])
    miss, span = np.linalg.norm(position[:, 1:-1] - expected, axis=0), time[2:] - time[:-2]
    return float(np.median(miss[span <= np.median(span)]))


def find_impossible(time: Integers, position: Floats, rules: Cleaning) -> tuple[Mask, Mask]:
    """Short excursions that no drifter could make, and the fixes that follow a lasting jump."""
    spikes, after_jump = np.zeros(len(time), bool), np.zeros(len(time), bool)
    if not rules.max_speed or len(time) < 2:
        return spikes, after_jump
    seconds = (time - time[0]) / MICROSECONDS_PER_SECOND
    distance, interval = _distances(position), np.diff(seconds)
    limit = rules.max_speed / 1e3
    if not (distance > limit * interval + _LEAST_ALLOWANCE).any():
        return spikes, after_jump
    error = position_error(time, position) if rules.position_error is None else rules.position_error
    allowance = max(_LEAST_ALLOWANCE, _ERRORS_ALLOWED * error)
    # Scaling with the track itself spares fast laboratory and model flows.
    brisk = _TIMES_MEDIAN_SPEED * float(np.median(distance / interval))
    if len(time) > 4 * _LONGEST_SPIKE:
        limit = max(limit, brisk)

    def reachable(i: int, k: int, speed: float) -> bool:
        apart = np.linalg.norm(position[:, k] - position[:, i])
        return bool(apart <= speed * abs(seconds[k] - seconds[i]) + allowance)

    edges = np.r_[0, np.flatnonzero(distance > limit * interval + allowance) + 1, len(time)]
    stretches = [range(*pair) for pair in itertools.pairwise(edges.tolist())]
    anchor = int(np.argmax(np.diff(edges)))
    # Walk outwards from the longest stretch, which is the one most likely to be right.
    for walk in (stretches[anchor:], [stretch[::-1] for stretch in stretches[anchor::-1]]):
        trusted = walk[0]
        for stretch in walk[1:]:
            if not reachable(trusted[-1], stretch[0], limit):
                if len(stretch) <= _LONGEST_SPIKE:
                    spikes[stretch] = True
                    continue
                # A wild fix beside a silence passes the test on that side, and only fails here.
                for ours, theirs in _FEWEST_FIRST:
                    if ours < len(trusted) and reachable(
                        trusted[-1 - ours], stretch[theirs], min(brisk, limit)
                    ):
                        spikes[[*trusted[len(trusted) - ours :], *stretch[:theirs]]] = True
                        stretch = stretch[theirs:]
                        break
                else:
                    after_jump[max(trusted[-1], stretch[0])] = True
            trusted = stretch
    return spikes, after_jump


def find_stranded(
    time: Integers, position: Floats, y: Floats, spherical: bool, rules: Cleaning
) -> Mask:
    """Stretches that stay near one spot for too long."""
    if not rules.stranded_time:
        return np.zeros(len(time), bool)
    shortest = float(rules.stranded_time * MICROSECONDS_PER_HOUR)
    stranded = _still(time, position, float(rules.stranded_radius), shortest)
    if stranded.any():
        # Coarsely rounded positions also stand still, for as long as one increment takes.
        increment = _rounding(y) * (_KM_PER_DEGREE if spherical else 1)
        shortest *= max(1.0, increment / rules.stranded_radius)
        for start, stop in runs(stranded):
            stranded[start:stop] = time[stop - 1] - time[start] >= shortest
    return stranded


def _rounding(values: Floats) -> float:
    """The increment that values are rounded to, or zero."""
    changes = np.abs(np.diff(values))
    changes = changes[changes > 1e-9]
    if not len(changes):
        return 0.0
    multiples = changes / changes.min()
    whole = np.rint(multiples)
    rounded = np.abs(multiples - whole).max() < 0.05 and len(np.unique(whole)) > 2
    return float(changes.min()) if rounded else 0.0


def _distances(position: Floats) -> Floats:
    steps = np.diff(position)
    return np.sqrt(np.einsum("ct,ct->t", steps, steps))


@kernel
def _still(time: Integers, position: Floats, radius: float, shortest: float) -> Mask:
    still = np.zeros(len(time), np.bool_)
    mean = np.empty(len(position))
    start = 0
    while start < len(time):
        stop = start + 1
        for c in range(len(mean)):
            mean[c] = position[c, start]
        while stop < len(time) and time[stop] - time[stop - 1] < max(shortest, _LONGEST_SILENCE):
            squared = 0.0
            for c in range(len(mean)):
                squared += (position[c, stop] - mean[c]) ** 2
            if squared > radius**2:
                break
            stop += 1
            for c in range(len(mean)):
                mean[c] += (position[c, stop - 1] - mean[c]) / (stop - start)
        if stop - start >= _FEWEST_STRANDED and time[stop - 1] - time[start] >= shortest:
            still[start:stop] = True
        start = stop
    return still
