"""The columns of a table that could tell its drifters apart, and the rows to judge them by."""

import itertools
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.geometry import Geometry
from ...core.ragged import Integers
from ...core.tracks import Columns, join
from ...errors import DriftscaleError
from ..ids import IdChoice, choose_ids
from ..names import Catalogue
from ..values import warn_of_rounded_ids
from .cells import ROWS, Cells, Chunk, RawTable

_CHUNKS_WITH_AN_ID, _CHUNKS_WITHOUT = 1, 20  # Of rows that are looked at.
_MOST_FOLDERS = 8


def with_folders_of_paths(table: RawTable, catalogue: Catalogue, used: list[str]) -> RawTable:
    """An id may be a folder in a column of paths, so NAME also gives NAME:1, NAME:2 and so on."""
    chosen = catalogue.reading.id_column
    if chosen in table.columns or (not chosen and catalogue.find("id")):
        return table
    for name, cells in table.head([n for n in table.columns if n not in used]).items():
        if cells.is_text and cells.all_match(r"\pL.*/|/.*\pL"):
            depth = pc.min(pc.count_substring(cells.text(), "/")).as_py()
            for level in range(1, min(depth, _MOST_FOLDERS) + 1):
                table = table.with_column(f"{name}:{level}", name, partial(_folder, level))
    return table


def _folder(level: int, paths: Cells) -> pa.Array:
    found = pc.extract_regex(paths.text(), f"^(?:[^/]*/){{{level - 1}}}(?P<folder>[^/]*)")
    return pc.struct_field(found, "folder")


def id_columns(
    table: RawTable,
    catalogue: Catalogue,
    used: list[str],
    locate: Callable[[Iterable[Chunk]], Iterable[Columns]],
    geometry: Geometry,
    name: str,
) -> IdChoice:
    """`locate` gives the time and position of the rows, for which it needs the columns `used`."""
    if catalogue.reading.id_column:
        return IdChoice(Catalogue(table.columns, catalogue.reading).candidates("id"))
    usual = list(dict.fromkeys(catalogue.candidates("id")))
    head = table.head([other for other in table.columns if other not in used])
    first = head.get(usual[0]) if usual else None
    if usual and first is None and usual[0] not in used and next(table.read(usual[:1], 1), None):
        raise DriftscaleError(
            f"{usual[0]!r} holds lists or structures, which cannot be ids. Name a column of "
            "numbers or text with `Reading(id_column=...)`."
        )
    if first is not None and pa.types.is_floating(first.values.type):
        warn_of_rounded_ids(first.values.to_numpy(zero_copy_only=False), first.name)
    repeats = first is not None and len(first.values.unique()) < len(first.values)
    if repeats and list(head) == usual[:1]:
        return IdChoice(usual[:1])

    read = table.read(list(dict.fromkeys([*used, *head])), ROWS)
    codes: dict[str, list[pa.Array]] = {other: [] for other in head}

    def noting(chunk: Chunk) -> Chunk:
        for other in list(codes):
            codes[other].append(chunk[other].text().dictionary_encode())
            most = max(len(chunk[other].values) / 2, 1)
            if other not in usual and len(codes[other][0].dictionary) > most:
                del codes[other]
        return chunk

    chunks = itertools.islice(read, _CHUNKS_WITH_AN_ID if repeats else _CHUNKS_WITHOUT)
    if not (located := list(locate(map(noting, chunks)))):
        return IdChoice(usual[:1])
    groups = {other: _codes(parts) for other, parts in codes.items()}
    return choose_ids(join(located), groups, usual, geometry, name)


def _codes(parts: list[pa.Array]) -> Integers:
    unified = pa.chunked_array(parts).unify_dictionaries()
    return np.concatenate([np.array(part.indices, np.int64) for part in unified.chunks])
