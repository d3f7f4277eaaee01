"""Which columns tell a table's drifters apart: by their names, and then by what they do."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from ...core.geometry import Geometry
from ...core.ragged import Integers
from ...core.tracks import Columns, join
from ...progress import log
from ..ids import are_tracks, is_like_an_id, untangling_ids
from ..names import Catalogue
from .cells import ROWS, Chunk, RawTable

_CHUNKS_WITH_AN_ID, _CHUNKS_WITHOUT = 1, 20  # Of rows that are looked at.


def id_columns(
    table: RawTable,
    catalogue: Catalogue,
    used: list[str],
    locate: Callable[[Iterable[Chunk]], Iterable[Columns]],
    geometry: Geometry,
    name: str,
) -> list[str]:
    """None for a single drifter, and two where one id stands for several.

    `locate` gives the time and position of the rows, for which it needs the columns `used`.
    """
    known = list(dict.fromkeys(catalogue.candidates("id")))
    if catalogue.reading.id_column:
        return known
    head = table.head([other for other in table.columns if other not in used])
    others = list(head)
    repeats = (
        known
        and known[0] in head
        and len(head[known[0]].values.unique()) < len(head[known[0]].values)
    )
    if repeats and others == known[:1]:
        return known[:1]

    read = table.read(list(dict.fromkeys([*used, *others])), ROWS)
    codes: dict[str, list[pa.Array]] = {other: [] for other in others}

    def noting(chunk: Chunk) -> Chunk:
        for other in list(codes):
            codes[other].append(chunk[other].text().dictionary_encode())
            if other not in known and len(codes[other][0].dictionary) > max(
                len(chunk[other].values) / 2, 1
            ):
                del codes[other]
        return chunk

    located = list(
        locate(
            map(noting, itertools.islice(read, _CHUNKS_WITH_AN_ID if repeats else _CHUNKS_WITHOUT))
        )
    )
    if not located:
        return known[:1]
    fixes = join(located)
    groups = {other: _codes(parts) for other, parts in codes.items()}
    chosen = _by_name(known, groups, fixes, geometry, name)

    return untangling_ids(fixes, groups, chosen, geometry, name)


def _codes(parts: list[pa.Array]) -> Integers:
    unified = pa.chunked_array(parts).unify_dictionaries()
    return np.concatenate([np.array(part.indices, np.int64) for part in unified.chunks])


def _by_name(
    known: list[str], groups: dict[str, Integers], fixes: Columns, geometry: Geometry, name: str
) -> list[str]:
    """The first with a usual name that does not just number the rows."""
    rows = len(fixes["time"])
    distinct = {other: int(group.max(initial=0)) + 1 for other, group in groups.items()}
    # The first rows of a model's output may all be different particles, but then at one time.
    may_count = rows > 2 and len(np.unique(fixes["time"])) > rows / 20
    counters = [other for other in known if may_count and distinct.get(other) == rows]
    named = [other for other in known if other not in counters and other in groups]
    named += [o for o in groups if is_like_an_id(o) and 1 < distinct[o] < rows]
    if counters and not named and len(np.unique(fixes["time"])) < rows:
        return counters[:1]  # There are several drifters, and nothing to tell them apart.
    if counters and counters[0] == known[0]:
        if not are_tracks(fixes, groups[named[0]] if named else np.zeros(rows, np.int64), geometry):
            return counters[:1]  # It has one fix of each drifter, and other files have the rest.
        log.warning(
            "%s: %r is different in every row, so it is not the drifter's id.", name, counters[0]
        )
    return named[:1]
