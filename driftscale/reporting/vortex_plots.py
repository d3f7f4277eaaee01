"""The two climatologies of vortices: their sizes and speeds, and their shapes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..climatologies.blindness import VISIBLE
from ..climatologies.vortices import CYCLONE_SHARE, DAYS, ELLIPTICITY, LOOP_DAYS
from ..core.tables import Floats, Mask
from ..errors import DriftscaleError
from . import scope
from .canvas import (
    BLUE,
    GREEN,
    RED,
    AnyAxes,
    caption,
    legend_below,
    panels,
    plain_log_ticks,
    require_ungrouped,
    say_empty,
)
from .fields import GROUPS, bin_edges, knows_shape, limits_of, with_interval
from .planes import (
    GREATEST_BAR,
    LABELS,
    PERIODS,
    WEAK,
    blind_periods,
    counts_in_words,
    elongations,
    outside_in_words,
    share_of_vortices,
    speed_of,
    view_of,
)
from .text import aspect_in_words, median_in_words

_SENSES = (("Cyclones", RED), ("Anticyclones", BLUE))
_CLASSES = "Cyclones and anticyclones"
_BLIND: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "0.7",
    "hatch": "\\" * 3,
    "linewidth": 0,
}
_DOUBTFUL: dict[str, Any] = {"color": "#B0187A", "linestyle": "--", "linewidth": 1.2}
_MEDIAN: dict[str, Any] = {
    "marker": "o",
    "color": "k",
    "markerfacecolor": "w",
    "linestyle": "",
    "zorder": 5,
}
_WIDEST_SHARE = 50  # Of the intervals that are drawn, in %.


def _checked(data: xr.Dataset, obeys_band: bool) -> xr.Dataset:
    """The climatology or, if one band has been selected, that band's part under the usual names."""
    if DAYS not in data:
        raise DriftscaleError(
            "This climatology lacks the vortices' sizes and shapes, as an earlier release's does. "
            "Make it again from all of its ridges' variables, with `driftscale.climatology`."
        )
    require_ungrouped(data)
    is_one_band = obeys_band and data["band_bounds"].size == 2
    scope.require_whole(data, ["band"] * is_one_band)
    if not is_one_band:
        return data
    data = data.squeeze("band") if "band" in data.dims else data
    names = {
        str(n).replace("_by_band", "").replace("_and_band", ""): n
        for n in data
        if "_band" in str(n)
    }
    return data.assign({usual: data[name] for usual, name in names.items()})


def _log_axis(ax: Axes, axis: str, data: xr.Dataset, name: str) -> None:
    ax.set(
        **{f"{axis}scale": "log", f"{axis}lim": view_of(data, name), f"{axis}label": LABELS[name]}
    )
    plain_log_ticks(getattr(ax, f"{axis}axis"))


def plane(data: xr.Dataset, axes: AnyAxes, by_band: bool) -> Figure:
    """Each sense's time on the logarithmic plane, in all or in a column for each band."""
    whole = _checked(data, obeys_band=True)
    used = np.flatnonzero(np.atleast_1d(data[f"{DAYS}_by_band"].sum(data[DAYS].dims)) > 0)
    if not (by_band and data["band"].size > 1 and len(used)):
        parts, (figure, flat) = [whole], panels(axes, (1, 2), (11, 5.3), sharey=True)
    else:
        parts = [_checked(data.isel(band=band), obeys_band=True) for band in used]
        size = 1.6 + 2.6 * len(parts), 6.8
        figure, flat = panels(axes, (2, len(parts)), size, sharex=True, sharey=True)
    highest = max(float(part[DAYS].max()) for part in parts) or 1
    norm = LogNorm(highest / 300, highest)
    for index, ax in enumerate(flat):
        sense, part = index // len(parts), parts[index % len(parts)]
        mesh = _draw_plane(ax, part, sense, norm)
        _log_axis(ax, "x", whole, "radius")
        _log_axis(ax, "y", whole, "speed")
        _draw_periods(ax)
        title = f"({'ab'[sense]}) {_SENSES[sense][0]}: {counts_in_words(part, sense)}"
        if part is not whole:
            title = (
                f"{_SENSES[sense][0]}, {scope.band_in_words(part)}\n{counts_in_words(part, sense)}"
            )
        ax.set_title(title, loc="left", size="large" if part is whole else "small")
        if axes is None:
            ax.label_outer()
    figure.colorbar(
        mesh, ax=flat, label="Days in each bin", extend="min", aspect=35, pad=0.015, format="{x:,g}"
    )
    handles = [
        Line2D([], [], label="medians", **_MEDIAN),
        Patch(label="periods that could not be seen for most of the time", **_BLIND),
        Line2D([], [], label="on its weak side, most loops are chance or wind", **_DOUBTFUL),
    ]
    shown = [True, VISIBLE in whole, (whole[DAYS] < 0.5 * whole[LOOP_DAYS]).any()]
    handles = [handle for handle, is_shown in zip(handles, shown, strict=True) if is_shown]
    if axes is None:
        figure.legend(
            handles=handles, loc="outside upper center", ncols=3, fontsize="small", frameon=False
        )
    else:
        legend_below(flat[-1], handles, 1)
    caption(
        flat,
        f"{scope.in_words(whole, _CLASSES, True)} {WEAK}{outside_in_words(whole)}",
        axes is None,
    )
    return figure


def _draw_plane(ax: Axes, data: xr.Dataset, sense: int, norm: LogNorm) -> QuadMesh:
    radius, speed = (bin_edges(data, f"vortex_{name}") for name in ("radius", "speed"))
    days = data[DAYS].values[sense].T
    shown = np.ma.masked_less(days, norm.inverse(0) / 3)
    mesh = ax.pcolormesh(radius, speed, shown, norm=norm, cmap="YlGnBu", rasterized=True)
    if not days.any():
        say_empty(ax, "No vortices")
    for periods in blind_periods(data, sense):
        fastest, slowest = (speed_of(radius[[0, -1]], period) for period in periods)
        ax.fill_between(radius[[0, -1]], slowest, fastest, **_BLIND)
    share = np.ma.masked_invalid(share_of_vortices(data, sense).T)
    if share.min() < 0.5 < share.max():
        style = {f"{key}s": value for key, value in _DOUBTFUL.items()}
        ax.contour(data["vortex_radius"], data["vortex_speed"], share, [0.5], **style)
    if days.any():
        ax.plot(
            *(data[f"overall_{name}_by_sense"][sense] for name in ("radius", "speed")), **_MEDIAN
        )
        medians = "{} km\n{} m s⁻¹".format(
            *(median_in_words(data, q, sense) for q in ("radius", "speed"))
        )
        box = {"facecolor": "w", "edgecolor": "none", "pad": 2}
        ax.text(
            0.97,
            0.04,
            medians,
            transform=ax.transAxes,
            ha="right",
            size="small",
            bbox=box,
            zorder=5,
        )
    return mesh


def _draw_periods(ax: Axes) -> None:
    """Draw lines of constant period, each labelled where it leaves the top or the right."""
    radii, (slowest, fastest) = np.array(ax.get_xlim()), ax.get_ylim()
    for period in PERIODS:
        speeds = speed_of(radii, period)
        if speeds[0] < fastest / 3 and speeds[1] > slowest * 5:
            ax.plot(radii, speeds, color="0.35", lw=0.5, scalex=False, scaley=False)
            radius = radii[1] * min(1, fastest / speeds[1]) / 1.35
            place = radius, float(speed_of(radius, period))
            ax.text(
                *place,
                f"{period:g} d",
                size=7,
                ha="center",
                va="center",
                bbox={"fc": "w", "lw": 0, "pad": 0.5},
            )


def sizes(data: xr.Dataset, axes: AnyAxes) -> Figure:
    """The distributions of radius, speed and Rossby number, and the cyclones' share by radius."""
    data = _checked(data, obeys_band=True)
    figure, flat = panels(axes, (2, 2), (10.5, 7.6))
    for ax, letter, (name, label) in zip(flat, "abc", LABELS.items(), strict=False):
        ax.set_title(
            f"({letter}) {label.split(' ')[0].replace('Rossby', 'Rossby number')}", loc="left"
        )
        if f"vortex_{name}" not in data:
            say_empty(ax, "f is not known")
            continue
        edges = bin_edges(data, f"vortex_{name}")
        value, low, high = 100 * with_interval(data, f"{name}_distribution_by_sense")
        for sense in np.flatnonzero(np.isfinite(value).any(axis=1)).tolist():
            kind, color = _SENSES[sense]
            ax.stairs(
                value[sense],
                edges,
                color=color,
                label=f"{kind}: {median_in_words(data, name, sense)}",
            )
            _shade(ax, edges, low[sense], high[sense], color)
            ax.axvline(
                float(data[f"overall_{name}_by_sense"][sense]), ymax=0.72, color=color, ls=":", lw=1
            )
        _log_axis(ax, "x", data, name)
        ax.set(ylabel="Share of that sense's time (%)", ylim=(0, 1.4 * np.nanmax(value, initial=1)))
        if np.isfinite(value).any():
            ax.legend(
                title="Medians",
                fontsize="small",
                title_fontsize="small",
                loc="upper left",
                alignment="left",
            )
        else:
            say_empty(ax, "No vortices")
    _log_axis(flat[3], "x", data, "radius")
    share = 100 * with_interval(data, CYCLONE_SHARE)
    _draw_bins(
        flat[3], data["coarse_radius"].values, share, share[2] - share[1] < _WIDEST_SHARE, color="k"
    )
    flat[3].axhline(50, color="0.6", lw=0.6)
    flat[3].set(ylabel="Share of the time in vortices (%)", ylim=(0, 104))
    flat[3].set_title("(d) Cyclones' share", loc="left")
    counts = "; ".join(
        f"{kind.lower()}, {counts_in_words(data, k)}" for k, (kind, _) in enumerate(_SENSES)
    )
    text = f"Shading and bars are one standard error. The counts are: {counts}."
    text += outside_in_words(data)
    caption(flat, f"{scope.in_words(data, _CLASSES, True)} {text}", axes is None)
    return figure


def _shade(ax: Axes, edges: Floats, low: Floats, high: Floats, color: str) -> None:
    steps = np.repeat(edges, 2)[1:-1]
    ax.fill_between(steps, np.repeat(low, 2), np.repeat(high, 2), color=color, alpha=0.25, lw=0)


def _draw_bins(ax: Axes, x: Floats, interval: Floats, known: Mask, **style: Any) -> None:
    """Draw the `known` values that are in view, with their error bars."""
    left, right = ax.get_xlim()
    value, low, high = np.where(known & (x >= left) & (x <= right), interval, np.nan)
    ax.errorbar(x, value, [value - low, high - value], marker="o", ms=4, lw=1, **style)


def shapes(data: xr.Dataset, axes: AnyAxes) -> Figure:
    """The aspect on the plane, by radius and by latitude, and the direction of the long axis."""
    data = _checked(data, obeys_band=False)
    figure, (on_plane, by_radius, by_band, direction) = panels(axes, (2, 2), (10.5, 7.8))
    flat, field = [on_plane, by_radius, by_band, direction], GROUPS["vortices"][-1]
    name = f"{ELLIPTICITY}_by_radius_and_speed"
    edges = [bin_edges(data, f"coarse_{name}") for name in ("radius", "speed")]
    shown = np.where(knows_shape(data, name), with_interval(data, name)[0], np.nan).T
    norm = Normalize(*limits_of(shown, field))
    mesh = on_plane.pcolormesh(*edges, shown, norm=norm, cmap=field.colormap, rasterized=True)
    figure.colorbar(mesh, ax=on_plane, label="Aspect b/a", extend="min")
    _log_axis(on_plane, "x", data, "radius")
    _log_axis(on_plane, "y", data, "speed")
    _draw_periods(on_plane)

    bands, is_sphere = bin_edges(data, "band"), data["band"].attrs["units"] != "km"
    _log_axis(by_radius, "x", data, "radius")
    by_band.set(xlim=bands[[0, -1]], xlabel="Latitude (°N)" if is_sphere else "y (km)")
    direction.set_xlabel(by_band.get_xlabel())
    if is_sphere:
        by_band.set_xticks(bands)
    overall = with_interval(data, f"overall_{ELLIPTICITY}_by_sense")
    for sense, (kind, color) in enumerate(_SENSES):
        label, aside = f"{kind}: {aspect_in_words(overall[:, sense])}", sense - 0.5
        radii = data["coarse_radius"].values * 1.06**aside
        middles = data["band"].values + aside * np.ptp(bands) / 80
        for ax, x, name, style in (
            (by_radius, radii, f"{ELLIPTICITY}_by_sense_and_radius", {"label": label}),
            (by_band, middles, f"overall_{ELLIPTICITY}_by_sense_and_band", {"ls": ""}),
        ):
            known = knows_shape(data, name, GREATEST_BAR)[sense]
            _draw_bins(ax, x, with_interval(data, name)[:, sense], known, color=color, **style)
    by_radius.legend(
        title="Over all radii",
        fontsize="small",
        title_fontsize="small",
        loc="lower right",
        alignment="left",
    )
    for ax in (by_radius, by_band):
        ax.set(
            ylabel="Aspect b/a",
            ylim=(min(0.55, ax.get_ylim()[0]) if ax.dataLim.height > 0 else 0.55, 1.01),
        )
    for edge in bands[1:-1]:
        by_band.axvline(edge, color="0.85", lw=0.6)

    _draw_direction(direction, data)
    titles = (
        "(a) Shape on the plane",
        "(b) By radius",
        "(c) By band of latitude" if is_sphere else "(c) By band",
        "(d) Direction of the long axis",
    )
    for ax, title in zip(flat, titles, strict=True):
        ax.set_title(title, loc="left")
    if not np.isfinite(shown).any():
        say_empty(on_plane, "Too few drifters in any bin")
    text = (
        "The aspect is that of the mean squared ellipticity, free of noise, and 1 is a circle. "
        "Bars and shading are one standard error. Bins with large errors are left out."
    )
    caption(flat, f"{scope.in_words(data, _CLASSES, True)} {text}", axes is None)
    return figure


def _draw_direction(ax: Axes, data: xr.Dataset) -> None:
    """The two components of the mean elongation, as zonal means if there are maps."""
    edges, components = elongations(data)
    for (label, (value, low, high)), color in zip(components.items(), ("k", GREEN), strict=True):
        ax.plot(np.repeat(edges, 2)[1:-1], np.repeat(value, 2), color=color, lw=1, label=label)
        _shade(ax, edges, low, high, color)
    ax.axhline(0, color="0.6", lw=0.6)
    ax.set_ylabel("Mean elongation (a − b)/(a + b)")
    ax.set_xlim(edges[0], edges[-1])
    ax.margins(y=0.25)
    ax.legend(fontsize="small", loc="lower left")
