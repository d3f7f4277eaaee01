"""The page's charts of its climatology, as numbers that `scripts/charts.js` draws at any size.

A chart has a `title`, and an `x` and a `y` axis. On them it may have `cells` with their colours,
`series` of values with intervals, labelled `lines`, `hatched` areas and a `median`. The values of
cells go as (x, y).
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from ...climatologies.vortices import DAYS, ELLIPTICITY
from ...core.tables import Floats
from ...options import EDDY_CLASSES
from .. import planes
from ..fields import GROUPS, bin_edges, knows_shape, limits_of, with_interval

Chart = dict[str, Any]

_FEWEST_BINS = 5
_SIZES = ("radius", "speed")
_ASPECT = "Aspect b/a"
_SOLID_BODY = 0.4  # Of |f|, as in the paper.


def sizes(data: xr.Dataset, counts: tuple[int, int]) -> list[Chart]:
    """The time on the logarithmic plane, for each sense that has eddies."""
    if DAYS not in data:
        return []
    edges = [bin_edges(data, f"vortex_{name}") for name in _SIZES]
    ends, highest, charts = edges[0][[0, -1]], float(data[DAYS].max()), []
    for sense, kind in enumerate(EDDY_CLASSES):
        if not (counts[sense] and (days := data[DAYS].values[sense]).any()):
            continue
        scale = {"units": "days in each bin", "colormap": "YlGnBu", "log": True}
        cells = _cells(edges, np.where(days > 0, days, np.nan), (highest / 300, highest), scale)
        cells |= {
            "faintest": highest / 900,
            "doubtful": planes.share_of_vortices(data, sense) < 0.5,
        }
        blind = [
            [*_along(ends, shortest), *_along(ends[::-1], longest)]
            for shortest, longest in planes.blind_periods(data, sense)
        ]
        median = [float(data[f"overall_{name}_by_sense"][sense]) for name in _SIZES]
        title = f"{kind.capitalize()}s: {planes.counts_in_words(data, sense)}"
        charts.append(_on_plane(data, title) | {"cells": cells, "hatched": blind, "median": median})
    return charts


def shapes(data: xr.Dataset) -> list[Chart]:
    """The aspect and the direction of the orbits, unless those charts would be nearly empty."""
    name = f"{ELLIPTICITY}_by_radius_and_speed"
    if name not in data or (known := knows_shape(data, name)).sum() < _FEWEST_BINS:
        return []
    field, (value, low, high) = GROUPS["vortices"][-1], with_interval(data, name)
    edges, value = (
        [bin_edges(data, f"coarse_{size}") for size in _SIZES],
        np.where(known, value, np.nan),
    )
    scale = {"units": field.units, "colormap": field.colormap}
    cells = _cells(edges, value, limits_of(value, field), scale) | {"low": low, "high": high}

    def by_sense(name: str, x: Floats, is_joined: bool) -> list[Chart]:
        interval = np.where(
            knows_shape(data, name, planes.GREATEST_BAR), with_interval(data, name), np.nan
        )
        return [
            _series(f"{kind}s", kind, x, interval[:, sense], is_joined)
            for sense, kind in enumerate(EDDY_CLASSES)
        ]

    is_sphere = data["band"].attrs["units"] != "km"
    north = {"label": "Latitude (°N)" if is_sphere else "y (km)"}
    by_radius = by_sense(f"{ELLIPTICITY}_by_sense_and_radius", data["coarse_radius"].values, True)
    by_band = by_sense(f"overall_{ELLIPTICITY}_by_sense_and_band", data["band"].values, False)
    zones, components = planes.elongations(data)
    directions = [
        _series(label, colour, (zones[1:] + zones[:-1]) / 2, interval, True)
        for (label, interval), colour in zip(components.items(), ("ink", "other"), strict=True)
    ]
    aspect = {"label": _ASPECT, "includes": [0.55, 1]}
    return [
        _on_plane(data, "Shape by radius and speed") | {"cells": cells},
        {"title": "Shape by radius", "x": _axis(data, "radius"), "y": aspect, "series": by_radius},
        {
            "title": "Shape by band of latitude" if is_sphere else "Shape by band",
            "x": north | {"domain": bin_edges(data, "band")[[0, -1]].tolist()},
            "y": aspect,
            "series": by_band,
        },
        {
            "title": "Direction of the long axis",
            "x": north | {"domain": zones[[0, -1]].tolist()},
            "y": {"label": "Mean elongation (a − b)/(a + b)", "includes": [0]},
            "series": directions,
            "lines": [{"points": [[float(edge), 0] for edge in zones[[0, -1]]]}],
        },
    ]


def oscillations(data: xr.Dataset) -> list[Chart]:
    """The paper's plane: the counts of ridge points, and their median eccentricities."""
    count = data["rv_count"].values
    if not count.any():
        return []
    radius, velocity = bin_edges(data, "radius"), bin_edges(data, "velocity")
    (lowest, highest, f), widest = planes.cutoffs(data), float(radius[-1])
    frequencies = [
        (highest, "cutoff"),
        (lowest, "cutoff"),
        (_SOLID_BODY * (f or math.nan), f"{_SOLID_BODY} |f|"),
    ]
    axes = {
        "x": {"label": "Radius R (km)", "domain": [0, widest]},
        "y": {
            "label": "Velocity V (m s⁻¹), cyclonic positive",
            "domain": velocity[[0, -1]].tolist(),
        },
        "lines": [
            {
                "points": [[0, 0], [widest, sign * frequency * widest * 1e3]],
                "label": label * (sign > 0),
            }
            for frequency, label in frequencies
            for sign in (1, -1)
            if math.isfinite(frequency)
        ],
    }
    counting: Chart = {"units": "ridge points", "colormap": "viridis", "log": True}
    eccentric: Chart = {"units": "median ε", "colormap": "plasma"}
    fields = {
        "Counts": (np.where(count > 0, count, np.nan), (1, max(count.max(), 10)), counting),
        "Eccentricity of points": (data["median_eccentricity"].values, (0, 1), eccentric),
        "Coherent eccentricity": (data["median_coherent_eccentricity"].values, (0, 1), eccentric),
    }
    return [
        axes | {"title": title, "cells": _cells([radius, velocity], *own)}
        for title, own in fields.items()
    ]


def _axis(data: xr.Dataset, name: str) -> Chart:
    return {
        "label": planes.LABELS[name],
        "domain": [*map(float, planes.view_of(data, name))],
        "log": True,
    }


def _on_plane(data: xr.Dataset, title: str) -> Chart:
    """The logarithmic plane, with its lines of constant period."""
    x, y = (_axis(data, name) for name in _SIZES)
    lines = [
        {"points": _along(np.array(x["domain"]), period), "label": f"{period:g} d"}
        for period in planes.PERIODS
    ]
    return {"title": title, "x": x, "y": y, "lines": lines}


def _along(radii: Floats, period: float) -> list[list[float]]:
    return np.column_stack([radii, planes.speed_of(radii, period)]).tolist()


def _cells(edges: list[Floats], values: Floats, limits: tuple[float, float], scale: Chart) -> Chart:
    return {
        "x": edges[0],
        "y": edges[1],
        "values": values,
        "limits": [*map(float, limits)],
        **scale,
    }


def _series(name: str, colour: str, x: Floats, interval: Floats, is_joined: bool) -> Chart:
    values = dict(zip(("values", "low", "high"), interval, strict=True))
    return {"name": name, "colour": colour, "x": x.astype(float), "joined": is_joined, **values}
