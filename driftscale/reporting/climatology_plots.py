"""The R/V plane of a climatology: the paper's Fig. 3."""

import json
import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..climatologies.plane import SPLITS
from ..options import GROUPINGS
from . import scope
from .canvas import AnyAxes, caption, legend_below, panels, require_ungrouped, say_empty
from .fields import bin_edges
from .planes import classes_in_words, cutoffs

_PLANE = ("radius", "velocity")


def radius_velocity(data: xr.Dataset, axes: AnyAxes = None, solid_body: float = 0.4) -> Figure:
    """Counts and median eccentricity on the R/V plane."""
    require_ungrouped(data)
    end = _suffix(data)
    shapes = {"median_eccentricity": "(b) Eccentricity of points"}
    if "median_coherent_eccentricity" in data and (axes is None or np.size(np.ravel(axes)) != 2):  # type: ignore[arg-type]
        shapes["median_coherent_eccentricity"] = "(c) Coherent eccentricity"
    columns = 1 + len(shapes)
    figure, flat = panels(
        axes, (1, columns), (1.5 + 4 * columns, 5), sharey=True, gridspec_kw={"wspace": 0.08}
    )
    radius, velocity = bin_edges(data, "radius"), bin_edges(data, "velocity")
    count = _on_plane(data[f"rv_count{end}"])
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
            radius,
            velocity,
            _on_plane(data[name + end]),
            vmin=0,
            vmax=1,
            cmap="plasma",
            rasterized=True,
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
    text = f"{scope.in_words(data, classes_in_words(data, end))} Currents make every ε too high."
    caption(flat, text, axes is None)
    return figure


def _suffix(data: xr.Dataset) -> str:
    """The end of the names of the variables that are of the one class, band or season selected."""
    cut = scope.selected(data)
    split = next((name for name, dim in SPLITS.items() if dim in cut), None)
    # Medians do not add, and those by season are of all months and years.
    is_one = split is not None and data[f"rv_count_by_{split}"].size == data["rv_count"].size
    is_one &= not (split == "season" and any(by in data.coords for by in GROUPINGS))
    scope.require_whole(data, (*_PLANE, *([SPLITS[split]] if split and is_one else [])))
    return f"_by_{split}" if split else ""


def _on_plane(values: xr.DataArray) -> np.ndarray:
    return values.values.reshape([values.sizes[name] for name in _PLANE]).T


def _draw_frequencies(ax: Axes, data: xr.Dataset, solid_body: float, radius: float) -> None:
    lowest, highest, f = cutoffs(data)
    at = " at the typical latitude" if "lat" in data.dims else ""
    lines = (
        (highest, "k", f"cutoffs{at}" if json.loads(data.attrs["settings"])["band"] else "cutoffs"),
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
