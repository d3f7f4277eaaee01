"""The job that reduces separated trajectories to a climatology of kinetic energy.

Plan: cut the store into spans of whole trajectories, and choose the cells.
Map: workers sum one span each, and the sums are merged in a tree.
Finalise: lay the sums out as a CF dataset.
"""

import json
from functools import partial

import numpy as np
import xarray as xr

from ..climatologies import energy
from ..climatologies.axes import choose_grid
from ..climatologies.cf import gridded
from ..climatologies.grid import Grid
from ..climatologies.ridge_filter import RidgeFilter
from ..climatologies.stays import Stays
from ..climatologies.summary import SAMPLE_VARIABLES
from ..errors import DriftscaleError
from ..options import Bins, Execution, Filters, Settings
from ..storage.attributes import FDR_LIMIT
from ..storage.discovery import coverage, described
from ..storage.parts_store import PartsStore
from ..storage.provenance import identity, provenance_of
from ..storage.schema import result_attrs
from ..storage.sections import Section
from ..storage.selection import active_filters, require_ids
from ..storage.variables import VELOCITIES
from .filtering import INHERITED
from .runtime.reduction import partitioned


def reduce_parts(
    store: PartsStore, filters: Filters, bins: Bins, by: str | None, execution: Execution | None
) -> xr.Dataset:
    """Make the climatology, in one pass over the samples."""
    given, ridge_filter = store.dataset.attrs, _checked_filter(store, filters)
    grid = choose_grid(store.layout, given, bins, by, ridge_filter)
    work = partial(
        _bin, grid, ridge_filter, Settings(**json.loads(given["settings"])), FDR_LIMIT in given
    )
    names = (*SAMPLE_VARIABLES, *VELOCITIES)
    with partitioned(store, execution) as parts:
        sums = parts.reduce(
            lambda start, stop: partial(work, store.section(start, stop, names)),
            energy.merge,
            "Reducing",
        )

    steps = [given["filters"]] if given["filters"] != "none" else []
    kept = (*INHERITED, "significance", "class_rules", FDR_LIMIT)
    own = identity("climatology", {"parts": store.digest}, filters=filters, bins=bins, by=by)
    made_by, title = [*provenance_of(store.dataset), own], "climatology of kinetic energy"
    attrs = result_attrs(energy.ENERGY_CLIMATOLOGY, title, made_by, store.name)
    attrs |= {name: given[name] for name in kept if name in given}
    attrs["filters"] = "; ".join([*steps, *store.subset.then(filters).steps]) or "none"
    attrs |= coverage(np.array(json.loads(given["extent"]).get("time", ())), store.layout)
    return gridded(
        energy.variables(sums, grid), described(attrs, "Maps of kinetic energy by kind of motion")
    )


def _checked_filter(store: PartsStore, filters: Filters) -> RidgeFilter:
    if filters != Filters(selection=filters.selection):
        raise DriftscaleError(
            f"{store.name} is separated already, so only a selection can act on it. Give classes, "
            "their rules and the limit on the rate to `driftscale.separate`."
        )
    require_ids(store.dataset["id"].values, filters.selection, store.name)
    tests = active_filters((filters.selection, *store.subset.selections), store.layout)
    return RidgeFilter(filters, tests, False)


def _bin(
    grid: Grid,
    ridge_filter: RidgeFilter,
    settings: Settings,
    is_thresholded: bool,
    section: Section,
) -> energy.Sums:
    tracks = section.read().tracks
    assert tracks is not None
    if any(np.isnan(tracks.samples[name]).any() for name in VELOCITIES):
        raise DriftscaleError(
            f"{section.name}: some velocities are missing. Give what `driftscale.separate` wrote, "
            "and select from it with a selection, not with xarray's where."
        )
    stays = Stays(tracks, ridge_filter.counted(tracks), grid, settings)
    return energy.bin_energy(tracks, stays, grid, settings, is_thresholded)
