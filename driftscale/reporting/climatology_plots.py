"""The R/V plane of a climatology: the paper's Fig. 3."""

import json
import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..core.wavelets.morse import upper_flank
from ..options import Settings
from .canvas import AnyAxes, bin_edges, legend_below, panels, require_ungrouped, say_empty


def radius_velocity(data: xr.Dataset, axes: AnyAxes = None, solid_body: float = 0.4) -> Figure:
    """Counts and median eccentricity on the R/V plane."""
    require_ungrouped(data)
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
