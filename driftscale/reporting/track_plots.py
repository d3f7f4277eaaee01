"""Trajectories, their residuals and their ellipses: the paper's Fig. 2."""

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ..core.ragged import offsets
from ..core.ridges.decomposition import DECOMPOSED_FROM, split_track
from ..core.tables import Points, join, take, with_columns
from ..core.tracks import RidgeTables
from ..options import ClassRules
from ..storage.ridge_store import RidgeStore
from .canvas import ELLIPSE_VARIABLES, AnyAxes, legend_below, panels, say_empty, sense_handles
from .excerpts import spread_spans
from .maps.chart import Chart

_MOST_SAMPLES = 1_000_000
_CYCLES_APART, _WAVE_CYCLES_APART = 3.0, 0.5


def representative(store: RidgeStore, points: tuple[str, ...]) -> tuple[list[RidgeTables], str]:
    """The whole store, or as much as can be drawn from all through it, with a note that says so."""
    spans, note = spread_spans(store, _MOST_SAMPLES)
    sections = (
        store.section(*span, points, ("time", "x", "y", "segment"), ridges=()) for span in spans
    )
    return [section.read() for section in sections], note


def overview(store: RidgeStore, axes: AnyAxes = None) -> Figure:
    """Trajectories, residuals, and ellipses by sense and by geometric period."""
    geometry = store.layout.geometry
    parts, note = representative(
        store, (*ELLIPSE_VARIABLES, *DECOMPOSED_FROM, "radius", "velocity")
    )
    pieces = []
    for part in parts:
        assert part.tracks is not None
        begins = np.zeros(len(part.tracks.samples["x"]), bool)
        begins[part.tracks.segments()[0][:-1]] = True
        split = split_track(part.tracks.samples, part.points, part.point_samples(), geometry)
        pieces.append(with_columns(split | {"begins": begins}, part.tracks.samples))
    samples, points = join(pieces), join([_spaced(part) for part in parts])

    figure, flat = panels(axes, (2, 2), (10, 8), sharex=True, sharey=True)
    charts = [Chart.around(ax, geometry, samples["x"], samples["y"]) for ax in flat]
    if axes is None:
        figure.set_figheight(
            1.3 + 8.2 * min(flat[0].get_data_ratio() * float(flat[0].get_aspect()), 1)
        )
    colors = mpl.colormaps["viridis"](np.arange(13) * 5 % 13 / 13.5)
    for chart, prefix in zip(charts, ("", "residual_"), strict=False):
        chart.lines(
            samples[f"{prefix}x"],
            samples[f"{prefix}y"],
            np.flatnonzero(samples["begins"]),
            colors=colors,
            linewidths=0.35,
            rasterized=True,
        )
    charts[2].ellipses_by_sense(points, 0.5)
    legend_below(flat[2], sense_handles())
    if len(points["time"]):
        period = (
            2
            * np.pi
            * points["radius"]
            * 1e3
            / np.maximum(np.abs(points["velocity"]), 1e-12)
            / 86400
        )
        low, high = np.quantile(period, [0.01, 0.99])
        drawn = charts[3].ellipses(
            points,
            array=period,
            cmap="plasma",
            norm=LogNorm(low / 1.05, high * 1.05),
            linewidths=0.5,
        )
        figure.colorbar(
            drawn,
            cax=flat[3].inset_axes((1.03, 0, 0.035, 1)),
            label="Geometric period 2πR/|V| (days)",
            ticks=LogLocator(subs=(1, 2, 5)),
            format="%g",
        ).minorticks_off()
    else:
        say_empty(flat[2])
        say_empty(flat[3])
    titles = (
        f"(a) Trajectories{note}",
        "(b) Residuals",
        "(c) Ellipses by sense",
        "(d) Ellipses by period",
    )
    for ax, title in zip(flat, titles, strict=True):
        ax.set_title(title, loc="left")
        if axes is None:
            ax.label_outer()
    return figure


def _spaced(contents: RidgeTables) -> Points:
    ridges, points, _ = contents
    apart = np.where(
        points["eccentricity"] > ClassRules().wavelike_eccentricity,
        _WAVE_CYCLES_APART,
        _CYCLES_APART,
    )
    progress = np.cumsum(
        points["frequency"]
        * np.repeat(ridges["time_step"], ridges["rowsize"])
        / (86400 * 2 * np.pi * apart)
    )
    progress -= np.repeat(progress[offsets(ridges["rowsize"])[:-1]], ridges["rowsize"])
    # A quarter of the spacing in, clear of the ridge's uncertain start.
    return take(points, np.diff(np.floor(progress + 0.75), prepend=0) > 0)
