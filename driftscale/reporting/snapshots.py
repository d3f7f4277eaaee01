"""Particles and their ellipses over the model's PV: the paper's Fig. 1 and its animation."""

from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..core.geometry import nearest_image
from ..core.tables import Columns, Points, join, take
from ..core.tracks import MICROSECONDS_PER_DAY
from ..errors import DriftscaleError
from ..storage.backends.zarr_access import open_zarr
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore
from ..storage.store import FIELDS, open_store
from ..storage.times import to_iso
from .canvas import ELLIPSE_VARIABLES, legend_below, panels, sense_handles
from .maps.chart import Chart
from .track_plots import representative

_FRAMES = 72


class _Scene:
    """Draws any moment of a store."""

    def __init__(self, store: RidgeStore, simulation: Location | None, ax: Axes | None) -> None:
        self._layout = store.layout
        self._fields: xr.Dataset | None
        self._fields, ids = _open_fields(simulation) if simulation is not None else (None, None)
        parts, self._note = representative(store, ELLIPSE_VARIABLES)
        samples, points = [], []
        for part in parts:
            assert part.tracks is not None
            rows = part.tracks.rows
            columns, own = cast(Columns, part.tracks.samples), cast(Columns, part.points)
            edges, _ = part.tracks.segments()
            columns["half_step"] = np.repeat(part.tracks.steps(edges), np.diff(edges)) * 5e5
            columns["on_ridge"] = np.bincount(part.point_samples(), minlength=len(columns["x"])) > 0
            own["half_step"] = columns["half_step"][part.point_samples()]
            shown = np.repeat(
                np.ones(len(rows["id"]), bool) if ids is None else np.isin(rows["id"], ids),
                rows["rowsize"],
            )
            samples.append(take(columns, shown))
            points.append(take(own, shown[part.point_samples()]))
        self._samples, self._points = join(samples), join(points)
        if not len(self._samples["time"]):
            raise DriftscaleError(f"{store.name} has no samples to draw.")
        self.start, self.end = int(self._samples["time"].min()), int(self._samples["time"].max())
        self.figure, (self._ax,) = panels(ax, (1, 1), (7.5, 6.5))
        self._drawn: list[Any] = []
        if self._fields is None:
            self._chart = Chart.around(
                self._ax, store.layout.geometry, self._samples["x"], self._samples["y"]
            )
        else:
            x = self._fields["x"].values
            self._chart = Chart(self._ax, store.layout.geometry, (x[0], -x[0], x[0], -x[0]))
            sides = (x[0] - (x[1] - x[0]) / 2, x[-1] + (x[1] - x[0]) / 2)
            for columns, name in ((self._samples, "y"), (self._points, "center_y")):
                columns[name] = nearest_image(columns[name], 0.0, -2 * x[0])  # It is periodic.
            first = np.abs(self._fields["potential_vorticity"][0, 0].values)
            self._image = self._ax.imshow(
                first,
                cmap="Greys",
                origin="lower",
                extent=sides * 2,
                vmin=0,
                vmax=1.1 * first.max(),
            )
            self.figure.colorbar(
                self._image, ax=self._ax, shrink=0.7, label="|Potential vorticity| (s⁻¹)"
            )
        dots = [
            Line2D([], [], ls="", marker="o", ms=4, mec="k", mfc=c, label=t)
            for c, t in (("k", "on a ridge"), ("w", "on none"))
        ]
        legend_below(self._ax, [*sense_handles(), *dots], 5)

    def moments(self) -> np.ndarray:
        """The times of the PV snapshots, or else evenly spaced ones."""
        return (
            np.linspace(self.start, self.end, _FRAMES).astype(np.int64)
            if self._fields is None
            else self._fields["time"].values
        )

    def draw(self, time: int) -> list[Any]:
        """Draw one moment. With PV, that is the nearest snapshot's."""
        if self._fields is not None:
            index = int(np.abs(self.moments() - time).argmin())
            time = int(self.moments()[index])
            self._image.set_data(np.abs(self._fields["potential_vorticity"][0, index].values))
        for artist in self._drawn:
            artist.remove()
        samples, points = (
            take(c, (c["time"] - time >= -c["half_step"]) & (c["time"] - time < c["half_step"]))
            for c in (self._samples, self._points)
        )
        fill = np.where(samples["on_ridge"], "k", "w")
        self._drawn = [
            self._chart.ellipses_by_sense(cast(Points, points), 0.9),
            self._ax.scatter(
                *self._chart.place(samples["x"], samples["y"]),
                s=7,
                c=fill,
                edgecolors="k",
                linewidths=0.4,
                zorder=4,
            ),
        ]
        date = (
            f", {to_iso(np.array([time]), self._layout.calendar)[0][:10]}"
            if self._layout.dated and self._fields is None
            else ""
        )
        self._ax.set_title(
            f"Day {(time - self.start) / MICROSECONDS_PER_DAY:.1f}{date}{self._note}", loc="left"
        )
        return self._drawn


def _open_fields(simulation: Location) -> tuple[xr.Dataset, np.ndarray]:
    """The snapshots, and the ids of the first member's particles."""
    trajectories = open_store(simulation)
    if "model" not in trajectories.attrs:
        raise DriftscaleError(
            f"{simulation} has no PV snapshots. Give a store from `driftscale.simulate`."
        )
    return open_zarr(simulation, FIELDS), trajectories["id"].values[
        trajectories["member"].values == 0
    ]


def snapshot(store: RidgeStore, day: float, simulation: Location | None, ax: Axes | None) -> Figure:
    """The particles and their ellipses, `day` days after the first sample."""
    scene = _Scene(store, simulation, ax)
    time = scene.start + round(day * MICROSECONDS_PER_DAY)
    if not scene.start <= time <= scene.end + MICROSECONDS_PER_DAY:
        raise DriftscaleError(
            f"Day {day:g} is outside the record, "
            f"which is {(scene.end - scene.start) / MICROSECONDS_PER_DAY:.1f} days long."
        )
    scene.draw(time)
    return scene.figure


def animation(store: RidgeStore, simulation: Location | None, ax: Axes | None) -> FuncAnimation:
    """`snapshot` through the whole record. Write it with `.save("vortices.gif")`."""
    scene = _Scene(store, simulation, ax)
    return FuncAnimation(scene.figure, scene.draw, scene.moments().tolist(), interval=120)
