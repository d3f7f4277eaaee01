"""Maps of a climatology's fields: several side by side, or one in each month, season or year."""

import calendar
import math
import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..climatologies.grouping import grouped_by
from ..core.geometry import Geometry
from ..errors import DriftscaleError
from ..options.checks import require_choice, require_number
from ..storage.variables import UNJUDGED_LATITUDE
from .canvas import AnyAxes, bin_edges, panels, plain, require_ungrouped, say_empty
from .fields import (
    ENERGY_FIELDS,
    GROUPS,
    Field,
    field_named,
    fields_of,
    limits_of,
    thin_cells,
    unjudged_cells,
    unresolved_cells,
    values_of,
    visited_cells,
)
from .maps.chart import Chart

# Which ends of a colour bar are pointed, if values lie below it and if they lie above.
_ENDS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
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
    return _draw(data, _lettered(data, fields_of(data, group)), axes, 2)


def energy(data: xr.Dataset, axes: AnyAxes) -> Figure:
    """Draw the kinetic energy of the whole and of each part, beside their shares."""
    require_ungrouped(data)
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
    field = field_named(data, name)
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
    labels = [calendar.month_name[v] if by == "month" else str(v) for v in data[by].values]
    shown = [
        Panel(label, part, field._replace(limits=limits))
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
    width = 11 if columns > 1 else 7
    shape = (rows, columns) if axes is None else (1, len(shown))
    figure, flat = panels(axes, shape, (width, 4 * rows), sharex=True, sharey=True)
    for index, (ax, (title, data, field)) in enumerate(zip(flat, shown, strict=False)):
        chart = Chart.of_cells(ax, geometry, x, y, used)
        ax.set_title(plain(title), loc="left")
        values, (thin, caption) = values_of(data, field), thin_cells(data)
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
        if not is_shared or index == min(columns, len(shown)) - 1:
            ax.figure.colorbar(
                mesh,
                cax=ax.inset_axes((1.02, 0, 0.03, 1)),
                label=plain(field.units),
                extend=_ENDS[is_below, is_above],
            )
        if not np.isfinite(values).any():
            say_empty(ax, "Nothing to show")
        elif field.decades and not (values > 0).any():
            say_empty(ax, "Zero everywhere")
        if axes is None:
            ax.label_outer()
    if axes is None:
        for ax in flat[len(shown) :]:
            ax.set_visible(False)
        aspect = np.clip(flat[0].get_data_ratio() * float(flat[0].get_aspect()), 0.25, 0.95)
        figure.set_figheight(
            0.7 + 0.3 * is_shared + rows * (0.45 + (width - 3.3) / columns * aspect)
        )
        figure.supxlabel(caption, size="small")
    return figure
