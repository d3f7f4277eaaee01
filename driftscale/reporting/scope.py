"""What a figure of a climatology holds: the selections that it must obey, and the words for it."""

import calendar
import json
import textwrap
from collections.abc import Sequence

import xarray as xr

from ..errors import DriftscaleError
from ..options import EDDY_CLASSES, GROUPINGS
from ..storage.attributes import AXIS_SIZES, DATES, FDR_LIMIT, WEIGHTS
from .maps.projection import degrees, longitude_range

PLACE = ("lon", "lat", "x", "y")
# A variable that has each dimension until that is selected from, where the bounds do not serve.
_SPANNING = {
    "ridge_class": ("rv_count_by_class", "occurrence_by_class"),
    "season": ("rv_count_by_season",),
    "sense": ("vortex_days", "lifetime_count"),
}
_SAID = ("false discovery rate", "none")  # Filters that a caption has covered already.
_OF_ANY_ATLAS = f"classes {', '.join(EDDY_CLASSES)}"
_LONGEST_FILTERS = 200  # Characters. A selection may list thousands of ids.


def selected(data: xr.Dataset) -> set[str]:
    """The dimensions that have been cut since a climatology was made, but for groups of times."""
    # Earlier releases recorded no sizes, but these were the least that they gave.
    usual = {"ridge_class": 4, "band": 7 if "lat" in data.coords else 5}
    usual |= {} if "season" in data.coords else {"season": 4}
    sizes = json.loads(data.attrs[AXIS_SIZES]) if AXIS_SIZES in data.attrs else usual
    return {
        dim
        for dim, size in sizes.items()
        for name in _SPANNING.get(dim, (f"{dim}_bounds",))
        if name in data.variables and data[name].sizes.get(dim, 0) < size
    }


def require_whole(data: xr.Dataset, obeyed: Sequence[str] = ()) -> None:
    """Refuse a climatology that has been cut in a way that a figure would not show."""
    if ignored := sorted(selected(data) - set(obeyed)):
        raise DriftscaleError(
            f"This figure cannot obey a selection by {' and '.join(ignored)} from a finished "
            "climatology. Draw the whole of it, or make one of just those ridges with "
            "`driftscale.climatology` and `filters=Filters(...)`."
        )


def band_in_words(data: xr.Dataset) -> str:
    """Name the one band of latitude, or of y, that has been selected."""
    low, high = data["band_bounds"].values.ravel()
    if data["band"].attrs["units"] == "km":
        return f"y from {low:,.4g} to {high:,.4g} km"
    return f"{degrees(low, 'NS')} to {degrees(high, 'NS')}"


def in_words(data: xr.Dataset, classes: str, is_weighted: bool = False) -> str:
    """Say which `classes`, rate, region and dates count. Ridges may be weighted by probability."""
    limit, filters = data.attrs.get(FDR_LIMIT), data.attrs.get("filters", "none")
    if is_weighted:
        rate = data.attrs.get(WEIGHTS, "each weighted by its probability")
    else:
        rate = (
            f"with a false discovery rate of at most {limit:g}" if limit else "significant or not"
        )
    steps = [step for step in filters.split("; ") if not step.startswith(_SAID)]
    if "rv_count" not in data and _OF_ANY_ATLAS in steps:
        steps.remove(_OF_ANY_ATLAS)
    filters = textwrap.shorten("; ".join(steps), _LONGEST_FILTERS)
    where = f"{_region(data)}; {_dates(data)}."
    return f"{classes}, {rate}. {where}" + bool(filters) * f" Only {filters}."


def _region(data: xr.Dataset) -> str:
    if "band" in selected(data) and data["band"].size == 1:
        return band_in_words(data)
    names = [name for name in PLACE if name in data.variables]
    if len(names) != 2:
        return "Anywhere"
    if "obs" in data.dims:  # An atlas.
        x, y = (data[name].values for name in names)
    else:
        used = data["drifter_days" if "drifter_days" in data else "eddy_count"] > 0
        x, y = (
            data[f"{name}_bounds"].values[used.any(set(used.dims) - {name}).values].ravel()
            for name in names
        )
    if not len(x):
        return "Nowhere"
    if "x" in names:
        return ", ".join(
            f"{name} from {own.min():,.4g} to {own.max():,.4g} km"
            for name, own in (("x", x), ("y", y))
        )
    west, width = longitude_range(x)
    around = f"{degrees(west, 'EW')} to {degrees(west + width, 'EW')}"
    between = f"{degrees(max(y.min(), -90), 'NS')} to {degrees(min(y.max(), 90), 'NS')}"
    return f"{between}, {'all longitudes' if width > 330 else around}"


def _dates(data: xr.Dataset) -> str:
    dates = "all times"
    if DATES[0] in data.attrs:
        dates = " to ".join(data.attrs[name].partition("T")[0] for name in DATES)
    labels = [(by, data[by].item()) for by in GROUPINGS if by in data.coords and not data[by].ndim]
    labels += [("season", data["season_name"].item())] if _is_one_season(data) else []
    own = (calendar.month_name[label] if by == "month" else label for by, label in labels)
    return "".join(f"{label} alone, of " for label in own) + dates


def _is_one_season(data: xr.Dataset) -> bool:
    return "season" in selected(data) and "season_name" in data and data["season_name"].size == 1
