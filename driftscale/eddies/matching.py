"""Our eddies' centres against the contours of fastest flow in another atlas.

A *probe* is one of our observed centres, on its own date or on a shifted one. The shifted probes
give the share that would match by chance.
"""

import numpy as np
import pandas as pd
import xarray as xr

from ..core.embedding import APART, embed, pairs_within, tree_of
from ..core.geometry import Geometry, nearest_image
from ..core.ragged import owners
from ..core.tables import Array, Columns, Floats, Integers, Mask, join
from ..core.tracks import MICROSECONDS_PER_DAY
from ..storage.times import as_microseconds
from .coverage import Coverage

CHANCE_SHIFTS = (-365, -183, 183, 365)  # Days, by which nearly every eddy has gone or moved on.
COMPARED = ("radius", "speed", "amplitude")
_FARTHEST_RADII = 3  # From its centre. Published contours keep within 2.
_SHIFTS = np.array([0, *CHANCE_SHIFTS])


class Matcher:
    """Gathers what other atlases show at our centres. Their rows have a `day`, `lon` and `lat`."""

    def __init__(self, atlas: xr.Dataset, observed: Mask) -> None:
        self._atlas, self._points = atlas, np.flatnonzero(observed)
        self._eddy = owners(atlas["rowsize"].values)[self._points]
        self._cyclonic = atlas["cyclonic"].values[self._eddy]
        self._lon, self._lat = (atlas[name].values[self._points] for name in ("lon", "lat"))
        self._place = embed(self._lon, self._lat, Geometry())
        time = as_microseconds(atlas["time"].variable)[self._points]
        self.days = (time + MICROSECONDS_PER_DAY // 2) // MICROSECONDS_PER_DAY + _SHIFTS[:, None]
        self.dates = np.unique(self.days)
        self._tree = tree_of(_dated(np.tile(self._place, (len(_SHIFTS), 1)), self.days.ravel()))
        # Each is by whether the other atlas's eddies turn as ours does, by shift and by point.
        self._covered, self._inside = np.zeros((2, 2, *self.days.shape), bool)
        none = np.empty(0, np.int64)
        names = ("point", "file", "track", "segment", "lifetime", *COMPARED)
        self._hits: list[Columns] = [dict.fromkeys(names, none)]

    def probes_near(self, rows: Columns) -> Columns:
        """Find the probes that are near enough to each row's eddy for its contour to hold them.

        Each pair has its `row`, its `probe`, and the distance `apart` in radii of that eddy.
        """
        centres = _dated(embed(rows["lon"], rows["lat"], Geometry()), rows["day"])
        row, probe = pairs_within(centres, _FARTHEST_RADII * rows["radius"], self._tree)
        apart = np.linalg.norm(centres[row] - self._tree.data[probe], axis=1)
        return {"row": row, "probe": probe, "apart": apart / rows["radius"][row]}

    def within_contours(self, pairs: Columns, lon: Floats, lat: Floats) -> Mask:
        """Whether each pair's contour holds its probe, or else the circle of its radius does."""
        point = pairs["probe"] % len(self._points)
        x = nearest_image(lon - self._lon[point, None], 0, 360)
        y = lat - self._lat[point, None]
        # An interpolated day may have a contour of zeros or of fill values.
        has_contour = (np.ptp(x, axis=1) > 0) & (np.ptp(y, axis=1) > 0)
        return np.where(has_contour, _surround_the_origin(x, y), pairs["apart"] <= 1)

    def note_inside(self, probe: Integers, cyclonic: Mask) -> Mask:
        """Note probes that are inside eddies. Those on their own date and of its sense match."""
        shift, point = np.divmod(probe, max(len(self._points), 1))
        is_alike = cyclonic == self._cyclonic[point]
        self._inside[is_alike.astype(int), shift, point] = True
        return is_alike & (shift == 0)

    def note_file(self, hits: Columns, days: Integers, senses: set[bool], seas: Coverage) -> None:
        """Note a file's matches, and the days, senses and seas that it covers."""
        self._hits.append({name: hits[name] for name in self._hits[0]})
        covered = np.isin(self.days, days) & seas.covers(self._place)
        for cyclonic in senses:
            self._covered[1] |= covered & (self._cyclonic == cyclonic)
            self._covered[0] |= covered & (self._cyclonic != cyclonic)

    def results(self) -> tuple[Columns, Columns]:
        """The variables of the match, for each eddy and for each point of its track."""
        count, covered = self._atlas.sizes["eddy"], self._covered | self._inside

        def total(flags: Mask) -> Array:
            return np.bincount(self._eddy, np.atleast_2d(flags).sum(axis=0), count)

        tests = {"matched": (1, 0), "chance": (1, slice(1, None)), "opposite": (0, 0)}
        with np.errstate(invalid="ignore"):
            rows = {
                f"{name}_share": total(self._inside[test]) / total(covered[test])
                for name, test in tests.items()
            }
        rows["compared_days"] = total(covered[1, 0])
        daily = np.full(self._atlas.sizes["obs"], -1)
        daily[self._points] = np.where(covered[1, 0], self._inside[1, 0], -1)
        return rows | self._commonest_tracks(count), {"matched_day": daily}

    def _commonest_tracks(self, count: int) -> Columns:
        """Each eddy's commonest track, with that track's means over the days that match."""
        hits = join(self._hits)
        table = pd.DataFrame(hits | {"eddy": self._eddy[hits["point"]]})
        # Untracked eddies may have a file a day.
        table.loc[table["track"] < 0, ["file", "segment"]] = -1
        tracks = table.groupby(["eddy", "file", "track", "segment"], as_index=False).agg(
            days=("point", "nunique"), **{k: (k, "mean") for k in (*COMPARED, "lifetime")}
        )
        tracks["is_tracked"] = tracks["track"] >= 0
        best = tracks.sort_values(["is_tracked", "days"], ascending=False, kind="stable")
        best = best.drop_duplicates("eddy").set_index("eddy").reindex(range(count))
        best = best.fillna({"track": -1, "file": -1, "segment": -1})
        names = ("track", "segment", "file", "lifetime", *COMPARED)
        return {f"matched_{name}": best[name].to_numpy(float) for name in names}


def _dated(places: Floats, day: Integers) -> Floats:
    """Places on the sphere, with the day as their fourth coordinate."""
    return np.column_stack([places[:, :3], APART * day])


def _surround_the_origin(x: Floats, y: Floats) -> Mask:
    """Whether each row's polygon crosses the positive x axis an odd number of times."""
    next_x, next_y = np.roll(x, -1, axis=1), np.roll(y, -1, axis=1)
    is_east = (x * next_y - next_x * y > 0) == (next_y > y)
    return (((y > 0) != (next_y > 0)) & is_east).sum(axis=1) % 2 == 1
