"""Nodes joined through time into eddies, and the mergers between those.

1. A node continues into the next day's node that most of its spells go to, if the choice is mutual.
2. A chain of nodes that only flickers beside a longer one is part of that one.
3. A chain that ends is continued by a later one, on the evidence that `silences` asks for.
4. Two eddies whose tracks share a centre on most of their common days are one.
5. An eddy that ends, and most of whose drifters go on in one that was beside it, has merged.

Tasks take a share of the labels or of the days each. One task then makes each decision from the
few rows that they report, and labels the nodes anew.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.neighbours import Grid
from ..core.ragged import Share, run_starts
from ..core.tables import Array, Columns, Integers, Mask, join, take
from ..options import Linking
from .centres import Centres, centres
from .network import LABEL, Part, is_most, labels_in, portion
from .nodes import GROUP, combined, group_of, on_days
from .paths import BRIEF_PERIODS, Paths, distance, joined, renumbered
from .sightings import SightingMaker
from .silences import Continuations, chain_ends, chosen, continuations

_FLICKER_REACHES = 1.5


class Chains(NamedTuple):
    """The `chain` of some `node`s, known by its first node, and the chains' `starts` and `ends`."""

    node: Integers
    chain: Integers
    starts: Columns
    ends: Columns


class Labels(NamedTuple):
    """The `eddy` of each node, or -1, and each eddy's `first` day and its `last`."""

    eddy: Array
    first: Integers
    last: Integers


class Eddies(NamedTuple):
    """The eddies with some `ids`, here numbered from 0, and the `centres` of their `node`s.

    Among all shares, its centres are numbered from `first`. The whole atlas spans so many `days`.
    """

    ids: range
    node: Integers
    centres: Centres
    first: int
    days: int


def find_chains(parts: list[Part], family: Array, maker: SightingMaker, share: Share) -> Chains:
    """Join the nodes that hand their spells on, in a share of the families."""
    linking = maker.linking
    nodes, links = portion(parts, family, share)
    steps = {name: links[name] for name in ("source", "target", "count")}
    label = _chains(nodes, steps)
    label = _between_fixes(nodes, joined(label, *_flickers(nodes, label, steps, linking)))
    # Labels rise with their first nodes.
    chain = nodes["node"][np.flatnonzero(np.diff(np.maximum.accumulate(label), prepend=-1))]
    starts, ends = chain_ends(nodes, Paths(nodes, label), chain, linking)
    return Chains(nodes["node"][label >= 0], chain[label[label >= 0]], starts, ends)


def sequels(chains: Chains, starts: list[Columns], maker: SightingMaker) -> Continuations:
    """List what may continue some chains, among the `starts` of all."""
    return continuations(chains.ends, join(starts), maker)


def chain_labels(shares: list[tuple[Integers, Integers]], edges: Integers) -> Integers:
    """Label the nodes, which end at the last of the `edges`, by the `node`s and `chain`s given."""
    label = np.full(edges[-1], -1)
    for node, chain in shares:
        label[node] = chain
    return label


def through_silences(label: Integers, pairs: Continuations, refuted: list[Integers]) -> Array:
    """Join chains to their sequels, but for those that each partition's drifters have `refuted`."""
    return joined(label, *chosen(pairs, np.concatenate(refuted))).astype(LABEL)


def first_tracks(parts: list[Part], label: Array, linking: Linking, share: Share) -> Columns:
    """The tracks of a share of the labels, as far as `shared_days` needs them."""
    nodes, links = portion(parts, label, share)
    tracks = centres(nodes, label[nodes["node"]].astype(np.int64), links, linking).tracks
    return {name: tracks[name] for name in (*GROUP, "eddy", "place", "radius")}


def on_other_days(tracks: Columns, days: list[range], share: Share) -> Columns:
    """What a share's tracks hold of the other shares' `days`, or all if that is most."""
    own = days[share.index]
    is_wanted = (tracks["day"] < own.start) | (tracks["day"] >= own.stop)
    return tracks if is_most(is_wanted) else take(tracks, is_wanted)


def shared_days(
    parts: list[Columns], days: list[range], linking: Linking, share: Share
) -> tuple[Columns, Columns]:
    """Count a share of the days: each eddy's, and those on which two have one centre."""
    tracks = join([on_days(part, days, share.index) for part in parts])
    eddy, day = tracks["eddy"], tracks["day"]
    group = group_of(tracks, np.unique(tracks["member"]))
    reach = linking.reach(tracks["radius"])
    grid = Grid.of(tracks["place"], group, reach)
    one, other = grid.pairs(grid.places, group[grid.row], reach[grid.row])  # Quickest in its order.
    rows = np.array([grid.row[one], other])
    one, other = eddy[np.unique(np.sort(rows[:, rows[0] != rows[1]], axis=0), axis=1)]
    return (
        _spans({"eddy": eddy, "first": day, "last": day, "count": np.ones_like(day)}),
        combined({"one": one, "other": other, "count": np.ones_like(one)}, ("one", "other")),
    )


def _spans(rows: Columns) -> Columns:
    return combined(rows, ("eddy",), maxima=("last",), minima=("first",))


def without_doubles(label: Array, counts: list[tuple[Columns, Columns]]) -> Labels:
    """Join each eddy to the longer one, if any, with which it has `shared_days`. It has only one.

    The eddies are numbered in order of their first days.
    """
    spans, pairs = _spans(join([own for own, _ in counts])), join([own for _, own in counts])
    rank = np.argsort(np.argsort(spans["count"], kind="stable"))
    both = np.array([pairs["one"], pairs["other"]])
    shorter, longer = np.where(np.less(*rank[both]), both, both[::-1])
    near = combined({"eddy": shorter, "host": longer, "count": pairs["count"]}, ("eddy", "host"))
    both = np.array([near["eddy"], near["host"]])
    common = spans["last"][both].min(axis=0) - spans["first"][both].max(axis=0) + 1
    near = take(near, 2 * near["count"] > common)
    near = take(near, _best(near["eddy"], near["count"], near["host"].take))
    eddy = joined(spans["eddy"], near["eddy"], near["host"])
    spans = _spans(spans | {"eddy": eddy})
    return Labels(np.append(eddy, -1).astype(LABEL)[label], spans["first"], spans["last"])


def some_eddies(parts: list[Part], labels: Labels, linking: Linking, share: Share) -> Eddies:
    """Fit the centres of a share of the eddies."""
    ids, (nodes, links) = labels_in(share, labels.eddy), portion(parts, labels.eddy, share)
    eddy = labels.eddy[nodes["node"]].astype(np.int64) - ids.start
    # No eddy has more centres than nodes, so the shares' numbers cannot overlap.
    first = int(np.count_nonzero(labels.eddy < ids.start))
    days = int(labels.last.max() - labels.first.min()) + 1 if len(labels.last) else 1
    return Eddies(ids, nodes["node"], centres(nodes, eddy, links, linking), first, days)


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


def crossings(part: Part, labels: Labels) -> Columns:
    """A part's links from an `eddy` `into` another that was there when it ended, and went on."""
    links = {name: part.links[name] for name in ("source", "target", "count")}
    links |= {"eddy": labels.eddy[links["source"]], "into": labels.eddy[links["target"]]}
    links = take(links, (links["eddy"] >= 0) & (links["into"] >= 0))
    end, into = labels.last[links["eddy"]], links["into"]
    return take(links, (labels.first[into] <= end) & (end < labels.last[into]))


def at_crossings(part: Part, labels: Labels, links: list[Columns]) -> Columns:
    """A part's nodes at either end of those `links`, and on the last days of their eddies."""
    nodes, own = part.nodes, join(links)
    eddy = labels.eddy[nodes["node"]]
    is_last = np.isin(eddy, own["eddy"])
    is_last[is_last] = nodes["day"][is_last] == labels.last[eddy[is_last]]
    return take(nodes, is_last | np.isin(nodes["node"], [own["source"], own["target"]]))


def mergers(
    of_nodes: list[Columns], of_links: list[Columns], labels: Labels, maker: SightingMaker
) -> Integers:
    """The eddy that each merged into, or -1, from the `crossings` and the nodes at those."""
    nodes, links = join(of_nodes), join(of_links)
    eddies, label = np.unique(labels.eddy[nodes["node"]], return_inverse=True)
    last = np.zeros(len(labels.last), np.int64)
    last[eddies] = Paths(nodes, label).last
    source, target = nodes["node"].searchsorted([links["source"], links["target"]])
    time, end = nodes["time"], take(nodes, last[links["eddy"]])
    period = end["period"].astype(float)
    size = np.maximum(end["widest"], nodes["widest"][target])
    leaving = (
        (time[source] >= end["time"] - BRIEF_PERIODS * period)
        & (np.abs(time[target] - time[source]) <= maker.longest_break(period))
        & (distance(nodes, source, target) <= maker.neighbourhood(size))
    )
    flows = take({name: links[name] for name in ("eddy", "into", "count")}, leaving)
    flows = combined(flows, ("eddy", "into"))
    flows = take(flows, _best(flows["eddy"], flows["count"], flows["into"].take))
    merged_into = np.full(len(labels.last), -1)
    merged_into[flows["eddy"]] = np.where(
        2 * flows["count"] > nodes["count"][last[flows["eddy"]]], flows["into"], -1
    )
    return merged_into
