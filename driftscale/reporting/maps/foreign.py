"""Cartopy's axes, whose projection is the user's. Cartopy is needed only if they are given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...core.geometry import Geometry
from ...core.tables import Floats
from ...errors import DriftscaleError
from .projection import AZIMUTHAL, Projection

_SIDE = np.linspace(0, 1, 41)


def in_degrees(ax: Axes, geometry: Geometry) -> Any:
    """The transform for longitude and latitude on cartopy's axes, or None on ordinary ones."""
    if ax.name == "rectilinear":
        return None
    if not (geometry.spherical and hasattr(getattr(ax, "projection", None), "transform_points")):
        raise DriftscaleError(
            "These axes have a projection of their own, and would misplace the map. Give ordinary "
            "axes or, if the data have longitudes and latitudes, cartopy's."
        )
    from cartopy import crs

    return crs.PlateCarree()


def projected(ax: Any, degrees: Any, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Places in the units of the axes, with NaN for any that their projection cannot show."""
    lon, lat = (np.asarray(values, float) for values in (lon, lat))
    x, y = ax.projection.transform_points(degrees, lon, lat)[..., :2].T
    (left, right), (bottom, top) = ax.projection.x_limits, ax.projection.y_limits
    is_shown = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    return np.where(is_shown, x, np.nan), np.where(is_shown, y, np.nan)


def bring_into_view(ax: Any, degrees: Any, box: Sequence[float]) -> None:
    """Show a box of longitude and latitude, unless the user has already set an extent."""
    if not ax.get_autoscale_on():
        return
    west, east, south, north = box
    lon, lat = np.meshgrid(west + (east - west) * _SIDE, south + (north - south) * _SIDE)
    x, y = projected(ax, degrees, lon.ravel(), lat.ravel().clip(-90, 90))
    if np.isnan(x).all():
        raise DriftscaleError(
            f"These axes' projection, {type(ax.projection).__name__}, shows nothing from "
            f"{south:.0f}°N to {north:.0f}°N and {west:.0f}°E to {east:.0f}°E. Centre it there."
        )
    if east - west > 330 and north - south > 90:
        ax.set_global()
    else:
        ax.set(xlim=(np.nanmin(x), np.nanmax(x)), ylim=(np.nanmin(y), np.nanmax(y)))


def view_of(ax: Any, degrees: Any) -> tuple[float, float, float]:
    """The longitude and latitude of the middle of the view, and its reach in degrees of arc."""
    x, y = np.meshgrid(
        *(low + (high - low) * _SIDE for low, high in (ax.get_xlim(), ax.get_ylim()))
    )
    lon, lat = degrees.transform_points(ax.projection, x.ravel(), y.ravel())[:, :2].T
    if not np.isfinite(lon + lat).all():  # It has the edge of the Earth in it.
        return 0.0, 0.0, 180.0
    middle = Projection(AZIMUTHAL, float(lon[len(lon) // 2]), float(lat[len(lat) // 2]))
    return middle.lon, middle.lat, float(np.ceil(middle.distance(lon, lat).max() + 1))
