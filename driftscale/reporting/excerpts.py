"""What both the figures and the page draw of a store and of an atlas."""

import numpy as np
import xarray as xr

from ..core.tables import Array
from ..storage.layout import Layout
from ..storage.ridge_store import RidgeStore

_MOST_TRACKS, _SPREAD_OVER = 1000, 50


def spread_spans(store: RidgeStore, most: int) -> tuple[list[tuple[int, int]], str]:
    """Spans of trajectories with about `most` samples in all, and a note if some are left out."""
    store.require_tracks()
    total = len(store.rowsize)
    share = min(most / max(store.rowsize.sum(), 1), _MOST_TRACKS / total)
    spans = [(0, total)]
    if share < 1:
        count = max(int(share * total), 1)
        starts = np.unique(
            np.linspace(0, total, min(count, _SPREAD_OVER), endpoint=False).astype(int)
        ).tolist()
        spans = [(start, start + count // len(starts)) for start in starts]
    drawn = sum(stop - start for start, stop in spans)
    return spans, "" if drawn == total else f" ({drawn:,} of {total:,})"


def fitted_days(atlas: xr.Dataset) -> dict[str, tuple[Array, Array]]:
    """The daily values that several drifters give, with their errors. The vorticity is over f."""
    fitted = {
        name: (atlas[f"daily_{name}"].values, atlas[f"daily_{name}_error"].values)
        for name in ("peak_radius", "peak_speed", "rossby_number", "vorticity")
        if f"daily_{name}" in atlas
    }
    if "vorticity" in fitted:
        geometry = Layout.of_store(atlas).geometry
        f = geometry.coriolis(atlas[geometry.names[1]].values)
        with np.errstate(divide="ignore"):
            fitted["vorticity"] = fitted["vorticity"][0] / f, fitted["vorticity"][1] / abs(f)
    return fitted
