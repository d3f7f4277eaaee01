"""The share of added orbits that a census found, as a figure, a table and a sentence."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..core.significance.injection import CYCLES
from .canvas import BLUE, RED, AnyAxes, legend_below, panels, say_empty


def figure_of(result: xr.Dataset, axes: AnyAxes = None) -> Figure:
    """A panel for each range of periods, with the share found against the speed."""
    count, speed = result.sizes["period"], result["speed"].values
    figure, flat = panels(axes, (1, count), (max(1 + 2.6 * count, 5.5), 3.6), sharey=True)
    edges = np.r_[result["speed_from"].values, result["speed_to"].values[-1]]
    for index, (ax, label) in enumerate(zip(flat, _ranges(result, "period"), strict=True)):
        for sense, colour, nudge in (("cyclone", RED, 0.98), ("anticyclone", BLUE, 1.02)):
            part = result.isel(period=index).sel(sense=sense)
            found, error = part["share_found"], part["share_found_error"]
            ax.errorbar(speed * nudge, found, error, color=colour, marker="o", label=f"{sense}s")
            ax.plot(speed, part["share_on_ridge"], ":", color=colour, label="on any ridge")
        ax.set(xscale="log", xlim=edges[[0, -1]], ylim=(0, 1.04), xlabel="Speed (m s⁻¹)")
        ax.set_xticks(edges, [f"{edge:g}" for edge in edges])
        ax.minorticks_off()
        ax.set_title(f"Periods of {label} days", loc="left", size="medium")
        if not result["added"].isel(period=index).any():
            say_empty(ax, "No such orbit fits")
    flat[0].set_ylabel("Share of added orbits found")
    legend_below(flat[0], flat[0].get_legend_handles_labels()[0], 2)
    return figure


def in_words(result: xr.Dataset) -> str:
    """What was tried, and the share of each sense that was found."""
    added = result["added"].sum(["period", "speed"])
    found = (result["share_found"] * result["added"]).sum(["period", "speed"])
    shares = " and ".join(
        f"{found[k].item() / count:.0%} of the {sense}s"
        for k, (sense, count) in enumerate(zip(added["sense"].values, added.values, strict=True))
        if count
    )
    return (
        f"Of {int(added.sum()):,} orbits of {CYCLES[0]} to {CYCLES[1]} cycles that were added to "
        f"these tracks, {shares} were found, at a false discovery rate of "
        f"{result.attrs['max_false_discovery_rate']:g}."
    )


def table_of(result: xr.Dataset) -> list[list[str]]:
    """Rows of text, of which the first is the header."""
    rows = [["Sense", "Period (days)", *(f"{text} m/s" for text in _ranges(result, "speed"))]]
    for sense in result["sense"].values:
        for index, label in enumerate(_ranges(result, "period")):
            part = result.sel(sense=sense).isel(period=index)
            cells = zip(part["share_found"].values, part["added"].values, strict=True)
            rows.append(
                [str(sense), label, *(f"{s:.0%} of {n}" if n else "none" for s, n in cells)]
            )
    return rows


def _ranges(result: xr.Dataset, name: str) -> list[str]:
    ends = zip(result[f"{name}_from"].values, result[f"{name}_to"].values, strict=True)
    return [f"{low:g} to {high:g}" for low, high in ends]
