"""The page's pictures of the vortices, which take as long as all the rest of it."""

import xarray as xr

from ...climatologies.vortices import DAYS, ELLIPTICITY
from .. import vortex_plots
from ..canvas import png
from ..fields import knows_shape

_FEWEST_BINS = 5


def pictures_of(climatology: xr.Dataset, has_eddies: bool) -> dict[str, bytes]:
    """Draw those of the vortices' figures that would not be nearly empty."""
    pictures = {}
    if has_eddies and DAYS in climatology:
        pictures["plane"] = png(vortex_plots.plane(climatology, None, False), 100)
        if knows_shape(climatology, f"{ELLIPTICITY}_by_radius_and_speed").sum() >= _FEWEST_BINS:
            pictures["shapes"] = png(vortex_plots.shapes(climatology, None), 100)
    return pictures
