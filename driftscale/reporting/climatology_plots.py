"""The R/V plane (the paper's Fig. 3), and maps of a climatology."""

import json
import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..core.geometry import Geometry
from ..core.wavelets.morse import upper_flank
from ..errors import DriftscaleError
from ..options import Settings
from ..options.checks import require_choice
from .canvas import AnyAxes, bin_edges, legend_below, panels, say_empty
from .fields import GROUPS, fields_of, limits_of, thin_cells, unjudged_cells, values_of
from .maps.chart import Chart


def radius_velocity(data: xr.Dataset, axes: AnyAxes = None, solid_body: float = 0.4) -> Figure:
    """Counts and median eccentricity on the R/V plane."""
    shapes = {"median_eccentricity": "(b) Eccentricity of points"}
    if "median_coherent_eccentricity" in data and (axes is None or np.size(np.ravel(axes)) != 2):  # type: ignore[arg-type]
        shapes["median_coherent_eccentricity"] = "(c) Coherent eccentricity"
    columns = 1 + len(shapes)
    figure, flat = panels(
        axes, (1, columns), (1.5 + 4 * columns, 4.7), sharey=True, gridspec_kw={"wspace": 0.08}
    )
    radius, velocity = bin_edges(data, "radius"), bin_edges(data, "velocity")
    count = data["rv_count"].values.T
    counts = flat[0].pcolormesh(
        radius,
        velocity,
        np.ma.masked_equal(count, 0),
        norm=LogNorm(1, max(count.max(), 10)),
        cmap="viridis",
        rasterized=True,
    )
    figure.colorbar(counts, ax=flat[0], label="Ridge points")
    for ax, name in zip(flat[1:], shapes, strict=True):
        medians = ax.pcolormesh(
            radius, velocity, data[name].values.T, vmin=0, vmax=1, cmap="plasma", rasterized=True
        )
    figure.colorbar(medians, ax=flat[-1], label="Median eccentricity ε")
    for ax, title in zip(flat, ("(a) Counts", *shapes.values()), strict=True):
        _draw_frequencies(ax, data, solid_body, radius[-1])
        ax.set(xlim=radius[[0, -1]], ylim=velocity[[0, -1]], xlabel="Radius R (km)")
        ax.set_title(title, loc="left")
        if not count.any():
            say_empty(ax)
    flat[0].set_ylabel("Velocity V (m s⁻¹), cyclonic positive")
    if handles := flat[0].get_legend_handles_labels()[0]:
        legend_below(flat[len(flat) // 2], handles)
    return figure


def _draw_frequencies(ax: Axes, data: xr.Dataset, solid_body: float, radius: float) -> None:
    settings = Settings(**json.loads(data.attrs["settings"]))
    f = data.attrs.get("typical_coriolis")
    (shortest, longest) = data.attrs.get("time_step_range", (math.nan, math.nan))
    highest = (
        math.pi / upper_flank(settings.nyquist_limit, settings.beta, settings.gamma) / shortest
    )
    lowest = (
        2 * math.pi / settings.longest_period / longest if settings.longest_period else math.nan
    )
    if settings.band and f:
        lowest = np.fmax(lowest, settings.band[0] * f)
        highest = np.fmin(highest, settings.band[1] * f)
    at = " at the typical latitude" if "lat" in data.dims else ""
    lines = (
        (highest, "k", f"cutoffs{at}" if settings.band else "cutoffs"),
        (lowest, "k", None),
        (solid_body * (f or math.nan), "0.55", f"solid body, {solid_body:.2f} |f|{at}"),
    )
    for frequency, color, label in lines:
        if math.isfinite(frequency):
            speed = frequency * radius * 1e3
            ax.plot(
                [radius, 0, radius],
                [speed, 0, -speed],
                color=color,
                lw=1.6 if color != "k" else 0.9,
                label=label,
            )


def maps(data: xr.Dataset, axes: AnyAxes = None, group: str = "eddies") -> Figure:
    """Draw one of the `GROUPS` of maps. A field that the climatology lacks is left blank."""
    require_choice("group", group, tuple(GROUPS))
    if "drifter_days" not in data:
        raise DriftscaleError("This climatology has no maps. Make it from a whole ridge store.")
    geometry, rows = Geometry(spherical="lon" in data.dims), len(GROUPS[group]) // 2
    x, y = (bin_edges(data, name) for name in geometry.names)
    figure, flat = panels(axes, (rows, 2), (11, 4 * rows), sharex=True, sharey=True)
    thin, caption = thin_cells(data)
    for letter, ax, panel in zip("abcdefgh", flat, fields_of(data, group), strict=False):
        chart = Chart.of_cells(ax, geometry, x, y, data["drifter_days"].values > 0)
        ax.set_title(f"({letter}) {panel.title}", loc="left")
        values = values_of(data, panel)
        known, norm = values[np.isfinite(values)], Normalize(*limits_of(values, panel))
        mesh = chart.cells(x, y, values, thin, norm=norm, cmap=panel.colormap)
        chart.not_judged(x, y, unjudged_cells(data, panel))
        ax.figure.colorbar(
            mesh,
            cax=ax.inset_axes((1.02, 0, 0.03, 1)),
            label=panel.units,
            extend="max" if len(known) and known.max() > norm.vmax else "neither",
        )
        if not len(known):
            say_empty(ax, "Nothing to show")
        if axes is None:
            ax.label_outer()
    if axes is None:
        shape = flat[0].get_data_ratio() * float(flat[0].get_aspect())
        figure.set_figheight(0.7 + rows * (0.45 + 4.1 * np.clip(shape, 0.25, 0.95)))
        figure.supxlabel(caption, size="small")
    return figure
