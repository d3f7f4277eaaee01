"""Trajectories in netCDF, Zarr or an xarray Dataset, read a span or a block at a time."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ...core.cleaning.steps import COUNTS
from ...core.ragged import offsets, owners, row_sums
from ...core.tables import (
    Array,
    Integers,
    Samples,
    Trajectories,
    take,
    with_columns,
)
from ...core.tracks import NO_TIME, Tracks
from ...errors import DriftscaleError
from ...storage.layout import Layout
from ...storage.provenance import Identity
from ...storage.selection import SampleFilter
from ...storage.variables import load
from ..names import Roles
from ..protocol import Block
from ..values import as_ids
from .decoding import Decoder

BLOCK = 500_000  # Fixes held at once while streaming.


@dataclass(frozen=True)
class ArrayFixes:
    """Lazy variables of some whole trajectories, and how to decode them.

    Variables lie on `obs_dims` (Copernicus has several of one length), on `row_dim` or on both.
    With no `rowsize` the fixes are in no order, and `id_variable` tells whose each is.
    """

    variables: dict[str, xr.Variable]
    decoder: Decoder
    obs_dims: tuple[str, ...]
    row_dim: str | None
    ids: Array
    rowsize: Integers | None
    id_variable: str | None = None
    from_store: bool = False
    text_ids: bool = False
    has_events: bool = False  # Whether a row with no position is an event, and so no fix.
    notes: Roles = field(default_factory=dict)
    id_encoding: str | None = None
    earlier_roles: list[Roles] = field(default_factory=list)  # How a store's own input was read.
    earlier_steps: list[Identity] = field(default_factory=list)  # How a store was made.

    @property
    def roles(self) -> Roles:
        return self.notes | self.decoder.roles

    @property
    def layout(self) -> Layout:
        return self.decoder.layout

    @property
    def _position(self) -> xr.Variable:
        return self.variables[self.decoder.x]

    @property
    def _is_matrix(self) -> bool:
        return self.row_dim in self._position.dims

    @property
    def _length(self) -> int:
        return self._position.sizes[self.obs_dims[0]]

    @property
    def chunk(self) -> int:
        """The number of fixes in one stored chunk, counting whole rows of a matrix."""
        chunks = self._position.encoding.get("preferred_chunks", {})
        if self._is_matrix:
            return chunks.get(self.row_dim, 1) * self._length
        return chunks.get(self.obs_dims[0], 0)

    def reads_well_by_row(self, rows: int) -> bool:
        """Whether this number of `rows` can be read without decompressing much of the file."""
        if self.rowsize is None:
            return False
        chunks = self._position.encoding.get("preferred_chunks", {})
        return not self._is_matrix or chunks.get(self.row_dim, 1) <= 8 * rows

    def partitions(self, spans: Iterable[tuple[int, int]]) -> Iterator["ArrayFixes"]:
        """Yield these spans of whole trajectories, still unread."""
        assert self.rowsize is not None
        edges = offsets(self.rowsize)
        for start, stop in spans:
            obs = slice(None) if self._is_matrix else slice(edges[start], edges[stop])
            yield replace(self._slice(slice(start, stop), obs), rowsize=self.rowsize[start:stop])

    def _slice(self, rows: slice, obs: slice) -> "ArrayFixes":
        index = dict.fromkeys(self.obs_dims, obs) | {self.row_dim or "": rows}
        variables = {
            name: v.isel(index, missing_dims="ignore") for name, v in self.variables.items()
        }
        return replace(self, variables=variables, ids=self.ids[rows], earlier_steps=[])

    def read(self, sample_filter: SampleFilter | None = None) -> Tracks:
        """Read the fixes. After the time, only those that can still be selected are read."""
        assert self.rowsize is not None
        rowsize = self.rowsize
        row = owners(rowsize) if self._spreads_rows else None
        total = int(rowsize.sum())
        wanted = slice(0, total)
        samples: Samples = {}
        outside = None
        for stage, names in enumerate(self.decoder.stages):
            stored = {name: self._values(name, wanted, row) for name in names}
            for name, values in self.decoder.decode(stage, stored).items():
                samples[name] = _pad(values, wanted, total)
            if (
                sample_filter
                and (failed := sample_filter.outside(take(samples, wanted))) is not None
            ):
                outside = ~_pad(~failed, wanted, total)
                inside = np.flatnonzero(~outside)
                wanted = slice(inside[0], inside[-1] + 1) if len(inside) else slice(0, 0)
        if outside is not None:
            samples["unselected"] = outside
        if self._is_matrix or self.has_events:
            # Padding is no fix. With one time axis for all, a lost particle's times are padding.
            blank = np.isnan(samples["x"]) & np.isnan(samples["y"])
            if self.variables[self.decoder.time].ndim > 1:
                blank &= samples["time"] == NO_TIME
            elif outside is not None:
                blank &= ~outside
            if blank.any():
                samples, rowsize = take(samples, ~blank), row_sums(~blank, rowsize).astype(np.int64)
        rows = {
            name: self.variables[name].values
            for name in COUNTS
            if self.from_store and name in self.variables
        }
        return Tracks(with_columns(Trajectories(id=self.ids, rowsize=rowsize), rows), samples)

    @property
    def _spreads_rows(self) -> bool:
        return any(
            v.dims == (self.row_dim,) for name, v in self.variables.items() if name not in COUNTS
        )

    def blocks(self) -> Iterator[Block]:
        """All fixes, a block at a time: some ids, each fix's index into them, and the fixes."""
        if self.rowsize is None:
            yield from self._unordered_blocks()
            return
        for part in self._parts(self.rowsize):
            tracks = part.read()
            yield part.ids, owners(tracks.rows["rowsize"]), tracks.samples

    def _parts(self, rowsize: Integers) -> Iterator["ArrayFixes"]:
        if self._is_matrix:
            # Blocks follow the chunks: Parcels writes one time step of every particle to each.
            chunks = self._position.encoding.get("preferred_chunks", {})
            height = min(
                len(rowsize), max(chunks.get(self.row_dim, 1), BLOCK // max(self._length, 1), 1)
            )
            width = max(BLOCK // max(height, 1), 1)
            for row in range(0, len(rowsize), max(height, 1)):
                for column in range(0, max(self._length, 1), width):
                    part = self._slice(slice(row, row + height), slice(column, column + width))
                    yield replace(part, rowsize=np.full(len(part.ids), part._length))
        else:
            edges = offsets(rowsize)
            cuts = np.unique(
                np.r_[0, np.searchsorted(edges, np.arange(0, edges[-1], BLOCK)), len(rowsize)]
            )
            yield from self.partitions(itertools.pairwise(cuts))

    def _unordered_blocks(self) -> Iterator[Block]:
        assert self.id_variable is not None
        for start in range(0, self._length, BLOCK):
            part = self._slice(slice(None), slice(start, start + BLOCK))
            labels = part.variables[self.id_variable].values
            if self.row_dim is None:
                ids, row = np.unique(as_ids(labels, encoding=self.id_encoding), return_inverse=True)
                known = np.ones(len(row), bool)
            else:  # CF marks unused elements of an indexed array with a missing index.
                known = (labels >= 0) & (labels < len(self.ids))
                ids, row = self.ids, np.where(known, labels, 0).astype(np.int64)
            samples: Any = {}
            for stage, names in enumerate(self.decoder.stages):
                stored = {name: part._values(name, slice(0, len(row)), row) for name in names}
                samples |= self.decoder.decode(stage, stored)
            if (~known & (samples["time"] != NO_TIME) & (np.abs(samples["y"]) < 1e20)).any():
                raise DriftscaleError(
                    f"{self.id_variable!r} gives some fixes to no trajectory. If it was cut down "
                    "with isel or sel, give the whole of it and `Selection(ids=...)`."
                )
            yield ids, row[known], take(samples, known)

    def _values(self, name: str, span: slice, row: Integers | None) -> Array:
        """Read a variable for a span of the fixes, with shape (fix,) or (fix, level)."""
        variable = self.variables[name]
        size = span.stop - span.start
        obs = next((dim for dim in self.obs_dims if dim in variable.dims), None)
        if not size:
            return np.empty(0, variable.dtype)
        if not variable.dims:
            return np.full(size, variable.values)
        if obs is None:
            assert row is not None
            return load(variable)[row[span]]
        if not self._is_matrix:
            values = load(variable.isel({obs: span}))
            return np.moveaxis(values, variable.dims.index(obs), 0)
        width = self._length
        first, last = span.start // width, -(-span.stop // width)
        if self.row_dim in variable.dims:
            axes = variable.dims.index(self.row_dim), variable.dims.index(obs)
            values = np.moveaxis(
                load(variable.isel({self.row_dim: slice(first, last)})), axes, (0, 1)
            )
            values = values.reshape(-1, *values.shape[2:])
        else:
            values = np.tile(load(variable), last - first)
        return values[span.start - first * width :][:size]


def _pad(values: Array, span: slice, total: int) -> Array:
    if len(values) == total:
        return values
    padded = np.full(total, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    padded[span] = values
    return padded
