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
from ..settings import Settings
from .canvas import AnyAxes, Chart, panels, say_empty

_MAPS = (
    ("drifter_days", "Drifter time", "days", "cividis"),
    ("eddy_occurrence", "Eddy occurrence", "share of drifter time", "viridis"),
    ("polarity", "Polarity", "anticyclonic −1 to cyclonic +1", "coolwarm"),
    ("map_median_radius_in_eddies", "Median eddy radius", "km", "viridis"),
    ("map_median_speed_in_eddies", "Median eddy |V|", "m s⁻¹", "viridis"),
    ("map_median_period_in_eddies", "Median eddy period", "days", "viridis"),
    ("map_median_eccentricity_in_eddies", "Median eddy eccentricity", "ε", "plasma"),
    ("near_inertial", "Near-inertial occurrence", "share of drifter time", "viridis"),
)


def _edges(climatology: xr.Dataset, name: str) -> np.ndarray:
    bounds = climatology[f"{name}_bounds"].values
    return np.append(bounds[:, 0], bounds[-1, 1])


def radius_velocity(data: xr.Dataset, axes: AnyAxes = None, solid_body: float = 0.4) -> Figure:
    """Counts and median eccentricity on the R/V plane."""
    figure, flat = panels(axes, (1, 2), (10.5, 4.4), sharey=True, gridspec_kw={"wspace": 0.08})
    radius, velocity = _edges(data, "radius"), _edges(data, "velocity")
    count = data["rv_count"].values.T
    counts = flat[0].pcolormesh(
        radius,
        velocity,
        np.ma.masked_equal(count, 0),
        norm=LogNorm(1, max(count.max(), 10)),
        cmap="viridis",
        rasterized=True,
    )
    medians = flat[1].pcolormesh(
        radius,
        velocity,
        data["median_eccentricity"].values.T,
        vmin=0,
        vmax=1,
        cmap="plasma",
        rasterized=True,
    )
    figure.colorbar(counts, ax=flat[0], label="Ridge points")
    figure.colorbar(medians, ax=flat[1], label="Median eccentricity ε")
    for ax, title in zip(flat, ("(a) Counts", "(b) Eccentricity"), strict=True):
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


def maps(data: xr.Dataset, axes: AnyAxes = None) -> Figure:
    """Drifter time, occurrence, polarity, and the medians in eddies."""
    if "drifter_days" not in data:
        raise DriftscaleError("This climatology has no maps. Make it from a whole ridge store.")
    geometry = Geometry(spherical="lon" in data.dims)
    x, y = (_edges(data, name) for name in geometry.names)
    shape = (
        np.ptp(y)
        / np.ptp(x)
        / (max(np.cos(np.radians(y.mean())), 0.1) if geometry.spherical else 1)
    )
    figure, flat = panels(
        axes, (4, 2), (11, 4 * (0.55 + 4.1 * np.clip(shape, 0.25, 0.75))), sharex=True, sharey=True
    )
    data = data.assign(
        near_inertial=data["occurrence_by_class"][2],
        drifter_days=data["drifter_days"].where(data["drifter_days"] > 0),
    )
    for letter, ax, (name, title, units, colormap) in zip("abcdefgh", flat, _MAPS, strict=True):
        Chart(ax, geometry, (x[0], x[-1], y[0], y[-1]))
        values = data[name].values
        known = values[np.isfinite(values)]
        if name in ("polarity", "map_median_eccentricity_in_eddies"):
            norm = Normalize(-1 if name == "polarity" else 0, 1)
        else:
            norm = Normalize(0, (np.quantile(known, 0.98) or known.max() or 1) if len(known) else 1)
        mesh = ax.pcolormesh(x, y, values, norm=norm, cmap=colormap, rasterized=True)
        clipped = len(known) and known.max() > norm.vmax
        figure.colorbar(
            mesh,
            cax=ax.inset_axes((1.02, 0, 0.03, 1)),
            label=units,
            extend="max" if clipped else "neither",
        )
        ax.set_title(f"({letter}) {title}", loc="left")
        if not len(known):
            say_empty(ax)
        if axes is None:
            ax.label_outer()
    return figure
