"""Figures of an atlas: its tracks and its climatology."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..core.geometry import Geometry
from ..core.ragged import offsets
from ..storage.attributes import FDR_LIMIT, UNJUDGED_LATITUDE
from ..storage.discovery import with_coverage
from . import scope
from .canvas import (
    BLUE,
    RED,
    AnyAxes,
    caption,
    legend_below,
    panels,
    require_ungrouped,
    say_empty,
)
from .fields import Field, bin_edges, thin_cells
from .maps.chart import Chart
from .maps.projection import geometry_of
from .text import THRESHOLD_BIAS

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
            axes.plot(
                *chart.place(x[points][ends], y[points][ends]), ".", color=color, ms=4 * width
            )
        handles.append(Line2D([], [], color=color, marker=".", label=f"{label} ({chosen.sum():,})"))
    across = 2 if ax is None else 1  # The user's axes may be too narrow for that and the title.
    axes.legend(
        handles=handles, ncols=across, loc="lower right", bbox_to_anchor=(1, 1), frameon=False
    )
    axes.set_title("Eddy tracks", loc="left")
    if not len(rowsize):
        say_empty(axes, "No eddies")
    caption([axes], scope.in_words(with_coverage(atlas), _EDDIES), ax is None)
    return figure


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
            *chart.place(east, north),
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
    caption(
        flat,
        text + (FDR_LIMIT in data.attrs and geometry.spherical) * f" {THRESHOLD_BIAS}",
        axes is None,
    )
    return figure
