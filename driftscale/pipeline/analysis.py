"""The ridges of one partition's clean trajectories."""

from collections.abc import Callable

import numpy as np

from ..core.geometry import Geometry
from ..core.ragged import offsets
from ..core.ridges.classes import classify
from ..core.ridges.collector import Found, NoScales, RidgeCollector
from ..core.tracks import Columns, Tracks
from ..errors import one_line
from ..options import ClassRules
from ..settings import Settings
from ..storage.schema import ANALYSIS_COUNTS
from ..storage.variables import STATUSES

ANALYSED, EMPTY, TOO_SHORT, FAILED = range(len(STATUSES))


def analyse_tracks(
    tracks: Tracks, geometry: Geometry, settings: Settings, emit: Callable[[Columns, Columns], None]
) -> tuple[Tracks, list[str]]:
    """Pass batches of ridges and points to `emit`.

    Returns the tracks with the outcome of each, and a line for each that raised an error.
    """
    rows, samples = tracks
    row_edges = offsets(rows["rowsize"])
    counts = {name: np.zeros(len(rows["id"]), np.int64) for name in ANALYSIS_COUNTS}

    def label(found: Found) -> None:
        first = found.rows["first"]
        last = first + found.rows["rowsize"] - 1
        row = np.searchsorted(row_edges, first, side="right") - 1
        np.add.at(counts["ridge_count"], row, 1)
        np.add.at(counts["ridge_point_count"], row, found.rows["rowsize"])
        labels = {
            "trajectory_id": rows["id"][row],
            "first_sample": first - row_edges[row],
            "start_time": samples["time"][first],
            "end_time": samples["time"][last],
            "ridge_class": classify(found.rows, ClassRules()),
        }
        carried = {
            name: values[found.sample]
            for name, values in samples.items()
            if name not in ("x", "y", "segment")
        }
        emit(found.rows | labels, found.points | carried)

    status = np.where(rows["rowsize"] > 0, TOO_SHORT, EMPTY)
    analysed = np.zeros(len(samples["time"]), bool)
    failures = []
    collector = RidgeCollector(geometry, settings)
    edges, owner = tracks.segments()
    for start, stop, step, row in zip(
        edges[:-1].tolist(),
        edges[1:].tolist(),
        tracks.steps(edges).tolist(),
        owner.tolist(),
        strict=True,
    ):
        batches = collector.add(samples["x"][start:stop], samples["y"][start:stop], step, start)
        while True:
            # Around the analysis alone: a failure to write is not the trajectory's.
            try:
                found = next(batches, None)
            except NoScales:
                break
            except MemoryError:
                raise
            except Exception as error:
                status[row] = FAILED
                failures.append(f"{rows['id'][row]}: {type(error).__name__}: {one_line(error)}")
                break
            if found is None:
                analysed[start:stop] = True
                counts["samples_analysed"][row] += stop - start
                break
            label(found)
    label(collector.flush())
    status[(counts["samples_analysed"] > 0) & (status != FAILED)] = ANALYSED
    return Tracks(
        rows | counts | {"status": np.array(STATUSES)[status]}, samples | {"analysed": analysed}
    ), failures
