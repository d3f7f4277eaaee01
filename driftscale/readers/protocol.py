"""What a file format must offer. Each is one module, listed in `formats.FORMATS`."""

import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import pandas as pd
import xarray as xr

from ..core.tables import Array, Columns, Integers, Mask, Samples
from ..core.tracks import NO_TIME
from ..errors import DriftscaleError, redact
from ..options import Reading
from ..progress import log
from ..storage.backends.zarr_access import is_zarr
from ..storage.layout import Layout
from ..storage.location import Location
from .coordinates import are_places
from .names import NoPosition, Roles
from .streams import archives
from .streams.markup import root_name
from .streams.textfile import TextFile, detect_encoding

Block = tuple[Array, Integers, Samples]


@runtime_checkable
class DaskFrame(Protocol):
    """A Dask DataFrame. It is known by its methods, since its own module is slow to import."""

    def map_partitions(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...
    def itertuples(self) -> Any: ...
    def compute(self) -> Any: ...
    def __getattr__(self, key: str) -> Any: ...


class Reader(Protocol):
    """The fixes of one input."""

    @property
    def layout(self) -> Layout:
        """The layout of the fixes, which is final once the blocks are exhausted."""

    @property
    def text_ids(self) -> bool:
        """Whether ids are text only because the format has no types, and so may be numbers."""

    @property
    def roles(self) -> Roles:
        """How it is read, in words: what plays each role. It is final when `layout` is."""

    def blocks(self) -> Iterator[Block]:
        """All fixes, a block at a time: some ids, each fix's index into them, and the fixes."""


class Observations(NamedTuple):
    """The user's own `dataset`, whose rows lie on dimensions of these `sizes`, and their `fixes`.

    Those have a time, a position and any flags. `written` has the cells of a table, or the
    variables of a dataset, as the input does.
    """

    name: str
    dataset: xr.Dataset
    sizes: dict[Hashable, int]
    fixes: Columns
    layout: Layout
    roles: Roles
    written: pd.DataFrame | xr.Dataset | None = None

    @property
    def is_whole(self) -> Mask:
        """Which rows have a time and a position."""
        is_placed = are_places(self.fixes["x"], self.fixes["y"], self.layout.geometry)
        return is_placed & (self.fixes["time"] != NO_TIME)


# A `Reader`, or else `Observations`, by group, sheet or structure; "" for a whole file.
Parts = dict[str, Any]


@dataclass(frozen=True)
class InputFiles:
    """The files of one job. `notes` holds what a format learns from one for the others.

    Unless they `are_tracks`, they are read as `Observations`: every row, with no search for ids.
    """

    reading: Reading
    locations: list[Location]
    are_tracks: bool = True
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass
class InputFile:
    """One file of a batch. Nothing is fetched until a format asks, and `held` tidies up."""

    location: Location
    batch: InputFiles
    held: contextlib.ExitStack

    @property
    def stem(self) -> str:
        """The file's name without its endings, which is its trajectory's id if it gives none."""
        return os.path.splitext(re.sub(r"\.(gz|bz2|xz|zip)$", "", redact(self.location.name)))[0]

    @cached_property
    def path(self) -> str:
        """The path of the file on this machine, where it is downloaded if need be."""
        return self.held.enter_context(self.location.local_copy())

    @cached_property
    def is_zarr(self) -> bool:
        """Whether it is a Zarr store, and so no single file."""
        return is_zarr(self.location)

    @cached_property
    def members(self) -> list[str]:
        """The files in it, if it is a zip archive."""
        return archives.members(self.path)

    @cached_property
    def start(self) -> bytes:
        """Its first bytes once unpacked; none for an archive of several files."""
        if len(self.members) > 1:
            return b""
        with archives.unpacking(self.path) as file:
            return file.read(2**14)

    @cached_property
    def opening(self) -> str:
        """The `start` as text."""
        return self.start.decode(detect_encoding(self.start), "ignore").lstrip("\ufeff \t\r\n")

    @cached_property
    def xml_root(self) -> str | None:
        """The name of its outermost element, if it is XML."""
        return root_name(self.opening)

    @cached_property
    def unpacked_path(self) -> str:
        """The path of the file once unpacked, for a library that must seek in it."""
        if not archives.is_packed(self.path):
            return self.path
        with (
            archives.unpacking(self.path, allowance=archives.ARRAY_ALLOWANCE) as source,
            open(path := self.scratch(), "wb") as target,
        ):
            shutil.copyfileobj(source, target)
        return path

    def scratch(self) -> str:
        """A path for a temporary file, which lasts until this one is closed."""
        folder = tempfile.TemporaryDirectory(prefix="driftscale-", ignore_cleanup_errors=True)
        return os.path.join(self.held.enter_context(folder), "unpacked")

    @cached_property
    def text(self) -> TextFile:
        """The file as decompressed and decoded text."""
        text = TextFile(self.path, str(self.location), self.batch.reading.encoding)
        if text.is_legacy:
            log.warning(
                "%s is not UTF-8, and was read as cp1252. If ids look wrong, see "
                "`Reading(encoding=...)`.",
                self.location,
            )
        return text


class PartsFound:
    """Collects a reader for each of a file's groups, sheets or structures that has positions.

    Loop over `chosen`, and put each reader in `readers` within `reading`.
    """

    def __init__(self, file: InputFile, names: Iterable[str], kind: str) -> None:
        self._file, self._kind, self.chosen = file, kind, list(names)
        self.readers: Parts = {}
        self._errors: list[NoPosition] = []
        if (wanted := file.batch.reading.group) is not None:
            if wanted.strip("/") not in self.chosen:
                raise DriftscaleError(
                    f"it has no {kind} {wanted!r}. Give `Reading(group=...)` one of "
                    f"{', '.join(map(repr, self.chosen[:15]))}."
                )
            self.chosen = [wanted.strip("/")]

    @contextlib.contextmanager
    def reading(self, name: str) -> Iterator[str]:
        """Yield the part's default id. Pass over it if it has no positions; name it if it fails."""
        try:
            yield f"{self._file.stem}/{name}" if name and len(self.chosen) > 1 else self._file.stem
        except NoPosition as error:
            self._errors.append(error)
        except DriftscaleError as error:
            if len(self.chosen) == 1:
                raise
            raise DriftscaleError(
                f"in its {self._kind} {name!r}: {error} To read another alone, name it with "
                "`Reading(group=...)`."
            ) from None

    def finish(self) -> Parts:
        """Return the readers, and warn of the parts that have none."""
        if not self.readers:
            empty = NoPosition(f"it has no {self._kind} with anything in it. Check the file.")
            raise next(iter(self._errors), empty)
        if others := [repr(name) for name in self.chosen if name and name not in self.readers]:
            names = ", ".join(others[:15])
            log.warning(
                "%s: found no positions in the %s %s.", self._file.location, self._kind, names
            )
        return self.readers


class Format(Protocol):
    """A module that reads one format."""

    NAME: str

    def matches(self, file: InputFile) -> bool:
        """Whether the file's content, whatever its name, is in this format."""

    def read(self, file: InputFile) -> Parts:
        """Make a reader for each part. A file that only serves the others has none."""
