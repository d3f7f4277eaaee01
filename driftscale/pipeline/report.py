"""The job behind `report`: a climatology and an atlas of the same ridges, drawn on one page."""

import contextlib
import os
from dataclasses import replace

import xarray as xr

from ..errors import DriftscaleError
from ..options import EDDY_CLASSES, USUAL_FDR, Execution, Filters, Linking
from ..options.checks import or_default
from ..options.command_line import for_command_line
from ..progress import Progress, log
from ..reporting.page.drawing import Drawing
from ..storage.location import Location
from ..storage.provenance import provenance_of
from ..storage.ridge_store import RidgeStore
from ..storage.store import open_result
from ..storage.variables import FDR
from .atlas import build_atlas
from .matching import Atlases, list_atlases, match_if_possible, not_matched
from .run_record import ATLAS, TABLE, Run, option


def eddies_among(
    store: RidgeStore, filters: Filters, linking: Linking, execution: Execution | None
) -> xr.Dataset:
    """Make the atlas, under filters that may also name classes that are no eddies."""
    classes = filters.classes and tuple(name for name in filters.classes if name in EDDY_CLASSES)
    return build_atlas(store, replace(filters, classes=classes), linking, execution)


def as_in_run(linked: xr.Dataset, run: Run, altimetry: Atlases) -> xr.Dataset:
    """Match an atlas of a run's ridges with this `altimetry`, or else with the run's own.

    There is a warning if its eddies are not those of the run's own atlas and table.
    """
    file = run.folder / ATLAS
    theirs = open_result(file) if file.exists() else None
    if theirs is not None and all(
        name in theirs.variables and values.equals(theirs.variables[name])
        for name, values in linked.variables.items()
    ):
        if not altimetry:  # It has the matches already, even if their files have gone since.
            return theirs.assign_attrs(linked.attrs)
    elif theirs is not None:
        log.warning(
            "The page's eddies are not those in %s and %s, and are numbered differently. The "
            "filters, the ridges or the release have changed since the run.",
            file,
            TABLE,
        )
    try:
        names = [] if altimetry else run.inputs("altimetry")
    except DriftscaleError as error:
        return not_matched(linked, error)
    return match_if_possible(linked, list_atlases(names) if names else altimetry)


def filters_for(store: RidgeStore, run: Run | None, given: Filters | None) -> Filters:
    """The filters of a page: those `given` or else the run's, with a limit on any rates."""
    usual = option(run, Filters)
    filters = usual if given is None else or_default(given, Filters)
    if FDR not in store.dataset or filters.max_false_discovery_rate is not None:
        return filters
    return replace(filters, max_false_discovery_rate=usual.max_false_discovery_rate or USUAL_FDR)


def eddies_of_page(
    store: RidgeStore, run: Run | None, given: Filters | None, execution: Execution | None
) -> xr.Dataset:
    """The atlas that a page with these filters shows. A run's own is read, and not made again."""
    filters, file = filters_for(store, run, given), run and run.folder / ATLAS
    if file and file.exists() and filters == filters_for(store, run, None):
        theirs = open_result(file)
        if any(store.digest in step["inputs"].values() for step in provenance_of(theirs)):
            return theirs
    return eddies_among(store, filters, option(run, Linking), execution)


def drawing_of(store: RidgeStore, run: Run | None, filters: Filters, page: Location) -> Drawing:
    """Say how to draw an eddy of this `page` in full, from the page's own folder."""
    source, usual = run.folder if run else store.location, filters_for(store, run, None)
    assert source is not None
    name = str(source)
    if source.is_local and page.is_local:
        with contextlib.suppress(ValueError):  # They are on two of Windows's drives.
            name = os.path.join(os.curdir, os.path.relpath(source.address, page.parent.address))
            name = os.curdir if source == page.parent else name
    rate = filters.max_false_discovery_rate
    flags = for_command_line(f" `Filters(max_false_discovery_rate={rate})`")
    flags *= rate != usual.max_false_discovery_rate
    lacks_options = replace(filters, max_false_discovery_rate=None) != replace(
        usual, max_false_discovery_rate=None
    )
    return Drawing.by_command(name, flags, lacks_options)


def write_page(
    store: RidgeStore,
    linked: xr.Dataset,
    shown: xr.Dataset,
    filters: Filters,
    file: Location,
    drawing: Drawing,
) -> None:
    """Write the report from an atlas and a climatology that are already made."""
    progress = Progress("Drawing", 2)
    from ..reporting.page.document import write_report  # It is slow to import.

    write_report(store, linked, shown, filters, drawing, file, progress)
