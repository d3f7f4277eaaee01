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

from ..core.ragged import run_starts
from ..core.tables import Columns, Floats, Integers, Mask, take
from ..options import Linking
from .nodes import GROUP
from .tables import Links

_MEMORY = 0.35  # τ, in periods.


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
    order = np.lexsort((nodes["day"], label))
    order = order[label[order] >= 0]
    own, new = take(nodes, order), run_starts([label[order], nodes["day"][order]])
    row = np.full(len(label), -1)
    row[order] = np.cumsum(new) - 1
    tracks = {name: own[name][new] for name in GROUP} | {"eddy": label[order][new]}
    tracks["radius"] = np.minimum.reduceat(own["radius"], np.flatnonzero(new))
    tracks["count"] = np.bincount(row[order], own["count"]).astype(np.int64)

    weight = np.bincount(row[order], own["weight"]).astype(float)
    mean = _sums(row[order], own["weight"][:, None] * own["place"], len(weight)) / weight[:, None]
    tracks["period"] = np.bincount(row[order], own["weight"] * own["period"]) / weight
    links = take(links, links["unbroken"] & (row[links["source"]] >= 0))
    links = take(links, label[links["source"]] == label[links["target"]])
    steps = _sums(row[links["source"]], links["steps"], len(weight))
    memory = _MEMORY * tracks["period"] / linking.time_step
    tracks["place"] = _fitted(tracks, mean, weight, steps, memory)

    apart = np.linalg.norm(own["place"] - tracks["place"][row[order]], axis=1)
    core = np.zeros(len(label), bool)
    core[order] = apart <= linking.reach(own["widest"])
    # Each day needs an orbit, so the nearest node with a fix is always of the core.
    core[order[np.lexsort((apart, own["seen"] == 0, row[order]))[new]]] = True
    return Centres(tracks, row, core)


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
