"""The ridges of one partition's clean trajectories."""

from collections.abc import Iterator

import numpy as np

from ..errors import MachineFault, one_line
from ..options import ClassRules, Settings
from .cleaning.inertial_sense import count_senses, inertial_cycles
from .geometry import Geometry
from .ragged import offsets
from .ridges.classes import classify
from .ridges.collector import NoScales, RidgeCollector, RidgesFound
from .ridges.visibility import Visibility
from .tables import Points, Ridges, with_columns
from .tracks import Tracks

STATUSES = ("analysed", "no usable fixes", "too short for band", "failed")
_COUNTS = ("samples_analysed", "ridge_count", "ridge_point_count")
ANALYSED, EMPTY, TOO_SHORT, FAILED = range(len(STATUSES))


class Analysis:
    """Finds the ridges of some clean tracks. Exhaust `batches`, then ask for the `outcome`."""

    def __init__(
        self, tracks: Tracks, geometry: Geometry, settings: Settings, rounding: bool = False
    ) -> None:
        self._tracks = tracks
        self._collector = RidgeCollector(geometry, settings, rounding=rounding)
        self._visibility = Visibility(tracks, geometry, settings)
        rowsize = tracks.rows["rowsize"]
        self._row_edges = offsets(rowsize)
        self._counts = {name: np.zeros(len(rowsize), np.int64) for name in _COUNTS}
        self._status = np.where(rowsize > 0, TOO_SHORT, EMPTY)
        self._analysed = np.zeros(self._row_edges[-1], bool)
        self._inertial = np.zeros((2, len(rowsize)), np.int64)
        self.failures: list[str] = []

    def batches(self) -> Iterator[tuple[Ridges, Points]]:
        """Yield the ridges and their points, in batches of a bounded size."""
        edges, owner = self._tracks.segments()
        columns = (edges[:-1], edges[1:], self._tracks.steps(edges), owner)
        for start, stop, step, row in zip(*(column.tolist() for column in columns), strict=True):
            yield from map(self._label, self._search(start, stop, step, row))
        yield self._label(self._collector.flush())

    def outcome(self) -> Tracks:
        """The tracks, with what became of each."""
        rows, samples = self._tracks
        analysed = (self._counts["samples_analysed"] > 0) & (self._status != FAILED)
        status = np.array(STATUSES)[np.where(analysed, ANALYSED, self._status)]
        rows = with_columns(rows, self._counts | {"status": status})
        return Tracks(rows, with_columns(samples, {"analysed": self._analysed}))

    def totals(self) -> dict[str, int]:
        """Count what could not have shown an eddy, and the inertial loops of each sense."""
        return self._visibility.count_unresolved() | count_senses(*self._inertial)

    def _search(self, start: int, stop: int, step: float, row: int) -> Iterator[RidgesFound]:
        """Search one segment, and record its failure if it fails."""
        rows, samples = self._tracks
        x, y = samples["x"][start:stop], samples["y"][start:stop]
        try:
            yield from self._collector.add(x, y, step, start, samples["bridged"][start:stop])
        except NoScales:
            pass
        except MemoryError:
            raise
        except Exception as error:
            if isinstance(error, OSError | ImportError) or not _can_analyse():
                raise MachineFault(
                    f"The analysis does not work on this machine ({type(error).__name__}: "
                    f"{one_line(error)}). Mend that, or install driftscale afresh, then run the "
                    "same command again."
                ) from None
            self._status[row] = FAILED
            self.failures.append(f"{rows['id'][row]}: {type(error).__name__}: {one_line(error)}")
        else:
            self._analysed[start:stop] = True
            self._counts["samples_analysed"][row] += stop - start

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
    turns, collector = np.arange(2000) / 100, RidgeCollector(Geometry(), Settings())
    lon, lat = 0.1 * np.cos(2 * np.pi * turns), 40 + 0.1 * np.sin(2 * np.pi * turns)
    try:
        found = [*collector.add(lon, lat, 3600.0, 0, np.zeros(len(turns), bool)), collector.flush()]
    except Exception:
        return False
    return any(len(batch.rows["rowsize"]) for batch in found)
