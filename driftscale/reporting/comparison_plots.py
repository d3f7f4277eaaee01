"""Figures of an atlas beside altimetry, and of other observations about its eddies."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .altimetry import RADII, SHARES, compared
from .canvas import BLUE, RED, AnyAxes, legend_below, panels, say_empty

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
