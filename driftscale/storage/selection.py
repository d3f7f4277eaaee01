"""A selection turned into masks over ids and samples."""

from collections.abc import Iterable

import numpy as np

from ..core.tables import Array, Mask, Samples
from ..core.tracks import DROGUE_OFF, DROGUE_ON, NO_TIME
from ..errors import DriftscaleError
from ..options import Selection
from .layout import Layout
from .times import from_iso, months


def select_ids(ids: Array, selection: Selection) -> Mask:
    """Which of `ids` are wanted. Compared as text, since that is all a command line has."""
    if selection.ids is None:
        return np.ones(len(ids), bool)
    return np.isin(ids.astype(str), [str(wanted) for wanted in selection.ids])


def require_ids(ids: Array, selection: Selection, where: object) -> None:
    """Refuse ids that the input does not have."""
    if selection.ids is not None:
        absent = np.setdiff1d([str(wanted) for wanted in selection.ids], ids.astype(str))
        if len(absent):
            raise DriftscaleError(
                f"{where} has no trajectory {', '.join(absent[:10])}. "
                f"Its ids begin {', '.join(map(str, ids[:3]))}: check `Selection(ids=...)`."
            )


class SampleFilter:
    """The tests of time, place and drogue. Each can run as soon as its variable is read."""

    def __init__(self, selection: Selection, layout: Layout) -> None:
        self._selection, self._spherical = selection, layout.geometry.spherical
        self._calendar, self._area = layout.calendar, None
        self._start = (
            None if selection.start is None else from_iso(selection.start, layout.calendar)
        )
        self._end = (
            None if selection.end is None else from_iso(selection.end, layout.calendar, True)
        )
        if selection.drogue and "drogue_status" not in layout.carried:
            raise DriftscaleError(
                "The input has no drogue status to select by. Leave out `Selection(drogue=...)`."
            )
        if selection.months and not layout.dated:
            raise DriftscaleError(
                "The input's times have no epoch, and so no months. Leave out "
                "`Selection(months=...)`, or read it with `Reading(time_units=...)` that name one."
            )
        if selection.polygon:
            from .area import Area  # Most jobs can do without importing shapely.

            self._area = Area(selection.polygon, self._spherical)

    @property
    def box(self) -> tuple[float, ...] | None:
        """A region that holds all that is selected, or None if that may lie anywhere."""
        return self._selection.region or (self._area.box() if self._area else None)

    @property
    def is_active(self) -> bool:
        """Whether any sample can fail."""
        return self._selection != Selection(ids=self._selection.ids)

    def outside(self, samples: Samples) -> Mask | None:
        """Find the samples that fail a test that these columns allow; None with no such test.

        A missing time or position fails none: it is counted as missing.
        """
        failed = []
        if "time" in samples and self._start is not None:
            failed.append((samples["time"] < self._start) & (samples["time"] != NO_TIME))
        if "time" in samples and self._end is not None:
            failed.append(samples["time"] > self._end)
        if "time" in samples and self._selection.months:
            is_known = samples["time"] != NO_TIME
            month = months(np.where(is_known, samples["time"], 0), self._calendar) + 1
            failed.append(~np.isin(month, self._selection.months) & is_known)
        if "x" in samples and self._area:
            x, y = samples["x"], samples["y"]
            is_known = np.isfinite(x) & (np.abs(y) <= (90 if self._spherical else np.inf))
            failed.append(~self._area.covers(x, y) & is_known)
        if "x" in samples and self._selection.region is not None:
            west, east, south, north = self._selection.region
            x, y = samples["x"], samples["y"]
            if self._spherical:
                width = 360 if east - west >= 360 else (east - west) % 360
                with np.errstate(invalid="ignore"):
                    beside = (x - west) % 360 > width
                failed.append((beside | (y < south) | (y > north)) & (np.abs(y) <= 90))
            else:
                failed.append((x < west) | (x > east) | (y < south) | (y > north))
        if "drogue_status" in samples and self._selection.drogue:
            failed.append(
                samples["drogue_status"]
                != (DROGUE_ON if self._selection.drogue == "on" else DROGUE_OFF)
            )
        return np.logical_or.reduce(failed) if failed else None


def active_filters(selections: Iterable[Selection], layout: Layout) -> tuple[SampleFilter, ...]:
    """The tests of those selections that any sample can fail."""
    tests = (SampleFilter(selection, layout) for selection in selections)
    return tuple(test for test in tests if test.is_active)
