"""The inside of a selection's polygons. On the sphere, edges are straight in lon and lat."""

import math
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from ..core.geometry import nearest_image
from ..core.tables import Floats, Mask
from ..errors import DriftscaleError
from ..options.polygons import Polygons, Ring
from ..progress import log

_SLIVERS = 0.01  # The share of its area by which a published outline may overlap itself.
_DOUBTFUL_EDGE = 90.0  # Degrees. A longer short way round may not be the way that was meant.


class Area:
    """The union of some polygons, less their holes. Its edges count as inside."""

    def __init__(self, polygons: Polygons, spherical: bool) -> None:
        self._spherical, pieces = spherical, []
        for polygon in polygons:
            outline, *holes = map(_on_sphere if spherical else _on_plane, polygon)
            pieces.append(outline.difference(shapely.union_all(holes)) if holes else outline)
            if pieces[-1].is_empty or not all(outline.intersects(hole) for hole in holes):
                raise DriftscaleError(
                    "The polygon's holes leave nothing of it, or lie outside its outline. Give "
                    "several polygons as [[vertices], [vertices]], or as GeoJSON."
                )
        self._shape = shapely.union_all(pieces)

    def covers(self, x: Floats, y: Floats) -> Mask:
        """Which positions are inside."""
        # A copy, since threads cannot share the index that a prepared shape builds.
        shape = shapely.from_wkb(self._shape.wkb)
        shapely.prepare(shape)
        with np.errstate(invalid="ignore"):
            x = nearest_image(x, 0.0, 360.0 if self._spherical else None)
            return shapely.intersects_xy(shape, x, y)

    def box(self) -> tuple[float, float, float, float]:
        """The narrowest region that holds it, as west, east, south and north."""
        west, south, east, north = self._shape.bounds
        if self._spherical:
            pieces = shapely.bounds(shapely.get_parts(self._shape))
            starts, ends = pieces[np.argsort(pieces[:, 0])][:, ::2].T
            ends, starts = np.maximum.accumulate(ends), np.append(starts[1:], starts[0] + 360)
            if (gaps := starts - ends).max() > 0:
                west, east = starts[gaps.argmax()], ends[gaps.argmax()]
                west -= 360 * (west >= 180)
        return float(west), float(east), south, north


def _on_plane(ring: Ring | Floats) -> Any:
    outline = shapely.Polygon(ring)
    inside = shapely.make_valid(outline).buffer(0)
    if not inside.area or abs(outline.area / inside.area - 1) > _SLIVERS:
        raise DriftscaleError(
            "The polygon crosses itself or has no inside. List its vertices in order around it, "
            "and on the globe keep neighbours under 180° of longitude apart."
        )
    return inside


def _on_sphere(ring: Ring) -> Any:
    """The inside of a ring, cut at the date line to lie between 180°W and 180°E."""
    lon, lat = np.array([*ring, ring[0]]).T
    if np.abs(lat).max() > 90 + 1e-6 or np.abs(lon).max() > 720:
        raise DriftscaleError(
            "A vertex of the polygon is not on the globe. Give each as (lon, lat), in degrees."
        )
    lon = _unwrapped(lon)
    if abs(lon[-1] - lon[0]) > 180:  # It goes right round, so it holds the nearer pole.
        pole = math.copysign(90, np.trapezoid(lat, lon) / (lon[-1] - lon[0]))
        # Its sides rise from the vertex nearest the pole, so that they cross no edge.
        first = int(np.argmax(lat * pole))
        lon = np.r_[lon[first:], lon[1 : first + 1] + lon[-1] - lon[0]]
        lat = np.r_[lat[first:], lat[1 : first + 1], pole, pole]
        lon = np.r_[lon, lon[-1], lon[0]]
    inside, globe = _on_plane(np.column_stack([lon, lat])), shapely.box(-180, -91, 180, 91)
    turns = range(math.floor((lon.min() + 180) / 360), math.ceil((lon.max() + 180) / 360))
    return shapely.union_all([translate(inside, -360 * turn) & globe for turn in turns]).buffer(0)


def _unwrapped(lon: Floats) -> Floats:
    """Take each edge the shorter way round, but for the whole turns that bound a belt."""
    steps = np.diff(lon)
    turns = np.where(np.abs(steps) > 180, np.rint(steps / 360), 0)
    in_belt = np.where(np.abs(np.abs(steps) - 360) < 1e-3, 0, turns)
    turns = turns if in_belt.sum() else in_belt
    doubtful = np.flatnonzero((turns != 0) & (np.abs(steps - 360 * turns) > _DOUBTFUL_EDGE))
    if len(doubtful) and not turns.sum():
        edge = doubtful[0]
        log.warning(
            "The polygon's edge from %g°E to %g°E is taken the shorter way, %sward. For the other "
            "way, add a vertex between them.",
            *lon[edge : edge + 2],
            "west" if steps[edge] > 0 else "east",
        )
    return lon - 360 * np.r_[0, np.cumsum(turns)]
