"""An angle whose degrees, minutes and perhaps seconds each have a column, as one column."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...options import Reading
from ..coordinates import MINUTES
from ..names import Catalogue, name_words
from .cells import Cells, RawTable, degrees

_AXES = {"lon": "EW", "lat": "NS"}
_FRACTIONS = (r"m+|mins?|minutes?", r"secs?|seconds?|s+")
_FACTOR = re.compile(r"(?i)[*×x] ?(1e\d|10\^\d|10+)\b")  # As in "min*1e5".


def with_minutes_added(table: RawTable, reading: Reading) -> tuple[RawTable, Reading]:
    """Fold columns of minutes and seconds into their columns of degrees."""
    for axis, hemispheres in _AXES.items():
        if names := _columns(table, reading, axis):
            whole, *rest = names
            add = partial(_sum, hemispheres, reading.decimal)
            table = table.with_column(whole, add, *names).without(*rest)
            note = "".join(f" + {name!r}" for name in rest)
            table.columns[whole] = {**table.columns[whole], MINUTES: note}
            chosen: Any = {f"{axis}_column": whole}
            reading = replace(reading, **chosen)
    return table, reading


def _columns(table: RawTable, reading: Reading, axis: str) -> list[str]:
    """Find an angle's columns of degrees, minutes and any seconds; none if it has only one."""
    catalogue, chosen = Catalogue(table.columns, reading), getattr(reading, f"{axis}_column")
    if chosen and chosen not in table.columns and "," in chosen:
        return [catalogue.named(name.strip()) for name in chosen.split(",")[:3]]
    order = list(table.columns)
    if not any(_is_fraction(name, _FRACTIONS[0]) for name in order):
        return []
    candidates = (n for n in catalogue.candidates(axis) if not _is_fraction(n, _FRACTIONS[0]))
    # "Lat_S" may be degrees south, so the column that comes first is taken for the degrees.
    found = sorted((name for name in candidates if _is_whole(table, name)), key=order.index)[:1]
    for fraction in _FRACTIONS if found else ():
        following = order[order.index(found[-1]) + 1 :]
        others = following + [name for name in order if name not in (*found, *following)]
        named = [name for name in others if name.lower()[:3] == axis]
        bare = [name for name in following[:1] if len(name_words(name.partition("#")[0])) == 1]
        if not (column := next((n for n in named + bare if _is_fraction(n, fraction)), None)):
            break
        found.append(column)
    return found if len(found) > 1 else []


def _is_fraction(name: str, spelling: str) -> bool:
    return any(re.fullmatch(rf"(lat|long?)?(itude)?({spelling})", w) for w in name_words(name))


def _is_whole(table: RawTable, name: str) -> bool:
    head = table.head([name]).get(name)
    return head is not None and head.all_match(r"^\D*\d+([.,]0*)?\D*$")


def _sum(hemispheres: str, decimal: str | None, *parts: Cells) -> pa.Array:
    """Add up an angle's parts. Its sign or letter may be on any of them, and -0 is negative."""
    values = [degrees(cells, hemispheres, decimal) / _factor(cells.name) for cells in parts]
    known = np.abs(values[0]) < 999
    for k, (cells, part) in enumerate(zip(parts, values, strict=True)):
        wrong = (k > 0) & (np.abs(part) > 60) | (k < len(parts) - 1) & (np.abs(part) % 1 > 0)
        if (wrong := wrong & known).any():
            cells.refuse(
                int(np.argmax(wrong)),
                f"so {' and '.join(repr(one.name) for one in parts)} are not the degrees and "
                "minutes of one angle. Correct the cell, or rename the column.",
            )
    size = sum(np.abs(part) / 60**k for k, part in enumerate(values))
    is_negative = np.signbit(values[0]) | np.any(np.array(values) < 0, axis=0)
    return pa.array(np.where(known, np.where(is_negative, -size, size), np.nan))


def _factor(name: str) -> float:
    return float(match[1].replace("10^", "1e")) if (match := _FACTOR.search(name)) else 1.0
