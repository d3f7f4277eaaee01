"""The ridges of some trajectories beside those of their noise copies, each with a score."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from ...settings import Settings
from ..geometry import Floats, Geometry
from ..ragged import Integers, offsets, owners, ranges
from ..tracks import Columns, Tracks, join
from . import false_discovery
from .amount import Amount
from .copies import Segment, is_background, is_fast, kinds_of_noise
from .noise import Noise

# Multiples of the power of position errors that earn a ridge nothing. The level of the errors is
# itself uncertain, so the doubt goes against the real ridge.
_REAL_DISCOUNT, _NOISE_DISCOUNT = 4, 2
_CROWDING = 3  # An eddy leaves no room for another ridge within this factor of its frequency.


@dataclass(frozen=True)
class NoiseTest:
    """How the noise is made and the ridges are scored."""

    amount: Amount
    seed: int
    exponent: float

    def compare(
        self, ridges: Columns, tracks: Tracks, geometry: Geometry, settings: Settings
    ) -> tuple[Columns, Columns]:
        """The real ridges in order and those in noise, as `false_discovery.rates` takes them."""
        edges, _ = tracks.segments()
        noise, variance = self._noise_ridges(tracks, geometry, settings)
        row_starts = np.repeat(offsets(tracks.rows["rowsize"])[:-1], tracks.rows["ridge_count"])
        real = ridges | {"first": row_starts + ridges["first_sample"]}
        entries = []
        for found, discount in ((real, _REAL_DISCOUNT), (noise, _NOISE_DISCOUNT)):
            error = discount * variance[np.searchsorted(edges, found["first"], "right") - 1]
            # Long, circular ridges score highest.
            score = (
                found["cycles"] * np.abs(found["mean_circularity"].astype(float)) ** self.exponent
            )
            score *= _above_position_error(found, error, settings)
            entries.append(_entries(found, score, tracks, geometry))
        entries[1]["beneath"] = _covering(noise, real, entries[0]["level"])
        return entries[0], entries[1]

    def _noise_ridges(
        self, tracks: Tracks, geometry: Geometry, settings: Settings
    ) -> tuple[Columns, Floats]:
        """Their summaries, and the variance of each segment's position errors."""
        samples, (edges, owner) = tracks.samples, tracks.segments()
        kinds = kinds_of_noise(self.amount, geometry, settings)
        variance = np.zeros(len(owner))
        for segment, step in enumerate(tracks.steps(edges).tolist()):
            start, stop = edges[segment : segment + 2]
            if not samples["analysed"][start]:
                continue
            x, y, bridged = (samples[name][start:stop] for name in ("x", "y", "bridged"))
            noise = Noise(x, y, step, geometry)
            variance[segment] = noise.position_variance()
            rng = self._generator(tracks.rows["id"][owner[segment]], samples["segment"][start])
            for kind in kinds:
                kind.add(noise, Segment(segment, start, step, y, bridged), rng)
        return join([kind.ridges(edges) for kind in kinds]), variance

    def _generator(self, trajectory_id: object, segment: int) -> np.random.Generator:
        """Seeded by the segment itself, so that partitioning changes nothing."""
        name = hashlib.sha256(f"{trajectory_id} {segment}".encode())
        return np.random.default_rng([self.seed, int.from_bytes(name.digest()[:8])])


def _entries(ridges: Columns, score: Floats, tracks: Tracks, geometry: Geometry) -> Columns:
    """A noise ridge counts where the real drifter was, however far its copy wandered."""
    middle = ridges["first"] + ridges["rowsize"] // 2
    x, y = tracks.samples["x"][middle], tracks.samples["y"][middle]
    place = geometry.cartesian(x, y) if geometry.spherical else np.array([x, y, 0 * x])
    frequency = ridges.get("frequency_ratio", ridges["mean_frequency"])
    return false_discovery.binned(score, frequency, place) | {
        "row": np.searchsorted(offsets(tracks.rows["rowsize"]), middle, "right") - 1,
        "background": is_background(ridges),
        "fast": is_fast(ridges),
        "cyclonic": ridges["cyclonic"],
    }


def _covering(noise: Columns, real: Columns, strength: Integers) -> Integers:
    """The strongest real ridge that would have crowded out each noise ridge, or -1."""
    middle = noise["first"] + noise["rowsize"] // 2
    order = np.argsort(middle)
    start, stop = np.searchsorted(middle[order], [real["first"], real["first"] + real["rowsize"]])
    under, over = order[ranges(start, stop - start)], owners(stop - start)
    ratio = noise["mean_frequency"][under] / real["mean_frequency"][over]
    pairs = np.flatnonzero((ratio > 1 / _CROWDING) & (ratio < _CROWDING))
    pairs = pairs[np.argsort(strength[over[pairs]], kind="stable")]
    covering = np.full(len(middle), -1)
    covering[under[pairs]] = over[pairs]  # The last write wins.
    return covering


def _above_position_error(ridges: Columns, variance: Floats, settings: Settings) -> Floats:
    """The share of a ridge's power that position errors of this `variance` could not have made.

    White errors give κ² = σ² ∫|Ψ|² dω/2π, which is about 2σ²ω/(P√π). A loop of that size says
    nothing of the water, however long it happens to last.
    """
    omega = np.abs(ridges["mean_frequency"]) * ridges["time_step"] / 86400
    error = 2 * variance * omega / (settings.wavelet_duration * math.sqrt(math.pi))
    return np.maximum(1 - error / ridges["mean_amplitude"].astype(float) ** 2, 0)
