"""The epoch and the calendar of a time whose own units do not give them."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...errors import DriftscaleError
from ...progress import log
from ...storage import times
from ...storage.variables import load
from ..names import Attributes, Catalogue
from .packing import values_of

_CALENDARS = ("calendar", "calendar_type", "time_calendar")
_OF_TIME = re.compile("(?!.*(creat|modif|issu|update)).*(time|date|epoch)")
_EPOCH = re.compile(r"origin|epoch|time_?(origin|epoch|ref\w*|base|zero)|(ref|base)\w*(date|time)")
_SINCE = re.compile(
    r"(?i)\b(?:since|relative to) (\d[-\d/: .T]*\d( ?(Z|UTC))?|\d\d?[- ][a-z]{3}.*\d)"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_SPELT_OUT = re.compile(rf"(?i)^(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d{{4}}):?")


def with_epoch_and_calendar(name: str, attrs: Attributes, file_attrs: Attributes) -> Attributes:
    """A time's attributes as CF would have them, where Ferret and some models use others."""
    both = {key.lower(): str(v).strip() for one in (file_attrs, attrs) for key, v in one.items()}
    if calendar := next((both[k] for k in (*attrs, *both) if k in _CALENDARS), None):
        attrs = {**attrs, "calendar": calendar}
        times.calendar_name(calendar)  # An unknown one is no fault of the epoch's.
    units = str(attrs.get("units", "")).strip()
    if units.lower() not in times.UNIT_LENGTHS:
        return attrs
    # The variable's own attributes come first, and of the file's only those about time.
    keys = [*attrs, *filter(_OF_TIME.match, both)]
    about = {key: both[key] for key in keys if key in both}
    named = [(key, text) for key, text in about.items() if _EPOCH.fullmatch(key)]
    named += [(key, found[1]) for key, text in about.items() if (found := _SINCE.search(text))]
    if not (epoch := next(iter(named), None)):
        if dated := [key for key, text in about.items() if re.match(r"\d{4}-\d\d", text)]:
            log.warning(
                "%r has no epoch, so it counts from 1970. If it counts from %s, %s, say so with "
                "`Reading(time_units=...)`.",
                name,
                dated[0],
                about[dated[0]],
            )
        return attrs
    date = _SPELT_OUT.sub(
        lambda m: f"{m[3]}-{_MONTHS.index(m[2].lower()) + 1:02}-{int(m[1]):02} ",
        re.sub(r"(?i)^.*since ", "", epoch[1]),
    )
    units = f"{units} since {' '.join(date.split())}"
    # Without the year first, the day and the month could be either way round.
    if not (re.match(r"\d{4}", date) and times.are_units(units, attrs.get("calendar"))):
        raise DriftscaleError(
            f"the epoch of {name!r} cannot be read from {epoch[0]}, which is {epoch[1]!r:.60}. "
            "Give it with `Reading(time_units=...)`, such as 'hours since 2020-01-31'."
        )
    return {**attrs, "units": units}


def find_release(
    catalogue: Catalogue, variables: Mapping[str, xr.Variable], time: str, y: str
) -> str | None:
    """The variable of each particle's date of release, if a time with no epoch counts from that."""
    name, clock, position = catalogue.find("release"), variables[time], variables[y]
    if name is None or variables[name].ndim > 1 or variables[name].dims == clock.dims:
        return None
    if variables[name].dtype.kind in "fiuM" and _all_start_together(
        variables[name], clock, position
    ):
        attrs = catalogue.attrs[name]
        if variables[name].dtype.kind == "M" or times.are_units(str(attrs.get("units"))):
            return name
        raise DriftscaleError(
            f"{time!r} counts from each particle's {name!r}, whose units cannot be read. Give that "
            "variable units such as 'days since 1950-01-01' or 'Julian date'."
        )
    log.warning(
        "%r has no epoch, and %r was not taken for one. If the time counts from each release, add "
        "the two with xarray. Otherwise give its epoch with `Reading(time_units=...)`.",
        time,
        name,
    )
    return None


def _all_start_together(release: xr.Variable, time: xr.Variable, position: xr.Variable) -> bool:
    """Whether the late releases are under way at the first step, as they are if time is an age."""
    if release.size == 1:
        return True
    if position.ndim != 2 or release.dims[0] not in position.dims:
        return False
    first = {dim: 0 for dim in position.dims if dim not in release.dims}
    dates = load(release)
    late = dates > np.nanmin(dates)
    is_placed = np.isfinite(values_of(position.isel(first)))
    starts = np.broadcast_to(load(time.isel(first, missing_dims="ignore")), late.shape)[is_placed]
    return len(np.unique(starts)) == 1 and is_placed[late].sum() >= late.sum() / 2
