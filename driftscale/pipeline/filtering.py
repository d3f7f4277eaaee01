"""A user's filters, checked against a store, put into words and applied to rows."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from ..climatologies.ridge_filter import RidgeFilter
from ..core.ragged import offsets, row_sums
from ..core.tables import Integers, Samples, with_columns
from ..errors import DriftscaleError
from ..options import USUAL_FDR, ClassRules, Filters
from ..progress import log
from ..storage.attributes import FDR_LIMIT, KIND, SOURCES
from ..storage.layout import Layout
from ..storage.provenance import Identity, as_provenance, identity, provenance_of
from ..storage.ridge_store import RidgeStore
from ..storage.rows import Subset
from ..storage.schema import result_attrs
from ..storage.selection import SampleFilter, active_filters, require_ids, select_ids
from ..storage.store import ATLAS
from ..storage.times import as_microseconds
from ..storage.upgrade import outdated_rates, recorded_steps, up_to_date
from ..storage.variables import FDR, PROBABILITY
from .runtime.partitions import partition_size, plan_spans

INHERITED = ("source", SOURCES, "settings", "coriolis_f0", "coriolis_beta", "time_origin")


def checked_filter(store: RidgeStore, filters: Filters) -> RidgeFilter:
    """Make the filter for a store, or refuse one that the store cannot answer."""
    if filters.max_false_discovery_rate is not None and FDR not in store.dataset:
        raise DriftscaleError(
            f"{store.name} has no false discovery rates yet. "
            "Run `driftscale.significance` on it first."
        )
    if filters.max_false_discovery_rate is not None and not store.warned_of_rates:
        _warn_of_unsuitable_rates(store, filters.rules)
        store.warned_of_rates = True
    if store.tracks is not None and filters.selection.ids is not None:
        require_ids(store.ids, filters.selection, store.name)
    tests = active_filters((filters.selection, *store.subset.selections), store.layout)
    has_probabilities = PROBABILITY in store.dataset and not store.subset.max_false_discovery_rate
    return RidgeFilter(filters, tests, has_probabilities)


def with_usual_rate(store: RidgeStore, filters: Filters) -> Filters:
    """Give the filters the usual limit on the rate, unless there is another or are no rates."""
    if filters.max_false_discovery_rate is not None:
        return filters
    if FDR in store.dataset:
        rate = store.subset.max_false_discovery_rate or USUAL_FDR
        return replace(filters, max_false_discovery_rate=rate)
    log.warning(
        "%s has no false discovery rates, so chance ridges become eddies too. "
        "Run `driftscale.significance` on it first.",
        store.name,
    )
    return filters


def _warn_of_unsuitable_rates(store: RidgeStore, rules: ClassRules) -> None:
    for text in outdated_rates(store.dataset):
        log.warning("%s: %s", store.name, text)
    if rules.inertial_ratio > ClassRules().inertial_ratio:
        log.warning(
            "Anticyclones faster than %g |f| were judged as inertial loops are, so their rates do "
            "not tell them from the response to wind.",
            ClassRules().inertial_ratio,
        )


def describe_filters(store: RidgeStore, filters: Filters, own: Identity) -> dict[str, str]:
    """Attributes that say how a product of the store was made: in words, and step by step."""
    subset = store.subset.then(filters)
    return {
        "filters": "; ".join(subset.steps) or "none",
        "significance": _significance_in_words(subset.max_false_discovery_rate),
        "class_rules": filters.rules.describe(),
        **as_provenance(*provenance_of(store.dataset), own),
    }


def _significance_in_words(rate: float | None) -> str:
    if rate is None:
        return "not applied: ridges made by turbulence alone are included"
    return f"applied: false discovery rate at most {rate:g}"


def product_attrs(
    store: RidgeStore, filters: Filters, kind: str, title: str, own: Identity
) -> dict[str, Any]:
    """The attributes of what a job, with its `own` identity, makes from this store."""
    inherited = {key: value for key, value in store.dataset.attrs.items() if key in INHERITED}
    attrs = result_attrs(kind, title, (), store.name) | inherited
    attrs |= describe_filters(store, filters, own)
    if limit := store.subset.then(filters).max_false_discovery_rate:
        attrs[FDR_LIMIT] = limit
    return attrs


def selection_attrs(dataset: xr.Dataset, filters: Filters, rows: str) -> dict[str, Any]:
    """The attributes that change when the accessor filters, or picks the `rows` so described."""
    subset, attrs = Subset.of(dataset).then(filters, rows), dataset.attrs
    own = identity("select", {}, **({"rows": rows} if rows else {"filters": filters}))
    changed: dict[str, Any] = as_provenance(*recorded_steps(attrs), own)
    if attrs[KIND] != ATLAS:
        return changed | {"subset": json.dumps(asdict(subset))}
    changed["filters"] = f"{attrs['filters']}; {subset.steps[-1]}"
    if limit := filters.max_false_discovery_rate:
        limit = min(limit, up_to_date(dataset, "The atlas").attrs.get(FDR_LIMIT, limit))
        changed |= {FDR_LIMIT: limit, "significance": _significance_in_words(limit)}
    return changed


def selected_trajectories(dataset: xr.Dataset, filters: Filters) -> Integers:
    """Return the rows that have any sample within the selection."""
    if filters.classes is not None or filters.max_false_discovery_rate is not None:
        raise DriftscaleError(
            "Classes and false discovery rates belong to ridges. "
            "Filter trajectories with a selection alone."
        )
    layout, rowsize = Layout.of_store(dataset), dataset["rowsize"].values
    require_ids(dataset["id"].values, filters.selection, "The Dataset")
    wanted = select_ids(dataset["id"].values, filters.selection)
    test, edges = SampleFilter(filters.selection, layout), offsets(rowsize)
    names = dict(
        zip(("x", "y", "drogue_status"), (*layout.geometry.names, "drogue_status"), strict=True)
    )
    spans = plan_spans(rowsize, partition_size(rowsize), wanted) if test.is_active else []
    for start, stop in spans:
        part = dataset.isel(obs=slice(edges[start], edges[stop])).variables
        samples = {key: part[name].values for key, name in names.items() if name in part}
        outside = test.outside(with_columns(Samples(time=as_microseconds(part["time"])), samples))
        assert outside is not None
        wanted[start:stop] = row_sums(~outside, rowsize[start:stop]) > 0
    return np.flatnonzero(wanted)


def selected_eddies(atlas: xr.Dataset, filters: Filters) -> Integers:
    """Return the rows of the eddies that pass, each taken halfway along its track."""
    limit, selection = filters.max_false_discovery_rate, filters.selection
    if filters.rules != ClassRules() or (limit is not None and FDR not in atlas):
        raise DriftscaleError(
            "An atlas cannot be classed or judged afresh. Give these filters to `driftscale.atlas` "
            "with the ridge store, after `driftscale.significance`."
        )
    layout, rowsize = Layout.of_store(atlas), atlas["rowsize"].values
    middle = atlas.isel(obs=offsets(rowsize)[:-1] + rowsize // 2).variables
    x, y = (middle[name].values for name in layout.geometry.names)
    outside = SampleFilter(selection, layout).outside(
        {"time": as_microseconds(middle["time"]), "x": x, "y": y}
    )
    visited = atlas["visit_eddy_id"].values[
        select_ids(atlas["visit_trajectory_id"].values, selection)
    ]
    passed = np.isin(atlas["eddy_id"].values, visited) & (outside is None or ~outside)
    if filters.classes is not None:
        passed &= np.isin(np.where(atlas["cyclonic"], "cyclone", "anticyclone"), filters.classes)
    if limit is not None:
        passed &= atlas[FDR].values <= np.float32(limit)
    return np.flatnonzero(passed)


def rows_of_visits(ridges: xr.Dataset, eddy: xr.Dataset) -> Integers:
    """Return the rows of those ridges that an eddy's visits name, which must all be there."""
    if "visit_ridge" not in eddy:
        raise DriftscaleError(
            "This atlas is an earlier release's, whose visits name no ridges. Make it again from "
            "its ridges, with `driftscale.atlas`."
        )
    others = " ".join(eddy["visit_other_ridges"].values.tolist()).split()
    named = np.append(eddy["visit_ridge"].values, np.array(others, np.int64))
    ours, theirs = (
        [step for step in recorded_steps(each.attrs) if step["step"] == "analyze"]
        for each in (ridges, eddy)
    )
    if ours != theirs or not np.isin(named, ridges["ridge"].values).all():
        raise DriftscaleError(
            "These ridges are not all those that the atlas was made from. Open the store that its "
            "`history` names, or make the atlas again from these."
        )
    return np.flatnonzero(np.isin(ridges["ridge"].values, named))
