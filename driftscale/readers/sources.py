"""Any input, as numbered trajectories that Dask tasks can read a span at a time."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from ..core.ragged import Integers, offsets
from ..core.tracks import Tracks
from ..errors import DriftscaleError, blaming
from ..options import Reading
from ..progress import Progress, log
from ..storage.layout import Layout
from ..storage.location import Location, PathLike, stamp
from ..storage.rows import as_ragged, origin, require_matching_rows
from ..storage.selection import SampleFilter
from ..storage.store import KIND, RIDGES, TRAJECTORIES, open_store
from ..storage.zarr_access import is_zarr
from .arrays.fixes import Arrays
from .arrays.recognition import recognise
from .files import expand
from .formats import open_file
from .protocol import Batch, Reader
from .spill import Spill

OneSource: TypeAlias = PathLike | xr.Dataset | pd.DataFrame
AnySource: TypeAlias = OneSource | Sequence[OneSource]
Spans = list[tuple[int, int]]

_TYPICAL_PARTITION = 1_000_000


class Partition(Protocol):
    """Some whole trajectories, not yet read. It is small, and can be sent to a worker."""

    def read(self, sample_filter: SampleFilter | None = None) -> Tracks:
        """Their raw fixes."""


@dataclass
class Source:
    """An opened input.

    `partitions` takes a folder that workers can read, in case fixes must be staged there.
    `fingerprint` changes when the input does; `locations` are those that workers read themselves.
    """

    name: str
    layout: Layout
    ids: NDArray[Any]
    rowsize: Integers
    partitions: Callable[[Location, Spans], Sequence[Partition]]
    fingerprint: str
    inputs: list[Location]
    locations: list[Location] = field(default_factory=list)
    from_store: bool = False
    skipped_files: list[str] = field(default_factory=list)


def open_source(source: AnySource, reading: Reading) -> Source:
    """One ordered array file is left for workers to read. All else is read here, and grouped."""
    given: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not given or not all(
        isinstance(item, str | os.PathLike | xr.Dataset | pd.DataFrame) for item in given
    ):
        raise DriftscaleError(
            "The source must be paths, URLs, xarray Datasets or pandas DataFrames."
        )
    items: list[Location | xr.Dataset | pd.DataFrame] = []
    for item in given:
        items += [item] if isinstance(item, xr.Dataset | pd.DataFrame) else expand(item)  # type: ignore[arg-type]
    files = [item for item in items if isinstance(item, Location)]
    homes = [item.encoding.get("source") for item in items if isinstance(item, xr.Dataset)]
    inputs = files + [Location.of(home) for home in homes if isinstance(home, str)]
    name = ", ".join(_name(item) for item in items[:3]) + (
        f" and {len(items) - 3} more" if len(items) > 3 else ""
    )
    batch = Batch(reading, files)

    spill, skipped, stamps = Spill(), [], []
    progress = Progress("Reading files", len(items)) if len(items) > 1 else None
    for item in items:
        try:
            with blaming(_name(item)), _open(item, batch) as reader:
                stamps.append(_stamp(item, reader))
                if len(items) == 1 and isinstance(reader, Arrays) and _is_ready(item, reader):
                    return replace(_direct(reader, name, _digest(stamps), inputs), locations=files)
                if reader is not None:
                    spill.add(reader)
        except DriftscaleError as error:
            if len(items) == 1 or str(error).startswith("Cannot write"):
                raise
            if not reading.skip_bad_files:
                raise DriftscaleError(
                    f"{error} To go on without it, add `Reading(skip_bad_files=True)`."
                ) from None
            log.warning("Skipped %s", error)
            skipped.append(str(error))
        if progress:
            progress.advance()
    if spill.layout is None:
        raise DriftscaleError(
            f"{name}: no file holds trajectories. A dirfl file needs its buoydata file too."
        )
    ids, rowsize = spill.finish()
    return Source(
        name,
        spill.layout,
        ids,
        rowsize,
        spill.stage,
        _digest(stamps),
        inputs,
        skipped_files=skipped,
    )


def stored_trajectories(source: AnySource) -> xr.Dataset | None:
    """The trajectories in `source`, if that is the path of one of our stores."""
    if not isinstance(source, str | os.PathLike) or not is_zarr(location := Location.of(source)):
        return None
    with blaming(location):
        kind = ((location / ".zattrs").read_json() or {}).get(KIND)
    return (
        open_store(location, group=TRAJECTORIES if kind == RIDGES else None)
        if kind in (RIDGES, TRAJECTORIES)
        else None
    )


def _name(item: Location | xr.Dataset | pd.DataFrame) -> str:
    return str(item) if isinstance(item, Location) else f"the {type(item).__name__}"


def _open(
    item: Location | xr.Dataset | pd.DataFrame, batch: Batch
) -> contextlib.AbstractContextManager[Reader | None]:
    if isinstance(item, Location):
        return open_file(item, batch)
    if isinstance(item, xr.Dataset):
        if item.attrs.get(KIND) == TRAJECTORIES:
            item = as_ragged(item)
            require_matching_rows(item, origin(item))
        return contextlib.nullcontext(recognise(item, batch.reading, "0"))
    from .tables.fixes import TableFixes
    from .tables.typed import read_frame

    return contextlib.nullcontext(TableFixes(read_frame(item), batch.reading, _name(item), "0"))


def _is_ready(item: object, arrays: Arrays) -> bool:
    """Whether workers can read whole trajectories straight from it."""
    if isinstance(item, Location) and not item.is_local and not is_zarr(item):
        return False  # Only this process has the download.
    if arrays.rowsize is None or len(np.unique(arrays.ids)) < len(arrays.ids):
        return False
    return arrays.reads_well_by_row(_TYPICAL_PARTITION // int(arrays.rowsize.max(initial=1)) + 1)


def _direct(arrays: Arrays, name: str, fingerprint: str, inputs: list[Location]) -> Source:
    assert arrays.rowsize is not None
    edges = offsets(arrays.rowsize)

    def partitions(_: Location, spans: Spans) -> list[Arrays]:
        return [arrays.rows(start, stop, edges) for start, stop in spans]

    described = (name, arrays.layout, arrays.ids, arrays.rowsize)
    return Source(*described, partitions, fingerprint, inputs, from_store=arrays.from_store)


def _stamp(item: Location | xr.Dataset | pd.DataFrame, reader: object) -> Any:
    """Sizes and times of change, which are cheap. A web server's Zarr offers only its row sizes."""
    if isinstance(item, pd.DataFrame):
        return tokenize(item)
    if isinstance(item, xr.Dataset):
        assert isinstance(reader, Arrays)
        stamps = [
            tokenize(reader.ids, [_token(variable) for variable in reader.variables.values()])
        ]
        if isinstance(home := item.encoding.get("source"), str) and os.path.exists(home):
            stamps.append(_stamp(Location.of(home), reader))
        return stamps
    fs, path = item.resolve()
    if not (isinstance(reader, Arrays) and is_zarr(item)):
        return [item.name, stamp(item.retry(lambda: fs.info(path)))]
    rows = tokenize(reader.ids, reader.rowsize, reader.decoder.attrs)
    if item.address.startswith("http"):
        return rows
    folders = [
        f"{path}/{group}{name}"
        for name in sorted(reader.variables)
        for group in ("", "trajectories/")
    ]
    chunks = [
        sorted(
            (key[len(path) :], stamp(entry)) for key, entry in fs.find(folder, detail=True).items()
        )
        for folder in folders
    ]
    return [rows, _digest(chunks)]


def _token(variable: xr.Variable) -> Any:
    """A variable that is still on disk is known by its ends, rather than read whole."""
    if variable.chunks or variable._in_memory:
        return variable.data
    return variable.shape, variable[:1].values, variable[-1:].values


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
