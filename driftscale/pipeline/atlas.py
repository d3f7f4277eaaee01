"""The job that links a store's ridges into an atlas.

Plan: cut the store into spans of whole trajectories.
Map: reduce each span to daily sightings, which four rounds then use: to find each day's nodes, to
link those into chains, to check each silence against the drifters' own tracks, and to sum up what
each drifter saw of its eddies, with its velocity where a core is crowded.
Finalise: lay the sums out as a CF dataset.
"""

import json
from dataclasses import asdict, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from ..core.tables import Columns, Integers
from ..eddies import assembly, gradients, nodes, silences, visits
from ..eddies.linking import Eddies, find_chains, link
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
from .runtime.partitions import Spans
from .runtime.reduction import partitioned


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

    with partitioned(store, execution) as parts:
        # Without the trajectories, the rows are ridges, and a span could split a drifter's.
        spans = parts.spans if store.tracks is not None else [(0, len(store.rowsize))]
        graph, results, counted = _rounds(store, spans, maker)
        progress = Progress("Linking", len(counted))
        eddies, found, patches = parts.executor.compute(graph, results, counted, progress)

    extent = store.attribute("extent") or {"x": (0, 0), "y": (0, 0)}
    middle = float(np.mean(extent["x"])), float(np.mean(extent["y"]))
    attrs = {
        **product_attrs(store, filters, ATLAS, "atlas of eddies", own),
        "featureType": "trajectory",
        "linking": json.dumps(asdict(linking)),
        "secondary_ridges": found.secondary,
    }
    if FDR in store.dataset and UNJUDGED_LATITUDE in store.dataset[FDR].attrs:
        attrs[UNJUDGED_LATITUDE] = store.dataset[FDR].attrs[UNJUDGED_LATITUDE]
    tables = assembly.tables(eddies, found, patches, maker, middle)
    attrs = described(attrs, "Eddies with their daily tracks, sizes and speeds")
    return with_coverage(_dataset(tables, store, attrs))


def _rounds(
    store: RidgeStore, spans: Spans, maker: SightingMaker
) -> tuple[Graph, list[Key], list[Key]]:
    """The graph, the keys of the eddies and of their sums, and the tasks that show its progress."""
    points, ridges = (
        (*POINT_VARIABLES, *maker.kept, *filter(None, [maker.member])),
        ridge_variables(),
    )
    sections = [store.section(*span, points, None, ridges=ridges) for span in spans]
    tracks = [store.section(*span, (), silences.OBSERVER_VARIABLES, ridges=()) for span in spans]
    graph, rules = Graph(), maker.linking
    sightings = [
        graph.add("sightings", partial(_sightings, section, store.first_ridge(start), maker))
        for section, (start, _) in zip(sections, spans, strict=True)
    ]

    candidates = [
        graph.add("candidates", partial(nodes.candidates, linking=rules), s) for s in sightings
    ]
    thinned = graph.merged(partial(nodes.thinned, rules), candidates)
    seeds = graph.add("nodes", partial(nodes.find_nodes, linking=rules), thinned)

    assigned = [(s, graph.add("assign", nodes.assign, s, seeds)) for s in sightings]
    node_sums = [
        graph.add("node sums", partial(nodes.node_sums, linking=rules), *a, seeds) for a in assigned
    ]
    summed = graph.merged(nodes.merge_node_sums, node_sums)
    chains = graph.add("chains", partial(find_chains, maker=maker), seeds, summed)

    pairs = graph.add("continuations", attrgetter("continuations"), chains)
    refuted = [
        graph.add("silences", partial(_refuted, section, maker), *a, pairs)
        for section, a in zip(tracks, assigned, strict=True)
    ]
    eddies = graph.add("link", partial(link, maker=maker), chains, refuted)

    sums = [
        graph.add("visits", partial(visits.contribute, maker=maker), *a, eddies) for a in assigned
    ]
    patches = [
        graph.add("patches", partial(_patch_sums, section, maker), *a, eddies)
        for section, a in zip(tracks, assigned, strict=True)
    ]
    merged = graph.merged(visits.merge, sums), graph.merged(gradients.merge, patches)
    return graph, [eddies, *merged], [*candidates, *sums]


def _sightings(section: Section, first_ridge: int, maker: SightingMaker) -> Sightings:
    contents = section.read()
    contents.ridges.setdefault("ridge", first_ridge + np.arange(len(contents.ridges["rowsize"])))
    return maker.sightings(contents)


def _refuted(
    section: Section,
    maker: SightingMaker,
    sightings: Sightings,
    node: Integers,
    pairs: silences.Continuations,
) -> Integers:
    """The continuations that this section's drifters rule out, or have no tracks to check."""
    observers = silences.last_observers(sightings, node, pairs)
    if not len(observers["pair"]) or (tracks := section.read().tracks) is None:
        return observers["pair"]
    return silences.refuted(observers, tracks, pairs, maker)


def _patch_sums(
    section: Section, maker: SightingMaker, sightings: Sightings, node: Integers, eddies: Eddies
) -> Columns:
    chosen = gradients.in_crowded_cores(sightings, node, eddies)
    if not len(chosen["row"]) or (tracks := section.read().tracks) is None:
        return gradients.merge([])
    return gradients.patch_sums(chosen, sightings, tracks, eddies, maker)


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


def _dataset(tables: dict[str, Columns], store: RidgeStore, attrs: dict[str, Any]) -> xr.Dataset:
    layout, variables = store.layout, {}
    for table, columns in tables.items():
        ours = declared(table, "") | _kept_means(layout)
        for name in in_order(table, (name for name in ours if name in columns)):
            dtype, about, *_ = layout.variable(name, ours[name])
            values = columns[name] if dtype == "id" else columns[name].astype(dtype, copy=False)
            variables[name] = "obs" if table == "day" else table, values, about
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
