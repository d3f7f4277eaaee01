"""The job behind `report`: a climatology and an atlas of the same ridges, drawn on one page."""

from dataclasses import replace
from functools import partial

import xarray as xr

from ..errors import DriftscaleError
from ..options import EDDY_CLASSES, Execution, Filters, Linking
from ..progress import Progress, log
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore
from ..storage.store import open_result
from .atlas import build_atlas
from .matching import Atlases, list_atlases, match_if_possible, not_matched
from .run_record import ATLAS, TABLE, Run
from .runtime.processes import meanwhile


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


def write_page(
    store: RidgeStore, linked: xr.Dataset, shown: xr.Dataset, filters: Filters, file: Location
) -> None:
    """Write the report from an atlas and a climatology that are already made."""
    progress = Progress("Drawing", 4)
    with meanwhile(partial(_draw, shown, linked.sizes["eddy"] > 0)) as pictures:
        from ..reporting.page.document import write_report  # Matplotlib is slow to import.

        progress.advance()
        write_report(store, linked, shown, filters, pictures, file, progress)


def _draw(climatology: xr.Dataset, has_eddies: bool) -> dict[str, bytes]:
    from ..reporting.page.pictures import pictures_of

    return pictures_of(climatology, has_eddies)
