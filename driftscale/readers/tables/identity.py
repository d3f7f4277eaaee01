"""The columns of a table that could tell its drifters apart, and the rows to judge them by."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.geometry import Geometry
from ...core.tables import Integers, Samples, join
from ...errors import DriftscaleError
from ..ids import IdChoice, choose_ids
from ..names import Catalogue
from ..values import warn_of_rounded_ids
from .cells import ROWS, Cells, Chunk, RawTable

_CHUNKS_WITH_AN_ID, _CHUNKS_WITHOUT = 1, 20  # Of rows that are looked at.
_MOST_FOLDERS = 8


def with_folders_of_paths(table: RawTable, catalogue: Catalogue, used: list[str]) -> RawTable:
    """Add columns NAME:1, NAME:2… for the folders in a column of paths, as possible ids."""
    chosen = catalogue.reading.id_column
    if chosen in table.columns or (not chosen and catalogue.find("id")):
        return table
    for name, cells in table.head([n for n in table.columns if n not in used]).items():
        if cells.is_text and cells.all_match(r"\pL.*/|/.*\pL"):
            depth = pc.min(pc.count_substring(cells.text(), "/")).as_py()
            for level in range(1, min(depth, _MOST_FOLDERS) + 1):
                table = table.with_column(f"{name}:{level}", partial(_folder, level), name)
    return table


def _folder(level: int, paths: Cells) -> pa.Array:
    found = pc.extract_regex(paths.text(), f"^(?:[^/]*/){{{level - 1}}}(?P<folder>[^/]*)")
    return pc.struct_field(found, "folder")


class IdSearch:
    """Finds a table's id. Locate the fixes of its `chunks`, then `choose` by them.

    `used` are the columns of the time and the position.
    """

    def __init__(self, table: RawTable, catalogue: Catalogue, used: list[str]) -> None:
        self._table, self._used, self._chunks = table, used, 0
        self._codes: dict[str, list[pa.Array]] = {}
        if catalogue.reading.id_column:
            self._default = Catalogue(table.columns, catalogue.reading).candidates("id")
            return
        self._usual = usual = catalogue.candidates("id")
        self._default = usual[:1]
        head = table.head([other for other in table.columns if other not in used])
        first = head.get(usual[0]) if usual else None
        if (
            usual
            and first is None
            and usual[0] not in used
            and next(table.read(usual[:1], 1), None)
        ):
            raise DriftscaleError(
                f"{usual[0]!r} holds lists or structures, which cannot be ids. Name a column of "
                "numbers or text with `Reading(id_column=...)`."
            )
        if first is not None and pa.types.is_floating(first.values.type):
            warn_of_rounded_ids(first.values.to_numpy(zero_copy_only=False), first.name)
        repeats = first is not None and len(first.values.unique()) < len(first.values)
        if not repeats or list(head) != usual[:1]:
            self._chunks = _CHUNKS_WITH_AN_ID if repeats else _CHUNKS_WITHOUT
            self._codes = {other: [] for other in head}

    def chunks(self) -> Iterator[Chunk]:
        """Yield the first rows if the id is in doubt, and note each candidate's values in them."""
        wanted = list(dict.fromkeys([*self._used, *self._codes]))
        for chunk in itertools.islice(self._table.read(wanted, ROWS), self._chunks):
            for name, codes in list(self._codes.items()):
                codes.append(chunk[name].text().dictionary_encode())
                most = max(len(chunk[name].values) / 2, 1)
                if name not in self._usual and len(codes[0].dictionary) > most:
                    del self._codes[name]
            yield chunk

    def choose(self, located: list[Samples], geometry: Geometry, name: str) -> IdChoice:
        """Choose the id, given the time and the position of the rows of each chunk."""
        if not located:
            return IdChoice(self._default)
        groups = {other: _codes(parts) for other, parts in self._codes.items()}
        return choose_ids(join(located), groups, self._usual, geometry, name)


def _codes(parts: list[pa.Array]) -> Integers:
    unified = pa.chunked_array(parts).unify_dictionaries()
    return np.concatenate([np.array(part.indices, np.int64) for part in unified.chunks])
