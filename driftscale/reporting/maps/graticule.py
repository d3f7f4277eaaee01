"""What makes ordinary axes into a projected map: their transform, and their lines and ticks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import IdentityTransform, Transform

from ...core.geometry import nearest_image
from ...core.tables import Floats
from .projection import GLOBAL, Projection

_TICKS_APART = 0.11  # Of a side.


class _Projecting(Transform):
    input_dims = output_dims = 2

    def __init__(self, projection: Projection) -> None:
        super().__init__()
        self._projection = projection

    def transform_non_affine(self, values: Any) -> Any:
        lon, lat = np.ma.filled(np.ma.asarray(values, float), np.nan).T
        if (
            self._projection.kind == GLOBAL
        ):  # A little beyond the seam is an ellipse that crosses it.
            beyond = np.abs(lon - self._projection.lon) > 185
            lon = np.where(beyond, nearest_image(lon, self._projection.lon, 360), lon)
        return np.stack(self._projection.forward(lon, lat), axis=-1)

    def inverted(self) -> Transform:
        """Return the identity: matplotlib inverts only to pan and zoom, in projected units."""
        return IdentityTransform()


def project(ax: Axes, projection: Projection) -> None:
    """Project the axes, so that all that is drawn on them is given in longitude and latitude."""
    ax.transData = _Projecting(projection) + ax.transScale + ax.transLimits + ax.transAxes
    ax.format_coord = lambda x, y: ""  # type: ignore[method-assign]


def draw_graticule(ax: Axes, projection: Projection) -> None:
    """Meridians and parallels, each labelled where it leaves the map, or else along itself."""
    lons, lats = _in_view(ax, projection)
    count = 5 if projection.kind == GLOBAL else 7 if np.ptp(lons) < 300 else 13
    meridians = np.array(MaxNLocator(count, steps=[1, 1.5, 2, 3, 6, 9, 10]).tick_values(*lons))
    meridians = meridians[np.abs(meridians - projection.lon) <= 180]
    parallels = np.array(MaxNLocator(6, steps=[1, 2, 3, 5, 10]).tick_values(*lats))
    parallels = parallels[np.abs(parallels) < 90]
    reach = np.linspace(-0.1, 1.1, 721)  # A little beyond the view.
    along = (lats[0] + reach * np.ptp(lats)).clip(-90, 90)
    around = (lons[0] + reach * np.ptp(lons)).clip(projection.lon - 180, projection.lon + 180)
    upright = [np.column_stack([np.full_like(along, lon), along]) for lon in meridians]
    level = [np.column_stack([around, np.full_like(around, lat)]) for lat in parallels]
    seams = lons if projection.kind == GLOBAL else ()
    sides = [np.column_stack([np.full_like(along, lon), along]) for lon in seams]
    lines = LineCollection([*upright, *level, *sides], colors="0.6", linewidths=0.3, zorder=1.6)
    ax.add_collection(lines, autolim=False)

    ax.set_xticks(*_ticks(ax, projection, upright, 180 - (180 - meridians) % 360, 0))
    places, labels = _ticks(ax, projection, level, parallels, 1)
    ax.set_yticks(places, labels)
    for lat, line in zip(parallels, level, strict=True):
        seen = line[_is_inside(ax, *projection.forward(*line.T), inset=0.06)]
        if _label(lat) not in labels and len(seen) and projection.kind != GLOBAL:
            lon = seen[len(seen) // 3, 0]
            ax.text(lon, lat, _label(lat) + "°", size="x-small", c="0.35", zorder=4)


def _in_view(ax: Axes, projection: Projection) -> tuple[Floats, Floats]:
    """The range of longitude and of latitude that the axes show."""
    whole = projection.lon + np.array([-180.0, 180.0])
    if projection.kind == GLOBAL:
        return whole, np.array([-90.0, 90.0])
    x, y = np.meshgrid(*(np.linspace(*limits, 41) for limits in (ax.get_xlim(), ax.get_ylim())))
    arc, bearing = 2 * np.arcsin((np.hypot(x, y) / 2).clip(0, 1)), np.arctan2(x, y)
    centre = np.radians(projection.lat)
    north, up = np.sin(arc) * np.cos(bearing), np.cos(arc)
    lat = np.degrees(np.arcsin((np.sin(centre) * up + np.cos(centre) * north).clip(-1, 1)))
    turn = np.arctan2(np.sin(arc) * np.sin(bearing), np.cos(centre) * up - np.sin(centre) * north)
    lats = np.array([lat.min(), lat.max()])
    ends = np.zeros(2), np.array([-90.0, 90.0])
    poles = _is_inside(ax, *projection.forward(*ends)) & (projection.distance(*ends) < 120)
    if poles.any():
        return whole, np.where(poles, [-90, 90], lats)
    return projection.lon + np.degrees([turn.min(), turn.max()]), lats


def _is_inside(ax: Axes, x: Floats, y: Floats, inset: float = 0) -> Any:
    shares = ax.transLimits.transform(np.column_stack([x, y]))
    return ((shares >= inset) & (shares <= 1 - inset)).all(axis=1)


def _ticks(
    ax: Axes, projection: Projection, lines: list[Floats], values: Floats, axis: int
) -> tuple[list[float], list[str]]:
    """Where the lines meet the bottom (`axis` 0) or the left side, less any that would crowd."""
    limits, found = (ax.get_xlim(), ax.get_ylim()), []
    for line, value in zip(lines, values, strict=True):
        points = np.array(projection.forward(*line.T))
        beyond = points[1 - axis] < limits[1 - axis][0]
        crossings = np.flatnonzero(beyond[1:] != beyond[:-1]).tolist()
        if projection.kind == GLOBAL:  # Its lines may end before the frame.
            crossings = crossings or [0]
        found += [(float(points[axis, k]), _label(value)) for k in crossings]
    places: list[float] = []
    labels = []
    (low, high), last = limits[axis], -np.inf
    for place, label in sorted(found):
        if low <= place <= high and place - last > _TICKS_APART * (high - low):
            places.append(last := place)
            labels.append(label)
    return places, labels


def _label(value: float) -> str:
    return f"{value + 0:g}".replace("-", "−")
