"""All the nodes and their links, from which each task of the linking takes the few that it needs.

They stay in the parts in which they were made, one for each share of the days. Between rounds only
a label for each node travels, so no task has to copy or sort them all.
"""

from typing import NamedTuple

import numpy as np

from ..core.ragged import Share, offsets
from ..core.tables import Columns, Integers, Mask, join, take
from .paths import joined
from .tables import Links


class Part(NamedTuple):
    """The `nodes` of some days, and the `links` that leave them, by the numbers of all nodes."""

    nodes: Columns
    links: Links


class Portion(NamedTuple):
    """The `nodes` with some labels, and the unbroken `links` among them, both numbered from 0.

    `node` gives their numbers among all nodes.
    """

    node: Integers
    nodes: Columns
    links: Links


class Network:
    """The `parts` in the order of their days, which is that of the nodes' numbers."""

    def __init__(self, parts: list[Part], time_step: float) -> None:
        self._parts, self._time_step = parts, time_step
        self._edges = offsets(np.array([len(part.nodes["day"]) for part in parts]))

    def nodes(self, node: Integers) -> Columns:
        """The nodes with these rising numbers, each with its `time` in days."""
        numbers = np.split(node, node.searchsorted(self._edges[1:-1]))
        pieces = zip(self._parts, numbers, self._edges, strict=False)
        nodes = join([take(part.nodes, own - first) for part, own, first in pieces])
        return nodes | {"time": nodes["day"] * self._time_step}

    def links(self, is_source: Mask) -> Links:
        """The links that leave some nodes."""
        return join(
            [
                take(links, np.flatnonzero(is_source[links["source"]]) if own.any() else slice(0))
                for (_, links), own in zip(
                    self._parts, np.split(is_source, self._edges[1:-1]), strict=True
                )
            ]
        )

    def portion(self, label: Integers, ids: range) -> Portion:
        """The nodes whose `label` is one of these `ids`."""
        is_own = (label >= ids.start) & (label < ids.stop)
        node, links = np.flatnonzero(is_own), self.links(is_own)
        links = take(links, links["unbroken"] & is_own[links["target"]])
        number = np.empty(len(label), np.int64)
        number[node] = np.arange(len(node))
        links["source"], links["target"] = number[links["source"]], number[links["target"]]
        return Portion(node, self.nodes(node), links)


def labels_in(share: Share, label: Integers) -> range:
    """A share's range of the labels. The label -1 is in none."""
    ids = share.of(label)
    return range(max(ids.start, 0), max(ids.stop, 0))


def unbroken(part: Part) -> tuple[int, Columns]:
    """A part's count of nodes, and the ends of its unbroken links."""
    ends = {"source": part.links["source"], "target": part.links["target"]}
    return len(part.nodes["day"]), take(ends, part.links["unbroken"])


def families(parts: list[tuple[int, Columns]]) -> Integers:
    """Give one label to the nodes that `unbroken` links connect. No chain leaves its family."""
    ends = join([own for _, own in parts])
    return joined(np.arange(sum(count for count, _ in parts)), ends["source"], ends["target"])
