"""The R/V plane (the paper's Fig. 3), and maps of a climatology."""

import json
import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..checking import require_choice
from ..core.geometry import Geometry
from ..core.wavelets.morse import upper_flank
from ..errors import DriftscaleError
from ..settings import Settings
from .canvas import AnyAxes, Chart, bin_edges, panels, say_empty


class _Map(NamedTuple):
    """One panel: a variable, of one `kind` of ridge if it has several, and how to draw it."""

    name: str
    title: str
    units: str
    colormap: str = "viridis"
    limits: tuple[float, float] | None = None
    kind: str | None = None


_SHARE = "share of drifter time"
GROUPS = {
    "eddies": (
        _Map("drifter_days", "Drifter time", "days", "cividis"),
        _Map("eddy_occurrence", "Eddy occurrence", _SHARE),
        _Map("polarity", "Polarity", "anticyclonic −1 to cyclonic +1", "coolwarm", (-1, 1)),
        _Map("map_median_radius_in_eddies", "Median eddy radius", "km"),
        _Map("map_median_speed_in_eddies", "Median eddy |V|", "m s⁻¹"),
        _Map("map_median_period_in_eddies", "Median eddy period", "days"),
        _Map(
            "map_median_eccentricity_in_eddies",
            "Median eccentricity of points",
            "ε",
            "plasma",
            (0, 1),
        ),
        _Map(
            "map_median_coherent_eccentricity_in_eddies",
            "Median coherent eccentricity",
            "ε",
            "plasma",
            (0, 1),
        ),
    ),
    "tides": (
        _Map("tidal_occurrence", "Tidal occurrence", _SHARE),
        _Map("occurrence_by_class", "Near-inertial occurrence", _SHARE, kind="near_inertial"),
        _Map("map_median_speed_by_class", "Median tidal |V|", "m s⁻¹", kind="tidal"),
        _Map("map_median_period_by_class", "Median tidal period", "days", kind="tidal"),
    ),
    "evidence": (
        _Map("drifter_count", "Drifters", "number", "cividis"),
        _Map("eddy_occurrence_error", "Error of the eddy occurrence", _SHARE, "cividis"),
        _Map("shortest_visible_period", "Shortest period that could be seen", "days"),
        _Map("longest_visible_period", "Longest period that could be seen", "days"),
    ),
}


def radius_velocity(data: xr.Dataset, axes: AnyAxes = None, solid_body: float = 0.4) -> Figure:
    """Counts and median eccentricity on the R/V plane."""
    shapes = {"median_eccentricity": "(b) Eccentricity of points"}
    if "median_coherent_eccentricity" in data and (axes is None or np.size(np.ravel(axes)) != 2):  # type: ignore[arg-type]
        shapes["median_coherent_eccentricity"] = "(c) Coherent eccentricity"
    columns = 1 + len(shapes)
    figure, flat = panels(
        axes, (1, columns), (1.5 + 4 * columns, 4.4), sharey=True, gridspec_kw={"wspace": 0.08}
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
    if flat[0].get_legend_handles_labels()[0]:
        flat[0].legend(fontsize="x-small", loc="lower right")
    return figure


def _draw_frequencies(ax: Axes, data: xr.Dataset, solid_body: float, radius: float) -> None:
    settings = Settings(**json.loads(data.attrs["settings"]))
    f, (shortest, longest) = (
        data.attrs.get("typical_coriolis"),
        data.attrs.get("time_step_range", (math.nan, math.nan)),
    )
    highest = (
        math.pi / upper_flank(settings.nyquist_limit, settings.beta, settings.gamma) / shortest
    )
    lowest = (
        2 * math.pi / settings.longest_period / longest if settings.longest_period else math.nan
    )
    if settings.band and f:
        lowest, highest = (
            np.fmax(lowest, settings.band[0] * f),
            np.fmin(highest, settings.band[1] * f),
        )
    at = " at the typical latitude" if "lat" in data.dims else ""
    lines = (
        (highest, "k", f"cutoffs{at * bool(settings.band)}"),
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
    """One of the `GROUPS` of maps. What a climatology of format 1 lacks is left blank."""
    require_choice("group", group, tuple(GROUPS))
    if "drifter_days" not in data:
        raise DriftscaleError("This climatology has no maps. Make it from a whole ridge store.")
    geometry, rows = Geometry(spherical="lon" in data.dims), len(GROUPS[group]) // 2
    x, y = (bin_edges(data, name) for name in geometry.names)
    stretch = max(np.cos(np.radians(y.mean())), 0.1) if geometry.spherical else 1
    height = 0.55 + 4.1 * np.clip(np.ptp(y) / np.ptp(x) / stretch, 0.25, 0.75)
    figure, flat = panels(axes, (rows, 2), (11, rows * height), sharex=True, sharey=True)
    for letter, ax, panel in zip("abcdefgh", flat, GROUPS[group], strict=False):
        Chart(ax, geometry, (x[0], x[-1], y[0], y[-1]))
        ax.set_title(f"({letter}) {panel.title}", loc="left")
        values = np.where(data["drifter_days"].values > 0, _field(data, panel), np.nan)
        known = values[np.isfinite(values)]
        highest = (np.quantile(known, 0.98) or known.max() or 1) if len(known) else 1
        norm = Normalize(*(panel.limits or (0, highest)))
        mesh = ax.pcolormesh(x, y, values, norm=norm, cmap=panel.colormap, rasterized=True)
        figure.colorbar(
            mesh,
            cax=ax.inset_axes((1.02, 0, 0.03, 1)),
            label=panel.units,
            extend="max" if len(known) and known.max() > norm.vmax else "neither",
        )
        if not len(known):
            say_empty(ax, "Nothing to show")
        if axes is None:
            ax.label_outer()
    return figure


def _field(data: xr.Dataset, panel: _Map) -> np.ndarray | float:
    classes = data["class_name"].values.tolist()
    if panel.name not in data or panel.kind not in (None, *classes):
        return math.nan
    values = data[panel.name].values
    return values if panel.kind is None else values[classes.index(panel.kind)]
