"""The ridges of some trajectories beside those of their noise copies, each with a score."""

import contextlib
import hashlib
import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...options import CLASSES, ClassRules, Settings
from ..geometry import Geometry
from ..interpolation import bridge
from ..ragged import offsets
from ..ridges.classes import classify
from ..ridges.collector import NoScales, RidgeCollector
from ..ridges.gaps import gap_lengths
from ..tables import Complex, Floats, Integers, Ridges, Samples, Scores, join, take, with_columns
from ..tracks import Tracks
from .inertial_time import in_inertial_time, is_judged, surface_steps
from .noise import Background, position_variance

# Inertial loops and tides are part of the background, so only plain turbulence can judge them.
_IS_BACKGROUND = np.isin(CLASSES, ["near_inertial", "tidal"])
_RULES = ClassRules()
_FEWER_FOR_TURBULENCE = 5  # Inertial loops and tides are many and strong.
_POSITION_ERRORS = 4  # Times their power, which earns a ridge nothing. Their level is uncertain.
_SAMPLES_AT_ONCE = 200_000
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
    """How the noise is made and the ridges are scored.

    A number of copies that is under one is the share of the segments that get one.
    """

    copies: float
    seed: int
    exponent: float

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
        samples, (edges, owner) = tracks.samples, tracks.segments()
        row_starts = np.repeat(offsets(tracks.rows["rowsize"])[:-1], tracks.rows["ridge_count"])
        first = row_starts + ridges["first_sample"]
        home = np.searchsorted(edges, first, "right") - 1
        real = cast(Scores, {name: np.zeros(len(first), kind) for name, kind in DTYPES.items()})
        noise = [take(real, slice(0))]
        order = np.argsort(home, kind="stable")
        bounds = np.searchsorted(home[order], np.arange(len(edges)))
        for number, step in enumerate(tracks.steps(edges).tolist()):
            start, stop = edges[number : number + 2]
            if not samples["analysed"][start]:
                continue
            segment = _Segment(
                take(samples, slice(start, stop)), step, geometry, settings, self.exponent
            )
            rng = self._generator(tracks.rows["id"][owner[number]], samples["segment"][start])
            copies, turbulent = (
                int(wanted) or int(rng.random() < wanted)
                for wanted in (self.copies, self.turbulence_copies)
            )
            if len(rows := order[bounds[number] : bounds[number + 1]]):
                own = with_columns(take(ridges, rows), {"first": first[rows] - start})
                for name, values in segment.score_real(own, copies, turbulent).items():
                    real[name][rows] = values
            noise += segment.score_noise(copies, False, rng)
            noise += segment.score_noise(turbulent, True, rng)
        return real, join(noise)

    def _generator(self, trajectory_id: object, segment: int) -> np.random.Generator:
        """Make a random generator for one segment, so that partitioning changes nothing."""
        name = hashlib.sha256(f"{trajectory_id} {segment}".encode())
        return np.random.default_rng([self.seed, int.from_bytes(name.digest()[:8])])


class _Segment:
    """One evenly sampled stretch of a track, with its background."""

    def __init__(
        self, samples: Samples, step: float, geometry: Geometry, settings: Settings, exponent: float
    ) -> None:
        self._samples, self._step, self._geometry = samples, step, geometry
        self._settings, self._exponent = settings, exponent
        steps = surface_steps(samples["x"], samples["y"], geometry)
        self._track = in_inertial_time(steps, samples["y"], step, geometry, settings)
        self._background = Background(self._track, settings)
        self._variance = position_variance(steps)
        self._stride = np.gradient(self._track.sample)  # Samples in a step of the inertial clock.
        gap = gap_lengths(samples["bridged"])[np.rint(self._track.sample).astype(int)]
        self._gaps = gap > self._stride / 2
        self._gaps[[0, -1]] = False

    def score_real(self, ridges: Ridges, copies: int, turbulent: int) -> Scores:
        """Score the segment's own ridges, each of which starts at its sample `first`."""
        ends = ridges["first"] + np.array([[0], [1]]) * (ridges["rowsize"] - 1)
        start, stop = np.interp(ends, self._track.sample, np.arange(len(self._stride)))
        omega = ridges["mean_frequency"] * self._step / 86400 * np.diff(ends, axis=0)[0]
        omega = omega / np.maximum(stop - start, 1e-9)
        powers, track = self._background.observed[None], np.zeros(len(omega), int)
        entries = self._entries(ridges, ends.sum(axis=0) // 2, omega, powers, track)
        entries["copies"] = np.where(_IS_BACKGROUND[entries["ridge_class"]], turbulent, copies)
        return entries

    def score_noise(self, count: int, turbulent: bool, rng: np.random.Generator) -> list[Scores]:
        """Make so many copies, and score their ridges of the classes that this noise judges."""
        background, track, found = self._background, self._track, []
        power = (background.isotropic if turbulent else background.with_wind)(background.observed)
        size = len(track.sample)
        for done in range(0, count, at_once := max(_SAMPLES_AT_ONCE // size, 1)):
            paths = self._paths(background.copies(power, min(at_once, count - done), rng))
            ridges = self._search(paths)
            copy, middle = np.divmod(ridges["first"] + ridges["rowsize"] // 2, size)
            omega = ridges["mean_frequency"] * track.step / 86400
            # Its period in days is what it would be where the drifter was.
            ridges["mean_frequency"] = omega * 86400 / (self._stride[middle] * self._step)
            if (judged := _IS_BACKGROUND[classify(ridges, _RULES)] == turbulent).any():
                sample = np.rint(track.sample[middle]).astype(int)
                powers = background.median_power(np.diff(paths))
                entries = self._entries(ridges, sample, omega, powers, copy)
                entries["copies"] += count
                found.append(take(entries, judged))
        return found

    def _paths(self, steps: Complex) -> Complex:
        """Sum the copies' steps into paths, and bridge them over the record's own gaps."""
        paths = np.pad(np.cumsum(steps, axis=1, dtype=complex), ((0, 0), (1, 0)))
        if (missing := gap_lengths(self._gaps) > 1).any():
            for path in paths:
                path.real, path.imag = bridge(path.real, path.imag, missing, self._track.plane)
        return paths

    def _search(self, paths: Complex) -> Ridges:
        """Find the ridges of the copies, numbering their samples as if they lay end to end."""
        track, found = self._track, []
        collector = RidgeCollector(track.plane, self._settings, without_estimates=True)
        with contextlib.suppress(NoScales):
            for number, path in enumerate(paths):
                x, y, first = path.real.copy(), path.imag.copy(), number * len(path)
                found += [part.rows for part in collector.add(x, y, track.step, first, self._gaps)]
        return join([*found, collector.flush().rows])

    def _entries(
        self, ridges: Ridges, middle: Integers, omega: Floats, powers: Floats, track: Integers
    ) -> Scores:
        """Score ridges, real or not, as L |ξ|ⁿ ln(1 + SNR), and place them at the sample `middle`.

        `omega` is on the inertial clock, and `powers` are the medians of each ridge's `track`.
        """
        background, classes = self._background, classify(ridges, _RULES)
        usual = np.where(
            _IS_BACKGROUND[classes, None, None],
            background.isotropic(powers)[track],
            background.with_wind(powers)[track],
        )[np.arange(len(track)), np.where(ridges["cyclonic"], 0, 1)]
        power = ridges["mean_amplitude"].astype(float) ** 2
        score = (
            ridges["cycles"]
            * np.abs(ridges["mean_circularity"]) ** self._exponent
            * np.log1p(power / background.at(omega, usual))
            * self._above_position_error(power, ridges["mean_frequency"])
        )
        geometry, x, y = self._geometry, self._samples["x"][middle], self._samples["y"][middle]
        place = geometry.cartesian(x, y) if geometry.spherical else (x, y, np.zeros(len(x)))
        frequency = ridges["frequency_ratio" if self._settings.band else "mean_frequency"]
        return {
            "score": np.where(is_judged(y, geometry, self._settings), score, np.nan),
            "frequency": np.abs(frequency),
            "ridge_class": classes,
            "copies": np.zeros(len(x), int),
            "x": place[0],
            "y": place[1],
            "z": place[2],
        }

    def _above_position_error(self, power: Floats, frequency: Floats) -> Floats:
        """The share of a ridge's power that white position errors could not have made.

        They give κ² = σ² ∫|Ψ|² dω/2π, which is about 2σ²ω/(P√π). A loop of that size says nothing
        of the water, however long it happens to last.
        """
        omega = np.abs(frequency) * self._step / 86400
        error = 2 * self._variance * omega / (self._settings.wavelet_duration * math.sqrt(math.pi))
        return np.maximum(1 - _POSITION_ERRORS * error / power, 0)
