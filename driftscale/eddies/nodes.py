"""Each day's vortices, found from the centres of all the sightings, and the links between days.

The tighter an orbit, the better it marks the centre. So sightings are taken from the tightest
outwards, and each either falls near a node or starts one. Nodes never fuse, so a wide orbit around
two vortices cannot join them. Every step merges exactly, whatever the partitions.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ..core.jit import kernel
from ..core.ragged import run_starts
from ..core.tables import Array, Columns, Floats, Integers, Mask, T, join, take
from ..options import Linking
from .sightings import Sightings
from .tables import Links, Nodes

GROUP = ("day", "member", "cyclonic")  # Only sightings that share these can share a node.
_CELLS_PER_DISTANCE = 3
_PLACE_UNIT = 2.0**-30  # km. Sums of whole numbers do not depend on their order.


class NodeSums(NamedTuple):
    """The sums over the sightings at each node, and the links between nodes.

    `nodes` has each used `node`, its `count` of sightings, how many of those were `seen`, their
    `widest` radius, and the weighted `sums` of their places.
    """

    nodes: Columns
    links: Links


def _with_ridges(sightings: Sightings) -> Any:
    """The sightings, beside what they need of their ridges."""
    of_ridges = {k: sightings.ridges[k] for k in ("member", "cyclonic", "drifter")}
    return sightings.days | take(of_ridges, sightings.days["ridge"])


def candidates(sightings: Sightings, linking: Linking) -> Nodes:
    """The sightings that might start a node."""
    days = _with_ridges(sightings)
    return thinned(linking, [cast(Nodes, {name: days[name] for name in Nodes.__annotations__})])


def thinned(linking: Linking, parts: list[Nodes]) -> Nodes:
    """Keep the tightest orbit in each small cell, so that a crowd in one vortex is cheap."""
    rows = join(parts)
    cell = np.floor(rows["place"] * (_CELLS_PER_DISTANCE / linking.min_distance))
    keys = [*(rows[name] for name in GROUP), *cell.T]
    # Sorting by all the keys is slow, and only the few rows that may share a cell need it.
    digest = pd.Series(sum(key * math.pi**power for power, key in enumerate(keys)))
    kept = ~digest.duplicated(keep=False).to_numpy()
    crowded = np.flatnonzero(~kept)
    ranks = [rows["period"], *rows["place"].T, rows["radius"], *keys[::-1]]
    order = crowded[np.lexsort([rank[crowded] for rank in ranks])]
    kept[order[run_starts([key[order] for key in keys])]] = True
    return take(rows, kept)


def find_nodes(rows: Nodes, linking: Linking) -> Nodes:
    """The candidates that start nodes, in the order of `GROUP`."""
    rows = take(
        rows, np.lexsort([*rows["place"].T, rows["radius"], *(rows[name] for name in GROUP[::-1])])
    )
    reach = linking.reach(rows["radius"].astype(float))
    return take(rows, _leaders(run_starts([rows[name] for name in GROUP]), rows["place"], reach))


def assign(sightings: Sightings, nodes: Nodes) -> Integers:
    """Find the nearest node of its own group for each sighting."""
    days = _with_ridges(sightings)
    members = np.unique(nodes["member"])
    ours, theirs = (
        (rows["day"] * len(members) + np.searchsorted(members, rows["member"])) * 2
        + rows["cyclonic"]
        for rows in (days, nodes)
    )
    first, stop = np.searchsorted(theirs, ours), np.searchsorted(theirs, ours, "right")
    return _nearest(days["place"], np.require(nodes["place"], float, ["C", "W"]), first, stop)


def node_sums(sightings: Sightings, node: Integers, nodes: Nodes, linking: Linking) -> NodeSums:
    """Sum one partition's sightings by node, and count the drifters that link two nodes."""
    days = _with_ridges(sightings)
    weight = 1 / (1 + (days["radius"].astype(float) / linking.min_distance) ** 2)
    used = {
        "node": node,
        "count": np.ones(len(node), np.int64),
        "seen": days["seen"].astype(np.int64),
        "widest": days["radius"],
        "sums": _weighted(weight, days["place"] - nodes["place"][node]),
    }

    # Each sighting leads to the next in its spell, or to the first on its drifter's next.
    order = np.lexsort((days["spell"], days["cyclonic"], days["drifter"]))
    source, target = order[:-1], order[1:]
    same = {
        name: days[name][source] == days[name][target] for name in ("drifter", "cyclonic", "spell")
    }
    links: Links = {
        "source": node[source],
        "target": node[target],
        "unbroken": same["spell"] & (days["day"][target] == days["day"][source] + 1),
        "count": np.ones(len(source), np.int64),
        "steps": _weighted(weight[source], days["place"][target] - days["place"][source]),
    }
    return merge_node_sums([NodeSums(used, take(links, same["drifter"] & same["cyclonic"]))])


def _weighted(weight: Floats, km: Floats) -> Integers:
    """Each weight beside its products with a vector, in whole numbers."""
    return np.rint(np.column_stack([weight, weight[:, None] * km]) / _PLACE_UNIT).astype(np.int64)


def merge_node_sums(parts: list[NodeSums]) -> NodeSums:
    """Add up the sums and the links of several partitions."""
    return NodeSums(
        combined(join([part.nodes for part in parts]), ("node",), maxima=("widest",)),
        combined(join([part.links for part in parts]), ("source", "target", "unbroken")),
    )


def combined(
    rows: T, keys: Sequence[str], maxima: Sequence[str] = (), minima: Sequence[str] = ()
) -> T:
    """One row for each distinct value of the `keys`, in order. Other columns are summed."""
    if not len(rows[keys[0]]):
        return rows
    rows = take(rows, _order([rows[name] for name in keys]))
    starts = np.flatnonzero(run_starts([rows[name] for name in keys]))
    ways = dict.fromkeys(maxima, np.fmax) | dict.fromkeys(minima, np.fmin)
    reduced = {
        name: values[starts] if name in keys else ways.get(name, np.add).reduceat(values, starts)
        for name, values in rows.items()
    }
    return cast(T, reduced)


def _order(keys: list[Array]) -> Integers:
    """The stable order of whole-number keys. Packed into one, they sort several times as fast."""
    sizes = [int(key.max()) - int(key.min()) + 1 for key in keys]
    if math.prod(sizes) >= 2**63:
        return np.lexsort(keys[::-1])
    packed = np.ravel_multi_index([key.astype(np.int64) - int(key.min()) for key in keys], sizes)
    return np.argsort(packed, kind="stable")


@kernel
def _leaders(new_group: Mask, place: Floats, reach: Floats) -> Mask:
    """Rows that have no earlier leader of their group within their own reach."""
    leads, leaders, count = np.zeros(len(reach), np.bool_), np.empty(len(reach), np.int64), 0
    for row in range(len(reach)):
        if new_group[row]:
            count = 0
        for leader in leaders[:count]:
            squared = 0.0
            for axis in range(4):
                squared += (place[row, axis] - place[leader, axis]) ** 2
            if squared <= reach[row] ** 2:
                break
        else:
            leads[row], leaders[count] = True, row
            count += 1
    return leads


@kernel
def _nearest(place: Floats, nodes: Floats, first: Integers, stop: Integers) -> Integers:
    """The argmin of the distance from each place to the nodes from `first` to `stop`."""
    nearest = first.copy()
    for row in range(len(place)):
        least = np.inf
        for node in range(first[row], stop[row]):
            squared = 0.0
            for axis in range(4):
                squared += (place[row, axis] - nodes[node, axis]) ** 2
            if squared < least:
                nearest[row], least = node, squared
    return nearest
