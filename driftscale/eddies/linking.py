"""Nodes joined through time into eddies, and the mergers between those.

1. A node continues into the next day's node that most of its ridges go to, if the choice is mutual.
2. A chain of nodes that only flickers beside a longer one is part of that one.
3. A chain that ends is continued by one that starts soon after, about where it was heading.
4. An eddy that ends, and most of whose drifters go on in one that was beside it, has merged.
"""

import math
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.jit import kernel
from ..core.ragged import batches, offsets, row_sums, run_starts
from ..core.tables import Columns, Floats, Integers, take
from ..options import Linking
from .nodes import NodeSums, combined
from .sightings import SightingMaker
from .tables import Links, Nodes

_BRIEF_PERIODS = 2  # Two chains that coexist for less than this were never two eddies.
_FLICKER_REACHES = 1.5
_HEADING_PERIODS, _HEADING_DAYS = 2, 10  # The longer gives an eddy's drift at each of its ends.
_STEADY_DAYS = 10  # For so long an eddy strays from its course steadily, and then at random.
_MERGING_RADII = 4
_NODES_AT_ONCE = 100_000
_KM_A_DAY = 86.4  # At one metre a second.


class Eddies(NamedTuple):
    """For each node, its `eddy` or -1, and whether it is that day's `core`; and the `tracks`.

    The tracks are the `day` and `place` of the cores, eddy after eddy. `rows` gives each
    eddy's number of `cores`, its `cyclonic` and `member`, and the eddy it `merged_into`, or -1.
    """

    eddy: Integers
    core: np.ndarray
    tracks: Columns
    rows: Columns


class _Paths:
    """The busiest node of each label on each day. The label -1 has none."""

    def __init__(self, nodes: Columns, label: Integers) -> None:
        order = np.lexsort((-nodes["count"], -nodes["seen"], nodes["day"], label))
        order = order[label[order] >= 0]
        self.nodes = order[run_starts([label[order], nodes["day"][order]])]
        self.edges = offsets(np.bincount(label[self.nodes]))
        self.first, self.last = self.nodes[self.edges[:-1]], self.nodes[self.edges[1:] - 1]

    def __getitem__(self, label: int) -> Integers:
        return self.nodes[self.edges[label] : self.edges[label + 1]]


def link(seeds: Nodes, node_sums: NodeSums, maker: SightingMaker) -> Eddies:
    """Join the nodes into eddies, which are numbered in order of their first days."""
    (used, links), linking = node_sums, maker.linking
    # Every seed is the nearest node to itself, so all are used.
    nodes = cast(Columns, seeds) | {
        "count": used["count"],
        "seen": used["seen"],
        "widest": used["widest"].astype(float),
        "place": seeds["place"] + used["sums"][:, 1:] / np.maximum(used["sums"][:, :1], 1),
        "time": seeds["day"] * linking.time_step,
    }
    if not nodes["seen"].any():
        none = np.empty(0, np.int64)
        label, nodes = np.full(len(nodes["day"]), -1), take(nodes, none)
        return Eddies(label, label >= 0, nodes, nodes | {"cores": none, "merged_into": none})
    unbroken = take(links, links["unbroken"])
    label = _chains(nodes, unbroken)
    label = _joined(label, *_flickers(nodes, label, unbroken, linking))
    label = _between_fixes(nodes, label)
    label = _joined(label, *_across_silences(nodes, label, maker))
    paths = _Paths(nodes, label)
    core = np.zeros(len(label), bool)
    core[paths.nodes] = True
    rows = {
        "cores": np.diff(paths.edges),
        "merged_into": _mergers(nodes, label, paths, links, maker),
        **{name: nodes[name][paths.first] for name in ("cyclonic", "member")},
    }
    tracks = {name: nodes[name][paths.nodes] for name in ("day", "place")}
    return Eddies(label, core, tracks, rows)


def _joined(label: Integers, one: Integers, other: Integers) -> Integers:
    """New labels, in order of their first nodes, once each pair of old ones is joined."""
    count = label.max() + 1
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), (count, count))
    joined = connected_components(graph, directed=False)[1]
    return _renumbered(np.where(label < 0, -1, joined[label]))


def _renumbered(label: Integers) -> Integers:
    """Labels from 0, in order of their first nodes. The label -1 stays."""
    result = np.full(len(label), -1)
    result[label >= 0] = pd.factorize(label[label >= 0])[0]
    return result


def _between_fixes(nodes: Columns, label: Integers) -> Integers:
    """Cut each chain to the days from its first fix to its last."""
    day, seen = nodes["day"], nodes["seen"] > 0
    first, last = np.full(label.max() + 1, day.max() + 1), np.full(label.max() + 1, day.min() - 1)
    np.minimum.at(first, label[seen], day[seen])
    np.maximum.at(last, label[seen], day[seen])
    return _renumbered(np.where((day >= first[label]) & (day <= last[label]), label, -1))


def _distance(nodes: Columns, one: Integers | int, other: Integers | int) -> Floats:
    return np.sqrt(sum((axis[one] - axis[other]) ** 2 for axis in nodes["place"].T))


def _best(owner: Integers, count: Integers, distance: Floats) -> Integers:
    """The index of each owner's busiest link, the shortest among equals."""
    order = np.lexsort((distance, -count, owner))
    return order[run_starts([owner[order]])]


def _chains(nodes: Columns, links: Links) -> Integers:
    source, target = links["source"], links["target"]
    distance = _distance(nodes, source, target)
    forwards, backwards = (_best(end, links["count"], distance) for end in (source, target))
    mutual = np.intersect1d(forwards, backwards)
    return _joined(np.arange(len(nodes["day"])), source[mutual], target[mutual])


def _flickers(
    nodes: Columns, label: Integers, links: Links, linking: Linking
) -> tuple[Integers, Integers]:
    """Pair each short chain that a noisy centre made with the longer chain that it is part of.

    Each chain has at most one host, a longer one, so a drifter in transit joins no two eddies.
    """
    paths = _Paths(nodes, label)
    rank = np.argsort(np.argsort(np.diff(paths.edges), kind="stable"))
    one, other = label[links["source"]], label[links["target"]]
    shorter = rank[one] < rank[other]
    pairs = {
        "chain": np.where(shorter, one, other),
        "host": np.where(shorter, other, one),
        "count": links["count"],
    }
    pairs = combined(take(pairs, one != other), ("chain", "host"))
    hosts: dict[int, int] = {}
    for index in np.argsort(-pairs["count"], kind="stable"):
        chain, host = int(pairs["chain"][index]), int(pairs["host"][index])
        if chain in hosts:
            continue
        _, ours, theirs = np.intersect1d(
            nodes["day"][paths[chain]], nodes["day"][paths[host]], return_indices=True
        )
        ours, theirs = paths[chain][ours], paths[host][theirs]
        if len(ours) * linking.time_step < _BRIEF_PERIODS * np.median(
            nodes["period"][paths[chain]]
        ):
            hosts[chain] = host
        else:
            reach = linking.reach(np.maximum(nodes["widest"][ours], nodes["widest"][theirs]))
            if np.median(_distance(nodes, ours, theirs) / reach) < _FLICKER_REACHES:
                hosts[chain] = host
    return np.array(list(hosts), np.int64), np.array(list(hosts.values()), np.int64)


def headings(time: Floats, place: Floats, period: Floats, edges: Integers) -> list[Floats]:
    """The drift in km a day at the start, and then at the end, of each track between `edges`."""
    size, drifts = np.diff(edges), []
    for end in (edges[:-1], edges[1:] - 1):
        own, scale = np.repeat(end, size), period[end].astype(float)
        elapsed = time - time[own]
        near = np.abs(elapsed) <= np.maximum(_HEADING_PERIODS * period[own], _HEADING_DAYS)
        count = row_sums(near, size)
        lag = near * (elapsed - np.repeat(row_sums(near * elapsed, size) / count, size))
        moved = np.add.reduceat(lag[:, None] * (place - place[own]), edges[:-1])
        # A few days of a wobbling centre say little of the drift, and this shrinks it towards none.
        drifts.append(moved / (row_sums(lag**2, size) + count * scale**2 / 48)[:, None])
    return drifts


def _across_silences(
    nodes: Columns, label: Integers, maker: SightingMaker
) -> tuple[Integers, Integers]:
    """Pair chains that end with those that continue them, the shortest silences first."""
    paths, linking = _Paths(nodes, label), maker.linking
    ends, starts = (take(nodes, index) for index in (paths.last, paths.first))
    drifts = []
    for some in batches(np.diff(paths.edges), _NODES_AT_ONCE):
        edges = paths.edges[some.start : some.stop + 1]
        along = take(nodes, paths.nodes[edges[0] : edges[-1]])
        drifts.append(headings(along["time"], along["place"], along["period"], edges - edges[0]))
    starts["drift"], ends["drift"] = np.concatenate(drifts, axis=1)
    # Labels rise with the first day, so the starts are in order.
    time, period = ends["time"].astype(float), ends["period"]
    first = np.searchsorted(starts["time"], time - _BRIEF_PERIODS * period)
    stop = np.searchsorted(starts["time"], time + maker.longest_break(period), "right")
    kind, wander = 2 * ends["member"] + ends["cyclonic"], _KM_A_DAY * linking.wander
    end, start = (
        (side["time"].astype(float), linking.reach(side["widest"]), side["place"], side["drift"])
        for side in (ends, starts)
    )
    continued: dict[int, int] = {}
    taken: set[int] = set()
    for *_, chain, sequel in sorted(_continuations(end, start, kind, first, stop, wander)):
        if chain not in continued and sequel not in taken:
            continued[chain] = sequel
            taken.add(sequel)
    return np.array(list(continued), np.int64), np.array(list(continued.values()), np.int64)


@kernel
def _continuations(
    ends: tuple[Floats, ...],
    starts: tuple[Floats, ...],
    kind: Integers,
    first: Integers,
    stop: Integers,
    wander: float,
) -> list[tuple[float, float, int, int]]:
    """The gap, cost, chain and sequel, wherever a sequel starts about where a chain was heading.

    A chain is tried with those of its `kind` from its `first` to its `stop`.
    """
    end_time, end_reach, end_place, end_drift = ends
    start_time, start_reach, start_place, start_drift = starts
    found = [(0.0, 0.0, 0, 0)][:0]  # Numba needs an example.
    for chain in range(len(kind)):
        for sequel in range(max(first[chain], chain + 1), stop[chain]):
            if kind[sequel] != kind[chain] or end_time[sequel] <= end_time[chain]:
                continue
            gap = start_time[sequel] - end_time[chain]
            # The squared miss if it stood still, or drifted as either of the two did, or as both.
            still = as_chain = as_sequel = as_both = 0.0
            for axis in range(4):
                moved = start_place[sequel, axis] - end_place[chain, axis]
                one, other = gap * end_drift[chain, axis], gap * start_drift[sequel, axis]
                still, as_both = still + moved**2, as_both + (moved - (one + other) / 2) ** 2
                as_chain, as_sequel = (
                    as_chain + (moved - one) ** 2,
                    as_sequel + (moved - other) ** 2,
                )
            straying = wander * math.sqrt(abs(gap) * min(abs(gap), _STEADY_DAYS))
            allowed = max(end_reach[chain], start_reach[sequel]) + straying
            squared = min(min(still, as_both), min(as_chain, as_sequel))
            if squared <= allowed**2:
                found.append((gap, math.sqrt(squared) / allowed, chain, sequel))
    return found


def _mergers(
    nodes: Columns,
    label: Integers,
    paths: _Paths,
    links: Links,
    maker: SightingMaker,
) -> Integers:
    links = take(links, (label[links["source"]] >= 0) & (label[links["target"]] >= 0))
    time, source, target = nodes["time"], links["source"], links["target"]
    last = paths.last[label[source]]
    period = nodes["period"][last].astype(float)
    size = np.maximum(nodes["widest"][last], nodes["widest"][target])
    leaving = (
        (time[source] >= time[last] - _BRIEF_PERIODS * period)
        & (time[paths.first[label[target]]] <= time[last])
        & (time[paths.last[label[target]]] > time[last])
        & (np.abs(time[target] - time[source]) <= maker.longest_break(period))
        & (
            _distance(nodes, source, target)
            <= _MERGING_RADII * np.maximum(size, maker.linking.min_distance)
        )
    )
    flows = combined(
        take({"eddy": label[source], "into": label[target], "count": links["count"]}, leaving),
        ("eddy", "into"),
    )
    flows = take(flows, _best(flows["eddy"], flows["count"], flows["into"].astype(float)))
    merged_into = np.full(len(paths.last), -1)
    merged_into[flows["eddy"]] = np.where(
        2 * flows["count"] > nodes["count"][paths.last[flows["eddy"]]], flows["into"], -1
    )
    return merged_into
