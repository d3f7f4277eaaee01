"""Figures of an atlas beside altimetry, and of other observations about its eddies."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from ..eddies.composite import Composite, composite
from .altimetry import RADII, SHARES, compared
from .canvas import BLUE, RED, AnyAxes, legend_below, panels, plain, say_empty

_MIDDLES = 2.5 * 2 ** (np.arange(len(RADII) - 1) + 0.5)
_STYLES = (("k", "-"), ("0.5", "--"), ("0.5", ":"))
_MOSTLY = 0.5  # An eddy that matches on this share of its days has been seen by altimetry.


def match(matched: xr.Dataset, axes: AnyAxes = None) -> Figure:
    """The matched share against the radius, and the two speeds of the eddies that both saw."""
    figure, (shares, speeds) = panels(axes, (1, 2), (10, 4.8))
    table = compared(matched)
    bins = table.groupby("bin", observed=False)
    for (name, label), (color, style) in zip(SHARES.items(), _STYLES, strict=True):
        mean, error = bins[name].mean(), bins[name].sem()
        shares.errorbar(_MIDDLES, mean, error, color=color, ls=style, marker="o", ms=4, label=label)
    for middle, count in zip(_MIDDLES, bins.size(), strict=True):
        shares.text(middle, 1.03, f"{count:,}", ha="center", size="small", color="0.4")
    shares.set(xscale="log", xlim=(2.5, 160), ylim=(0, 1.1), xlabel="Widest orbit (km)")
    shares.set_xticks(RADII[1:-1], map(str, RADII[1:-1]))
    shares.minorticks_off()
    shares.set_ylabel("Share of days inside a contour")
    shares.set_title("(a) Seen by altimetry (numbers are of eddies)", loc="left")
    legend_below(shares, shares.get_legend_handles_labels()[0])

    both = table[table["matched_share"] >= _MOSTLY].dropna(subset="matched_speed")
    for label, color, cyclonic in (("Cyclones", RED, True), ("Anticyclones", BLUE, False)):
        some = both[both["cyclonic"] == cyclonic]
        size = 14 if len(both) < 1000 else 3
        speeds.scatter(
            some["matched_speed"], some["fastest_speed"], size, color, alpha=0.6, lw=0, label=label
        )
    most = 1.05 * both[["matched_speed", "fastest_speed"]].to_numpy().max(initial=0.1)
    speeds.plot([0, most], [0, most], color="0.5", lw=0.8, label="equal")
    speeds.set(xlim=(0, most), ylim=(0, most), aspect="equal")
    speeds.set(xlabel="Altimetry's fastest contour (m s⁻¹)", ylabel="Fastest orbit (m s⁻¹)")
    speeds.set_title("(b) Matched on half their days or more", loc="left")
    legend_below(speeds, speeds.get_legend_handles_labels()[0])
    if both.empty:
        say_empty(speeds, "No such eddy has a speed")
    return figure


def composites(rows: pd.DataFrame, label: str, bins: int, axes: AnyAxes) -> Figure:
    """For each sense, maps of the mean `value`, its error and the eddies, and a radial profile."""
    figure, flat = panels(axes, (2, 4), (15, 7.2))
    reach = np.ceil(2 * rows["offset_radii"].max()) / 2 or 1
    across, outward = (
        np.linspace(-reach, reach, bins + 1),
        np.linspace(0, reach, (bins + 1) // 2 + 1),
    )
    maps, profiles = [], []
    for sense in ("cyclone", "anticyclone"):
        some = rows[rows["eddy_sense"] == sense]
        column, row = (
            _bin(some[f"offset_{axis}"] / some["eddy_radius"], across) for axis in ("east", "north")
        )
        own = some["value"].to_numpy(), some["eddy_id"].to_numpy()
        maps.append(composite(*own, row * bins + column, bins**2))
        profiles.append(composite(*own, _bin(some["offset_radii"], outward), len(outward) - 1))

    means, errors, counts = (
        [getattr(one, name) for one in maps] for name in ("mean", "error", "eddies")
    )
    fields: tuple[tuple[str, Any, str, dict[str, Any]], ...] = (
        ("mean", means, plain(label), _scale_of_means(np.array(means))),
        (
            "standard error",
            errors,
            plain(label),
            {"cmap": "magma_r", "norm": Normalize(0, np.nan_to_num(errors).max() or 1)},
        ),
        (
            "eddies",
            np.where(counts, counts, np.nan),
            "number",
            {"cmap": "Greens", "norm": Normalize(0, np.max(counts))},
        ),
    )
    for k, (name, color) in enumerate((("Cyclones", RED), ("Anticyclones", BLUE))):
        *squares, line = flat[4 * k : 4 * k + 4]
        for ax, letter, (title, values, units, style) in zip(
            squares, "abcdefgh"[4 * k :], fields, strict=False
        ):
            mesh = ax.pcolormesh(across, across, values[k].reshape(bins, bins), **style)
            ticks = MaxNLocator(6, integer=title == "eddies")
            figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label=units, ticks=ticks)
            ax.add_patch(Circle((0, 0), 1, fill=False, color="k", lw=0.8, ls="--"))
            ax.set(aspect="equal", xlabel="East (radii)", ylabel="North (radii)", facecolor="0.9")
            ax.set_title(f"({letter}) {name}: {title}", loc="left")
            if not profiles[k].rows.any():
                say_empty(ax, "No rows")
        _draw_profile(line, profiles[k], outward, color)
        line.set_ylabel(plain(label))
        line.set_title(f"({'dh'[k]}) {name}: by distance", loc="left")
    flat[7].sharey(flat[3])
    flat[3].autoscale(axis="y")
    if axes is None:
        caption = "Each eddy counts once in a bin. The small numbers are of eddies and of rows."
        figure.supxlabel(caption, size="small")
    return figure


def _bin(values: "pd.Series", edges: np.ndarray) -> np.ndarray:
    return (np.searchsorted(edges, values.to_numpy(), "right") - 1).clip(0, len(edges) - 2)


def _scale_of_means(means: np.ndarray) -> dict[str, Any]:
    """One scale for both senses, which diverges from zero if the values have both signs."""
    low, high = np.nanmin(means), np.nanmax(means)
    if low < 0 < high:
        return {"cmap": "RdBu_r", "norm": Normalize(-max(-low, high), max(-low, high))}
    return {"cmap": "viridis", "norm": Normalize(low, high)}


def _draw_profile(ax: Axes, profile: Composite, edges: np.ndarray, color: str) -> None:
    middles = (edges[1:] + edges[:-1]) / 2
    ax.errorbar(middles, profile.mean, profile.error, color=color, marker="o", ms=4, capsize=2)
    for middle, eddies, count in zip(middles, profile.eddies, profile.rows, strict=True):
        where: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
        ax.text(middle, 0.99, f"{eddies:,}\n{count:,}", size="xx-small", color="0.4", **where)
    ax.set(xlim=edges[[0, -1]], xlabel="Distance (radii)", ymargin=0.18)
