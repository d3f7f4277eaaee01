"""A look at the columns that were not chosen, so that none that matters goes unused in silence."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..core.tables import Array
from .names import Catalogue, is_named_for

# Gives the first values of a column, or None if it has not one for each fix.
Peek = Callable[[str], Array | None]

WARNING = "warning"  # The role that holds the doubts about a reading.
OF_A_PLACE = {"position", "pos", "location", "loc", "gps", "gnss", "fix"}
_OF_A_TIME = {"time", "date", "datetime", "timestamp", "juld", "datenum"}
_NO_TRACK = re.compile(
    r"err.*|var.*|std.*|sd|sigma|uncert.*|acc.*|qc|flags?|qual.*|status|hem.*|dir.*|ref|min|max|"
    r"bounds|bnds|deploy.*|launch.*|release.*|start|end|residual|vel.*|speed|since|to|age|diff|gap"
)
_SAME_PLACE = 0.01  # Degrees, or km on a plane.


def doubts(catalogue: Catalogue, x: str, times: list[str], peek: Peek, is_chosen: bool) -> str:
    """Name any other position, unless this one `is_chosen`, and any time that may be its own."""
    said, others = [], _other_positions(catalogue, x, peek)
    if others and not is_chosen:
        twice = any("#column" in name for name in others)
        said.append(
            f"Only the positions in {x!r} were read, and not those in {_listed(others)}"
            f"{', which stand side by side under the same name' * twice}. If they are other "
            "drifters or better fixes, read each with `Reading(lon_column=...)` and "
            "`Reading(lat_column=...)`. To keep to these, name them."
        )
    if catalogue.reading.time_column or set(times) & set(catalogue.marked_alike):
        return " ".join(said)
    marks = [set(mark) for name in others if (mark := catalogue.mark(name, "lon", "x"))]
    rivals = [
        name
        for name, terms in _possible(catalogue).items()
        if name not in times
        and terms & _OF_A_TIME
        and (others or terms & OF_A_PLACE)
        and not any(mark <= terms for mark in marks)
        and _differs(peek(name), peek(times[0]), 0)
    ]
    if rivals:
        said.append(
            f"The positions were given the time in {times[0]!r}, not that in {_listed(rivals)}. "
            "Say which is theirs with `Reading(time_column=...)`."
        )
    return " ".join(said)


def _possible(catalogue: Catalogue) -> dict[str, set[str]]:
    """The words of each column that is no error, limit or other such thing."""
    terms = {name: set(catalogue.terms(name)) for name in catalogue.attrs}
    return {name: own for name, own in terms.items() if not any(map(_NO_TRACK.fullmatch, own))}


def _other_positions(catalogue: Catalogue, x: str, peek: Peek) -> list[str]:
    east, north = ("x", "y") if is_named_for(x, "x") else ("lon", "lat")
    possible = _possible(catalogue)
    marks = [mark for name in possible if (mark := catalogue.mark(name, north)) is not None]
    return [
        name
        for name in possible
        if name != x
        and (
            catalogue.mark(name, east) in marks
            or catalogue.attrs[name].get("standard_name") == "longitude"
        )
        and _differs(peek(name), peek(x), _SAME_PLACE)
    ]


def _differs(other: Array | None, used: Array | None, tolerance: float) -> bool:
    """Whether a column is no copy of the used one, and does not stand still."""
    if other is None or used is None or other.shape != used.shape:
        return other is not None
    filled = pd.Series(other).replace("", None).dropna()
    if filled.nunique() < min(len(filled), len(np.unique(used))) / 10:
        return False
    miss = np.subtract(*(pd.to_numeric(each, "coerce").astype(float) for each in (other, used)))
    is_near = np.minimum(abs(miss), abs(abs(miss) - 360)) <= tolerance
    return bool(np.mean(is_near | (other.astype(str) == used.astype(str))) < 0.5)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:10])) + ", ..." * (len(names) > 10)
