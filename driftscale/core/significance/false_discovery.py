"""False discovery rates from histograms of real ridges and of ridges in noise."""

import numpy as np
from numpy.typing import NDArray

from ...options import USUAL_RATE
from ..geometry import Floats
from ..ragged import Integers
from ..tracks import Columns

SHAPE = (161, 640)  # Signed ω/f in steps of 1/32, and score in sixteenths of an octave.
_PER_UNIT_RATIO, _HALF_WINDOW = 32, 4
_PER_OCTAVE, _LOWEST_OCTAVE = 16, -24
_FEWEST_NOISE_RIDGES = 10


def score(ridges: Columns, exponent: float) -> Floats:
    """Long, circular ridges score highest."""
    return ridges["cycles"] * np.abs(ridges["mean_circularity"].astype(float)) ** exponent


def cells(ridges: Columns, exponent: float) -> Integers:
    """Each ridge's flat place in a histogram, by its signed ω/f and its score L·|mean ξ|^n.

    With no f, the signed frequency in radians per sample takes the place of ω/f.
    """
    if "frequency_ratio" in ridges:
        ratio = np.nan_to_num(ridges["frequency_ratio"].astype(np.float32))
    else:
        ratio = (
            ridges["rotation"]
            * ridges["mean_frequency"].astype(np.float32)
            * ridges["time_step"]
            / 86400
        )
    middle = SHAPE[0] // 2
    row = (
        np.rint(
            np.clip(ratio, -middle / _PER_UNIT_RATIO, middle / _PER_UNIT_RATIO) * _PER_UNIT_RATIO
        )
        + middle
    )
    octaves = np.log2(np.maximum(score(ridges, exponent), 2.0**_LOWEST_OCTAVE)) - _LOWEST_OCTAVE
    return (row * SHAPE[1] + np.minimum(np.floor(octaves * _PER_OCTAVE), SHAPE[1] - 1)).astype(
        np.int64
    )


def rates(real: Integers, noise: Integers, copies: int) -> NDArray[np.float32]:
    """The rate for each cell of the flat histograms; NaN where there is too little noise to judge.

    One noise ridge is added to each count, since none in a few copies is not none ever.
    """
    real_above, noise_above = _at_least_as_strong(real), _at_least_as_strong(noise)
    with np.errstate(divide="ignore"):
        rate = np.minimum((noise_above + 1) / copies / real_above, 1)
    # A ridge passes every lower threshold too, so it gets the best of their rates.
    rate = np.minimum.accumulate(rate, axis=1)
    # Where noise makes next to no ridges, many real ones are still evidence; a few are not.
    too_few = (noise_above[:, :1] < _FEWEST_NOISE_RIDGES) & (rate >= USUAL_RATE)
    return (
        np.where(too_few | (noise.sum() < _FEWEST_NOISE_RIDGES), np.nan, rate)
        .astype(np.float32)
        .ravel()
    )


def _at_least_as_strong(histogram: Integers) -> Integers:
    """Ridges of similar ω/f, within a window a quarter wide, that reach each score."""
    padded = np.pad(histogram.reshape(SHAPE), ((_HALF_WINDOW, _HALF_WINDOW), (0, 0)))
    similar = np.lib.stride_tricks.sliding_window_view(padded, 2 * _HALF_WINDOW + 1, axis=0).sum(
        axis=2
    )
    return np.cumsum(similar[:, ::-1], axis=1)[:, ::-1]
