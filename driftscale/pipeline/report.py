"""The job behind `report`: a climatology and an atlas of the same ridges, drawn on one page."""

from dataclasses import replace

import xarray as xr

from ..options import EDDY_CLASSES, Execution, Filters, Linking
from ..progress import Progress
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore
from .atlas import build_atlas


def eddies_among(
    store: RidgeStore, filters: Filters, linking: Linking, execution: Execution | None
) -> xr.Dataset:
    """Make the atlas, under filters that may also name classes that are no eddies."""
    classes = filters.classes and tuple(name for name in filters.classes if name in EDDY_CLASSES)
    return build_atlas(store, replace(filters, classes=classes), linking, execution)


def write_page(
    store: RidgeStore, linked: xr.Dataset, shown: xr.Dataset, filters: Filters, file: Location
) -> None:
    """Write the report from an atlas and a climatology that are already made."""
    progress = Progress("Drawing", 4)
    from ..reporting.page.document import write_report  # Matplotlib is slow to import.

    progress.advance()
    write_report(store, linked, shown, filters, file, progress)
