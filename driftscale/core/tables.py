"""The types of arrays, and the tables that pass between modules: dicts of equally long columns.

A table holds only the columns that were read or made so far, and may carry a user's variables too.
`storage/variables.py` gives each stored column's meaning and units.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complex = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

Columns = dict[str, Array]  # A working table. The lasting ones have classes below.
AnyTable = Mapping[str, Any]
T = TypeVar("T", bound=AnyTable)


class Trajectories(TypedDict, total=False):
    """One row for each trajectory, which also has the counts of what cleaning did."""

    id: Array
    rowsize: Array
    status: Array
    ridge_count: Array
    dropped_unselected: Array


class Samples(TypedDict, total=False):
    """One row for each raw fix or clean sample. `time` is in µs since 1970."""

    time: Array
    x: Array
    y: Array
    drogue_status: Array
    unselected: Array  # Raw fixes only.
    segment: Array
    bridged: Array
    analysed: Array


class Ridges(TypedDict, total=False):
    """One row for each ridge."""

    ridge: Array  # Its index in the store.
    trajectory_id: Array
    rowsize: Array
    first: Array  # Its first sample within a batch, where `first_sample` is within its trajectory.
    first_sample: Array
    start_time: Array
    end_time: Array
    time_step: Array
    cycles: Array
    rotation: Array
    cyclonic: Array
    ridge_class: Array
    frequency_ratio: Array
    mean_frequency: Array
    mean_radius: Array
    mean_velocity: Array
    mean_circularity: Array
    mean_amplitude: Array
    coherent_eccentricity: Array
    eddy_probability: Array
    wind_probability: Array
    segment: Array  # For the scores: its segment within a batch, and its place in their order.
    order: Array
    drifter: Array  # For an atlas: a count of the trajectories, and each one's ensemble member.
    member: Array


class Points(TypedDict, total=False):
    """One row for each ridge point."""

    time: Array
    center_x: Array
    center_y: Array
    displacement_x: Array
    displacement_y: Array
    frequency: Array
    radius: Array
    velocity: Array
    eccentricity: Array
    semi_major: Array
    semi_minor: Array
    orientation: Array
    phase: Array
    rossby_number: Array
    bias: Array
    coriolis: Array
    bridged: Array


class BinnedPoints(Points):
    """Ridge points on their way into a climatology, each with its `weight` in milliseconds."""

    sample: Array
    weight: Array
    ridge_class: Array


class Scores(TypedDict):
    """One row for each real or noise ridge, with its segment's `copies` and its place in km."""

    score: Array
    frequency: Array
    ridge_class: Array
    copies: Array
    x: Array
    y: Array
    z: Array


def take(columns: T, index: Any) -> T:
    """The same slice, mask or indices of every column."""
    return cast(T, {name: _rows_of(values, index) for name, values in columns.items()})


def _rows_of(values: Array, index: Any) -> Array:
    if values.ndim == 1 or not (isinstance(index, np.ndarray) and values.flags.c_contiguous):
        return values[index]
    # Brackets are several times slower on rows of several values.
    return values.compress(index, 0) if index.dtype == bool else values.take(index, 0)


def with_columns(table: T, more: AnyTable) -> T:
    """Return the table with more columns, which replace any of the same names."""
    return cast(T, {**table, **more})


def join(pieces: Sequence[T]) -> T:
    """Pieces with the same columns, end to end."""
    if len(pieces) == 1:
        return pieces[0]
    return cast(T, {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]})
