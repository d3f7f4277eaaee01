"""Any input, as numbered trajectories that Dask tasks can read a span at a time."""

import contextlib
import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..core.tables import Array, Integers
from ..errors import DriftscaleError, MachineFault, errors_naming
from ..options import Reading
from ..progress import Progress, log
from ..storage.attributes import KIND
from ..storage.backends.zarr_access import is_zarr
from ..storage.digests import digest
from ..storage.layout import Layout
from ..storage.location import Location, PathLike
from ..storage.provenance import Identity
from ..storage.rows import as_ragged, origin, require_matching_rows
from ..storage.store import RIDGES, TRAJECTORIES, open_store
from .arrays.fingerprints import fingerprint
from .arrays.fixes import ArrayFixes
from .arrays.groups import array_reader
from .files import expand
from .formats import OpenInput, open_file
from .names import NoRows, Roles
from .protocol import DaskFrame, InputFiles
from .sorting import FixSorter, SortedFixes
from .streams.archives import is_system_file
from .unused import WARNING
from .values import warn_of_similar_ids

OneSource: TypeAlias = PathLike | xr.Dataset | pd.DataFrame | DaskFrame
AnySource: TypeAlias = OneSource | Sequence[OneSource]
Item: TypeAlias = Location | xr.Dataset | pd.DataFrame | DaskFrame
# Whole trajectories, not yet read, that can be sent to a worker.
Partition = ArrayFixes | SortedFixes
Spans = list[tuple[int, int]]

NO_FIXES = "no file holds trajectories. A dirfl file needs its buoydata file too."
NAMED = 3  # The number of inputs that are named in a message or in a store.
_TYPICAL_PARTITION = 1_000_000
_MOST_ROLES = 5  # Ways of reading that are recorded, where files differ.


@dataclass
class Source:
    """An opened input.

    Its `fixes` are still in the input if workers can read them there, and are otherwise sorted.
    `earlier_steps` made any inputs that are our own stores. Workers read `locations` themselves.
    `download` is the number of fixes that must be fetched to read any one, if that is not local.
    """

    names: list[str]
    layout: Layout
    ids: Array
    rowsize: Integers
    fixes: ArrayFixes | FixSorter
    digest: str
    earlier_steps: list[Identity]
    inputs: list[Location]
    locations: list[Location] = field(default_factory=list)
    from_store: bool = False
    skipped_files: list[str] = field(default_factory=list)
    roles: list[Roles] = field(default_factory=list)
    download: int = 0

    @property
    def name(self) -> str:
        """The inputs' names, for a message."""
        return in_brief(self.names)

    @property
    def lazy_homes(self) -> list[Location]:
        """The file that a Dataset was opened from, if workers may have to read it from there."""
        arrays = self.fixes.variables.values() if isinstance(self.fixes, ArrayFixes) else ()
        is_lazy = not self.locations and not all(array._in_memory for array in arrays)
        return self.inputs if is_lazy else []

    def partitions(self, folder: Location, spans: Spans) -> Sequence[Partition]:
        """Prepare these spans for the workers. Sorted fixes are first written to the `folder`."""
        if isinstance(self.fixes, ArrayFixes):
            return list(self.fixes.partitions(spans))
        return self.fixes.stage(folder, spans)


def list_items(source: AnySource) -> list[Item]:
    """The files, stores, Datasets and DataFrames that a source stands for."""
    given: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not given or not all(
        isinstance(item, str | os.PathLike | xr.Dataset | pd.DataFrame | DaskFrame)
        for item in given
    ):
        raise DriftscaleError(
            "The source must be paths, URLs, xarray Datasets, or DataFrames of pandas or Dask."
        )
    items: list[Item] = []
    for item in given:
        items += expand(item) if isinstance(item, str | os.PathLike) else [item]
    # A shell's * takes in what the system left in the folder.
    return [
        item for item in items if not (isinstance(item, Location) and is_system_file(item.name))
    ] or items


def in_memory(item: Any) -> Any:
    """Compute a Dask DataFrame, for work that holds all its rows. Leave any other input."""
    return item.compute() if isinstance(item, DaskFrame) else item


def files_among(items: Sequence[Item]) -> list[Location]:
    """The inputs that are files or stores, and not in memory."""
    return [item for item in items if isinstance(item, Location)]


def name_of(item: Item) -> str:
    """Name an input for a message."""
    return str(item) if isinstance(item, Location) else f"the {type(item).__name__}"


def in_brief(names: list[str]) -> str:
    """Join the first few names, and count the rest."""
    shown, rest = ", ".join(names[:NAMED]), len(names) - NAMED
    return f"{shown} and {rest} more" if rest > 0 else shown


def open_source(source: AnySource, reading: Reading, held: contextlib.ExitStack) -> Source:
    """Open any input. One ordered array file stays open for workers until `held` ends.

    Any other input is read here, and sorted by trajectory.
    """
    items = list_items(source)
    files = files_among(items)
    homes = [item.encoding.get("source") for item in items if isinstance(item, xr.Dataset)]
    inputs = files + [Location.of(home) for home in homes if isinstance(home, str)]
    names, batch = [name_of(item) for item in items], InputFiles(reading, files)
    name = in_brief(names)

    sorter, skipped, digests, roles = FixSorter(reading.ids_across_files), [], [], list[Roles]()
    steps: list[Identity] = []
    progress = Progress("Reading files", len(items)) if len(items) > 1 else None
    for item, label in zip(items, _labels(items), strict=True):
        try:
            with (
                errors_naming(name_of(item)),
                passing_over_if_empty(item, items),
                contextlib.ExitStack() as reading_it,
            ):
                opened = reading_it.enter_context(open_item(item, batch))
                digests.append(fingerprint(item, opened.file, opened.parts))
                for reader in opened.parts.values():
                    steps += reader.earlier_steps if isinstance(reader, ArrayFixes) else []
                if len(items) == 1 and (arrays := _for_workers(opened)):
                    assert arrays.rowsize is not None
                    warn_of_similar_ids(arrays.ids, name)
                    held.push(reading_it.pop_all())
                    described = (names, arrays.layout, arrays.ids, arrays.rowsize, arrays)
                    return Source(
                        *described,
                        digests[0],
                        steps,
                        inputs,
                        from_store=arrays.from_store,
                        locations=files,
                        roles=arrays.earlier_roles if arrays.from_store else opened.roles(),
                        download=arrays.chunk if files and not files[0].is_local else 0,
                    )
                sorter.add(
                    {
                        "/".join(filter(None, (label, part))): reader
                        for part, reader in opened.parts.items()
                    }
                )
                roles += [found for found in opened.roles() if found not in roles]
        except DriftscaleError as error:
            if len(items) == 1 or isinstance(error, MachineFault):
                raise
            if not reading.skip_bad_files:
                raise DriftscaleError(
                    f"{error} To go on without it, add `Reading(skip_bad_files=True)`."
                ) from None
            log.warning("Skipped %s", error)
            skipped.append(str(error))
        if progress:
            progress.advance()
    if sorter.layout is None:
        raise DriftscaleError(f"{name}: {NO_FIXES}")
    if len({found.get("first yearday") for found in roles} - {None}) > 1:
        raise DriftscaleError(
            f"{name}: some count their year days from 0, and the others may too. If so, add "
            "`Reading(first_yearday=0)`; if not, analyse them separately."
        )
    ids, rowsize = sorter.finish()
    warn_of_similar_ids(ids, name)
    grouped = (
        names,
        sorter.layout,
        ids,
        rowsize,
        sorter,
        digests[0] if len(items) == 1 else digest(digests),
        steps,
        inputs,
    )
    doubted = [found for found in roles[_MOST_ROLES:] if WARNING in found][:_MOST_ROLES]
    return Source(*grouped, skipped_files=skipped, roles=roles[:_MOST_ROLES] + doubted)


@contextlib.contextmanager
def passing_over_if_empty(item: Item, items: list[Item]) -> Iterator[None]:
    """Skip a table with a header and no fixes, if it is one input of many."""
    try:
        yield
    except NoRows:
        if len(items) == 1:
            raise
        log.warning("Passing over %s, which has no rows with a position.", name_of(item))


def stored_trajectories(source: AnySource) -> xr.Dataset | None:
    """The trajectories in `source`, if that is the path of one of our stores."""
    if not isinstance(source, str | os.PathLike) or not is_zarr(location := Location.of(source)):
        return None
    with errors_naming(location):
        kind = ((location / ".zattrs").read_json() or {}).get(KIND)
    return (
        open_store(location, group=TRAJECTORIES if kind == RIDGES else None)
        if kind in (RIDGES, TRAJECTORIES)
        else None
    )


def open_item(item: Item, batch: InputFiles) -> contextlib.AbstractContextManager[OpenInput]:
    """A file, a Dataset or a DataFrame, ready to be read."""
    if isinstance(item, Location):
        return open_file(item, batch)
    if isinstance(item, xr.Dataset):
        item = as_ragged(item) if KIND in item.attrs else item
        if item.attrs.get(KIND) == TRAJECTORIES:
            require_matching_rows(item, origin(item))
        reader = array_reader(item, batch, name_of(item), "0")
    else:
        from .tables.fixes import table_reader
        from .tables.typed import read_frame

        reader = table_reader(read_frame(item), batch, name_of(item), "0")
    return contextlib.nullcontext(OpenInput(type(item).__name__, {"": reader}, True))


def _labels(items: list[Item]) -> list[str]:
    """Label each input by the end of its path that tells it from the others, or by its number."""
    paths = [str(item).replace("\\", "/") for item in items if isinstance(item, Location)]
    if len(items) == 1:
        return [""]
    levels = zip(*(path.split("/")[:-1] for path in paths), strict=False)
    shared = sum(
        len(names[0]) + 1 for names in itertools.takewhile(lambda n: len(set(n)) == 1, levels)
    )
    for labels in (
        [os.path.splitext(path[shared:])[0] for path in paths],
        [path[shared:] for path in paths],
    ):
        if len(set(labels)) == len(items):
            return labels
    return [str(number) for number in range(len(items))]


def _for_workers(opened: OpenInput) -> ArrayFixes | None:
    """Return the input's only part, if workers can read whole trajectories straight from it."""
    arrays, *others = opened.parts.values() or [None]
    if others or not opened.stays or not isinstance(arrays, ArrayFixes):
        return None
    if arrays.rowsize is None or len(np.unique(arrays.ids)) < len(arrays.ids):
        return None
    rows = _TYPICAL_PARTITION // int(arrays.rowsize.max(initial=1)) + 1
    return arrays if arrays.reads_well_by_row(rows) else None
