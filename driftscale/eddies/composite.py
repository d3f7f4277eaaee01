"""Means of observations about the eddies' centres, with errors that take an eddy as the unit.

One eddy's observations are far from independent. So each eddy gives one mean in each bin, and the
composite is the mean of those, with their standard error.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.tables import Array, Floats, Integers


class Composite(NamedTuple):
    """In each bin, the `mean`, its `error` (NaN with one eddy), and the counts behind it."""

    mean: Floats
    error: Floats
    eddies: Integers
    rows: Integers


def composite(values: Floats, eddy: Array, bin: Integers, bins: int) -> Composite:
    """Average the values in each bin."""
    each = pd.Series(values).groupby([bin, eddy]).mean().groupby(level=0)
    mean, error, eddies = each.agg(["mean", "sem", "size"]).reindex(range(bins)).to_numpy(float).T
    return Composite(
        mean, error, np.nan_to_num(eddies).astype(np.int64), np.bincount(bin, minlength=bins)
    )
