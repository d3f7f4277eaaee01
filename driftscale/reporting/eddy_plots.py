"""The figure of one eddy of an atlas."""

import json

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.tables import Array
from ..core.tracks import MICROSECONDS_PER_DAY
from ..storage.ridge_store import RidgeStore
from ..storage.times import as_microseconds, calendar_name, to_iso
from ..storage.upgrade import eddy_names
from .canvas import (
    BLUE,
    RED,
    AnyAxes,
    legend_below,
    panels,
    plain,
    say_empty,
)
from .excerpts import fitted_days
from .maps.chart import Chart
from .maps.projection import geometry_of

_MOST_DRIFTERS = 10


def one_eddy(eddy: xr.Dataset, store: RidgeStore | None, axes: AnyAxes) -> Figure:
    """Draw one eddy: its track and drifters, their visits, its history and its profile."""
    rows = 2 if axes is not None and np.size(axes) == 4 else 3  # type: ignore[arg-type]
    figure, flat = panels(axes, (rows, 2), (11, 10.5), height_ratios=(3, 2, 2))
    where, profile, visits, history, *turning = flat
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
    title = f"(a) {kind} {eddy['eddy_id'].item()}, {eddy_names(eddy)[0]}"
    where.set_title(title.rstrip(", "), loc="left")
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
    _draw_history(history, eddy, days)
    if turning:
        _draw_turning(turning, eddy, days)
    for ax in (history, *turning):
        ax.set(xlabel=f"Days from {start}", xlim=visits.get_xlim())
    return figure


def _draw_history(radius: Axes, eddy: xr.Dataset, days: Array) -> None:
    fitted, has_peaks = fitted_days(eddy), False
    for ax, name, label, color in (
        (radius, "radius", "Radius (km)", "k"),
        (radius.twinx(), "speed", "Speed (m s⁻¹)", RED),
    ):
        orbit = eddy[f"orbit_{name}"].values
        peak, error = fitted.get(f"peak_{name}", (orbit * np.nan,) * 2)
        ax.plot(days, orbit, ".-", color=color, lw=1, ms=2)
        if has_peaks := bool(np.isfinite(peak).any()):
            ax.errorbar(days, peak, error, fmt="D", color=color, ms=2.5, lw=0.5, alpha=0.5)
        ax.set_ylabel(label, color=color)
        ax.set_ylim(0, 1.1 * np.nanmax([orbit, peak + error], initial=1e-9))
    title = "(d) Their mean orbit" + has_peaks * ", and the day's peak (◆)"
    radius.set_title(title, loc="left")


def _draw_turning(axes: list[Axes], eddy: xr.Dataset, days: Array) -> None:
    (period, rossby), fitted = axes, fitted_days(eddy)
    period.set_title("(e) Period of that orbit", loc="left")
    rossby.set_title("(f) Rossby number", loc="left")
    if "orbit_period" not in eddy:
        for ax in axes:
            say_empty(ax, "An earlier release's atlas has none")
        return
    period.plot(days, eddy["orbit_period"].values, "k.-", lw=1, ms=2)
    period.set(ylabel="Days", ylim=(0, 1.1 * np.nanmax(eddy["orbit_period"].values)))
    for name, label, style in (
        ("rossby_number", "at the centre, from the profile", {"fmt": "D", "color": "k"}),
        ("vorticity", "over the core, from the gradient", {"fmt": "o", "color": BLUE}),
    ):
        if name in fitted and np.isfinite(fitted[name][0]).any():
            rossby.errorbar(days, *fitted[name], ms=2.5, lw=0.5, label=label, **style)  # type: ignore[arg-type]
    rossby.set_ylabel("ζ/f")
    if rossby.containers:
        rossby.axhline(0, color="0.6", lw=0.5)
        legend_below(rossby, rossby.containers)
    else:
        say_empty(
            rossby, "The drifters cannot tell" if "rossby_number" in fitted else "f is unknown"
        )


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
    ax.plot(*chart.place(x[:1], y[:1]), "ko", mfc="w")
    if not (chart.projection or chart.degrees):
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
        # Atlases from before 0.4 have Gaussian vortices.
        steepness = eddy["peak_steepness"].item() if "peak_steepness" in eddy else 2
        share = np.linspace(0, min(1.05 * radius.max() / peak[0], 1.7), 100)
        ax.plot(
            share * peak[0],
            peak[1] * share * np.exp((1 - share**steepness) / steepness),
            color=RED,
            lw=1,
            label="fitted vortex",
        )
        ax.errorbar(peak[0], peak[1], peak[2], peak[3], fmt="D", color=RED, label="peak")
    ax.set(xlabel="Radius R (km)", ylabel="Speed V (m s⁻¹)", xlim=(0, None), ylim=(0, None))
    ax.set_title(
        "(b) Profile (its peak was not sampled)" if np.isnan(peak[0]) else "(b) Profile", loc="left"
    )
    legend_below(ax, ax.get_legend_handles_labels()[0])
