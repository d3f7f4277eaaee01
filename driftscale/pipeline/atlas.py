"""The job that links a store's ridges into an atlas.

Plan: cut the store into spans of whole trajectories.
Map: reduce each span to daily sightings, which four rounds then use: to find each day's nodes, to
link those into chains, to check each silence against the drifters' own tracks, and to sum up what
each drifter saw of its eddies, with its velocity where a core is crowded. Between rounds, several
tasks each take a *share* of the days, of the nodes or of the eddies.
Finalise: lay the tables out as a CF dataset.
"""

import json
import math
from collections import ChainMap
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.ragged import Share
from ..core.tables import Columns, Integers
from ..eddies import assembly, gradients, network, nodes, silences, visits
from ..eddies.linking import (
    Eddies,
    Labels,
    at_crossings,
    chain_labels,
    crossings,
    find_chains,
    first_tracks,
    mergers,
    on_other_days,
    sequels,
    shared_days,
    some_eddies,
    through_silences,
    without_doubles,
)
from ..eddies.sightings import POINT_VARIABLES, SightingMaker, Sightings, ridge_variables
from ..errors import DriftscaleError
from ..options import EDDY_CLASSES, MEMBER_NAMES, Execution, Filters, Linking
from ..progress import Progress, log
from ..storage.attributes import UNJUDGED_LATITUDE
from ..storage.backends.zarr_access import decoded
from ..storage.discovery import described, with_coverage
from ..storage.layout import Layout
from ..storage.provenance import identity
from ..storage.ridge_store import RidgeStore
from ..storage.sections import Section
from ..storage.store import ATLAS
from ..storage.variables import FDR, KEPT, Variable, Variables, declared, in_order
from .filtering import checked_filter, product_attrs, with_usual_rate
from .runtime.graph import Graph, Key
from .runtime.partitions import IN_ROUNDS, LARGEST, Spans
from .runtime.reduction import partitioned

_FAN_IN = 16  # Sums shrink only where drifters crowd, so a deep tree would mostly copy them.
_SPANS_IN_SHARE, _MOST_SHARES, _MOST_JOINERS = 4, 16, 8

_Contribution = tuple[visits.Contributions, Columns]


def build_atlas(
    store: RidgeStore, filters: Filters, linking: Linking, execution: Execution | None
) -> xr.Dataset:
    """Link a store's eddy ridges into an atlas: only the significant ones, if it has rates."""
    filters = _for_eddies(store, filters)
    own = identity(ATLAS, {"ridges": store.digest}, filters=filters, linking=linking)
    maker = _sighting_maker(store, filters, linking)
    if store.tracks is None:
        log.warning(
            "%s lacks the trajectories, which show where a drifter went, so no eddy is followed "
            "through a silence, and none has a velocity gradient. Give the ridge store itself, or "
            "a part that the accessor selected.",
            store.name,
        )

    extent = store.attribute("extent") or {"x": (0, 0), "y": (0, 0)}
    middle = float(np.mean(extent["x"])), float(np.mean(extent["y"]))
    # Its tasks hold ridge points, and so can span more samples where few are on ridges.
    sparse = 2 * store.dataset.sizes["obs"] < store.rowsize.sum()
    with partitioned(store, execution, IN_ROUNDS, 2 * LARGEST if sparse else LARGEST) as parts:
        # Without the trajectories, the rows are ridges, and a span could split a drifter's.
        spans = parts.spans if store.tracks is not None else [(0, len(store.rowsize))]
        rounds = _Rounds(store, spans, maker, parts.executor.cores)
        found = rounds.nodes(rounds.sightings())
        results = rounds.tables(found, rounds.eddies(found), middle)
        progress = Progress("Linking", len(rounds.counted))
        secondary, *shares = parts.executor.compute(rounds.graph, results, rounds.counted, progress)

    attrs = {
        **product_attrs(store, filters, ATLAS, "atlas of eddies", own),
        "featureType": "trajectory",
        "linking": json.dumps(asdict(linking)),
        "secondary_ridges": secondary,
    }
    if FDR in store.dataset and UNJUDGED_LATITUDE in store.dataset[FDR].attrs:
        attrs[UNJUDGED_LATITUDE] = store.dataset[FDR].attrs[UNJUDGED_LATITUDE]
    attrs = described(attrs, "Eddies with their daily tracks, sizes and speeds")
    tables = {table: dict(ChainMap(*(own[table] for own in shares))) for table in shares[0]}
    return with_coverage(_dataset(tables, store.layout, attrs))


class _Nodes(NamedTuple):
    """The tasks of each span's `sightings`, of the network's `parts`, and of their bounds."""

    sightings: list[Key]
    parts: list[Key]
    days: Key
    edges: Key


class _Rounds:
    """The `graph` of an atlas, built a round at a time."""

    def __init__(self, store: RidgeStore, spans: Spans, maker: SightingMaker, cores: int) -> None:
        self._cores = cores
        self.graph, self._store, self._spans, self._maker = Graph(), store, spans, maker
        self.counted: list[Key] = []  # The tasks that show its progress.
        count = min(math.ceil(len(spans) / _SPANS_IN_SHARE), _MOST_SHARES)
        self._shares = [Share(index, count) for index in range(count)]
        self._tracks = [
            store.section(*span, (), silences.OBSERVER_VARIABLES, ridges=()) for span in spans
        ]

    def _few(self, merge: Callable[[list[Any]], Any], keys: list[Key]) -> list[Key]:
        return self.graph.fewer(merge, keys, _FAN_IN, _FAN_IN)

    def _cut(self, cut: Callable[..., Any], keys: list[Key], shares: Key, index: int) -> list[Key]:
        """Cut one share from each of some results where it lies, so that only that need travel."""
        return [self.graph.add("cut", partial(cut, index=index), key, shares) for key in keys]

    def _exchanged(
        self, work: partial[Any], parts: list[Key], leaving: Callable[..., Any], by: Key
    ) -> list[Key]:
        """Have each share `work` on its own part and what is `leaving` the others, `by` a rule."""
        add, name = self.graph.add, work.func.__name__
        left = [
            add("leaving", partial(leaving, share=share), part, by)
            for share, part in zip(self._shares, parts, strict=True)
        ]
        return [
            add(name, partial(work, share=share), [*left[:k], parts[k], *left[k + 1 :]], by)
            for k, share in enumerate(self._shares)
        ]

    def sightings(self) -> list[Key]:
        """Each span's sightings."""
        store, maker, keys = self._store, self._maker, []
        points = (*POINT_VARIABLES, *maker.kept, *filter(None, [maker.member]))
        ridges = ridge_variables()
        for start, stop in self._spans:
            section = store.section(start, stop, points, None, ridges=ridges)
            task = partial(_sightings, section, store.first_ridge(start), maker)
            keys.append(self.graph.add("sightings", task))
        return keys

    def nodes(self, sightings: list[Key]) -> _Nodes:
        """Each day's nodes with their links, and each span's sightings with their nodes."""
        add, rules = self.graph.add, self._maker.linking
        candidates = [
            add("candidates", partial(nodes.candidates, linking=rules), s) for s in sightings
        ]
        self.counted += candidates
        thinned = self._few(partial(nodes.thinned, rules), candidates)
        days = [add("days", itemgetter("day"), own) for own in thinned]
        shares = add("days", partial(nodes.days_of, shares=self._shares), days)
        find = partial(nodes.find_nodes, linking=rules)
        seeds = [
            add("seeds", find, self._cut(nodes.on_days, thinned, shares, index))
            for index in range(len(self._shares))
        ]
        grids = [add("finder", partial(nodes.Finder.of, linking=rules), own) for own in seeds]
        edges = add("edges", nodes.edges_of, grids)
        sums = [add("sums", partial(nodes.node_sums, linking=rules), s, grids) for s in sightings]
        sums = self._few(nodes.merge_node_sums, sums)
        measure = partial(nodes.measured, linking=rules)
        measured = [
            add("nodes", measure, own, self._cut(nodes.share_of, sums, edges, index))
            for index, own in enumerate(seeds)
        ]
        assigned = [add("assign", nodes.assign, own, grids) for own in sightings]
        return _Nodes(assigned, measured, shares, edges)

    def eddies(self, found: _Nodes) -> Key:
        """The nodes' labels: by chain, then through unrefuted silences, and then by eddy."""
        add, maker, rules, parts = self.graph.add, self._maker, self._maker.linking, found.parts
        unbroken = [add("unbroken", network.unbroken, p) for p in parts]
        family = add("families", network.families, unbroken, found.edges)
        chains = self._exchanged(partial(find_chains, maker=maker), parts, network.leaving, family)
        starts = [add("starts", attrgetter("starts"), own) for own in chains]
        pairs = [add("sequels", partial(sequels, maker=maker), own, starts) for own in chains]
        ranked = add("continuations", silences.likeliest_first, pairs)
        refuted = [
            add("silences", partial(_refuted, section, maker), own, ranked)
            for section, own in zip(self._tracks, found.sightings, strict=True)
        ]
        members = [add("members", attrgetter("node", "chain"), own) for own in chains]
        label = add("labels", chain_labels, members, found.edges)
        label = add("labels", through_silences, label, ranked, refuted)
        tracks = self._exchanged(
            partial(first_tracks, linking=rules), parts, network.leaving, label
        )
        counts = self._exchanged(
            partial(shared_days, linking=rules), tracks, on_other_days, found.days
        )
        return add("labels", without_doubles, label, counts)

    def tables(self, found: _Nodes, labels: Key, middle: tuple[float, float]) -> list[Key]:
        """The count of secondary ridges, and then each share of the tables' columns."""
        add, maker = self.graph.add, self._maker
        fit = partial(some_eddies, linking=maker.linking)
        eddies = self._exchanged(fit, found.parts, _leaving_eddies, labels)
        links = [add("crossings", crossings, own, labels) for own in found.parts]
        ends = [add("crossings", at_crossings, own, labels, links) for own in found.parts]
        merged_into = add("mergers", partial(mergers, maker=maker), ends, links, labels)
        cores = [add("cores", _cores, own) for own in eddies]
        # Where cores are few it waits for the mergers, so that the nodes go before the visits come.
        after = [merged_into] if self._cores < len(self._shares) else []
        told = add("members", _for_drifters, labels, cores, after)
        seen = [
            add("visits", partial(_contribution, section, maker), own, told)
            for section, own in zip(self._tracks, found.sightings, strict=True)
        ]
        self.counted += seen
        merged, shares = self._few(_merge_contributions, seen), add("shares", _ranges, cores)
        assemble, tables = partial(assembly.tables, maker=maker, middle=middle), []
        for index, own in enumerate(eddies):
            sums = add("merge", _merge_contributions, self._cut(_share_of, merged, shares, index))
            tables.append(
                add("tables", partial(_as_stored, assemble, maker.layout), own, sums, merged_into)
            )
        count = add("secondary", sum, [add("secondary", _secondary, own) for own in merged])
        return [count, *self._joined(tables)]

    def _joined(self, tables: list[Key]) -> list[Key]:
        add, count = self.graph.add, min(len(tables), _MOST_JOINERS)
        cuts = (partial(assembly.dealt, share=Share(index, count)) for index in range(count))
        return [add("join", assembly.joined, [add("cut", cut, t) for t in tables]) for cut in cuts]


def _sightings(section: Section, first_ridge: int, maker: SightingMaker) -> Sightings:
    contents = section.read()
    contents.ridges.setdefault("ridge", first_ridge + np.arange(len(contents.ridges["rowsize"])))
    return maker.sightings(contents)


def _refuted(
    section: Section,
    maker: SightingMaker,
    sightings: Sightings,
    pairs: silences.Continuations,
) -> Integers:
    """The continuations that this section's drifters rule out, or have no tracks to check."""
    observers = silences.last_observers(sightings, pairs)
    if not len(observers["pair"]) or (tracks := section.read().tracks) is None:
        return observers["pair"]
    return silences.refuted(observers, tracks, pairs, maker)


def _leaving_eddies(part: network.Part, labels: Labels, share: Share) -> network.Part:
    return network.leaving(part, labels.eddy, share)


class _Cores(NamedTuple):
    """The little that other tasks need of a share of the eddies, with `ids` and centres' `rows`."""

    ids: range
    rows: range
    outside: Integers
    crowds: gradients.Crowds


def _cores(eddies: Eddies) -> _Cores:
    rows = range(eddies.first, eddies.first + len(eddies.node))
    return _Cores(eddies.ids, rows, eddies.node[~eddies.centres.core], gradients.Crowds.of(eddies))


def _ranges(cores: list[_Cores]) -> list[tuple[range, range]]:
    return [(own.ids, own.rows) for own in cores]


def _for_drifters(
    labels: Labels, cores: list[_Cores], _: list[Integers]
) -> tuple[visits.Membership, gradients.Crowds]:
    members = visits.Membership.of(labels.eddy, [own.outside for own in cores])
    return members, gradients.Crowds.joined([own.crowds for own in cores])


def _contribution(
    section: Section,
    maker: SightingMaker,
    sightings: Sightings,
    told: tuple[visits.Membership, gradients.Crowds],
) -> _Contribution:
    """What this section's drifters saw of their eddies, and their velocities in crowded cores."""
    sums = visits.contribute(sightings, told[0], maker)
    chosen = gradients.in_crowded_cores(sightings, told[1])
    if not len(chosen["row"]) or (tracks := section.read().tracks) is None:
        return sums, gradients.merge([])
    return sums, gradients.patch_sums(chosen, sightings, tracks, maker)


def _merge_contributions(parts: list[_Contribution]) -> _Contribution:
    sums, patches = map(list, zip(*parts, strict=True))
    return visits.merge(sums), gradients.merge(patches)


def _share_of(part: _Contribution, shares: list[tuple[range, range]], index: int) -> _Contribution:
    ids, rows = shares[index]
    return visits.of_eddies(part[0], ids), nodes.rows_in(part[1], "row", rows)


def _secondary(part: _Contribution) -> int:
    return part[0].secondary


def _for_eddies(store: RidgeStore, filters: Filters) -> Filters:
    if others := set(filters.classes or ()) - set(EDDY_CLASSES):
        raise DriftscaleError(
            f"An atlas holds cyclones and anticyclones, not {' or '.join(sorted(others))} ridges. "
            "Leave those out of `Filters(classes=...)`."
        )
    classes = EDDY_CLASSES if filters.classes is None else filters.classes
    return replace(with_usual_rate(store, filters), classes=classes)


def _sighting_maker(store: RidgeStore, filters: Filters, linking: Linking) -> SightingMaker:
    carried = [name for name in store.layout.carried if name != "drogue_status"]
    member = linking.member or next((name for name in MEMBER_NAMES if name in carried), None)
    if member is not None and member not in carried:
        raise DriftscaleError(
            f"{store.name} has no kept variable {member!r} to tell the members apart. "
            f"Analyse its source again with `Reading(keep={member!r})`."
        )
    kept = tuple(name for name in carried if name != member)
    return SightingMaker(
        store.layout, store.settings, checked_filter(store, filters), linking, kept, member
    )


def _as_stored(
    assemble: Callable[..., dict[str, Columns]], layout: Layout, *inputs: Any
) -> dict[str, Columns]:
    """Assemble a share of the tables, with only the atlas's columns, in their order and types."""
    return {
        table: {
            name: columns[name]
            if own.dtype == "id"
            else columns[name].astype(own.dtype, copy=False)
            for name, own in _variables(table, columns, layout).items()
        }
        for table, columns in assemble(*inputs).items()
    }


def _variables(table: str, columns: Columns, layout: Layout) -> Variables:
    ours = declared(table, "") | _kept_means(layout)
    names = in_order(table, (name for name in ours if name in columns))
    return {name: layout.variable(name, ours[name]) for name in names}


def _dataset(tables: dict[str, Columns], layout: Layout, attrs: dict[str, Any]) -> xr.Dataset:
    variables = {
        name: ("obs" if table == "day" else table, columns[name], own.attrs)
        for table, columns in tables.items()
        for name, own in _variables(table, columns, layout).items()
    }
    dataset = decoded(xr.Dataset(variables, attrs=attrs)).set_coords(
        ["eddy_id", "time", *layout.geometry.names]
    )
    for name in layout.geometry.names:
        dataset[name].encoding["_FillValue"] = None
    return dataset.load()


def _kept_means(layout: Layout) -> Variables:
    """Declare the mean over an eddy's visits of each kept variable."""
    dtype, wording, *_ = declared("eddy", "")[KEPT]
    return {
        KEPT.replace("*", name): Variable(
            dtype,
            {
                **{key: about[key] for key in about.keys() & {"units"}},
                "long_name": wording["long_name"].format(about.get("long_name", name)),
            },
        )
        for name, about in layout.carried.items()
    }
