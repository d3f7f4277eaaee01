"""All the nodes and their links, from which each task of the linking takes the few that it needs.

They stay in the parts in which they were made, one for each share of the days. Labels rise with
their first days, so a share of the labels lies mostly in one part, and few nodes have to travel.
"""

from typing import NamedTuple

import numpy as np

from ..core.ragged import Share
from ..core.tables import Array, Columns, Integers, Mask, join, take
from .paths import joined
from .tables import Links

LABEL = np.int32  # Every share needs the labels of all the nodes, so they are kept small.


class Part(NamedTuple):
    """Some `nodes`, in order of their numbers among all (`node`), and the `links` from them."""

    nodes: Columns
    links: Links


def _nodes_among(parts: list[Part], is_wanted: Mask) -> Columns:
    """Some nodes, by a mask over all."""
    return join([take(own, np.flatnonzero(is_wanted[own["node"]])) for own, _ in parts])


def labels_in(share: Share, label: Array) -> range:
    """A share's range of the labels. The label -1 is in none."""
    ids = share.of(label)
    return range(max(ids.start, 0), max(ids.stop, 0))


def is_most(is_leaving: Mask) -> bool:
    """Whether to send all rows, as when all eddies start on one day. A copy would double them."""
    return 2 * int(np.count_nonzero(is_leaving)) > len(is_leaving)


def leaving(part: Part, label: Array, share: Share) -> Part:
    """What a share's part holds of the other shares' labels, or all of it if that is most."""
    ids = labels_in(share, label)
    is_wanted = (label >= ids.stop) | ((label >= 0) & (label < ids.start))
    if is_most(is_wanted[part.nodes["node"]]):
        return part
    return Part(_nodes_among([part], is_wanted), _unbroken_from(part.links, is_wanted))


def _unbroken_from(links: Links, is_source: Mask) -> Links:
    return take(links, np.flatnonzero(links["unbroken"] & is_source[links["source"]]))


def portion(parts: list[Part], label: Array, share: Share) -> Part:
    """The nodes of a share of the labels, and the unbroken links between them, by their rows."""
    ids = labels_in(share, label)
    is_own = (label >= ids.start) & (label < ids.stop)
    nodes = _nodes_among(parts, is_own)
    links = join([_unbroken_from(part.links, is_own) for part in parts])
    links = take(links, is_own[links["target"]])
    links["source"], links["target"] = nodes["node"].searchsorted(
        [links["source"], links["target"]]
    )
    return Part(nodes, links)


def unbroken(part: Part) -> Columns:
    """The ends of a part's unbroken links."""
    ends = {"source": part.links["source"], "target": part.links["target"]}
    return take(ends, part.links["unbroken"])


def families(parts: list[Columns], edges: Integers) -> Array:
    """Give one label to the nodes that `unbroken` links connect. No chain leaves its family.

    The nodes end at the last of the `edges`.
    """
    ends = join(parts)
    return joined(np.arange(edges[-1]), ends["source"], ends["target"]).astype(LABEL)
