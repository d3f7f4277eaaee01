"""A table from the records of a format that has no columns, such as GPX or GeoJSON."""

import itertools
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from ...progress import log
from ..names import Attributes
from ..protocol import InputFile
from ..streams.markup import too_much
from .cells import Cells, Chunk, RawTable

_MOST_COLUMNS, _BATCH = 5000, 1000


class Record(NamedTuple):
    """One fix, with what `kind` of thing holds it and its line or number."""

    kind: str
    line: int
    cells: dict[str, str]


def records_table(
    file: InputFile, records: Iterable[Record], kinds: Sequence[str], timed: bool = True
) -> RawTable | None:
    """Make a table of the first of the `kinds` with fixes. If `timed`, those need a "time".

    Any record may bring a new column, so all are parsed now and kept in a temporary file.
    """
    columns: dict[str, dict[str, None]] = {kind: {} for kind in kinds}
    fixes, records = Counter[str](), iter(records)
    with open(path := file.scratch(), "w", encoding="ascii") as spool:
        while batch := list(itertools.islice(records, _BATCH)):
            for kind, _, cells in batch:
                columns[kind] |= dict.fromkeys(cells)
                fixes[kind] += "time" in cells or not timed
                if len(columns[kind]) > _MOST_COLUMNS:
                    too_much(f"over {_MOST_COLUMNS:,} different properties")
            spool.write(json.dumps(batch) + "\n")
    chosen, *others = [kind for kind in kinds if fixes[kind]] or [""]
    if not chosen:
        return None
    for kind in others:
        log.warning(
            "%s: its %s were read, and its %s %s were not. If those are fixes too, export them "
            "to a file of their own.",
            file.location,
            chosen,
            f"{fixes[kind]:,}",
            kind,
        )
    # The format itself defines these, so they come before any like-named property of a record.
    standard = {"lon": "longitude", "lat": "latitude"} | ({"time": "time"} if timed else {})
    described: dict[str, Attributes] = {
        name: {"standard_name": standard[name]} if name in standard else {}
        for name in columns[chosen]
    }
    return RawTable(described, partial(_read, path, chosen))


def _read(path: str, kind: str, wanted: Sequence[str], size: int) -> Iterator[Chunk]:
    with open(path, encoding="ascii") as spool:
        records = (record for batch in spool for record in json.loads(batch) if record[0] == kind)
        while batch := list(itertools.islice(records, size)):
            lines = [line for _, line, _ in batch]
            yield {
                name: Cells(
                    name, pa.array([cells.get(name, "") for *_, cells in batch], pa.string()), lines
                )
                for name in wanted
            }
