"""The ridges in noise copies, by the kind of noise that judges them."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...ridge_classes import CLASSES, ClassRules
from ...settings import Settings
from ..geometry import Floats, Geometry
from ..interpolation import bridge
from ..ragged import Integers, Mask
from ..ridges.classes import classify
from ..ridges.collector import NoScales, RidgeCollector
from ..ridges.gaps import gap_lengths
from ..tracks import Columns, join, take
from .amount import SLOW, Amount
from .noise import Noise

# Inertial loops and tides are part of the background, so only plain turbulence can judge them.
_PART_OF_BACKGROUND = [CLASSES.index("near_inertial"), CLASSES.index("tidal")]
_TOP_OF_SLOW = 0.9  # In units of |f|. A slow ridge may be faster than its mean for a while.
_COARSEST_TURN = 1.4  # Radians of f in a coarse step, which leaves a slow ridge 9 samples a cycle.
_FEWEST_COARSE_SAMPLES = 64
_REFILLED_FROM = 4  # Samples in a gap. Shorter ones hardly change a track.


class Segment(NamedTuple):
    """Of a partition, from its sample `start`, with samples `step` seconds apart."""

    number: int
    start: int
    step: float
    y: Floats
    bridged: Mask


@dataclass
class Kind:
    """The copies that judge some of the ridges: those that `judges` picks by their summaries."""

    spectrum: Callable[[Noise], Floats]
    copies: float
    judges: Callable[[Columns], Mask]
    geometry: Geometry
    settings: Settings
    is_coarse: bool = False

    def __post_init__(self) -> None:
        self._collector = RidgeCollector(self.geometry, self.settings, without_estimates=True)
        self._found: list[Columns] = []
        self._strides: dict[int, int] = {}

    def add(self, noise: Noise, segment: Segment, rng: np.random.Generator) -> None:
        """Analyse this segment's copies."""
        if not (count := int(self.copies if self.copies >= 1 else rng.random() < self.copies)):
            return
        stride = self._strides[segment.number] = self._stride(segment)
        bridged = segment.bridged[::stride].copy()
        refilled = gap_lengths(segment.bridged)[::stride] >= _REFILLED_FROM
        refilled[[0, -1]] = False
        for copy in noise.copies(self.spectrum(noise), count, rng, stride):
            # The copies have the record's gaps, and so whatever bridging them invents.
            copy = bridge(*copy, refilled, self.geometry) if refilled.any() else copy
            with contextlib.suppress(NoScales):  # It wandered to where the band is empty.
                batches = self._collector.add(*copy, stride * segment.step, segment.start, bridged)
                self._found += [batch.rows for batch in batches]

    def _stride(self, segment: Segment) -> int:
        if not self.is_coarse or self.settings.longest_period:
            return 1
        f = np.abs(self.geometry.coriolis(np.array([segment.y.min(), segment.y.max()]))).max()
        resolving = _COARSEST_TURN / max(f * segment.step, 1e-9)
        return max(int(min(resolving, len(segment.y) / _FEWEST_COARSE_SAMPLES)), 1)

    def ridges(self, edges: Integers) -> Columns:
        """Those that this kind judges, with their places among the record's own samples."""
        ridges = join([*self._found, self._collector.flush().rows])
        ridges = take(ridges, self.judges(ridges))
        segment = np.searchsorted(edges, ridges["first"], "right") - 1
        stride = np.array([self._strides[number] for number in segment.tolist()], np.int64)
        return ridges | {
            "first": edges[segment] + stride * (ridges["first"] - edges[segment]),
            "rowsize": stride * (ridges["rowsize"] - 1) + 1,
            "time_step": ridges["time_step"] / stride,
        }


def kinds_of_noise(amount: Amount, geometry: Geometry, settings: Settings) -> list[Kind]:
    """Between them, they judge every ridge once."""

    def in_eddies(ridges: Columns) -> Mask:
        return ~is_background(ridges)

    turbulence = Kind(Noise.turbulence, amount.turbulence, is_background, geometry, settings)
    if amount.fast is None or settings.band is None:
        return [Kind(Noise.background, amount.copies, in_eddies, geometry, settings), turbulence]
    slow = replace(settings, band=(settings.band[0], min(settings.band[1], _TOP_OF_SLOW)))
    return [
        Kind(
            Noise.background,
            amount.copies,
            lambda ridges: in_eddies(ridges) & ~is_fast(ridges),
            geometry,
            slow,
            is_coarse=True,
        ),
        Kind(
            Noise.background,
            amount.fast,
            lambda ridges: in_eddies(ridges) & is_fast(ridges),
            geometry,
            settings,
        ),
        turbulence,
    ]


def is_fast(ridges: Columns) -> Mask:
    """Too fast for coarse noise to judge. None is, if f is unknown."""
    return np.abs(ridges.get("frequency_ratio", 0 * ridges["cycles"])) >= SLOW


def is_background(ridges: Columns) -> Mask:
    """Whether they are inertial loops or tides."""
    return np.isin(classify(ridges, ClassRules()), _PART_OF_BACKGROUND)
