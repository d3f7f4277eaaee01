"""A map in the projection that suits what it shows, or in that of the user's cartopy axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection, QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from ...core.geometry import Geometry, displace, nearest_image
from ...core.tables import Floats, Mask, Points
from ...options import ClassRules
from ..canvas import NOT_JUDGED, SENSES
from . import foreign
from .coasts import land_around, land_in_box
from .graticule import draw_graticule, project
from .projection import AZIMUTHAL, GLOBAL, REGIONAL, Projection, longitude_range

_SHRUNK = 0.5  # The side of a cell that rests on little data.
_LAND: dict[str, Any] = {"facecolors": "0.85", "zorder": 1.4}  # Beneath any of cartopy's coasts.


class Chart:
    """A map that is drawn on in longitude and latitude in any projection, or in x and y.

    On cartopy's axes, `degrees` is their transform for those, and `projection` is None.
    """

    def __init__(
        self,
        ax: Axes,
        geometry: Geometry,
        limits: Sequence[float],
        projection: Projection | None = None,
    ) -> None:
        """Make a map within these `limits`, which are in the units of any `projection`."""
        self.ax, self.geometry, self.projection = ax, geometry, projection
        west, east, south, north = limits
        self._period = 360.0 if geometry.spherical else geometry.x_modulo
        self._middle = projection.lon if projection else (west + east) / 2
        self._limits, self.degrees = limits, foreign.in_degrees(ax, geometry)
        self._placed = {} if self.degrees is None else {"transform": self.degrees}
        if self.degrees is not None:
            self._set_up_foreign()
            return
        ax.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        if not geometry.spherical:
            ax.set(xlabel="x (km)", ylabel="y (km)")
        else:
            ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        if projection is not None:
            self._set_up_projected(projection, limits)
            return
        ax.locator_params(nbins=6)
        if geometry.spherical:
            ax.set_aspect(1 / max(np.cos(np.radians((south + north) / 2)), 0.1))
            ax.xaxis.set_major_formatter(
                FuncFormatter(lambda x, _: f"{x - 360 * round(x / 360):g}".replace("-", "−"))
            )
            land = land_in_box(limits, "l" if east - west > 15 else "i")
            ax.add_collection(
                PolyCollection(land, edgecolors="0.55", linewidths=0.3, **_LAND), autolim=False
            )

    def _set_up_foreign(self) -> None:
        foreign.bring_into_view(self.ax, self.degrees, self._limits)
        lon, lat, reach = foreign.view_of(self.ax, self.degrees)
        resolution = "c" if reach > 40 else "l" if reach > 10 else "i"
        land = land_around(
            Projection(AZIMUTHAL if reach < 90 else GLOBAL, lon, lat), reach, resolution
        )
        # The edges hide the joins of its tiles.
        self._add(PolyCollection(land, linewidths=0.3, edgecolors="face", **_LAND))

    def _add(self, collection: Collection) -> None:
        collection.set(**self._placed)
        self.ax.add_collection(collection, autolim=False)

    def _set_up_projected(self, projection: Projection, limits: Sequence[float]) -> None:
        project(self.ax, projection)
        corner = np.hypot(*np.abs(np.reshape(limits, (2, 2))).max(axis=1))
        reach = float(np.ceil(np.degrees(2 * np.arcsin(min(corner / 2, 1)))))
        draw_graticule(self.ax, projection)
        resolution = "c" if projection.kind == GLOBAL else "l" if reach > 12 else "i"
        if pieces := land_around(projection, reach, resolution):
            # As one shape, its tiles show no joins.
            whole = Path.make_compound_path(*map(Path, pieces))
            land = PolyCollection([], linewidths=0, **_LAND)
            land.set_verts_and_codes([whole.vertices], [whole.codes])  # type: ignore[list-item]
            self.ax.add_collection(land, autolim=False)

    @classmethod
    def around(cls, ax: Axes, geometry: Geometry, x: Floats, y: Floats) -> "Chart":
        """Make a map with these positions in view, across the date line if that is narrower."""
        if not len(x):
            x = y = np.zeros(1)
        projection, stretch = Projection.suiting(x, y) if geometry.spherical else None, 1.0
        if foreign.in_degrees(ax, geometry):
            west, width = longitude_range(x)
            margin = 0.05 * max(width, np.ptp(y), 0.1)
            middle, half = west + width / 2, min(width / 2 + margin, 180)
            return cls(
                ax, geometry, (middle - half, middle + half, y.min() - margin, y.max() + margin)
            )
        if projection is not None:
            x = nearest_image(x, projection.lon, 360)
            if projection.kind == REGIONAL:
                stretch, projection = 1 / max(np.cos(np.radians(projection.lat)), 0.1), None
            else:
                x, y = projection.forward(x, y)
        size = max(np.ptp(x) / stretch, np.ptp(y), 1e-5 if projection else 1e-3)
        wide, high = max(np.ptp(x), 0.5 * size * stretch) * 0.53, max(np.ptp(y), 0.45 * size) * 0.53
        middle_x, middle_y = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
        limits = (middle_x - wide, middle_x + wide, middle_y - high, middle_y + high)
        return cls(ax, geometry, limits, projection)

    @classmethod
    def of_cells(cls, ax: Axes, geometry: Geometry, x: Floats, y: Floats, used: Mask) -> "Chart":
        """Make a map for a grid with these edges, in a projection that suits the `used` cells."""
        row, column = np.nonzero(used if used.any() else ~used)
        corners = (
            x[np.r_[column, column, column + 1, column + 1]],
            y[np.r_[row, row + 1, row, row + 1]],
        )
        if geometry.spherical and Projection.suiting(*corners).kind != REGIONAL:
            return cls.around(ax, geometry, *corners)
        return cls(ax, geometry, (x[0], x[-1], y[0], y[-1]))

    def cells(self, x: Floats, y: Floats, values: Floats, thin: Mask, **style: Any) -> QuadMesh:
        """A field on a grid with these edges. Cells whose data are `thin` are drawn small."""
        middles = (x[1:] + x[:-1]) / 2
        if self.projection is not None:  # The map's seam need not be the grid's.
            order = np.argsort(middles := self.wrap(middles))
            middles, values, thin = middles[order], values[:, order], thin[:, order]
            slot = np.rint((middles - middles[0]) / (x[1] - x[0])).astype(int)
            x = middles[0] + (x[1] - x[0]) * (np.arange(slot[-1] + 2) - 0.5)
        else:
            slot = np.arange(len(middles))
        solid = np.full((len(values), len(x) - 1), np.nan)
        solid[:, slot] = np.where(thin, np.nan, values)
        mesh = self.ax.pcolormesh(x, y, solid, rasterized=True, **self._placed, **style)
        row, column = np.nonzero(thin & np.isfinite(values))
        square = _SHRUNK / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        centres = np.column_stack([middles[column], (y[row] + y[row + 1]) / 2])
        small = centres[:, None] + square * (x[1] - x[0], y[1] - y[0])
        colours: dict[str, Any] = {
            "cmap": mesh.cmap,
            "norm": mesh.norm,
            "array": values[row, column],
        }
        self._add(PolyCollection(small, linewidths=0, rasterized=True, **colours))  # type: ignore[arg-type]
        return mesh

    def not_judged(self, x: Floats, y: Floats, cells: Mask, label: str = "not judged") -> None:
        """Shade and label these cells of a grid, which must not pass for a sea with no eddies."""
        if not cells.any():
            return
        colour = ListedColormap([NOT_JUDGED])
        self.cells(x, y, np.where(cells, 1.0, np.nan), np.zeros_like(cells), cmap=colour)
        row, column = np.nonzero(cells)
        # If they lie in two belts, the label goes on the larger one.
        used = np.unique(row)
        belt = np.cumsum(np.diff(used, prepend=used[0]) > 1)[np.searchsorted(used, row)]
        row, column = (index[belt == np.bincount(belt).argmax()] for index in (row, column))
        middles = np.sort(self.wrap((x[column] + x[column + 1]) / 2))
        place = middles[len(middles) // 2], (y[row].min() + y[row + 1].max()) / 2
        (across,), (up,) = self.place(*np.reshape(place, (2, 1)))
        if np.isfinite(across + up):
            self.ax.text(across, up, label, ha="center", va="center", size=7, clip_on=True)

    def equator_not_judged(self, latitude: float | None) -> None:
        """Shade and label the band that reaches so far from the equator, if there is one."""
        south, north = self._limits[2:]
        # Matplotlib cannot draw a label that lies very far outside its axes.
        nearest = abs(self.projection.lat) - 60 if self.projection else max(south, -north)
        if latitude and nearest < (0 if self.projection else latitude):
            x, y = self._middle + np.arange(-180, 181, 2.0), np.array([-latitude, 0, latitude])
            self.not_judged(x, y, np.ones((2, len(x) - 1), bool))

    def directions(self, x: Floats, y: Floats, east: Floats, north: Floats) -> Floats:
        """Unit vectors on the page, for motion east and north at these places."""
        vectors = np.array([east, north], float)
        with np.errstate(invalid="ignore"):
            if self.projection or self.degrees:
                forward = self.projection.forward if self.projection else self.place
                x, step = self.wrap(x), vectors / np.hypot(*vectors) * 1e-3
                moved = x + step[0] / np.cos(np.radians(y)), y + step[1]
                vectors = np.subtract(forward(*moved), forward(x, y))
            return vectors / np.hypot(*vectors)

    def wrap(self, x: Floats) -> Floats:
        """Shift a periodic coordinate into view."""
        return nearest_image(x, self._middle, self._period)

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Points in the coordinates that the axes' own methods take."""
        if self.degrees is None:
            return self.wrap(x), y
        return foreign.projected(self.ax, self.degrees, x, y)

    def lines(
        self, x: Floats, y: Floats, starts: Sequence[int] | np.ndarray = (), **style: Any
    ) -> None:
        """Tracks that begin at `starts`, broken where they wrap around."""
        path = np.stack([self.wrap(x), y], axis=1)
        jumps = (
            np.abs(np.diff(path, axis=0))
            > np.array([self._period or np.inf, self.geometry.y_modulo or np.inf]) / 2
        )
        cuts = np.union1d(np.flatnonzero(jumps.any(axis=1)) + 1, starts).astype(int)
        cuts = cuts[(cuts > 0) & (cuts < len(path))]
        if "colors" in style:  # One colour a track, however often it is broken.
            style["colors"] = style["colors"][
                (np.searchsorted(starts, np.r_[0, cuts], "right") - 1) % len(style["colors"])
            ]
        self._add(LineCollection(np.split(path, cuts), **style))

    def ellipses(self, points: Points, **style: Any) -> LineCollection:
        """The outline of the ellipse at each point."""
        turn = np.linspace(0, 2 * np.pi, 49)
        a, b, theta, x, y = (
            points[name].astype(float)[:, None]
            for name in ("semi_major", "semi_minor", "orientation", "center_x", "center_y")
        )
        outline = np.exp(1j * theta) * (a * np.cos(turn) + 1j * b * np.sin(turn))
        east, north = displace(self.geometry, x, y, outline.real, outline.imag)
        collection = LineCollection(
            list(np.stack([nearest_image(east, self.wrap(x), self._period), north], axis=2)),
            **style,
        )
        self._add(collection)
        return collection

    def ellipses_by_sense(self, points: Points, linewidth: float) -> LineCollection:
        """Draw ellipses in red, blue and green as the paper does, with wavelike ones dashed."""
        southern = self.geometry.coriolis(points["center_y"].astype(float)) < 0
        wavelike = points["eccentricity"] > ClassRules().wavelike_eccentricity
        kind = np.where(wavelike, 2, (points["semi_minor"] > 0) == southern)
        dashes = ["--" if is_wave else "-" for is_wave in wavelike] or "-"
        return self.ellipses(
            points,
            colors=np.array(list(SENSES.values()))[kind],
            linewidths=linewidth,
            linestyles=dashes,
            zorder=3,
        )
