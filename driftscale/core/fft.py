"""pyFFTW plans and scratch memory, kept per thread because neither can be shared.

FFTW rounds differently under different plans. So plans are estimated, not measured by the clock,
and each does a number of rows that depends on their length alone. A row's FFT is then the same in
any batch and on any worker.
"""

import itertools
import math
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pyfftw
from numpy.typing import DTypeLike, NDArray

from .ragged import offsets, ranges, run_starts
from .tables import Array, Integers

# Takes the job and the item of each row, and the rows as (row, component, value).
RowFunction = Callable[[Integers, Integers, Array], None]

FEW, MANY = 4096, 24_576  # Values in one call of FFTW. More would leave the processor's cache.


class Workspace(threading.local):
    """Named buffers and the plans made on them. Fresh memory costs more than the FFT in it."""

    def __init__(self) -> None:
        self._buffers: dict[Hashable, NDArray[np.uint8]] = {}
        self._plans: dict[Hashable, Any] = {}

    def array(self, name: Hashable, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """An aligned, uninitialised array, valid until `name` is asked for again."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        buffer = self._buffers.get(name)
        if buffer is None or buffer.size < size:
            buffer = self._buffers[name] = pyfftw.empty_aligned(size + size // 2, np.uint8, n=64)
            if name in ("source", "target"):
                self._plans.clear()
        return np.ndarray(shape, dtype, buffer)

    def plan(self, length: int, components: int, dtype: type, inverse: bool, values: int) -> Any:
        """An unnormalised FFT of about this number of `values`, in rows of (component, `length`).

        All plans share their memory. They are out of place, which is twice as fast as in place.
        """
        key = length, components, dtype, inverse, values
        if key not in self._plans:
            rows = max(values // (length * components), 1), components
            source = self.array("source", (*rows, length), dtype)
            if source.dtype.kind == "f":
                target = self.array("target", (*rows, length // 2 + 1), np.complex128)
            else:
                target = self.array("target", source.shape, dtype)
            self._plans[key] = make_plan(source, target, inverse)
        return self._plans[key]


workspace = Workspace()


def ragged_fft(
    lengths: Integers,
    items: Integers,
    fill: RowFunction,
    keep: RowFunction,
    *,
    components: int,
    dtype: type = np.complex64,
    inverse: bool = False,
    values: int = FEW,
) -> None:
    """Transform rows of many lengths, a few at a time: each job has `items` rows of its length.

    `fill` writes the rows before their FFT, and `keep` reads them after it.
    """
    order = np.argsort(lengths, kind="stable")
    lengths, items = lengths[order], items[order]
    edges = offsets(items)
    job, item = np.repeat(order, items), ranges(np.zeros_like(items), items)
    firsts = np.flatnonzero(run_starts([lengths]))
    spans = itertools.pairwise([*edges[firsts].tolist(), len(job)])
    for length, (start, stop) in zip(lengths[firsts].tolist(), spans, strict=True):
        plan = workspace.plan(length, components, dtype, inverse, values)
        source, target, rows = plan.input_array, plan.output_array, len(plan.input_array)
        for first in range(start, stop, rows):
            last = min(first + rows, stop)
            jobs, own = job[first:last], item[first:last]
            fill(jobs, own, source)
            if last - first < rows:
                source[last - first :] = 0  # What was left there could be denormal, and slow.
            plan.execute()
            keep(jobs, own, target)


def fft(rows: Array, length: int, inverse: bool = False) -> NDArray[np.complex64]:
    """The unnormalised FFT in single precision along the last axis, which is padded with zeros."""
    flat = rows.reshape(-1, 1, rows.shape[-1])
    result = np.empty((len(flat), 1, length), np.complex64)
    plan = workspace.plan(length, 1, np.complex64, inverse, FEW)
    source, target = plan.input_array, plan.output_array
    source[..., flat.shape[-1] :] = 0
    for first in range(0, len(flat), len(source)):
        some = flat[first : first + len(source)]
        source[: len(some), :, : flat.shape[-1]] = some
        source[len(some) :] = 0
        plan.execute()
        result[first : first + len(some)] = target[: len(some)]
    return result.reshape(*rows.shape[:-1], length)


def make_plan(source: Array, target: Array, inverse: bool, axis: int = -1) -> Any:
    """A single-threaded plan that leaves both arrays untouched until it is executed."""
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    return pyfftw.FFTW(source, target, (axis,), direction, ("FFTW_ESTIMATE",), threads=1)


_FAST_LENGTHS = np.sort(np.outer([4, 5, 6], 2 ** np.arange(1, 40)), axis=None)


def fast_length(at_least: Any, multiple_of: Any = 1) -> Any:
    """The next of 4, 5 or 6 times a power of two: few lengths, so few plans, and all fast.

    That power is at least `multiple_of`, which is one itself.
    """
    unit = (multiple_of + 1) // 2
    return unit * _FAST_LENGTHS[_FAST_LENGTHS.searchsorted(-(-at_least // unit))]
