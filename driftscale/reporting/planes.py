"""What both the figures and the page draw on a climatology's planes of radius and speed."""

import json
import math

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from ..climatologies.blindness import PERIOD, VISIBLE
from ..climatologies.medians import DRIFTERS
from ..climatologies.vortices import DAYS, EAST, LOOP_DAYS, NORTHEAST
from ..core.geometry import Geometry
from ..core.ragged import runs
from ..core.tables import Floats
from ..core.wavelets.morse import upper_flank
from ..options import Settings
from . import scope
from .fields import bin_edges, with_interval
from .text import plural

LABELS = {
    "radius": "Radius R (km)",
    "speed": "Speed |V| (m s⁻¹)",
    "rossby_number": "Rossby number |2V/Rf|",
}
PERIODS = (0.1, 0.3, 1, 3, 10, 30, 100, 300)  # Days.
GREATEST_BAR = 0.025  # Of ρ². A bar shows its own error, so it may be larger than a cell's.
WEAK = "Orbits that are weak beside the currents are mostly missed, wherever they lie."

_USUAL_VIEW = {"radius": (1, 300), "speed": (0.02, 2), "rossby_number": (0.02, 3)}
_WIDEST_ELONGATION = 0.1  # Of the intervals that are drawn.


def view_of(data: xr.Dataset, name: str) -> tuple[float, float]:
    """The limits of an axis, which are the same for most seas but widen to hold any data."""
    shares, edges = data[f"{name}_distribution_by_sense"].values, bin_edges(data, f"vortex_{name}")
    used, (low, high) = np.flatnonzero((shares > 0.003).any(axis=0)), _USUAL_VIEW[name]
    return (min(low, edges[used[0]]), max(high, edges[used[-1] + 1])) if len(used) else (low, high)


def speed_of(radius: Floats, period: float) -> Floats:
    """The m/s of orbits with these radii in km, and this period in days."""
    return 2 * np.pi * radius / period / 86.4


def counts_in_words(data: xr.Dataset, sense: int) -> str:
    """Say how much one sense's plane rests on."""
    drifters = plural(int(data[f"{DRIFTERS}_by_sense"][sense]), "drifter")
    return f"{plural(round(float(data[DAYS][sense].sum())), 'day')}, {drifters}"


def outside_in_words(data: xr.Dataset) -> str:
    """Own up to any time that lies beyond the bins."""
    shares = [
        data[f"{name}_distribution_by_sense"].values.sum(axis=-1) for name in ("radius", "speed")
    ]
    missing = 1 - np.nanmin([1, *np.ravel(shares)])
    return (
        f" Up to {missing:.0%} of a sense's time lies beyond the bins." if missing > 0.005 else ""
    )


def blind_periods(data: xr.Dataset, sense: int) -> list[tuple[float, float]]:
    """The ranges of period, in days, that could not be seen for most of the time."""
    if VISIBLE not in data:
        return []
    edges = bin_edges(data, PERIOD).tolist()
    return [(edges[a], edges[b]) for a, b in runs(~(data[VISIBLE].values[sense] >= 0.5))]


def share_of_vortices(data: xr.Dataset, sense: int) -> Floats:
    """Of the loops about each bin, the share that is no chance or wind. NaN where they are few."""
    sure, tried = (
        gaussian_filter(data[name].values[sense], 1, mode="constant") for name in (DAYS, LOOP_DAYS)
    )
    return np.where(tried < 0.003 * tried.max(), np.nan, sure / np.maximum(tried, 1e-30))


def elongations(data: xr.Dataset) -> tuple[Floats, dict[str, Floats]]:
    """The edges of some zones, and there each component of the elongation, with its interval."""
    rows = next((name for name in ("lat", "y") if name in data.dims), "band")
    meanings = {
        EAST: "east–west (+) or north–south (−)",
        NORTHEAST: "north-east (+) or north-west (−)",
    }
    components = {}
    for name, label in meanings.items():
        own = with_interval(data, f"overall_{name}_by_band" if rows == "band" else f"zonal_{name}")
        components[label] = np.where(own[2] - own[1] < _WIDEST_ELONGATION, own, np.nan)
    return bin_edges(data, rows), components


def classes_in_words(data: xr.Dataset, end: str) -> str:
    """Say what share of the points each class has, as far as the climatology tells."""
    name = "rv_count_by_class" if end in ("", "_by_class") else "rv_count_by_group"
    if (
        name not in data
        or "class_name" not in data
        or (name.endswith("group") and {"month", "year"} & set(data.coords))
    ):
        return "Ridges of one class" if end == "_by_class" else "Ridges of any class"
    counts = np.atleast_1d(data[name].sum(set(data[name].dims) - {"ridge_class"}).values)
    shares = (
        f"{count / counts.sum():.0%} {label.replace('_', '-')}"
        for label, count in zip(np.atleast_1d(data["class_name"].values), counts, strict=True)
        if count
    )
    return f"Points of ridges, ends included ({', '.join(shares) or 'none'})"


def cutoffs(data: xr.Dataset) -> tuple[float, float, float | None]:
    """The lowest and the highest frequency that was searched, in rad/s, at a typical |f|."""
    settings = Settings(**json.loads(data.attrs["settings"]))
    f = data.attrs.get("typical_coriolis")
    if "band" in scope.selected(data) and "lat" in data.dims:
        f = float(np.abs(Geometry().coriolis(data["band_bounds"].values)).mean())
    (shortest, longest) = data.attrs.get("time_step_range", (math.nan, math.nan))
    highest = (
        math.pi / upper_flank(settings.nyquist_limit, settings.beta, settings.gamma) / shortest
    )
    lowest = (
        2 * math.pi / settings.longest_period / longest if settings.longest_period else math.nan
    )
    if settings.band and f:
        lowest = np.fmax(lowest, settings.band[0] * f)
        highest = np.fmin(highest, settings.band[1] * f)
    return lowest, highest, f
