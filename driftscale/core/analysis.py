"""The ridges of one partition's clean trajectories."""

from collections.abc import Iterator

import numpy as np

from ..errors import MachineFault, one_line
from ..options import ClassRules, Settings
from .cleaning.inertial_sense import count_senses, inertial_cycles
from .geometry import Geometry
from .ragged import offsets
from .ridges.classes import classify
from .ridges.collector import RidgeCollector, RidgesFound
from .ridges.fast_loops import count_fast_loops
from .ridges.search import find_ridges, prepare, search_batches
from .ridges.visibility import Visibility
from .ridges.windows import LongRidge, RidgeBatch
from .tables import Points, Ridges, with_columns
from .tracks import Segments, Tracks

STATUSES = ("analysed", "no usable fixes", "too short for band", "failed")
_COUNTS = ("ridge_count", "ridge_point_count")
ANALYSED, EMPTY, TOO_SHORT, FAILED = range(len(STATUSES))


class Analysis:
    """Finds the ridges of some clean tracks. Exhaust `batches`, then ask for the `outcome`."""

    def __init__(
        self, tracks: Tracks, geometry: Geometry, settings: Settings, rounding: bool = False
    ) -> None:
        self._tracks, self._geometry, self._settings = tracks, geometry, settings
        edges, self._owner = tracks.segments()
        self._segments = tracks.between(edges)
        self._collector = RidgeCollector(self._segments, geometry, settings, rounding=rounding)
        self._visibility = Visibility(tracks, geometry, settings)
        rowsize = tracks.rows["rowsize"]
        self._row_edges = offsets(rowsize)
        self._counts = {name: np.zeros(len(rowsize), np.int64) for name in _COUNTS}
        self._status = np.where(rowsize > 0, TOO_SHORT, EMPTY)
        self._analysed = np.zeros(len(self._owner), bool)
        self._inertial = np.zeros((2, len(rowsize)), np.int64)
        self.failures: list[str] = []

    def batches(self) -> Iterator[tuple[Ridges, Points]]:
        """Yield the ridges and their points, in batches of a bounded size."""
        found = (ridges for rows in search_batches(self._segments) for ridges in self._search(rows))
        return map(self._label, self._collector.collect(found))

    def outcome(self) -> Tracks:
        """The tracks, with what became of each."""
        (rows, samples), sizes = self._tracks, np.diff(self._segments.edges)
        count = np.zeros(len(self._status), np.int64)
        np.add.at(count, self._owner, sizes * self._analysed)
        analysed = (count > 0) & (self._status != FAILED)
        status = np.array(STATUSES)[np.where(analysed, ANALYSED, self._status)]
        rows = with_columns(rows, {"samples_analysed": count, **self._counts, "status": status})
        return Tracks(rows, with_columns(samples, {"analysed": np.repeat(self._analysed, sizes)}))

    def totals(self) -> dict[str, int]:
        """Count what could not have shown an eddy, and the inertial loops of each sense."""
        missed = count_fast_loops(self._segments, self._geometry, self._settings)
        return self._visibility.count_unresolved() | missed | count_senses(*self._inertial)

    def _search(self, batch: slice) -> Iterator[RidgeBatch | LongRidge]:
        """Search some segments. If that fails, find and record the ones that are to blame."""
        try:
            records = prepare(self._segments.part(batch), self._geometry, self._settings)
            yield from find_ridges(records, self._settings)
        except MemoryError:
            raise
        except Exception as error:
            if isinstance(error, OSError | ImportError) or not _can_analyse():
                raise MachineFault(
                    f"The analysis does not work on this machine ({type(error).__name__}: "
                    f"{one_line(error)}). Mend that, or install driftscale afresh, then run the "
                    "same command again."
                ) from None
            if batch.stop - batch.start > 1:
                middle = (batch.start + batch.stop) // 2
                yield from self._search(slice(batch.start, middle))
                yield from self._search(slice(middle, batch.stop))
                return
            row = self._owner[batch.start]
            self._status[row], name = FAILED, self._tracks.rows["id"][row]
            self.failures.append(f"{name}: {type(error).__name__}: {one_line(error)}")
        else:
            self._analysed[batch] = records.has_scales

    def _label(self, found: RidgesFound) -> tuple[Ridges, Points]:
        """Add what comes from the trajectory: ids, times and carried variables."""
        rows, samples = self._tracks
        first = found.rows["first"]
        last = first + found.rows["rowsize"] - 1
        row = np.searchsorted(self._row_edges, first, side="right") - 1
        np.add.at(self._counts["ridge_count"], row, 1)
        np.add.at(self._counts["ridge_point_count"], row, found.rows["rowsize"])
        sense = found.rows["cyclonic"].astype(int)
        np.add.at(self._inertial, (sense, row), inertial_cycles(found.rows))
        labels = {
            "trajectory_id": rows["id"][row],
            "first_sample": first - self._row_edges[row],
            "start_time": samples["time"][first],
            "end_time": samples["time"][last],
            "ridge_class": classify(found.rows, ClassRules()),
        }
        names = (name for name in samples if name not in ("x", "y", "segment"))
        carried = {name: samples[name][found.sample] for name in names}
        return with_columns(found.rows, labels), with_columns(found.points, carried)


def _can_analyse() -> bool:
    """Whether a plain circle can be analysed. If not, no trajectory is to blame for an error."""
    turns, settings = np.arange(2000) / 100, Settings()
    lon, lat = 0.1 * np.cos(2 * np.pi * turns), 40 + 0.1 * np.sin(2 * np.pi * turns)
    try:
        records = prepare(Segments.one(lon, lat, 3600.0), Geometry(), settings)
        return bool(list(find_ridges(records, settings)))
    except Exception:
        return False
