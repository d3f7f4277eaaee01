"""The start of an input, read and cleaned as a job would, to show the user."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.cleaning.misreads import refuse_undeclared_periods
from ..core.cleaning.steps import clean
from ..core.tables import Trajectories, join, take, with_columns
from ..core.tracks import Tracks
from ..errors import DriftscaleError, errors_naming
from ..options import Cleaning, Reading
from ..storage.layout import Layout
from .names import Roles
from .protocol import InputFiles, Reader
from .sorting import ROW
from .sources import (
    NO_FIXES,
    AnySource,
    files_among,
    in_brief,
    list_items,
    name_of,
    open_item,
    passing_over_if_empty,
)

_FIXES = 300_000  # Enough to judge by, and read in a second or two.


@dataclass(frozen=True)
class Preview:
    """The start of an input, as read and as cleaned. `raw` has every fix if it `is_whole`."""

    name: str
    files: int
    parts: list[str]
    roles: Roles
    layout: Layout
    raw: Tracks
    is_whole: bool
    cleaned: Tracks


def preview(source: AnySource, reading: Reading, cleaning: Cleaning) -> Preview:
    """Read and clean the start of an input. Whatever would stop a job there stops this too."""
    items = list_items(source)
    batch = InputFiles(reading, files_among(items))
    for item in items:
        with (
            errors_naming(name_of(item)),
            passing_over_if_empty(item, items),
            open_item(item, batch) as opened,
        ):
            for reader in opened.parts.values():
                raw, is_whole = _first_fixes(reader)
                if reading.periodic is None:
                    refuse_undeclared_periods(raw, reader.layout.geometry)
                cleaned = clean(raw, reader.layout.geometry, cleaning)
                about = name_of(item), len(items), list(opened.parts), opened.roles()[0]
                return Preview(*about, reader.layout, raw, is_whole, cleaned)
    raise DriftscaleError(f"{in_brief(list(map(name_of, items)))}: {NO_FIXES}")


def _first_fixes(reader: Reader) -> tuple[Tracks, bool]:
    pieces, codes, count, is_whole = [], dict[str, int](), 0, True
    for ids, row, fixes in reader.blocks():
        if count >= _FIXES:
            is_whole = False
            break
        numbers = np.array(
            [codes.setdefault(str(label), len(codes)) for label in ids.tolist()], np.int64
        )
        pieces.append(with_columns(fixes, {ROW: numbers[row]}))
        count += len(row)
    if not count:
        raise DriftscaleError("it has no fixes. Check that this is the file you meant.")
    whole: Any = join(pieces)
    row = whole.pop(ROW)
    rows = Trajectories(id=np.array(list(codes)), rowsize=np.bincount(row, minlength=len(codes)))
    return Tracks(rows, take(whole, np.argsort(row, kind="stable"))), is_whole
