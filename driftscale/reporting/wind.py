"""The figure of what one ridge's witnesses saw."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..core.significance.witnesses import Testimony
from ..storage.variables import PROBABILITY, WIND
from .canvas import BLUE, RED, AnyAxes, legend_below, panels, plain
from .text import plural


def figure_of(ridge: xr.Dataset, testimony: Testimony, axes: AnyAxes) -> Figure:
    """A ridge's velocity east and north, over each of its witnesses' less that one's mean."""
    figure, shown = panels(axes, (2, 1), (9, 5.5), sharex=True, sharey=True)
    days, own, others = testimony
    for ax, part, way in zip(shown, (np.real, np.imag), ("Eastward", "Northward"), strict=True):
        ax.set_ylabel(f"{way} velocity (m s⁻¹)")
        ax.plot(days, part(own), color=RED, linewidth=2.5, label="the ridge", zorder=4)
        if len(others):
            lines = ax.plot(days, part(others).T, color="0.7", linewidth=0.6)
            lines[0].set_label("each witness, less its mean")
            mean = np.ma.masked_invalid(part(others)).mean(axis=0)
            ax.plot(days, mean, color=BLUE, linewidth=2, label="their plain mean", zorder=3)
    name, shared, vortex, wind = (
        ridge[key].item() for key in ("trajectory_id", "shared_motion", PROBABILITY, WIND)
    )
    count = plural(len(others), "witness", "witnesses")
    verdict = f"{shared:.2f} of its motion is shared by {count}"
    shown[0].set_title(
        f"Trajectory {plain(name)}: {verdict if len(others) else 'no witness'}\n"
        f"Probability of a vortex {vortex:.2f}, and of the wind {wind:.2f}",
        loc="left",
    )
    shown[1].set_xlabel("Days from the ridge's start")
    legend_below(shown[1], shown[0].get_legend_handles_labels()[0])
    return figure
