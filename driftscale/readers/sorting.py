"""Fixes that arrive in any order, grouped by trajectory on disk so that memory stays bounded."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.cleaning.misreads import INPUT
from ..core.cleaning.steps import FLAGS, USUALLY_BAD
from ..core.tables import (
    AnyTable,
    Array,
    Integers,
    join,
    take,
    with_columns,
)
from ..core.tracks import DROGUE_UNKNOWN, Tracks
from ..errors import DriftscaleError
from ..storage.layout import Layout
from ..storage.location import Location
from ..storage.selection import SampleFilter
from .protocol import Reader

_RUN = 500_000  # Fixes sorted at once.
ROW = "#row"  # The field that numbers a record's trajectory. No kept variable can have this name.
_ABSENT = {"drogue_status": DROGUE_UNKNOWN, FLAGS: 0, USUALLY_BAD: False, "bridged": False}


@dataclass(frozen=True)
class SortedFixes:
    """Trajectories whose fixes lie in byte ranges of several files, as records with their row."""

    ids: Array
    first_row: int
    dtype: np.dtype
    ranges: list[tuple[Location, int, int]]

    def read(self, sample_filter: SampleFilter | None = None) -> Tracks:
        """Read the trajectories, keeping each one's fixes in their original order."""
        records = np.empty(sum(stop - start for _, start, stop in self.ranges), self.dtype)
        done = 0
        for file, start, stop in self.ranges:
            file.read_into(
                records[done : done + stop - start].view(np.uint8), start * self.dtype.itemsize
            )
            done += stop - start
        order = np.argsort(records[ROW], kind="stable")
        samples: Any = {name: records[name][order] for name in self.dtype.names or ()}
        rowsize = np.bincount(samples.pop(ROW) - self.first_row, minlength=len(self.ids))
        if sample_filter and (outside := sample_filter.outside(samples)) is not None:
            samples["unselected"] = outside
        return Tracks({"id": self.ids, "rowsize": rowsize}, samples)


class FixSorter:
    """Collects the fixes of any number of inputs in a temporary folder, to sort them by id."""

    def __init__(self, ids_across_files: str | None) -> None:
        self._ids_across_files, self._ids_recur = ids_across_files, False
        self._folder = Path(tempfile.mkdtemp(prefix="driftscale-"))
        weakref.finalize(self, shutil.rmtree, self._folder, True)
        self._codes: dict[str, int] = {}
        self._counts = np.zeros(0, np.int64)
        self._pending: list[AnyTable] = []
        self._files = 0
        self._dtypes: dict[str, np.dtype] = {}
        self._discarded: list[int] = []
        self._inputs = 0
        self._whole_numbers = True
        self.layout: Layout | None = None

    def add(self, readers: Mapping[str, Reader]) -> None:
        """Take all the fixes of one file's parts, or none of them if one fails part way.

        Each part comes under the name that would set its ids apart from those of the others.
        """
        known, first = len(self._codes), self._inputs
        counts, layout, whole_numbers = np.zeros(0, np.int64), self.layout, True
        try:
            for part, reader in readers.items():
                prefix = f"{part}/" if self._ids_across_files == "separate" else ""
                earlier, number = len(self._codes), self._inputs
                self._inputs += 1
                for ids, row, fixes in reader.blocks():
                    whole_numbers &= ids.dtype.kind in "iu" or reader.text_ids
                    labels = (f"{prefix}{label}" for label in ids.tolist())
                    codes = np.array(
                        [self._codes.setdefault(label, len(self._codes)) for label in labels],
                        np.int32,
                    )
                    self._ids_recur |= bool((codes < earlier).any())
                    fixes.pop("segment", None)
                    counts = _add_counts(counts, codes, np.bincount(row, minlength=len(codes)))
                    origin = {ROW: codes[row], INPUT: np.full(len(row), number, np.int32)}
                    self._hold(with_columns(fixes, origin))
                layout = _merge(layout, reader.layout)
        except Exception:
            self._discarded += range(first, self._inputs)
            while len(self._codes) > known:
                self._codes.popitem()
            raise
        self.layout = layout
        self._whole_numbers &= whole_numbers
        self._counts = _add_counts(self._counts, np.flatnonzero(counts), counts[counts > 0])

    def _hold(self, fixes: AnyTable) -> None:
        self._dtypes |= {name: values.dtype for name, values in fixes.items()}
        if self._pending and (
            set(fixes) != set(self._pending[0]) or sum(len(p[ROW]) for p in self._pending) >= _RUN
        ):
            self._flush()
        self._pending.append(fixes)

    def _flush(self) -> None:
        if self._pending:
            # The prefix keeps a variable called "file" from being taken for an argument.
            with Location(str(self._folder)).writing():
                named: dict[str, Any] = {f"_{k}": v for k, v in join(self._pending).items()}
                np.savez(self._folder / f"{self._files}.npz", **named)
            self._pending, self._files = [], self._files + 1

    def finish(self) -> tuple[Array, Integers]:
        """Return the ids and their sizes, sorted so that the order of the input does not matter."""
        self._flush()
        labels = list(self._codes)
        integers = self._whole_numbers and all(
            re.fullmatch(r"0|-?[1-9]\d{0,17}", label) for label in labels
        )
        ids = (
            np.array([int(label) for label in labels], np.int64)
            if integers
            else np.array(labels, str)
        )
        self._order = np.argsort(ids)
        self._ids = ids[self._order]
        counts = _add_counts(self._counts, np.arange(len(ids)), np.zeros(len(ids), np.int64))
        return self._ids, counts[self._order]

    def stage(self, folder: Location, spans: Iterable[tuple[int, int]]) -> list[SortedFixes]:
        """Write the fixes of these spans of trajectories, sorted, where workers can read them."""
        assert self.layout is not None
        bounds = np.array(list(spans), np.int64).reshape(-1, 2)
        rank = np.argsort(self._order)
        wanted = np.zeros(len(rank), bool)
        for start, stop in bounds:
            wanted[start:stop] = True
        names = {ROW, "time", "x", "y", *_ABSENT, *self.layout.carried}
        if self._ids_recur and self._ids_across_files is None:
            names.add(INPUT)
        dtype = np.dtype([(name, kind) for name, kind in self._dtypes.items() if name in names])
        ranges: list[list[tuple[Location, int, int]]] = [[] for _ in bounds]
        for number in range(self._files):
            path = self._folder / f"{number}.npz"
            with np.load(path) as saved:
                fixes = {name[1:]: values for name, values in saved.items()}
            path.unlink()
            kept = np.flatnonzero(~np.isin(fixes[INPUT], self._discarded))
            row = rank[fixes[ROW][kept]]
            order = np.flatnonzero(wanted[row])
            order = order[np.argsort(row[order], kind="stable")]
            fixes = take(fixes, kept[order]) | {ROW: row[order]}
            records = np.empty(len(order), dtype)
            for name in dtype.names or ():
                records[name] = fixes[name] if name in fixes else _ABSENT.get(name, np.nan)
            file = folder / f"{number}.bin"
            file.write([records.view(np.uint8)])
            for found, (start, stop) in zip(
                ranges, np.searchsorted(fixes[ROW], bounds).tolist(), strict=True
            ):
                if stop > start:
                    found.append((file, start, stop))
        return [
            SortedFixes(self._ids[a:b], a, dtype, found)
            for (a, b), found in zip(bounds.tolist(), ranges, strict=True)
        ]


def _add_counts(counts: Integers, codes: Array, more: Integers) -> Integers:
    needed = int(codes.max(initial=-1)) + 1
    if needed > len(counts):
        counts = np.pad(counts, (0, max(needed - len(counts), len(counts))))
    np.add.at(counts, codes, more)
    return counts


def _merge(earlier: Layout | None, layout: Layout) -> Layout:
    if earlier is None:
        return layout
    for what in ("geometry", "calendar", "dated"):
        if getattr(earlier, what) != getattr(layout, what):
            subject = "kind of time (with or without an epoch)" if what == "dated" else what
            raise DriftscaleError(
                f"its {subject} differs from that of the files before it. Analyse it separately."
            )
    return replace(earlier, carried=layout.carried | earlier.carried)
