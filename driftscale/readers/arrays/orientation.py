"""Which way round a matrix of trajectories lies."""

import re

import numpy as np
import xarray as xr

from ...storage.variables import load
from .packing import values_of

_SAMPLE_DIMENSION = re.compile(r"(?i)time|obs|record|step|sample|^n?t$")
_ROW_DIMENSION = re.compile(r"(?i)traj|part|drifter|float|buoy|track")
_CORNER = 50


def matrix_dimensions(
    position: xr.Variable, time: xr.Variable, ids: list[xr.Variable]
) -> tuple[str, str]:
    """The dimension of the trajectories, then that of their samples."""
    first, second = map(str, position.dims)
    labelled = [
        v.dims[0]
        for v in ids
        if v.dims and set(v.dims) != {first, second} and v.dims[0] in position.dims
    ]
    if time.ndim == 1:
        transposed = time.dims == (first,)
    elif labelled:
        transposed = labelled[0] == second
    elif len(running := dimensions_that_run_on(time)) == 1:
        transposed = running == [first]
    else:  # Particles that are released in turn have times that rise both ways.
        transposed = bool(
            _SAMPLE_DIMENSION.search(first) or _ROW_DIMENSION.search(second)
        ) and not _ROW_DIMENSION.search(first)
    return (second, first) if transposed else (first, second)


def dimensions_that_run_on(time: xr.Variable) -> list[str]:
    """List the dimensions along which the first times nearly always rise, or fall."""
    some = time[:_CORNER, :_CORNER]
    corner = values_of(some) if some.dtype.kind in "fiu" else load(some)
    running = []
    for axis, dim in enumerate(time.dims):
        earlier, later = (
            np.moveaxis(corner, axis, 0)[span] for span in (slice(-1), slice(1, None))
        )
        with np.errstate(invalid="ignore"):
            rises = (later > earlier).sum()
            falls = (later < earlier).sum()
            stays = (later == earlier).sum()
        if max(rises, falls) > 0.9 * (rises + falls + stays):
            running.append(str(dim))
    return running
