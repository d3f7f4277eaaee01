"""The scores of the ridges in some segments, and of those in noise copies of them."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ...options import CLASSES, ClassRules, Settings
from ..embedding import surface_steps
from ..geometry import Geometry
from ..interpolation import bridge
from ..ragged import batches, offsets, owners, ranges
from ..ridges.classes import classify
from ..ridges.collector import RidgeCollector
from ..ridges.gaps import gap_lengths
from ..ridges.search import search
from ..tables import (
    Array,
    Columns,
    Floats,
    Integers,
    Mask,
    Ridges,
    Scores,
    join,
    take,
    with_columns,
)
from ..tracks import Segments
from . import reference
from .inertial_time import gaps_in_inertial_time, in_inertial_time, is_judged
from .noise import SAMPLES_AT_ONCE, Background, backgrounds, position_variance

# Inertial loops and tides are part of the background, so only plain turbulence can judge them.
_IS_BACKGROUND = np.isin(CLASSES, ["near_inertial", "tidal"])
_RULES = ClassRules()
_SEARCHED_AT_ONCE = 250_000  # Samples.
_PLANE = Geometry(spherical=False)  # Of the copies, each of which has an f of its own.


class _Copies(NamedTuple):
    """Copies of like length, each with its `segment` and kind, and their `paths` end to end."""

    segment: Integers
    turbulent: Mask
    background: Background
    paths: Columns


class Scorer:
    """Scores the ridges of some segments and of their copies, a batch of like lengths at a time."""

    def __init__(
        self, segments: Segments, geometry: Geometry, settings: Settings, exponent: float
    ) -> None:
        self._segments, self._geometry = segments, geometry
        self._settings, self._exponent = settings, exponent
        steps = surface_steps(segments, geometry)
        self._variance = position_variance(steps, segments.edges)
        self._tracks = in_inertial_time(steps, segments, geometry, settings)
        self._gaps = gaps_in_inertial_time(self._tracks, segments)

    def score(self, ridges: Ridges, draws: Columns) -> tuple[Scores, Scores]:
        """Score the real ridges, each from sample `first` of its `segment`, and those in noise."""
        ridges = with_columns(ridges, {"order": np.arange(len(ridges["first"]))})
        real: list[Columns] = []
        noise: list[Columns] = []
        waiting: list[_Copies] = []
        for rows, background in backgrounds(self._tracks, self._settings):
            spectra = background.spectra(self._tracks.steps, self._tracks.edges[rows])
            observed = background.median_power(spectra)
            own = take(ridges, np.isin(ridges["segment"], rows))
            track = np.searchsorted(rows, own["segment"])
            real.append(self._score_real(own, background.of(track), observed[track]))
            for copies in self._noise_copies(
                rows, background, spectra, observed, take(draws, rows)
            ):
                waiting.append(copies)
                if sum(len(each.paths["x"]) for each in waiting) >= _SEARCHED_AT_ONCE:
                    noise += self._score_copies(waiting)
                    waiting = []
        noise += self._score_copies(waiting) if waiting else []
        scores = _in_order(real, draws["copies"])
        return scores, _in_order(noise, draws["copies"]) if noise else take(scores, slice(0))

    def _score_real(self, ridges: Ridges, background: Background, powers: Floats) -> Columns:
        segments, segment = self._segments, ridges["segment"]
        ends = ridges["first"] + np.array([[0], [1]]) * (ridges["rowsize"] - 1)
        start, stop = self._tracks.tick[segments.edges[segment] + ends]
        omega = ridges["mean_frequency"] * segments.step[segment] / 86400 * (ends[1] - ends[0])
        omega = omega / np.maximum(stop - start, 1e-9)
        return self._scored(ridges, ends.sum(axis=0) // 2, omega, background, powers)

    def _noise_copies(
        self, rows: Integers, background: Background, spectra: Array, power: Floats, draws: Columns
    ) -> Iterator[_Copies]:
        """Yield Gaussian copies of the segments in these `rows`, a few at a time.

        Each segment gets as many of each kind as `draws` says, with its own median `power`.
        """
        tracks, kinds = np.divmod(owners(draws["copies"].ravel()), 2)
        if not len(copied := np.unique(tracks)):
            return
        envelope = background.of(copied).envelope(spectra[copied])
        for some in batches(np.full(len(tracks), background.length), SAMPLES_AT_ONCE):
            track, turbulent, like = tracks[some], kinds[some] == 1, background.of(tracks[some])
            steps = like.copies(
                like.noise_power(power[track], turbulent), draws["generator"][track]
            )
            steps *= envelope[np.searchsorted(copied, track)]
            yield _Copies(rows[track], turbulent, like, self._paths(steps, rows[track]))

    def _score_copies(self, groups: list[_Copies]) -> Iterator[Columns]:
        """Search several groups of copies together, and score the ridges that each kind judges."""
        tracks, paths = self._tracks, join([group.paths for group in groups])
        segment = np.concatenate([group.segment for group in groups])
        edges, step, f = offsets(tracks.step_count[segment] + 1), tracks.step, tracks.coriolis
        copies = Segments(edges, step[segment], paths["x"], paths["y"], paths["gaps"], f[segment])
        ridges, copy, middle, omega = self._search(copies, segment)
        turbulent = np.concatenate([group.turbulent for group in groups])
        judged = _IS_BACKGROUND[classify(ridges, _RULES)] == turbulent[copy]
        steps, first = surface_steps(copies, _PLANE), 0
        for group in groups:
            ours = judged & (copy >= first) & (copy < first + len(group.segment))
            if ours.any():
                used, index = np.unique(copy[ours] - first, return_inverse=True)
                like = group.background.of(used)
                powers = like.median_power(like.spectra(steps, edges[first + used]))[index]
                found = take(ridges, ours), middle[ours], omega[ours]
                yield self._scored(*found, like.of(index), powers)
            first += len(group.segment)

    def _paths(self, steps: Array, segment: Integers) -> Columns:
        """Sum the copies' steps into paths, and bridge them over their segments' own gaps."""
        tracks = self._tracks
        size = tracks.step_count[segment] + 1
        paths = np.zeros((len(steps), steps.shape[1] + 1), complex)
        np.cumsum(steps, axis=1, dtype=complex, out=paths[:, 1:])
        within, edges = np.arange(paths.shape[1]) < size[:, None], offsets(size)
        x, y = paths.real[within], paths.imag[within]
        gaps = self._gaps[ranges(tracks.edges[segment], size)]
        missing = gap_lengths(gaps, edges) > 1
        for copy in np.flatnonzero(np.logical_or.reduceat(missing, edges[:-1])):
            own = slice(edges[copy], edges[copy + 1])
            x[own], y[own] = bridge(x[own], y[own], missing[own], _PLANE)
        return {"x": x, "y": y, "gaps": gaps}

    def _search(
        self, copies: Segments, segments: Integers
    ) -> tuple[Ridges, Integers, Integers, Floats]:
        """Find the ridges in copies of these `segments`.

        Beside them it returns each one's copy, the real sample that matches its middle, and its
        frequency on the inertial clock.
        """
        tracks, settings = self._tracks, self._settings
        collector = RidgeCollector(copies, _PLANE, settings, without_estimates=True)
        ridges = join([part.rows for part in collector.collect(search(copies, _PLANE, settings))])
        copy = np.searchsorted(copies.edges, ridges["first"], "right") - 1
        segment = ridges["segment"] = ridges["order"] = segments[copy]
        tick = ridges["first"] + ridges["rowsize"] // 2 - copies.edges[copy]
        per_second = ridges["mean_frequency"] / 86400
        if self._geometry.knows_coriolis:
            with np.errstate(divide="ignore"):
                ridges["frequency_ratio"] = (
                    ridges["rotation"] * per_second / tracks.coriolis[segment]
                )
        omega = per_second * tracks.step[segment]
        # Its period in days is what it would be where the drifter was.
        seconds = tracks.stride(segment, tick) * self._segments.step[segment]
        ridges["mean_frequency"] = omega * 86400 / seconds
        return ridges, copy, np.rint(tracks.sample[tracks.edges[segment] + tick]).astype(int), omega

    def _scored(
        self,
        ridges: Ridges,
        middle: Integers,
        omega: Floats,
        background: Background,
        powers: Floats,
    ) -> Columns:
        """Give ridges, real or in noise, their score and their place at the sample `middle`.

        `omega` is on the inertial clock. The `background` and its `powers` have a row a ridge.
        """
        classes, segments = classify(ridges, _RULES), self._segments
        usual = background.noise_power(powers, _IS_BACKGROUND[classes])
        usual = usual[np.arange(len(usual)), np.where(ridges["cyclonic"], 0, 1)]
        per_sample = np.abs(ridges["mean_frequency"]) * segments.step[ridges["segment"]] / 86400
        variance, duration = self._variance[ridges["segment"]], self._settings.wavelet_duration
        score = reference.score(
            ridges["cycles"],
            ridges["mean_circularity"],
            ridges["mean_amplitude"].astype(float) ** 2,
            background.at(omega, usual),
            reference.error_power(variance, per_sample, duration),
            self._exponent,
        )
        geometry, sample = self._geometry, segments.edges[ridges["segment"]] + middle
        x, y = segments.x[sample], segments.y[sample]
        place = geometry.cartesian(x, y) if geometry.spherical else (x, y, np.zeros(len(x)))
        frequency = ridges["frequency_ratio" if self._settings.band else "mean_frequency"]
        return {
            "score": np.where(is_judged(y, geometry, self._settings), score, np.nan),
            "frequency": np.abs(frequency),
            "ridge_class": classes,
            **dict(zip("xyz", place, strict=True)),
            "segment": ridges["segment"],
            "order": ridges["order"],
        }


def _in_order(batches_of_scores: list[Columns], copies: Integers) -> Scores:
    """Join the batches of scores, sort them by `order`, and add their segments' `copies`."""
    scores = join(batches_of_scores)
    kind = _IS_BACKGROUND[scores["ridge_class"]].astype(int)
    scores["copies"] = copies[scores.pop("segment"), kind]
    order = np.argsort(scores.pop("order"), kind="stable")
    return cast(Scores, take(scores, order))
