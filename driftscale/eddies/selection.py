"""Some eddies of an atlas, with their tracks, visits and profiles."""

import numpy as np
import xarray as xr

from ..core.ragged import Mask
from ..errors import DriftscaleError


def require_whole(atlas: xr.Dataset) -> None:
    """Refuse an atlas whose eddies were selected or sorted without their tracks."""
    ids, rowsize = atlas["eddy_id"].values, atlas["rowsize"].values
    if ids.ndim != 1 or rowsize.sum() != atlas.sizes.get("obs") or (np.diff(ids) <= 0).any():
        raise DriftscaleError(
            "The atlas's eddies no longer match its tracks, as happens after xarray's sel, isel, "
            "where or sortby. Select with the accessor, which keeps them together: "
            "atlas.driftscale.where(mask) or .eddy(eddy_id)."
        )


def take_eddies(atlas: xr.Dataset, chosen: Mask) -> xr.Dataset:
    """They keep their `eddy_id`."""
    ids = atlas["eddy_id"].values[chosen]
    return atlas.isel(
        eddy=chosen,
        obs=np.repeat(chosen, atlas["rowsize"].values),
        visit=np.isin(atlas["visit_eddy_id"].values, ids),
        profile=np.isin(atlas["profile_eddy_id"].values, ids),
    )


def row_of(atlas: xr.Dataset, eddy_id: int) -> Mask:
    """True for this eddy alone."""
    chosen = atlas["eddy_id"].values == np.asarray(eddy_id)
    if not chosen.any():
        raise DriftscaleError(
            f"There is no eddy {eddy_id} among these {len(chosen):,}. Their numbers are in "
            "`eddy_id`."
        )
    return chosen
