"""How an input would be read, in words."""

import numpy as np

from ..core.ragged import owners
from ..core.tracks import MICROSECONDS_PER_HOUR, NO_TIME, Tracks
from ..readers.coordinates import AS_OPTION
from ..readers.preview import Preview
from ..storage.schema import tally
from ..storage.times import to_iso
from .text import Lines, aligned, cleaning_lines

_FIRST_FIXES = 3
_EVEN = 1.1  # The longest interval over the shortest.


def describe_preview(found: Preview) -> str:
    """Say how an input would be read, in aligned lines under a heading."""
    roles = dict(found.roles)
    del roles[AS_OPTION]
    heading = f"{found.name}: {roles.pop('format')}"
    lines: Lines = []
    if found.files > 1:
        lines += [("Files", f"{found.files:,}, of which this is the first with fixes")]
    if any(found.parts):
        names = ", ".join(map(repr, found.parts[:10])) + (", ..." if len(found.parts) > 10 else "")
        lines += [("Parts", f"{names}; what follows is of the first" if found.parts[1:] else names)]
    lines += [(role.capitalize(), text) for role, text in roles.items()]
    lines += [("" if k else "First fixes", fix) for k, fix in enumerate(_first_fixes(found))]
    lines += [("Sampling", _sampling(found.raw))]
    if not found.is_whole:
        lines += [("Looked at", f"only the first {len(found.raw.samples['time']):,} fixes")]
    return aligned(heading, lines + cleaning_lines(tally(found.cleaned)["totals"]))


def _first_fixes(found: Preview) -> list[str]:
    """List the first fixes as they were understood: in UTC, and in degrees or km."""
    rows, fixes = found.raw
    shown = np.flatnonzero((np.abs(fixes["time"] / 1e6) < 2.5e11) & (np.abs(fixes["y"]) < 1e20))[
        :_FIRST_FIXES
    ]
    ids = rows["id"][np.searchsorted(np.cumsum(rows["rowsize"]), shown, "right")]
    times = to_iso(fixes["time"][shown], found.layout.calendar)
    form = (
        "lon {:.5f}°E  lat {:.5f}°N"
        if found.layout.geometry.spherical
        else "x {:.6g} km  y {:.6g} km"
    )
    return [
        f"{label}  {time}  {form.format(fixes['x'][k], fixes['y'][k])}"
        for label, time, k in zip(ids, times, shown, strict=True)
    ]


def _sampling(raw: Tracks) -> str:
    known = raw.samples["time"] != NO_TIME
    row = owners(raw.rows["rowsize"])[known]
    time = raw.samples["time"][known]
    order = np.lexsort((time, row))
    hours = np.diff(time[order])[np.diff(row[order]) == 0] / MICROSECONDS_PER_HOUR
    if not (hours > 0).any():
        return "no trajectory has two times"
    hours = np.sort(hours[hours > 0])
    if hours[-1] < _EVEN * hours[0]:
        return f"every {np.median(hours):.3g} hours"
    # Most fixes may come in bursts, while most of the time passes between those.
    by_time = hours[np.searchsorted(np.cumsum(hours), hours.sum() / 2)]
    return (
        f"every {hours.mean():.3g} hours on average; half of the intervals are up to "
        f"{np.median(hours):.3g} hours, half of the time passes in those of {by_time:.3g} or more, "
        f"and the longest is {hours[-1]:,.5g}"
    )
