"""Which of a table's columns make up its time."""

import contextlib
import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ....errors import DriftscaleError
from ...names import Catalogue, Roles, is_named_for, simplify
from ..cells import Cells, RawTable

OF_DAY = {"hour": 3600, "minute": 60, "second": 1}
DATE_PARTS = ("year", "month", "day", "yearday")
_ROLES = ("time", "date", "clock", "fix_yearday", "zone", *DATE_PARTS, *OF_DAY)
_AROUND_A_PART = re.compile(
    r"^(gps|fix|obs|observation|position|sample|reading)|of(the)?(day|hour|minute)$"
)
_COMPACT_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$"
HALF_OF_DAY, _FEW_ROWS = r"(?i)^[ap]\.?m\.?$", 100
_MONTH_OR_MINUTE = ("mm", "mn")
_DATE = (
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|\pL{3,9})[-/. ]\d{2,4}|\pL{3,9} \d\d?,? \d{4})"
)
_NO_TIME_OF_DAY = r"^[^:]*([T ]00:00(:00)?(\.0+)?)?$"
# A spreadsheet may put a time of day on its own day 0.
CLOCK = r"^(?:(?:1899-12-3\d|1900-01-01)[T ])?(\d\d?:\d\d[^/]*)$"


def time_columns(table: RawTable, catalogue: Catalogue) -> Roles:
    """The column of each role: a whole `time`, or parts, perhaps with a `clock` and a `zone`."""
    found = _by_name(catalogue)
    if chosen := catalogue.reading.time_column:
        roles = _chosen(table, catalogue, chosen, found)
    else:
        roles = _usual(table, catalogue, found)
    roles |= _only(found, "zone")
    # A twelve-hour clock may have its AM or PM in a column of any name.
    others = [name for name in table.columns if name not in (catalogue.position() or ())]
    for name, cells in table.head(others, _FEW_ROWS).items():
        if cells.is_text and pc.any(pc.match_substring_regex(cells.text(), HALF_OF_DAY)).as_py():
            roles.setdefault("half", name)
    return roles


def redundant_columns(catalogue: Catalogue, used: Roles) -> Roles:
    """Other columns that give the date too, against which it can be checked."""
    found = _by_name(catalogue)
    if catalogue.reading.time_column or "year" not in found:
        return {}
    for roles in (("month", "day"), ("yearday",)):
        if all(role in found and role not in used for role in roles):
            return {role: found[role] for role in ("year", *roles)}
    return {}


def _by_name(catalogue: Catalogue) -> Roles:
    catalogue = Catalogue(catalogue.attrs, replace(catalogue.reading, time_column=None))
    found = {role: name for role in _ROLES if (name := catalogue.find(role))}
    order = list(catalogue.attrs)
    for name in order:  # As in "GPS_Hour" or "hour of day".
        core = _AROUND_A_PART.sub("", simplify(name))
        if role := next(
            (role for role in (*DATE_PARTS, *OF_DAY) if is_named_for(core, role)), None
        ):
            found.setdefault(role, name)
    for name in (name for name in order if simplify(name) in _MONTH_OR_MINUTE):
        after_hour = "hour" in found and order.index(name) == order.index(found["hour"]) + 1
        found.setdefault("minute" if after_hour or "month" in found else "month", name)
    return found


def _chosen(table: RawTable, catalogue: Catalogue, chosen: str, found: Roles) -> Roles:
    if chosen not in catalogue.attrs and "," in chosen:
        names = [catalogue.named(name.strip()) for name in chosen.split(",")]
        roles = ("time", "clock") if len(names) == 2 else ("year", "month", "day", *OF_DAY)
        return dict(zip(roles, names, strict=False))
    name = catalogue.named(chosen)
    if not catalogue.reading.time_units and (
        is_named_for(name, "yearday") or is_named_for(name, "fix_yearday")
    ):
        return {"yearday": name} | _only(found, "year")
    if not catalogue.reading.time_units and name == found.get("day") and "month" in found:
        return _only(found, "year", "month", "day")
    kind = _kinds(table, [name]).get(name)
    if kind == "clock" and (day := _by_content(table, "date", name)):
        return {"time": day, "clock": name}
    if kind == "date":
        # Of several times of day the user has named none, so the date stands alone.
        with contextlib.suppress(DriftscaleError):
            return {"time": name} | _clock_by_content(table, name)
    return {"time": name}


def _usual(table: RawTable, catalogue: Catalogue, found: Roles) -> Roles:
    # "Time" may hold whole dates or times of day, and "Date" may hold the time too.
    head = table.head(list(dict.fromkeys(_only(found, "time", "date", "clock").values())))
    has_date = bool({"date", "day", "yearday"} & set(found))
    of_day = _only(found, *OF_DAY) if "hour" in found else {}
    if (clock := head.get(found.get("clock", ""))) is not None:
        if clock.all_match(CLOCK) or (has_date and clock.all_match(r"^\d{1,6}(\.0*)?$")):
            of_day = {"clock": clock.name}
        elif (
            has_date
            and not of_day
            and clock.all_match(r"^([01]?\d|2[0-4])([.,]\d*)?$")
            and not clock.all_match(r"^0")
        ):
            of_day = {"hour": clock.name}
    whole = next(
        (
            found[role]
            for role in ("time", "date")
            if role in found and found[role] not in of_day.values()
        ),
        None,
    )
    if whole is None:
        for parts in (("month", "day"), ("yearday",)):
            if set(parts) <= set(found):
                roles = _only(found, "year", *parts, *(["fix_yearday"] if len(parts) == 1 else []))
                return roles | (of_day or _clock_by_content(table, ""))
        whole = (
            _by_content(table, "whole", "")
            or _by_content(table, "date", "")
            or found.get("time")
            or catalogue.find("t")
        )
    if whole is None:
        raise DriftscaleError(
            f"no time among {catalogue.listed()}. Name it with `Reading(time_column=...)`, or its "
            "parts as in `Reading(time_column='DATE,TIME')` or `Reading(time_column='Y,M,D,H')`."
        )
    kind = _kinds(table, [whole]).get(whole)
    if kind == "clock" and (date := _by_content(table, "date", whole)):
        return {"time": date, "clock": whole}
    is_date = kind == "date" or (
        whole == found.get("date") and whole in head and head[whole].all_match(_NO_TIME_OF_DAY)
    )
    return {"time": whole} | ((of_day or _clock_by_content(table, whole)) if is_date else {})


def _only(found: Roles, *roles: str) -> Roles:
    return {role: found[role] for role in roles if role in found}


def _clock_by_content(table: RawTable, date: str) -> Roles:
    return {"clock": clock} if (clock := _by_content(table, "clock", date)) else {}


def _by_content(table: RawTable, kind: str, other: str) -> str | None:
    """Find the one column that looks like this `kind`, and is not the same throughout."""
    kinds = _kinds(
        table,
        [name for name in table.columns if name != other and not is_named_for(name, "drogue_lost")],
    )
    names = [name for name in kinds if kinds[name] == kind]
    if len(names) > 1:
        head = table.head(names)
        names = [name for name in names if len(head[name].values.unique()) > 1] or names
    if len(names) > 1:
        raise DriftscaleError(
            f"{' and '.join(map(repr, names[:4]))} could each give the time of a fix. Name the "
            "column with `Reading(time_column=...)`, or a date and a time of day with "
            "`Reading(time_column='DATE,TIME')`."
        )
    return next(iter(names), None)


def _kinds(table: RawTable, names: list[str]) -> dict[str, str]:
    """Find the columns whose first cells are all a "date", a "clock" or a "whole" time."""
    return {name: kind for name, cells in table.head(names).items() if (kind := _kind(cells))}


def _kind(cells: Cells) -> str | None:
    if "date" in cells.name.lower() and cells.all_match(_COMPACT_DATE):
        return "date"
    if "time" in cells.name.lower() and cells.all_match(r"^([01]\d|2[0-3])([0-5]\d){1,2}$"):
        return "clock"
    if not (cells.is_text or pa.types.is_temporal(cells.values.type)):
        return None
    if cells.all_match(CLOCK):
        return "clock"
    if not cells.all_match(f"^{_DATE}"):
        return None
    return "date" if cells.all_match(rf"^{_DATE}([T ]00:00(:00)?(\.0+)?)?$") else "whole"
