"""What a file format must offer. Each is one module, listed in `formats.FORMATS`."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from numpy.typing import NDArray

from ..core.ragged import Integers
from ..core.tracks import Columns
from ..options import Reading
from ..progress import log
from ..storage.layout import Layout
from ..storage.location import Location
from .textfile import TextFile

Block = tuple[NDArray[Any], Integers, Columns]


class Reader(Protocol):
    """The fixes of one input."""

    @property
    def layout(self) -> Layout:
        """Final once the blocks are exhausted."""

    @property
    def text_ids(self) -> bool:
        """Whether ids are text only because the format has no types, and so may be numbers."""

    def blocks(self) -> Iterator[Block]:
        """All fixes, a block at a time: some ids, each fix's index into them, and the fixes."""


@dataclass(frozen=True)
class Batch:
    """The files of one job. `notes` holds what a format learns from one for the others."""

    reading: Reading
    locations: list[Location]
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass
class InputFile:
    """One file of a batch. Nothing is fetched until a format asks, and `held` tidies up."""

    location: Location
    batch: Batch
    held: contextlib.ExitStack

    @property
    def stem(self) -> str:
        """The id of its only trajectory, if nothing in it says."""
        return os.path.splitext(re.sub(r"\.(gz|bz2|xz|zip)$", "", self.location.name))[0]

    @cached_property
    def path(self) -> str:
        """Of the file on this machine."""
        return self.held.enter_context(self.location.local_copy())

    @cached_property
    def magic(self) -> bytes:
        """The first four bytes."""
        with open(self.path, "rb") as file:
            return file.read(4)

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


class Format(Protocol):
    """A module that reads one format."""

    def matches(self, file: InputFile) -> bool:
        """Whether the file's content, whatever its name, is in this format."""

    def read(self, file: InputFile) -> Reader | None:
        """None for a file that holds no fixes and only serves the others."""
