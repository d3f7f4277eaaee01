"""What the figures share: colours, axes and legends."""

import textwrap
from collections.abc import Sequence
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import offset_copy

from ..climatologies.grouping import grouped_by
from ..errors import DriftscaleError

# Okabe and Ito's colours, which the colour-blind can tell apart.
RED, BLUE, GREEN = "#D55E00", "#0072B2", "#009E73"
NOT_JUDGED = "#F3D9E8"
SENSES = {"cyclonic": RED, "anticyclonic": BLUE, "wavelike, ε > 0.95": GREEN}
ELLIPSE_VARIABLES = (
    "time",
    "center_x",
    "center_y",
    "semi_major",
    "semi_minor",
    "orientation",
    "eccentricity",
    "frequency",
)

AnyAxes = Axes | Sequence[Axes] | np.ndarray | None


def panels(
    axes: AnyAxes, shape: tuple[int, int], size: tuple[float, float], **options: Any
) -> tuple[Figure, list[Axes]]:
    """The given axes, or those of a new figure."""
    if axes is None:
        _, axes = plt.subplots(*shape, figsize=size, layout="constrained", **options)
    flat = list(np.ravel(axes))  # type: ignore[arg-type]
    if len(flat) != shape[0] * shape[1]:
        raise DriftscaleError(f"This figure needs {shape[0] * shape[1]} axes, not {len(flat)}.")
    return flat[0].get_figure(root=True), flat


def png(figure: Figure, dpi: int = 150) -> bytes:
    """Render the figure and close it."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    plt.close(figure)
    return buffer.getvalue()


def plain(text: object) -> str:
    """Escape a user's text, which matplotlib must not take for mathematics."""
    return str(text).replace("$", r"\$")


def require_ungrouped(climatology: xr.Dataset) -> None:
    """Refuse a climatology that has more than one of everything."""
    if by := grouped_by(climatology):
        raise DriftscaleError(
            f"This climatology goes by {by}. Draw one of them, as in "
            f"climatology.isel({by}=0), or one variable in all of them with plot.field."
        )


def plain_log_ticks(axis: Axis, steps: tuple[float, ...] = (1, 3)) -> None:
    """Label a logarithmic axis in plain numbers, at these `steps` in each power of ten."""
    axis.set_major_locator(LogLocator(subs=steps, numticks=99))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def say_empty(ax: Axes, text: str = "No ridges") -> None:
    """Label an empty panel, so that it does not look like a fault."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.4")


def legend_below(ax: Axes, handles: Sequence[Any], columns: int = 3) -> None:
    """Put a legend beneath the axis's label, where it hides nothing."""
    lowered = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-34, units="points")
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=lowered,
        ncols=columns,
        fontsize="x-small",
        frameon=False,
    )


def sense_handles() -> list[Line2D]:
    """Make the entries of a legend for `ellipses_by_sense`."""
    return [
        Line2D([], [], color=color, label=label, ls="--" if color == GREEN else "-")
        for label, color in SENSES.items()
    ]


def caption(shown: Sequence[Axes], text: str, owns_figure: bool) -> None:
    """Write beneath the whole figure if it is ours, and otherwise beneath the last panel."""
    figure, ax = shown[0].get_figure(root=True), shown[-1]
    assert figure is not None
    if owns_figure:
        lines = textwrap.fill(plain(text), int(15.5 * figure.get_figwidth()))
        figure.supxlabel(lines, size=8)
        return
    inches = figure.get_figwidth() * ax.get_position(original=True).width
    # Cartopy's axes have no label, and one legend lies above its axes.
    legend = ax.get_legend()
    is_below = legend and legend.get_bbox_to_anchor().y0 < ax.bbox.y0
    above = legend if is_below else ax.xaxis.label if ax.xaxis.get_visible() else None
    ax.annotate(
        textwrap.fill(plain(text), max(int(21 * inches), 50)),
        (0.5, 0),
        (0, -3 if above else -18),
        xycoords=(ax.transAxes, above or ax.transAxes),
        textcoords="offset points",
        ha="center",
        va="top",
        size=6,
        color="0.3",
    )
