"""Links between ridge points at neighbouring samples, and the chains they form."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...options import Settings
from ..fft import workspace
from ..jit import kernel
from ..tables import Integers, Mask, Singles
from .maxima import CHIRP, OMEGA, SCALE, SENSE, Maxima


class Chains(NamedTuple):
    """The chains of one window, in order of their starts.

    Per chain: its `size`, its `sense` of rotation at the start, and its slots at the last
    sample of the window before (`head`) and of this one (`tail`), -1 where it has none.
    The other fields are per point.
    """

    size: Integers
    sense: Integers
    head: Integers
    tail: Integers
    sample: Integers
    scale: Singles
    omega: Singles


def chain(maxima: Maxima, start: int, opens: Mask, is_last: bool, settings: Settings) -> Chains:
    """Chains that are long enough to be ridges, or that may be once joined to another window's.

    `opens` marks the samples of the window at which a record starts.
    """
    following = workspace.array("following", maxima.points.shape[:2], np.int16)
    heads = _link(*maxima, opens, settings.one_sided, settings.max_link_cost, following)
    min_phase = 2 * math.pi * settings.shortest_ridge
    return Chains(*_follow(*maxima, following, heads, start, is_last, min_phase))


@kernel
def _link(
    points: Singles,
    count: NDArray[np.int32],
    opens: Mask,
    one_sided: bool,
    max_cost: float,
    following: NDArray[np.int16],
) -> NDArray[np.int32]:
    """Link mutual best pairs, and return the (slot, row) of the points that start a chain.

    It speeds up `reference.chains`.
    """
    heads = np.empty((count.sum(), 2), np.int32)
    for k in range(count[0]):
        heads[k, 0], heads[k, 1] = k, 0
    found = count[0]
    best_before = np.empty(len(points), np.int32)
    least_cost = np.empty(len(points), np.float32)
    for row in range(len(count) - 1):
        now, then = count[row], count[row + 1]
        for k in range(then):
            best_before[k], least_cost[k] = -1, max_cost
        for i in range(now):
            omega = points[i, row, OMEGA]
            chirp = points[i, row, CHIRP]
            sense = points[i, row, SENSE]
            weight = np.float32(0.5) / abs(omega)
            best, least = -1, np.float32(max_cost)
            for k in range(0 if opens[row] else then):
                change = points[k, row + 1, OMEGA] - omega
                cost = weight * (abs(change - chirp) + abs(change - points[k, row + 1, CHIRP]))
                if cost >= max_cost or (one_sided and points[k, row + 1, SENSE] != sense):
                    continue
                if cost < least:
                    best, least = k, cost
                if cost < least_cost[k]:
                    best_before[k], least_cost[k] = i, cost
            following[i, row] = best
        for i in range(now):
            if following[i, row] >= 0 and best_before[following[i, row]] != i:
                following[i, row] = -1
        for k in range(then):
            if best_before[k] < 0 or following[best_before[k], row] != k:
                heads[found, 0], heads[found, 1] = k, row + 1
                found += 1
    following[: count[-1], len(count) - 1] = -1
    return heads[:found]


@kernel
def _follow(
    points: Singles,
    count: NDArray[np.int32],
    following: NDArray[np.int16],
    heads: NDArray[np.int32],
    start: int,
    is_last: bool,
    min_phase: float,
) -> tuple[Integers, Integers, Integers, Integers, Integers, Singles, Singles]:
    """Walk the links from each head, and keep the chains that may be long enough.

    It speeds up `reference.chains`.
    """
    size, sense = np.empty(len(heads), np.int64), np.empty(len(heads), np.int64)
    head, tail = np.empty(len(heads), np.int64), np.empty(len(heads), np.int64)
    most = count.sum()
    sample = np.empty(most, np.int64)
    scale = np.empty(most, np.float32)
    omega = np.empty(most, np.float32)
    chains = kept = 0
    for h in range(len(heads)):
        slot, row = np.int64(heads[h, 0]), np.int64(heads[h, 1])
        head[chains], tail[chains], sense[chains] = -1, -1, points[slot, row, SENSE]
        if row == 0:
            head[chains], slot, row = slot, following[slot, 0], np.int64(1)
        end, phase = kept, 0.0
        while slot >= 0:
            sample[end] = start + row - 1
            scale[end], omega[end] = points[slot, row, SCALE], points[slot, row, OMEGA]
            phase += omega[end]
            end += 1
            if row == len(count) - 1 and not is_last:
                tail[chains] = slot
            slot, row = following[slot, row], row + 1
        if end == kept:
            continue
        phase -= (omega[kept] + omega[end - 1]) / 2
        if phase > min_phase or head[chains] >= 0 or tail[chains] >= 0:
            size[chains], kept = end - kept, end
            chains += 1
    return (
        size[:chains].copy(),
        sense[:chains].copy(),
        head[:chains].copy(),
        tail[:chains].copy(),
        sample[:kept].copy(),
        scale[:kept].copy(),
        omega[:kept].copy(),
    )
