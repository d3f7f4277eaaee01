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

from ..core.neighbours import Grid, leaders
from ..core.ragged import Share, as_whole, offsets, order_by, run_starts
from ..core.tables import Columns, Floats, Integers, T, join, take
from ..options import Linking
from .network import Part
from .sightings import Sightings
from .tables import Days, Links, Nodes

GROUP = ("day", "member", "cyclonic")  # Only sightings that share these can share a node.
_OF_LINKING = ("place", "spell")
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


def days_of(parts: list[Integers], shares: list[Share]) -> list[range]:
    """Give each share its range of the candidates' days."""
    days = np.concatenate(parts)
    return [share.of(days) for share in shares]


def on_days(rows: T, days: list[range], index: int) -> T:
    """The rows on one share's days."""
    return rows_in(rows, "day", days[index])


def find_nodes(parts: list[Nodes], linking: Linking) -> Nodes:
    """The candidates that start nodes, among all those of some days, in the order of `GROUP`."""
    rows = thinned(linking, parts)
    group = group_of(rows, np.unique(rows["member"]))
    order = _tightest_first(group, rows)
    rows = take(rows, order)
    reach = linking.reach(rows["radius"].astype(float))
    return take(rows, leaders(rows["place"], group[order], reach))


def _tightest_first(group: Integers, rows: Nodes) -> Integers:
    """Order rows by group and radius, and the few that share both by place."""
    order = order_by([group, as_whole(rows["radius"])])
    new = run_starts([group[order], rows["radius"][order]])
    tied = np.flatnonzero(~(new & np.roll(new, -1)))
    order[tied] = order[tied][np.lexsort([*rows["place"][order[tied]].T, np.cumsum(new)[tied]])]
    return order


def group_of(rows: Any, members: Integers) -> Integers:
    """One number for the columns of `GROUP`, in their order."""
    member = np.searchsorted(members, rows["member"])
    return (rows["day"] * len(members) + member) * 2 + rows["cyclonic"]


class Finder(NamedTuple):
    """The nodes of some `days` in a `grid` that finds them, and their `members`."""

    grid: Grid
    members: Integers
    days: range

    @classmethod
    def of(cls, nodes: Nodes, linking: Linking) -> "Finder":
        members, day = np.unique(nodes["member"]), nodes["day"]
        grid = Grid.of(nodes["place"], group_of(nodes, members), linking.reach(nodes["radius"]))
        return cls(grid, members, range(day[0], day[-1] + 1) if len(day) else range(0))


def edges_of(finders: list[Finder]) -> Integers:
    """Number the nodes of all the days in one run, and give the first number of each share."""
    return offsets(np.array([len(own.grid.row) for own in finders]))


def _nearest(days: Any, finders: list[Finder]) -> tuple[Integers, Floats]:
    """The nearest node of each sighting's own group, and its place."""
    node, place = np.empty(len(days["day"]), np.int64), np.empty_like(days["place"])
    for first, (grid, members, some) in zip(edges_of(finders), finders, strict=False):
        if len(rows := np.flatnonzero((days["day"] >= some.start) & (days["day"] < some.stop))):
            own = take({name: days[name] for name in (*GROUP, "place")}, rows)
            nearest = grid.nearest(own["place"], group_of(own, members))
            node[rows], place[rows] = first + grid.row[nearest], grid.places.take(nearest, 0)
    return node, place


def assign(sightings: Sightings, finders: list[Finder]) -> Sightings:
    """Give each sighting its `node`, which then stands for its place."""
    node, _ = _nearest(_with_ridges(sightings), finders)
    days = {name: values for name, values in sightings.days.items() if name not in _OF_LINKING}
    return sightings._replace(days=cast(Days, days | {"node": node}))


def node_sums(sightings: Sightings, finders: list[Finder], linking: Linking) -> NodeSums:
    """Sum one partition's sightings by node, and count the drifters that link two nodes."""
    days = _with_ridges(sightings)
    node, place = _nearest(days, finders)
    weight = 1 / (1 + (days["radius"].astype(float) / linking.min_distance) ** 2)
    used = {
        "node": node,
        "count": np.ones(len(node), np.int64),
        "seen": days["seen"].astype(np.int64),
        "widest": days["radius"],
        "sums": _weighted(weight, days["place"] - place),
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


def share_of(sums: NodeSums, edges: Integers, index: int) -> NodeSums:
    """The sums of the nodes from one of the `edges` to the next, and the links that leave them."""
    own = range(edges[index], edges[index + 1])
    return NodeSums(rows_in(sums.nodes, "node", own), rows_in(sums.links, "source", own))


def measured(seeds: Nodes, parts: list[NodeSums], linking: Linking) -> Part:
    """Describe some nodes by the sums of their sightings, and give the links that leave them."""
    used, links = merge_node_sums(parts)
    # Every seed is the nearest node to itself, so all are used.
    weight = np.maximum(used["sums"][:, 0], 1)
    nodes = cast(Columns, seeds) | {
        **{name: used[name] for name in ("node", "count", "seen")},
        "time": seeds["day"] * linking.time_step,
        "widest": used["widest"].astype(float),
        "weight": weight.astype(float),
        "place": seeds["place"] + used["sums"][:, 1:] / weight[:, None],
    }
    return Part(nodes, links)


def rows_in(rows: T, key: str, some: range) -> T:
    """The rows whose `key` is in a range."""
    return take(rows, (rows[key] >= some.start) & (rows[key] < some.stop))


def combined(
    rows: T, keys: Sequence[str], maxima: Sequence[str] = (), minima: Sequence[str] = ()
) -> T:
    """One row for each distinct value of the `keys`, in order. Other columns are summed."""
    if not len(rows[keys[0]]):
        return rows
    rows = take(rows, order_by([rows[name] for name in keys]))
    starts = np.flatnonzero(run_starts([rows[name] for name in keys]))
    ways = dict.fromkeys(maxima, np.fmax) | dict.fromkeys(minima, np.fmin)
    reduced = {
        name: values[starts] if name in keys else ways.get(name, np.add).reduceat(values, starts)
        for name, values in rows.items()
    }
    return cast(T, reduced)
