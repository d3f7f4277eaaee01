"""One trajectory's decomposition, over its scalogram with the ridges: the paper's Fig. A1."""

import itertools

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..core.geometry import EARTH_RADIUS, Geometry
from ..core.ragged import offsets
from ..core.ridges import reference
from ..core.ridges.decomposition import DECOMPOSED_FROM, split_track
from ..core.ridges.search import prepare
from ..core.tables import Columns, with_columns
from ..core.tracks import MICROSECONDS_PER_DAY, Segments
from ..storage.ridge_store import RidgeStore
from .canvas import BLUE, GREEN, RED, AnyAxes, panels, plain, say_empty

_MOST_COLUMNS = 2000


def in_kilometres(
    geometry: Geometry, x: np.ndarray, y: np.ndarray, origin: tuple[float, float]
) -> np.ndarray:
    """Distance travelled east and north from `origin`, unwrapped."""
    x, y = np.r_[origin[0], x], np.r_[origin[1], y]
    if not geometry.spherical:
        position = geometry.cartesian(x, y)
        return position[:, 1:] - position[:, :1]
    east = np.unwrap(x, period=360)[1:] - x[0]
    return EARTH_RADIUS * np.radians([east * np.cos(np.radians(y.mean())), y[1:] - y[0]])


def scalogram(store: RidgeStore, trajectory_id: int | str, axes: AnyAxes = None) -> Figure:
    """Two panels: position, oscillations and residual; and the transform's norm with ridges."""
    geometry, settings, row = store.layout.geometry, store.settings, store.row_of(trajectory_id)
    contents = store.section(
        row, row + 1, (*DECOMPOSED_FROM, "frequency"), ("time", "x", "y", "segment")
    ).read()
    assert contents.tracks is not None
    samples, sample = contents.tracks.samples, contents.point_samples()
    figure, (top, bottom) = panels(axes, (2, 1), (10, 6.5), sharex=True)
    top.set_title(f"(a) Trajectory {plain(trajectory_id)}", loc="left")
    bottom.set_title("(b) Wavelet transform and ridges", loc="left")
    bottom.set(xlabel="Days from the first sample", ylabel="Period (days)")
    if not len(samples["time"]):
        say_empty(top, "No usable fixes")
        return figure
    days = (samples["time"] - samples["time"][0]) / MICROSECONDS_PER_DAY
    edges, _ = contents.tracks.segments()
    _draw_decomposition(
        top,
        days,
        with_columns(split_track(samples, contents.points, sample, geometry), samples),
        geometry,
        edges[1:-1],
    )

    pieces = []
    for start, stop, step in zip(edges[:-1], edges[1:], contents.tracks.steps(edges), strict=True):
        segment = Segments.one(samples["x"][start:stop], samples["y"][start:stop], step)
        record = prepare(segment, geometry, settings)
        if record.has_scales[0]:
            every, frequencies = -(-len(days) // _MOST_COLUMNS), record.grid.of(0).frequencies()
            # A few scales at a time, or a long record would fill the memory.
            groups = np.array_split(frequencies, 1 + len(frequencies) * (stop - start) // 2_000_000)
            norm = [
                np.linalg.norm(
                    reference.transform(record.position, g, settings.beta, settings.gamma)[
                        :, ::every
                    ],
                    axis=0,
                )
                for g in groups
            ]
            pieces.append(
                (
                    days[start:stop:every],
                    2 * np.pi * step / 86400 / frequencies,
                    np.concatenate(norm, axis=1).T,
                )
            )
    if not pieces:
        say_empty(bottom, "Too short for the band")
        return figure
    highest = max(max(norm.max() for *_, norm in pieces), 1e-9)
    for piece in pieces:
        mesh = bottom.pcolormesh(
            *piece,
            norm=LogNorm(highest / 1000, highest, clip=True),
            cmap="viridis",
            shading="nearest",
            rasterized=True,
        )
    figure.colorbar(mesh, ax=bottom, label="Norm of the transform (km)", pad=0.01)
    outline = [patheffects.withStroke(linewidth=2.6, foreground="k")]
    ridge_edges = offsets(contents.ridges["rowsize"])
    for start, stop in itertools.pairwise(ridge_edges):
        bottom.plot(
            days[sample[start:stop]],
            2 * np.pi / contents.points["frequency"][start:stop],
            "w",
            lw=1.2,
            path_effects=outline,
        )
    bottom.set(
        yscale="log",
        xlim=(0, days[-1]),
        ylim=(max(p[1][-1] for p in pieces), min(p[1][0] for p in pieces)),
    )
    bottom.yaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=FuncFormatter(lambda period, _: f"{period:g}"),
        minor_formatter=NullFormatter(),
    )
    return figure


def _draw_decomposition(
    ax: Axes, days: np.ndarray, columns: Columns, geometry: Geometry, gaps: np.ndarray
) -> None:
    """Position, oscillations and residual against time, broken before each index of `gaps`."""
    origin = columns["x"][0], columns["y"][0]
    position = in_kilometres(geometry, columns["x"], columns["y"], origin)
    residual = in_kilometres(geometry, columns["residual_x"], columns["residual_y"], origin)

    def plot(values: np.ndarray, **style: object) -> None:
        ax.plot(np.insert(days, gaps, np.nan), np.insert(values, gaps, np.nan), **style)  # type: ignore[arg-type]

    for axis, (name, direction, color) in enumerate((("x", "east", BLUE), ("y", "north", RED))):
        plot(position[axis], color=color, lw=1.3, label=f"position, {direction}")
        plot(
            columns[f"oscillation_{name}"],
            color=color,
            lw=0.5,
            alpha=0.8,
            label=f"oscillations, {direction}",
        )
        plot(
            residual[axis],
            color=GREEN,
            lw=1.0,
            ls="--",
            zorder=3,
            label="residuals" if axis else None,
        )
    ax.set_ylabel("Displacement (km)")
    ax.legend(fontsize="x-small", ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
