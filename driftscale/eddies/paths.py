"""Labels that group nodes into chains or eddies, and the path of each label through time."""

import numpy as np

from ..core.jit import inlined, kernel
from ..core.ragged import offsets, order_by, run_starts
from ..core.tables import Columns, Floats, Integers

BRIEF_PERIODS = 2  # Two chains that coexist for less than this were never two eddies.


class Paths:
    """The best-observed node of each label on each day. The label -1 has none."""

    def __init__(self, nodes: Columns, label: Integers) -> None:
        order = order_by([label, nodes["day"], -nodes["seen"], -nodes["count"]])
        order = order[label[order] >= 0]
        self.nodes = order[run_starts([label[order], nodes["day"][order]])]
        self.edges = offsets(np.bincount(label[self.nodes]))
        self.first, self.last = self.nodes[self.edges[:-1]], self.nodes[self.edges[1:] - 1]

    def __getitem__(self, label: int) -> Integers:
        return self.nodes[self.edges[label] : self.edges[label + 1]]


def joined(label: Integers, one: Integers, other: Integers) -> Integers:
    """Join each pair of labels, and number the rest in order of their first nodes. -1 stays."""
    label, one, other = (np.require(each, np.int64, ["C", "W"]) for each in (label, one, other))
    return _joined(label, one, other, int(label.max(initial=0)) + 1)


def renumbered(label: Integers) -> Integers:
    """Labels from 0, in order of their first nodes. The label -1 stays."""
    return joined(label, label[:0], label[:0])


@inlined
def _root(parent: Integers, label: int) -> int:
    while parent[label] != label:
        parent[label] = parent[parent[label]]
        label = parent[label]
    return label


@kernel
def _joined(label: Integers, one: Integers, other: Integers, count: int) -> Integers:
    parent, number, result = np.arange(count), np.full(count, -1), np.full(len(label), -1)
    for pair in range(len(one)):
        roots = _root(parent, one[pair]), _root(parent, other[pair])
        parent[max(roots)] = min(roots)
    used = 0
    for node in range(len(label)):
        if label[node] >= 0:
            root = _root(parent, label[node])
            if number[root] < 0:
                number[root], used = used, used + 1
            result[node] = number[root]
    return result


def distance(nodes: Columns, one: Integers, other: Integers) -> Floats:
    """The km between pairs of nodes."""
    apart = nodes["place"].take(one, 0) - nodes["place"].take(other, 0)
    return np.sqrt(np.einsum("ij,ij->i", apart, apart))
