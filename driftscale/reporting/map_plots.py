"""Maps of a climatology's fields: several side by side, or one in each month, season or year."""

import calendar
import math
import string
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..climatologies.grouping import grouped_by
from ..climatologies.pooling import POOLED, ZONAL
from ..core.geometry import Geometry
from ..core.tables import Floats
from ..errors import DriftscaleError
from ..options.checks import require_choice, require_number
from ..storage.attributes import UNJUDGED_LATITUDE
from . import scope
from .canvas import AnyAxes, caption, panels, plain, plain_log_ticks, require_ungrouped, say_empty
from .fields import (
    ENERGY_FIELDS,
    GROUPS,
    Field,
    bin_edges,
    classes_in,
    field_named,
    fields_of,
    has_no_signal,
    is_weighted,
    limits_of,
    pooled,
    thin_cells,
    unjudged_cells,
    unresolved_cells,
    values_of,
    visited_cells,
    with_interval,
)
from .maps.chart import Chart
from .maps.projection import GLOBAL, degrees

# Which ends of a colour bar are pointed, if values lie below it and if they lie above.
_ENDS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}
_ZONAL_WIDTH = 0.2  # Of its map's.
_NO_SIGNAL = "No signal beyond the errors: use the zonal mean"
_NOTICE: dict[str, Any] = {
    "ha": "center",
    "va": "bottom",
    "size": 7,
    "backgroundcolor": "w",
    "zorder": 5,
}


class Panel(NamedTuple):
    """One map of a field, from `data` that have no groups of times."""

    title: str
    data: xr.Dataset
    field: Field


def maps(data: xr.Dataset, axes: AnyAxes = None, group: str = "eddies") -> Figure:
    """Draw one of the `GROUPS` of maps. A field that the climatology lacks is left blank."""
    require_choice("group", group, tuple(GROUPS))
    _require_maps(data)
    require_ungrouped(data)
    scope.require_whole(data, scope.PLACE)
    return _draw(data, _lettered(data, fields_of(data, group)), axes, 2)


def energy(data: xr.Dataset, axes: AnyAxes) -> Figure:
    """Draw the kinetic energy of the whole and of each part, beside their shares."""
    require_ungrouped(data)
    scope.require_whole(data, scope.PLACE)
    return _draw(data, _lettered(data, ENERGY_FIELDS), axes, 2)


def one_field(
    data: xr.Dataset, name: str, axes: AnyAxes, limits: tuple[float, float] | None
) -> Figure:
    """Draw one variable, in each of any groups of times, with one scale of colours."""
    _require_maps(data)
    by, flat = grouped_by(data), set(Geometry(spherical="lon" in data.dims).names)
    if name not in data or set(data[name].dims) - {by} != flat:
        mapped = [str(n) for n, v in data.data_vars.items() if set(v.dims) - {by} == flat]
        raise DriftscaleError(
            f"The climatology has no map {name!r}. Choose one of {', '.join(mapped)}; or pick one "
            "of any further dimension with xarray's isel."
        )
    is_of_one_class = name.endswith("_by_class")
    scope.require_whole(data, (*scope.PLACE, *["ridge_class"] * is_of_one_class))
    field = field_named(data, name)
    if is_of_one_class and "class_name" in data:
        field = field._replace(title=f"{field.title}: {data['class_name'].item()}")
    if limits is not None:
        if not isinstance(limits, tuple) or len(limits) != 2:
            raise DriftscaleError(f"limits must be (low, high), not {limits!r}.")
        require_number("The low limit", limits[0])
        require_number("The high limit", limits[1], above=limits[0])
        field = field._replace(limits=limits, decades=field.decades if limits[0] > 0 else 0)
    if by is None:
        return _draw(data, [Panel(field.title, data, field)], axes, 1)
    parts = [data.isel({by: index}) for index in range(data.sizes[by])]
    limits = limits_of(np.array([values_of(part, field) for part in parts]), field)
    own = field._replace(limits=limits)
    labels = [calendar.month_name[v] if by == "month" else str(v) for v in data[by].values]
    shown = [
        Panel(
            pooled(part, own._replace(title=label)).title if name.startswith(POOLED) else label,
            part,
            own,
        )
        for label, part in zip(labels, parts, strict=True)
    ]
    figure = _draw(data, shown, axes, math.ceil(math.sqrt(len(shown) * 0.75)), is_shared=True)
    if axes is None:
        figure.suptitle(plain(field.title))
    return figure


def _require_maps(data: xr.Dataset) -> None:
    if "drifter_days" not in data and "eddy_count" not in data:
        raise DriftscaleError("This climatology has no maps. Make it from a whole ridge store.")


def _lettered(data: xr.Dataset, fields: Sequence[Field]) -> list[Panel]:
    return [
        Panel(f"({letter}) {field.title}", data, field)
        for letter, field in zip(string.ascii_lowercase, fields, strict=False)
    ]


def _draw(
    whole: xr.Dataset, shown: list[Panel], axes: AnyAxes, columns: int, is_shared: bool = False
) -> Figure:
    """Draw the panels with the same limits. If their scale `is_shared`, only one shows it."""
    geometry, rows = Geometry(spherical="lon" in whole.dims), math.ceil(len(shown) / columns)
    x, y = (bin_edges(whole, name) for name in geometry.names)
    used = visited_cells(whole).reshape(-1, len(y) - 1, len(x) - 1).sum(axis=0) > 0
    has_zonal = any(_zonal_name(panel.data, panel.field) for panel in shown)
    width = (11 if columns > 1 else 7) * (1 + _ZONAL_WIDTH * has_zonal)
    shape = (rows, columns) if axes is None else (1, len(shown))
    figure, flat = panels(axes, shape, (width, 4 * rows), sharex=True, sharey=True)
    small: dict[str, str] = {}
    for index, (ax, (title, data, field)) in enumerate(zip(flat, shown, strict=False)):
        chart = Chart.of_cells(ax, geometry, x, y, used)
        ax.set_title(plain(title), loc="left")
        values, (thin, reason) = values_of(data, field), thin_cells(data, field)
        small[reason] = small.get(reason, "") + (title[:3] if title.startswith("(") else "")
        low, high = limits_of(values, field)
        norm = LogNorm(low, high) if field.decades else Normalize(low, high)
        # A logarithm would leave cells with no energy blank, as if no drifter had been there.
        drawn = np.maximum(values, low) if field.decades else values
        mesh = chart.cells(x, y, drawn, thin, norm=norm, cmap=field.colormap)
        chart.equator_not_judged(data.attrs.get(UNJUDGED_LATITUDE))
        chart.not_judged(x, y, unjudged_cells(data, field))
        chart.not_judged(x, y, unresolved_cells(data, field), "not resolved")
        is_below = bool(field.decades or (values < low).any())
        is_above = bool(is_shared or (values > high).any())
        if zonal := _zonal_name(data, field):
            _draw_zonal(chart, y, with_interval(data, zonal), norm)
        if not is_shared or index == min(columns, len(shown)) - 1:
            is_plain = bool(field.decades) and high < 30 * low
            bar = ax.figure.colorbar(
                mesh,
                cax=ax.inset_axes((1.02 + _ZONAL_WIDTH * bool(zonal), 0, 0.03, 1)),
                label=plain(field.units),
                extend=_ENDS[is_below, is_above],
            )
            if is_plain:
                plain_log_ticks(bar.ax.yaxis, (1, 2, 5))
        if not np.isfinite(values).any():
            say_empty(ax, "Nothing to show")
        elif field.decades and not (values > 0).any():
            say_empty(ax, "Zero everywhere")
        elif has_no_signal(data, field):
            ax.text(0.5, 0.04, _NO_SIGNAL, transform=ax.transAxes, **_NOTICE)
        if axes is None:
            ax.label_outer()
    if axes is None:
        for ax in flat[len(shown) :]:
            ax.set_visible(False)
        aspect = np.clip(flat[0].get_data_ratio() * float(flat[0].get_aspect()), 0.25, 0.95)
        across = (width / (1 + _ZONAL_WIDTH * has_zonal) - 3.3) / columns
        figure.set_figheight(1.1 + 0.3 * is_shared + rows * (0.45 + across * aspect))
    fields = [panel.field for panel in shown]
    text = scope.in_words(whole, classes_in(fields), any(is_weighted(f.measure) for f in fields))
    if axes is None:  # In another's figure, there may be no room for more.
        text += " " + _key(whole, fields, small, has_zonal)
    caption(flat[: len(shown)], text, axes is None)
    return figure


def _key(data: xr.Dataset, fields: list[Field], small: dict[str, str], has_zonal: bool) -> str:
    """Say how to read the maps, given the reasons why cells are `small`, each with its panels."""
    reasons = (f"{why} in {which}" if len(small) > 1 else why for why, which in small.items())
    said = [f"Small cells have {'; '.join(reasons)}."]
    if has_zonal:
        said.append("The zonal mean at the right is shaded by one standard error.")
    elif any(f"{ZONAL}{field.measure}_error" in data for field in fields):
        said.append("The zonal mean is left out, since it is of the whole map's width.")
    name = POOLED + fields[0].name
    if name in data and pooled(data, fields[0]).title != fields[0].title:
        said.append(f"These cells are noisy, and {name} has larger ones.")
    return " ".join(said)


def _zonal_name(data: xr.Dataset, field: Field) -> str | None:
    name = ZONAL + field.measure
    return name if f"{name}_error" in data and not scope.selected(data) & {"lon", "x"} else None


def _draw_zonal(chart: Chart, edges: Floats, interval: Floats, norm: Normalize) -> None:
    """Draw a zonal mean beside its map, level with it where the parallels are straight."""
    ax = chart.ax.inset_axes((1.02, 0, _ZONAL_WIDTH - 0.03, 1))
    if not chart.degrees and (chart.projection is None or chart.projection.kind == GLOBAL):
        if chart.projection:
            edges = chart.projection.forward(0 * edges, edges.clip(-90, 90))[1]
        ax.set(ylim=chart.ax.get_ylim(), yticks=[])
    else:
        ax.yaxis.set_major_formatter(lambda lat, _: degrees(lat, "NS"))
        ax.tick_params("y", direction="in", pad=-22, labelsize=6)
    # A row with no error rests on one or two drifters.
    value, low, high = np.repeat(
        np.where(np.isfinite(interval).all(axis=0), interval, np.nan), 2, 1
    )
    ax.fill_betweenx(np.repeat(edges, 2)[1:-1], low, high, color="0.75", lw=0)
    ax.plot(value, np.repeat(edges, 2)[1:-1], color="k", lw=0.8)
    ends = np.array([norm.vmin, norm.vmax], float)
    if isinstance(norm, LogNorm):
        ax.set(xscale="log", xlim=ends * [0.5, 1.4])
        plain_log_ticks(ax.xaxis, (1, 3) if ends[1] < 30 * ends[0] else (1,))
    else:
        ax.set_xlim(ends + 0.03 * np.ptp(ends) * np.array([-1, 1]))
        ax.locator_params("x", nbins=2)
    ax.tick_params("x", labelsize=6)
    ax.grid(axis="x", lw=0.3)
