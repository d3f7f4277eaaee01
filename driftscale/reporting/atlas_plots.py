"""Figures of an atlas: its tracks, one of its eddies, and its climatology."""

import json
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..climatologies.cf import coverage
from ..core.geometry import Geometry
from ..core.ragged import offsets
from ..core.tracks import MICROSECONDS_PER_DAY
from ..storage.attributes import FDR_LIMIT, UNJUDGED_LATITUDE
from ..storage.layout import Layout
from ..storage.ridge_store import RidgeStore
from ..storage.times import as_microseconds, calendar_name, to_iso
from ..storage.upgrade import eddy_names
from . import scope
from .canvas import (
    BLUE,
    RED,
    AnyAxes,
    bin_edges,
    legend_below,
    panels,
    plain,
    require_ungrouped,
    say_empty,
)
from .fields import Field, thin_cells
from .maps.chart import Chart
from .maps.projection import geometry_of
from .text import THRESHOLD_BIAS

_MOST_DRIFTERS = 10
_EDDIES = "Cyclones and anticyclones"
_KINDS = (("Cyclones", RED), ("Anticyclones", BLUE))


def tracks(atlas: xr.Dataset, ax: Axes | None) -> Figure:
    """Every eddy's track, with a dot at its end."""
    geometry, rowsize = geometry_of(atlas), atlas["rowsize"].values
    x, y = (atlas[name].values for name in geometry.names)
    figure, (axes,) = panels(ax, (1, 1), (10, 6))
    chart, handles = Chart.around(axes, geometry, x, y), []
    chart.equator_not_judged(atlas.attrs.get(UNJUDGED_LATITUDE))
    width = 1.2 if len(rowsize) < 500 else 0.4
    for (label, color), cyclonic in zip(_KINDS, (True, False), strict=True):
        chosen = atlas["cyclonic"].values == cyclonic
        points, edges = np.repeat(chosen, rowsize), offsets(rowsize[chosen])
        if chosen.any():
            chart.lines(x[points], y[points], edges[:-1], color=color, linewidths=width, zorder=2)
            ends = edges[1:] - 1
            axes.plot(chart.wrap(x[points][ends]), y[points][ends], ".", color=color, ms=4 * width)
        handles.append(Line2D([], [], color=color, marker=".", label=f"{label} ({chosen.sum():,})"))
    axes.legend(handles=handles, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    axes.set_title("Eddy tracks", loc="left")
    if not len(rowsize):
        say_empty(axes, "No eddies")
    dates = coverage(as_microseconds(atlas["time"].variable), Layout.of_store(atlas))
    scope.caption([axes], scope.in_words(atlas.assign_attrs(dates), _EDDIES), ax is None)
    return figure


def one_eddy(eddy: xr.Dataset, store: RidgeStore | None, axes: AnyAxes) -> Figure:
    """Draw one eddy: its track and drifters, their visits, its history and its profile."""
    figure, (where, profile, visits, history) = panels(axes, (2, 2), (11, 8), height_ratios=(3, 2))
    time = as_microseconds(eddy["time"].variable)
    start = to_iso(time[:1], calendar_name(eddy["time"].encoding.get("calendar")))[0][:10]
    days = (time - time[0]) / MICROSECONDS_PER_DAY
    stays = np.array([as_microseconds(eddy[f"visit_{end}"].variable) for end in ("start", "end")])
    ids, drifter = np.unique(eddy["visit_trajectory_id"].values, return_inverse=True)
    shown = np.sort(
        np.argsort(-np.bincount(drifter, stays[1] - stays[0]), kind="stable")[:_MOST_DRIFTERS]
    )
    colors = dict(zip(shown, mpl.colormaps["tab10"].colors, strict=False))  # type: ignore[attr-defined]

    # With a period beyond each end, even a visit of one day shows its loops.
    margin = np.nan_to_num(eddy["core_period"].item()) * MICROSECONDS_PER_DAY * np.array([-1, 1])
    paths = [
        (colors[k], _path(store, ids[k], *(stays[:, v] + margin)))
        for v, k in enumerate(drifter)
        if store and k in colors
    ]
    _draw_track(where, eddy, paths)
    kind = "Cyclone" if eddy["cyclonic"].item() else "Anticyclone"
    where.set_title(
        f"(a) {kind} {eddy['eddy_id'].item()}  {eddy_names(eddy)[0]}".rstrip(), loc="left"
    )
    _draw_profile(profile, eddy)
    # An observed day stands for half a step on either side.
    half = json.loads(eddy.attrs["linking"])["time_step"] * np.array([[-0.5], [0.5]])
    for row, k in enumerate(shown):
        visits.hlines(
            [row] * (drifter == k).sum(),
            *(stays[:, drifter == k] - time[0]) / MICROSECONDS_PER_DAY + half,
            color=colors[k],
            lw=5,
        )
    visits.set_yticks(range(len(shown)), [plain(label) for label in ids[shown]])
    visits.set(xlabel=f"Days from {start}", ylim=(len(shown) - 0.5, -0.5))
    some = f" (the longest {len(shown)} of {len(ids):,})" if len(shown) < len(ids) else ""
    visits.set_title(f"(c) Drifters in the eddy{some}", loc="left")
    for ax, name, label, color in (
        (history, "orbit_radius", "Radius (km)", "k"),
        (history.twinx(), "orbit_speed", "Speed (m s⁻¹)", RED),
    ):
        ax.plot(days, eddy[name].values, ".-", color=color, lw=1, ms=2)
        ax.set_ylabel(label, color=color)
        ax.set_ylim(0, 1.1 * np.nanmax(eddy[name].values, initial=1e-9))
    history.set(xlabel=f"Days from {start}", xlim=visits.get_xlim())
    history.set_title("(d) Their mean orbit", loc="left")
    return figure


def _path(store: RidgeStore, trajectory_id: object, start: int, end: int) -> tuple[np.ndarray, ...]:
    row = store.row_of(trajectory_id)
    tracks = store.section(row, row + 1, samples=("time", "x", "y")).read().tracks
    assert tracks is not None
    during = (tracks.samples["time"] >= start) & (tracks.samples["time"] <= end)
    return tracks.samples["x"][during], tracks.samples["y"][during]


def _draw_track(ax: Axes, eddy: xr.Dataset, paths: list) -> None:
    geometry = geometry_of(eddy)
    x, y = (eddy[name].values for name in geometry.names)
    chart = Chart.around(
        ax, geometry, *map(np.concatenate, zip((x, y), *(path for _, path in paths), strict=True))
    )
    for color, path in paths:
        chart.lines(*path, color=color, linewidths=0.4, alpha=0.7)
    chart.lines(x, y, color="k", linewidths=0.8, linestyles=":")
    chart.lines(x, np.where(eddy["observed"].values, y, np.nan), color="k", linewidths=1.5)
    ax.plot(chart.wrap(x[:1]), y[:1], "ko", mfc="w")
    if chart.projection is None:
        ax.locator_params(nbins=4)


def _draw_profile(ax: Axes, eddy: xr.Dataset) -> None:
    radius, speed, error, cycles = (
        eddy[f"profile_{name}"].values for name in ("radius", "speed", "speed_error", "cycles")
    )
    ax.errorbar(radius, speed, error, ls="", color="0.5", lw=1)
    ax.scatter(
        radius, speed, 6 + 3 * np.minimum(cycles, 20), color="k", label="drifters, by orbits made"
    )
    peak = [
        eddy[name].item()
        for name in ("peak_radius", "peak_speed", "peak_speed_error", "peak_radius_error")
    ]
    if np.isfinite(peak[0]):
        share = np.linspace(0, min(1.05 * radius.max() / peak[0], 1.7), 100)
        ax.plot(
            share * peak[0],
            peak[1] * share * np.exp((1 - share**2) / 2),
            color=RED,
            lw=1,
            label="Gaussian vortex",
        )
        ax.errorbar(peak[0], peak[1], peak[2], peak[3], fmt="D", color=RED, label="peak")
    ax.set(xlabel="Radius R (km)", ylabel="Speed V (m s⁻¹)", xlim=(0, None), ylim=(0, None))
    ax.set_title(
        "(b) Profile (its peak was not sampled)" if np.isnan(peak[0]) else "(b) Profile", loc="left"
    )
    legend_below(ax, ax.get_legend_handles_labels()[0])


def climatology(data: xr.Dataset, axes: AnyAxes) -> Figure:
    """Maps of numbers, polarity and drift, beside the distributions of size, speed and lifetime."""
    require_ungrouped(data)
    scope.require_whole(data)
    geometry = Geometry(spherical="lon" in data.dims)
    x, y = (bin_edges(data, name) for name in geometry.names)
    figure, flat = panels(axes, (3, 2), (12, 9), width_ratios=(3, 2))
    count, (thin, few) = data["eddy_count"].values, thin_cells(data, Field("", "", ""))
    drift = (data["drift_east"].values, data["drift_north"].values)
    fields: tuple[tuple[str, np.ndarray, str, dict[str, Any]], ...] = (
        (
            "(a) Eddies",
            np.where(count > 0, count, np.nan),
            "number",
            {"cmap": "viridis", "vmin": 0},
        ),
        (
            "(c) Polarity",
            data["polarity"].values,
            "anticyclonic −1 to cyclonic +1",
            {"cmap": "coolwarm", "vmin": -1, "vmax": 1},
        ),
        ("(e) Mean drift", np.hypot(*drift), "m s⁻¹", {"cmap": "YlGn", "vmin": 0}),
    )
    for ax, (title, values, units, style) in zip(flat[::2], fields, strict=True):
        chart = Chart.of_cells(ax, geometry, x, y, count > 0)
        norm = Normalize(style["vmin"], style.get("vmax", np.nanmax(values, initial=1e-9)))
        mesh = chart.cells(x, y, values, thin & (ax is not flat[0]), cmap=style["cmap"], norm=norm)
        chart.equator_not_judged(data.attrs.get(UNJUDGED_LATITUDE))
        figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label=units)
        ax.set_title(title, loc="left")
    if np.isfinite(drift[0]).any():
        known = np.isfinite(drift[0])
        east, north = (v[known] for v in np.meshgrid(*(data[n].values for n in geometry.names)))
        flat[4].quiver(
            chart.wrap(east),
            north,
            *chart.directions(east, north, drift[0][known], drift[1][known]),
            pivot="middle",
            scale=max(len(x), 25),
            zorder=3,
        )
    distributions = (
        (
            "(b) Size",
            "radius",
            "outer_radius",
            "peak_radius",
            "Radius (km): widest orbit, and peak (filled)",
        ),
        (
            "(d) Speed",
            "speed",
            "fastest_speed",
            "peak_speed",
            "Speed (m s⁻¹): fastest orbit, and peak (filled)",
        ),
        (
            "(f) Time followed",
            "lifetime",
            "lifetime",
            None,
            "Days from the first observed one to the last",
        ),
    )
    for ax, (title, name, bound, peak, label) in zip(flat[1::2], distributions, strict=True):
        for sense, (kind, color) in enumerate(_KINDS):
            ax.stairs(
                data[f"{bound}_count"].values[sense], bin_edges(data, name), color=color, label=kind
            )
            if peak:
                ax.stairs(
                    data[f"{peak}_count"].values[sense],
                    bin_edges(data, name),
                    color=color,
                    fill=True,
                    alpha=0.4,
                )
        ax.set(xlabel=label, ylabel="Eddies", xlim=(0, None))
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.set_title(title, loc="left")
    legend_below(flat[5], flat[5].get_legend_handles_labels()[0])
    text = f"{scope.in_words(data, _EDDIES)} Small cells have {few}."
    scope.caption(flat, text + (FDR_LIMIT in data.attrs) * f" {THRESHOLD_BIAS}", axes is None)
    return figure
