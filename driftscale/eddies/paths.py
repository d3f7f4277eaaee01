"""Labels that group nodes into chains or eddies, and the path of each label through time."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.ragged import offsets, run_starts
from ..core.tables import Columns, Floats, Integers

BRIEF_PERIODS = 2  # Two chains that coexist for less than this were never two eddies.


class Paths:
    """The best-observed node of each label on each day. The label -1 has none."""

    def __init__(self, nodes: Columns, label: Integers) -> None:
        order = np.lexsort((-nodes["count"], -nodes["seen"], nodes["day"], label))
        order = order[label[order] >= 0]
        self.nodes = order[run_starts([label[order], nodes["day"][order]])]
        self.edges = offsets(np.bincount(label[self.nodes]))
        self.first, self.last = self.nodes[self.edges[:-1]], self.nodes[self.edges[1:] - 1]

    def __getitem__(self, label: int) -> Integers:
        return self.nodes[self.edges[label] : self.edges[label + 1]]


def joined(label: Integers, one: Integers, other: Integers) -> Integers:
    """New labels, once each pair of old ones is joined."""
    count = label.max(initial=0) + 1
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), (count, count))
    return renumbered(np.where(label < 0, -1, connected_components(graph, False)[1][label]))


def renumbered(label: Integers) -> Integers:
    """Labels from 0, in order of their first nodes. The label -1 stays."""
    result = np.full(len(label), -1)
    result[label >= 0] = pd.factorize(label[label >= 0])[0]
    return result


def distance(nodes: Columns, one: Integers, other: Integers) -> Floats:
    """The km between pairs of nodes."""
    return np.sqrt(sum((axis[one] - axis[other]) ** 2 for axis in nodes["place"].T))
