"""One ridge in its stretch of trajectory, for the report."""

import numpy as np
from matplotlib.figure import Figure

from ..core.ridges.decomposition import DECOMPOSED_FROM, split_track
from ..core.tracks import MICROSECONDS_PER_DAY, take
from ..storage.ridge_store import RidgeStore
from .canvas import BLUE, GREEN, Chart, panels
from .scalogram import draw_decomposition

_CONTEXT = 0.15  # Of the ridge's length, shown before and after it.


def eddy_figure(store: RidgeStore, trajectory_id: object, first_sample: int, size: int) -> Figure:
    """The track with its residual, beside the decomposition against time."""
    row, geometry = store.row_of(trajectory_id), store.layout.geometry
    contents = store.section(row, row + 1, DECOMPOSED_FROM, ("time", "x", "y", "segment")).read()
    assert contents.tracks is not None
    columns = contents.tracks.samples
    columns |= split_track(columns, contents.points, contents.point_samples(), geometry)
    offset = np.arange(len(columns["x"])) - first_sample
    columns["on_ridge"] = (offset >= 0) & (offset < size)
    columns["days"] = (columns["time"] - columns["time"][first_sample]) / MICROSECONDS_PER_DAY
    near = (offset > -_CONTEXT * size) & (offset < (1 + _CONTEXT) * size)
    columns = take(columns, near & (columns["segment"] == columns["segment"][first_sample]))
    ridge = take(columns, columns["on_ridge"])

    figure, (left, right) = panels(None, (1, 2), (10, 3.3), width_ratios=(2, 3))
    chart = Chart.around(left, geometry, columns["x"], columns["y"])
    chart.lines(columns["x"], columns["y"], color="0.6", linewidths=0.6)
    chart.lines(ridge["x"], ridge["y"], color=BLUE, linewidths=0.7, label="on the ridge")
    chart.lines(
        ridge["residual_x"],
        ridge["residual_y"],
        color=GREEN,
        linewidths=1.4,
        linestyles="--",
        label="residual",
    )
    left.locator_params(nbins=4)
    left.legend(fontsize="x-small")
    draw_decomposition(right, columns["days"], columns, geometry, np.empty(0, int))
    right.axvspan(0, ridge["days"][-1], color="0.93", zorder=0)
    right.set_xlabel("Days from the ridge's start (shaded: the ridge)")
    return figure
