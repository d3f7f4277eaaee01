"""Which columns tell a table's drifters apart: by their names, and then by what they do."""

import itertools
import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from ...core.geometry import Floats, Geometry
from ...core.ragged import Integers
from ...core.tracks import NO_TIME, Columns, join, take
from ...progress import log
from ..names import Catalogue, simplify, words
from .cells import ROWS, Chunk, RawTable

_THING = (
    "device|unit|tag|instrument|beacon|tracker|transmitter|modem|sensor|asset|"
    "buoy|drifter|float|platform|serial|imei"
)
_LIKE_AN_ID = re.compile(
    rf"(?:id)?({_THING})+(id|name|number|num|no|nr|code|label|sn)?|sn|callsign"
)
_QUALITY = re.compile(r"(?i)flag|qual|qc|class|status|valid|error")
_FEWEST_SWITCHES = 30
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
    chosen = _by_name(known, groups, fixes, name)

    # Receivers report a failed fix as nines or as zeros.
    good = (fixes["time"] != NO_TIME) & (np.abs(fixes["y"]) < (90 if geometry.spherical else 1e20))
    good &= (np.abs(fixes["x"]) < (999 if geometry.spherical else 1e20)) & (
        (fixes["x"] != 0) | (fixes["y"] != 0)
    )
    within = groups[chosen[0]][good] if chosen else np.zeros(good.sum(), np.int64)
    fixes, groups = take(fixes, good), take(groups, good)
    place = geometry.cartesian(fixes["x"], fixes["y"])
    tracks = _Steps(fixes["time"], place, within)
    rivals = {
        other: _Steps(fixes["time"], place, within * (group.max() + 1) + group)
        for other, group in groups.items()
        if other not in chosen
        and not _QUALITY.search(other)
        and tracks.switches(group).sum() >= _FEWEST_SWITCHES
    }
    better = [
        other for other, rival in rivals.items() if tracks.is_untangled_by(groups[other], rival)
    ]
    if not better:
        if tracks.zigzags():
            log.warning(
                "%s: a track goes back and forth at every fix, as if it were two drifters'. "
                "Check the ids, and see `Reading(id_column=...)`.",
                name,
            )
        return chosen
    best = min(
        better, key=lambda other: (rivals[other].typical, not _LIKE_AN_ID.search(simplify(other)))
    )
    suffices = rivals[best].count == len(np.unique(groups[best]))
    chosen = [best] if suffices else [*chosen, best]
    log.warning(
        "%s: its tracks make sense only if %s tells the drifters apart, so that is their id. To "
        "choose another, see `Reading(id_column=...)`.",
        name,
        " with ".join(map(repr, chosen)),
    )
    return chosen


def _codes(parts: list[pa.Array]) -> Integers:
    unified = pa.chunked_array(parts).unify_dictionaries()
    return np.concatenate([np.array(part.indices, np.int64) for part in unified.chunks])


def _by_name(known: list[str], groups: dict[str, Integers], fixes: Columns, name: str) -> list[str]:
    """The first with a usual name that does not just number the rows."""
    rows = len(fixes["time"])
    distinct = {other: int(group.max(initial=0)) + 1 for other, group in groups.items()}
    # The first rows of a model's output may all be different particles, but then at one time.
    may_count = rows > 2 and len(np.unique(fixes["time"])) > rows / 20
    counters = [other for other in known if may_count and distinct.get(other) == rows]
    named = [other for other in known if other not in counters and other in groups]
    named += [
        o for o in groups if _LIKE_AN_ID.fullmatch("".join(words(o))) and 1 < distinct[o] < rows
    ]
    if counters and not named and len(np.unique(fixes["time"])) < rows:
        return counters[:1]  # There are several drifters, and nothing to tell them apart.
    if counters and counters[0] == known[0]:
        log.warning(
            "%s: %r is different in every row, so it is not the drifter's id.", name, counters[0]
        )
    return named[:1]


class _Steps:
    """The distance from each fix to the next of its group."""

    def __init__(self, time: Integers, place: Floats, group: Integers) -> None:
        order = np.lexsort((time, group))
        same = np.diff(group[order]) == 0
        self._next = np.arange(len(time))
        self._next[order[:-1][same]] = order[1:][same]
        self._place, self.count = place, len(time) - int(same.sum())
        self.length = np.linalg.norm(place[:, self._next] - place, axis=0)

    @property
    def typical(self) -> float:
        """The mean logarithm of the steps."""
        return float(np.log(self.length[self.length > 0]).mean())

    def switches(self, group: Integers) -> np.ndarray:
        """The fixes whose next is in another of these groups."""
        return group[self._next] != group

    def is_untangled_by(self, group: Integers, finer: "_Steps") -> bool:
        """Whether nearly every step to another group is far longer than that to its own."""
        switches = self.switches(group)
        own = finer.length[switches]
        return bool(np.mean((own > 0) & (self.length[switches] > 2 * own)) > 0.75)

    def zigzags(self) -> bool:
        """Whether nearly every fix is far nearer to the next but one than to the next."""
        skipping = np.linalg.norm(self._place[:, self._next[self._next]] - self._place, axis=0)
        back = (skipping > 0) & (self.length > 3 * skipping)
        return bool(back.sum() > max(_FEWEST_SWITCHES, 0.75 * len(back)))
