"""Spans of whole trajectories that cost about the same."""

import itertools
import math

import numpy as np

from ...core.ragged import offsets, runs
from ...core.tables import Integers, Mask

Spans = list[tuple[int, int]]

_OVERHEAD = 100  # Samples' worth of time that any trajectory takes, however short.
_SMALLEST, LARGEST = 50_000, 1_000_000
_FEWEST, _FOR_EACH_CORE = 16, 2  # Partitions. With two each, a slow one keeps fewer cores waiting.
# Kinds of work: the samples that a worker does in the time that it takes to hand out a partition.
HEAVY, LIGHT, IN_ROUNDS = 1000, 4000, 15_000


def partition_size(
    rowsize: Integers, cores: int = 1, chunk: int = 0, work: int = HEAVY, largest: int = LARGEST
) -> int:
    """Choose the samples in a partition, so that all the `cores` get as many.

    With cores to spare, n partitions take a/n to do and b n to hand out, so √(a/b) are enough.
    """
    total = int(rowsize.sum()) + _OVERHEAD * len(rowsize)
    enough = int(math.sqrt(total / work))
    useful = min(enough // cores, _FOR_EACH_CORE) * cores or enough
    count = max(_FEWEST, useful, math.ceil(total / largest))
    count += -count % cores if count > cores else 0
    return min(max(math.ceil(total / count), _SMALLEST, 2 * chunk), largest)


def plan_reads(rowsize: Integers, size: int, wanted: Mask, chunk: int) -> Spans:
    """Spans of the `wanted` rows. Rows under a `chunk` of samples apart may share one."""
    covered, edges = wanted.copy(), offsets(rowsize)
    for start, stop in runs(~wanted):
        if start > 0 and stop < len(wanted) and edges[stop] - edges[start] < chunk:
            covered[start:stop] = True
    spans = plan_spans(rowsize, size, covered)
    return [(start, stop) for start, stop in spans if wanted[start:stop].any()]


def plan_spans(rowsize: Integers, size: int, wanted: Mask | None = None) -> Spans:
    """Cut the rows into spans of about `size` samples. A much longer row ends up alone."""
    spans = []
    for first, last in runs(np.ones(len(rowsize), bool) if wanted is None else wanted):
        cost = rowsize[first:last] + _OVERHEAD
        edges = offsets(cost)
        pieces = math.ceil(edges[-1] / size)
        piece = (edges[:-1] + cost / 2) * pieces // edges[-1]
        cuts = [first, *(first + np.flatnonzero(np.diff(piece)) + 1).tolist(), last]
        spans += list(itertools.pairwise(cuts))
    return spans
