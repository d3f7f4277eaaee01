"""pyFFTW plans and scratch memory, kept per thread because neither can be shared.

Plans are estimated, not measured: measuring picks an algorithm by the clock, so two
workers would round differently and a resumed run would not equal an unbroken one.
"""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pyfftw
from numpy.typing import DTypeLike, NDArray

from .tables import Array

_MAX_PLANS = 4096


class Workspace(threading.local):
    """Named buffers and the plans made on them. Fresh memory costs more than the FFT in it."""

    def __init__(self) -> None:
        self._buffers: dict[Hashable, NDArray[np.uint8]] = {}
        self._plans: dict[Hashable, dict[Hashable, Any]] = {}

    def array(self, name: Hashable, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """An aligned, uninitialised array, valid until `name` is asked for again."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        buffer = self._buffers.get(name)
        if buffer is None or buffer.size < size:
            buffer = pyfftw.empty_aligned(size + size // 2, np.uint8, n=64)
            self._buffers[name] = buffer
            self._plans[name] = {}
        return np.ndarray(shape, dtype, buffer)

    def plan(
        self, name: Hashable, source: Array, inverse: bool
    ) -> tuple[Callable[[], None], Array]:
        """An unnormalised FFT along the last axis of the array called `name`, and its output.

        It is out of place, which for estimated plans is twice as fast as in place.
        """
        shape = source.shape
        real = source.dtype.kind == "f"
        dtype = np.complex128 if real else source.dtype
        target = self.array(
            (name, "fft"), (*shape[:-1], shape[-1] // 2 + 1) if real else shape, dtype
        )
        plans = self._plans[name]
        plan = plans.get((shape, inverse))
        if plan is None or plan.output_array.base is not target.base:
            if plan is not None or len(plans) >= _MAX_PLANS:
                plans.clear()
            plan = plans[shape, inverse] = make_plan(source, target, inverse)
        return plan.execute, target

    def fft(self, name: Hashable, source: Array, inverse: bool) -> Array:
        """Plan and execute."""
        execute, target = self.plan(name, source, inverse)
        execute()
        return target


def make_plan(source: Array, target: Array, inverse: bool, axis: int = -1) -> Any:
    """A single-threaded plan that leaves both arrays untouched until it is executed."""
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    return pyfftw.FFTW(source, target, (axis,), direction, ("FFTW_ESTIMATE",), threads=1)


def fast_length(at_least: int, multiple_of: int = 1) -> int:
    """The next of 4, 5 or 6 times a power of two: few lengths, so few plans, and all fast."""
    unit = max(multiple_of, 2, 1 << max(at_least.bit_length() - 3, 0))
    return next(k * unit for k in (4, 5, 6, 8) if k * unit >= at_least)


workspace = Workspace()
