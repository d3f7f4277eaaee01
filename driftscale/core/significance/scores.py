"""The ridges of some trajectories beside those of their noise copies, each with a score."""

import hashlib
import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...options import Settings
from ..geometry import Geometry
from ..ragged import offsets
from ..tables import (
    Array,
    Columns,
    Integers,
    Ridges,
    Scores,
    take,
    with_columns,
)
from ..tracks import Tracks
from .scorer import Scorer

_FEWER_FOR_TURBULENCE = 5  # Inertial loops and tides are many and strong.
_ALL_COPIED = 20_000_000  # Samples. In a larger input, only a share of the segments get a copy.
SCORED_BY = ("cycles", "mean_circularity", "mean_amplitude")
DTYPES = dict.fromkeys(Scores.__annotations__, "f4") | {"ridge_class": "i1"}


def default_copies(samples: int) -> float:
    """Choose the number of noise copies: many for one float, and few for a large input."""
    if samples > _ALL_COPIED:
        return round(math.sqrt(_ALL_COPIED / samples), 3)
    return round(math.sqrt(1e7 / max(samples, 100)))


@dataclass(frozen=True)
class NoiseTest:
    """How the noise is made and the ridges are scored, and whether the `wind` is tested for.

    A number of copies that is under one is the share of the segments that get one.
    """

    copies: float
    seed: int
    exponent: float
    wind: bool = True

    @property
    def turbulence_copies(self) -> float:
        """The copies of plain turbulence, which judge inertial loops and tides."""
        copies = self.copies / _FEWER_FOR_TURBULENCE
        return math.ceil(copies) if copies > 1 else copies

    @property
    def cost(self) -> float:
        """The cost of the test, roughly, as a multiple of that of the analysis."""
        return 1 + self.copies + self.turbulence_copies

    def compare(
        self, ridges: Ridges, tracks: Tracks, geometry: Geometry, settings: Settings
    ) -> tuple[Scores, Scores]:
        """The real ridges in order and those in noise, each with its score."""
        edges, owner = tracks.segments()
        row_starts = np.repeat(offsets(tracks.rows["rowsize"])[:-1], tracks.rows["ridge_count"])
        first = row_starts + ridges["first_sample"]
        home = np.searchsorted(edges, first, "right") - 1
        analysed = np.flatnonzero(tracks.samples["analysed"][edges[:-1]])
        names = tracks.rows["id"][owner[analysed]], tracks.samples["segment"][edges[analysed]]
        draws = self._draws(*names)
        draws = take(draws, needed := draws["copies"].any(axis=1) | np.isin(analysed, home))

        real = cast(Scores, {name: np.zeros(len(first), kind) for name, kind in DTYPES.items()})
        if not len(rows := analysed[needed]):
            return real, take(real, slice(0))
        scorer = Scorer(tracks.between(edges).take(rows), geometry, settings, self.exponent)
        places = {"first": first - edges[home], "segment": np.searchsorted(rows, home)}
        judged = np.flatnonzero(np.isin(home, rows))
        ours, noise = scorer.score(take(with_columns(ridges, places), judged), draws)
        for name in DTYPES:
            real[name][judged] = ours[name]
        return real, noise

    def _draws(self, trajectory_ids: Array, segments: Integers) -> Columns:
        """Give each segment its own `generator`, so that partitioning changes nothing.

        Its `copies` are of the background, and then of plain turbulence.
        """
        generators, bits = np.empty(len(segments), object), int(self.seed).bit_length()
        seed = int(self.seed).to_bytes(4 * max(math.ceil(bits / 32), 1), "little")
        for row, name in enumerate(zip(trajectory_ids.tolist(), segments.tolist(), strict=True)):
            digest = hashlib.sha256("{} {}".format(*name).encode()).digest()
            # This is default_rng([seed, 8 bytes of the digest]), in less time.
            words = np.frombuffer(seed + digest[7::-1], "<u4")
            generators[row] = np.random.Generator(np.random.PCG64(words))
        copies = np.empty((len(segments), 2), int)
        for kind, wanted in enumerate((self.copies, self.turbulence_copies)):
            copies[:, kind] = int(wanted) or [each.random() < wanted for each in generators]
        return {"generator": generators, "copies": copies}
