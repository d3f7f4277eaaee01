"""A table from the records of a format that has no columns, such as GPX or GeoJSON."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from .cells import Cells, Chunk, RawTable

Record = tuple[int, dict[str, str]]  # Its line or number, and its cells.

_FIRST_RECORDS, _MOST_COLUMNS = 1000, 500


def records_table(records: Callable[[], Iterator[Record]]) -> RawTable | None:
    """None if there are no records. The columns are those of the first ones."""
    head = list(itertools.islice(records(), _FIRST_RECORDS + 1))
    names = list(dict.fromkeys(name for _, cells in head for name in cells))[:_MOST_COLUMNS]

    def read(wanted: Sequence[str], size: int) -> Iterator[Chunk]:
        rest = (
            itertools.chain(head, itertools.islice(records(), len(head), None))
            if len(head) > _FIRST_RECORDS
            else iter(head)
        )
        while batch := list(itertools.islice(rest, size)):
            lines = [line for line, _ in batch]
            yield {
                name: Cells(
                    name, pa.array([cells.get(name, "") for _, cells in batch], pa.string()), lines
                )
                for name in wanted
            }

    return RawTable({name: {} for name in names}, read) if head else None
