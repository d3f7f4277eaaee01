"""Nodes joined through time into eddies, and the mergers between those.

1. A node continues into the next day's node that most of its spells go to, if the choice is mutual.
2. A chain of nodes that only flickers beside a longer one is part of that one.
3. A chain that ends is continued by a later one, on the evidence that `silences` asks for.
4. Two eddies whose tracks share a centre on most of their common days are one.
5. An eddy that ends, and most of whose drifters go on in one that was beside it, has merged.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.neighbours import Grid
from ..core.ragged import Share, offsets, run_starts
from ..core.tables import Array, Columns, Integers, Mask, take
from ..options import Linking
from .centres import Centres, centres
from .nodes import combined, group_of
from .paths import BRIEF_PERIODS, Paths, distance, joined, renumbered
from .sightings import SightingMaker
from .silences import Continuations, chosen, continuations
from .tables import Links

_FLICKER_REACHES = 1.5


class Chains(NamedTuple):
    """Nodes joined into chains. A node in none has the chain -1. See `Continuations` too."""

    nodes: Columns
    links: Links
    label: Integers
    continuations: Continuations


class Eddies(NamedTuple):
    """The `eddy` of each node, or -1, and the eddies' `centres`.

    `rows` gives each eddy's `cyclonic` and `member`, and the eddy that it `merged_into`, or -1.
    """

    eddy: Integers
    centres: Centres
    rows: Columns

    def shares(self, count: int) -> list[tuple[range, range]]:
        """Cut them into ranges with about as many days each: of their ids, and of their centres."""
        eddy = self.centres.tracks["eddy"]
        ids = (Share(index, count).of(eddy) for index in range(count))
        return [(own, range(*eddy.searchsorted([own.start, own.stop]))) for own in ids]

    def some(self, shares: list[tuple[range, range]], index: int) -> "SomeEddies":
        """Take one of the `shares`."""
        (ids, rows), tracks = shares[index], self.centres.tracks
        own = take(tracks, slice(rows.start, rows.stop))
        own["eddy"] = own["eddy"] - ids.start
        days = int(np.ptp(tracks["day"])) + 1 if len(tracks["day"]) else 1
        return SomeEddies(ids, take(self.rows, slice(ids.start, ids.stop)), own, rows.start, days)


class SomeEddies(NamedTuple):
    """The `rows` and `tracks` of the eddies with some `ids`, which are here numbered from 0.

    Their tracks start at row `first` of all the centres. The whole atlas spans so many `days`.
    """

    ids: range
    rows: Columns
    tracks: Columns
    first: int
    days: int


def find_chains(nodes: Columns, links: Links, maker: SightingMaker) -> Chains:
    """Join the nodes that hand their spells on, and list what may continue each chain."""
    linking = maker.linking
    nodes = nodes | {"time": nodes["day"] * linking.time_step}
    unbroken = take(
        {name: links[name] for name in ("source", "target", "count")}, links["unbroken"]
    )
    label = _chains(nodes, unbroken)
    label = _between_fixes(nodes, joined(label, *_flickers(nodes, label, unbroken, linking)))
    return Chains(nodes, links, label, continuations(nodes, Paths(nodes, label), maker))


def link(chains: Chains, refuted: list[Integers], maker: SightingMaker) -> Eddies:
    """Join the chains into eddies, which are numbered in order of their first days.

    `refuted` has the continuations that the drifters of each partition have ruled out.
    """
    nodes, links, label, pairs = chains
    label = joined(label, *chosen(pairs, np.concatenate(refuted)))
    label = joined(
        label, *doubles(centres(nodes, label, links, maker.linking).tracks, maker.linking)
    )
    paths = Paths(nodes, label)
    rows = {
        "merged_into": _mergers(nodes, label, paths, links, maker),
        **{name: nodes[name][paths.first] for name in ("cyclonic", "member")},
    }
    return Eddies(label, centres(nodes, label, links, maker.linking), rows)


def _between_fixes(nodes: Columns, label: Integers) -> Integers:
    """Cut each chain to the days from its first fix to its last."""
    day, seen = nodes["day"].astype(float), nodes["seen"] > 0
    first, last = (np.full(label.max(initial=0) + 1, never) for never in (np.inf, -np.inf))
    np.minimum.at(first, label[seen], day[seen])
    np.maximum.at(last, label[seen], day[seen])
    return renumbered(np.where((day >= first[label]) & (day <= last[label]), label, -1))


def _best(owner: Integers, count: Integers, apart: Callable[[Integers], Array]) -> Mask:
    """For each `owner`, pick the link that most drifters took, or else the least `apart`."""
    is_best = np.bincount(owner)[owner] == 1  # Most have no rival, and need no sorting.
    rivals = np.flatnonzero(~is_best)
    rivals = rivals[np.lexsort((apart(rivals), -count[rivals], owner[rivals]))]
    is_best[rivals[run_starts([owner[rivals]])]] = True
    return is_best


def _chains(nodes: Columns, links: Columns) -> Integers:
    source, target = links["source"], links["target"]
    forwards, backwards = (
        _best(end, links["count"], lambda some: distance(nodes, source[some], target[some]))
        for end in (source, target)
    )
    mutual = forwards & backwards
    return joined(np.arange(len(nodes["day"])), source[mutual], target[mutual])


def _flickers(
    nodes: Columns, label: Integers, links: Columns, linking: Linking
) -> tuple[Integers, Integers]:
    """Pair each short chain that a noisy centre made with the longer chain that it is part of.

    Each chain has at most one host, a longer one, so a drifter in transit joins no two eddies.
    """
    paths = Paths(nodes, label)
    rank = np.argsort(np.argsort(np.diff(paths.edges), kind="stable"))
    links = take(links, label[links["source"]] != label[links["target"]])
    one, other = label[links["source"]], label[links["target"]]
    shorter = rank[one] < rank[other]
    pairs = {
        "chain": np.where(shorter, one, other),
        "host": np.where(shorter, other, one),
        "count": links["count"],
    }
    pairs = combined(pairs, ("chain", "host"))
    hosts: dict[int, int] = {}
    for index in np.argsort(-pairs["count"], kind="stable"):
        chain, host = int(pairs["chain"][index]), int(pairs["host"][index])
        if chain in hosts:
            continue
        _, ours, theirs = np.intersect1d(
            nodes["day"][paths[chain]], nodes["day"][paths[host]], return_indices=True
        )
        ours, theirs = paths[chain][ours], paths[host][theirs]
        if len(ours) * linking.time_step < BRIEF_PERIODS * np.median(nodes["period"][paths[chain]]):
            hosts[chain] = host
        else:
            reach = linking.reach(np.maximum(nodes["widest"][ours], nodes["widest"][theirs]))
            if np.median(distance(nodes, ours, theirs) / reach) < _FLICKER_REACHES:
                hosts[chain] = host
    return np.array(list(hosts), np.int64), np.array(list(hosts.values()), np.int64)


def doubles(tracks: Columns, linking: Linking) -> tuple[Integers, Integers]:
    """Pair each eddy with the longer one, if any, whose centre it shares. It has only one."""
    eddy, day = tracks["eddy"], tracks["day"]
    length = np.bincount(eddy)
    rank = np.argsort(np.argsort(length, kind="stable"))
    group = group_of(tracks, np.unique(tracks["member"]))
    reach = linking.reach(tracks["radius"])
    grid = Grid.of(tracks["place"], group, reach)
    one, other = grid.pairs(grid.places, group[grid.row], reach[grid.row])  # Quickest in its order.
    rows = np.array([grid.row[one], other])
    rows = rows[:, rows[0] != rows[1]]
    shorter, longer = np.unique(np.where(np.less(*rank[eddy[rows]]), rows, rows[::-1]), axis=1)
    near = {"eddy": eddy[shorter], "host": eddy[longer], "count": np.ones(len(shorter), np.int64)}
    near = combined(near, ("eddy", "host"))
    edges, both = offsets(length), np.array([near["eddy"], near["host"]])
    common = day[edges[both + 1] - 1].min(axis=0) - day[edges[both]].max(axis=0) + 1
    near = take(near, 2 * near["count"] > common)
    near = take(near, _best(near["eddy"], near["count"], near["host"].take))
    return near["eddy"], near["host"]


def _mergers(
    nodes: Columns,
    label: Integers,
    paths: Paths,
    links: Links,
    maker: SightingMaker,
) -> Integers:
    one, other = label[links["source"]], label[links["target"]]
    links = take(links, (one >= 0) & (other >= 0) & (one != other))
    time, source, target = nodes["time"], links["source"], links["target"]
    last = paths.last[label[source]]
    period = nodes["period"][last].astype(float)
    size = np.maximum(nodes["widest"][last], nodes["widest"][target])
    leaving = (
        (time[source] >= time[last] - BRIEF_PERIODS * period)
        & (time[paths.first[label[target]]] <= time[last])
        & (time[paths.last[label[target]]] > time[last])
        & (np.abs(time[target] - time[source]) <= maker.longest_break(period))
        & (distance(nodes, source, target) <= maker.neighbourhood(size))
    )
    flows = combined(
        take({"eddy": label[source], "into": label[target], "count": links["count"]}, leaving),
        ("eddy", "into"),
    )
    flows = take(flows, _best(flows["eddy"], flows["count"], flows["into"].take))
    merged_into = np.full(len(paths.last), -1)
    merged_into[flows["eddy"]] = np.where(
        2 * flows["count"] > nodes["count"][paths.last[flows["eddy"]]], flows["into"], -1
    )
    return merged_into
