"""One centre for each eddy on each day, from all of its drifters.

Each drifter's own centre is off by a part of its radius, and stays so for about a turn. The mean m
of those centres therefore leaps whenever a drifter comes or goes, but the mean step s of the ones
that stay does not. The track c is the one that best fits both, by least squares:

    Σ w |c − m|² + Σ λ |Δc − s|²,    w = Σ 1/R²,    λ = w τ²,

where τ is a share of the period. With one drifter s = Δm, so c is its own centre.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from ..core.ragged import batches, offsets, order_by, run_starts
from ..core.tables import Columns, Floats, Integers, Mask, take
from ..options import Linking
from .nodes import GROUP
from .tables import Links

_MEMORY = 0.35  # τ, in periods.
_NODES_AT_ONCE = 20_000  # So few stay in the processor's cache.


class Centres(NamedTuple):
    """The `tracks`, with a row for each `eddy` and `day`, and the `row` of each node, or -1.

    Each row has the `place` of the centre, its `count` of sightings, the `radius` and `period` of
    the tightest, and the eddy's `member` and `cyclonic`. A node is of the `core` if its orbits go
    around that centre, and not around some other part of the eddy.
    """

    tracks: Columns
    row: Integers
    core: Mask


def centres(nodes: Columns, label: Integers, links: Links, linking: Linking) -> Centres:
    """Fit the track of each label to its nodes, and to the steps of the unbroken links."""
    order = order_by([label, nodes["day"]])[np.count_nonzero(label < 0) :]
    row, core = np.full(len(label), -1), np.zeros(len(label), bool)
    row[order] = np.cumsum(run_starts([label[order], nodes["day"][order]])) - 1
    source, target = links["source"], links["target"]
    steps = np.flatnonzero(
        links["unbroken"] & (row[source] >= 0) & (label[source] == label[target])
    )
    steps = steps[order_by([row[source[steps]]])]
    leaving, edges = row[source[steps]], offsets(np.bincount(label[order]))
    count = int(row.max(initial=-1)) + 1
    tracks: Columns = {}
    for some in [*batches(np.diff(edges), _NODES_AT_ONCE)] or [slice(0, 0)]:
        own = order[edges[some.start] : edges[some.stop]]
        first, stop = (row[own[0]], row[own[-1]] + 1) if len(own) else (0, 0)
        between = slice(*np.searchsorted(leaving, [first, stop]))
        moves = _sums(
            leaving[between] - first, links["steps"].take(steps[between], 0), stop - first
        )
        theirs = take(nodes, own) | {"eddy": label[own]}
        fitted, core[own] = _of_some(theirs, row[own] - first, moves, linking)
        for name, values in fitted.items():
            if name not in tracks:
                tracks[name] = np.empty((count, *values.shape[1:]), values.dtype)
            tracks[name][first:stop] = values
    return Centres(tracks, row, core)


def _of_some(
    nodes: Columns, row: Integers, steps: Floats, linking: Linking
) -> tuple[Columns, Mask]:
    """The tracks of some whole eddies, and which of their nodes are of the core."""
    new = run_starts([row])
    tracks = {name: nodes[name][new] for name in (*GROUP, "eddy")}
    tracks["radius"] = np.minimum.reduceat(nodes["radius"], np.flatnonzero(new))
    tracks["count"] = np.bincount(row, nodes["count"]).astype(np.int64)

    weight = np.bincount(row, nodes["weight"]).astype(float)
    mean = _sums(row, nodes["weight"][:, None] * nodes["place"], len(weight)) / weight[:, None]
    tracks["period"] = np.bincount(row, nodes["weight"] * nodes["period"]) / weight
    memory = _MEMORY * tracks["period"] / linking.time_step
    tracks["place"] = _fitted(tracks, mean, weight, steps, memory)

    apart = np.linalg.norm(nodes["place"] - tracks["place"].take(row, 0), axis=1)
    # Each day needs an orbit, so the nearest node with a fix is always of the core.
    is_alone = new & np.roll(new, -1)
    core, rivals = is_alone | (apart <= linking.reach(nodes["widest"])), np.flatnonzero(~is_alone)
    ranked = np.lexsort((apart[rivals], nodes["seen"][rivals] == 0, row[rivals]))
    core[rivals[ranked[new[rivals]]]] = True
    return tracks, core


def _sums(row: Integers, values: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(row, column, count) for column in values.T])


def _fitted(tracks: Columns, mean: Floats, weight: Floats, steps: Floats, memory: Floats) -> Floats:
    """Solve for the centres. `steps` has the weight of those that leave each row, and their sum."""
    if len(weight) < 2:
        return mean
    goes_on, days = np.diff(tracks["eddy"]) == 0, np.diff(tracks["day"]).clip(min=1)
    # Where no drifter stays, the eddy is expected to go on as it did on the days to either side.
    earlier = np.insert(goes_on[:-1, None] * steps[:-2], 0, 0, axis=0)
    steps = np.where(steps[:-1, :1] > 0, steps[:-1], earlier + steps[1:])
    step = days[:, None] * steps[:, 1:] / np.maximum(steps[:, :1], 1)
    memory = np.maximum(memory[1:], memory[:-1]) / days  # A silence ties its ends loosely.
    stiffness = goes_on * np.minimum(weight[1:], weight[:-1]) * memory**2
    pull = stiffness[:, None] * (step - np.diff(mean, axis=0))
    before, after = np.insert(stiffness, 0, 0), np.append(stiffness, 0)
    forcing = -np.diff(pull, axis=0, prepend=0, append=0)
    return mean + solveh_banded(np.array([-before, weight + before + after]), forcing)
