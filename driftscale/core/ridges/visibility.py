"""The periods at which a track could have shown an oscillation, had there been one."""

import math

import numpy as np

from ...options import Settings
from ..geometry import Geometry
from ..ragged import cut_at_changes, offsets, owners
from ..tables import Floats, Integers, Mask
from ..tracks import MICROSECONDS_PER_SECOND, Tracks, short_gap
from ..wavelets.morse import upper_flank
from .ellipses import SECONDS_PER_DAY

_SLOWEST_TIDE = 2.0  # Days, with a margin. Ocean data that shows nothing slower shows few eddies.
_ROOM_FOR_A_PEAK = 1.1  # A ridge needs a scale on each side of it.
_STRIDE = 8
FAST_MOTIONS = ("inertial", "diurnal", "semidiurnal")
_TIDES = (24 / 23.934, 24 / 12.421)  # K1 and M2, in cycles a day.


class Visibility:
    """A batch of tracks, cut at segments' ends and around gaps into `spans` of like samples."""

    def __init__(self, tracks: Tracks, geometry: Geometry, settings: Settings) -> None:
        self._y, self._geometry, self._settings = tracks.samples["y"], geometry, settings
        edges, _ = tracks.segments()
        bridged = tracks.samples["bridged"]
        self.spans = cut_at_changes(edges, bridged)
        self._segment = np.searchsorted(edges, self.spans[:-1], "right") - 1
        self._length, self._step = np.diff(edges)[self._segment], tracks.steps(edges)[self._segment]
        self._gap = np.diff(self.spans) * bridged[self.spans[:-1]]

    def observed(self) -> Mask:
        """For each sample, whether it was measured or lies in a mere lapse of the sampling."""
        step = self._step * MICROSECONDS_PER_SECOND
        return np.repeat((self._gap + 1) * step <= short_gap(step), np.diff(self.spans))

    def periods(self, samples: Integers) -> tuple[Floats, Floats]:
        """The shortest and the longest visible period in days, which cross if there is none."""
        span = np.searchsorted(self.spans, samples, "right") - 1
        (fastest, slowest), (low, high) = self._sampled(), self._band(samples)
        return np.maximum(fastest[span], low), np.minimum(slowest[span], high)

    def responses(self) -> dict[str, Floats]:
        """For each sample, the share of the energy of inertial loops and tides that it could hold.

        That is none if the period is not visible, and otherwise what a centred difference leaves.
        """
        sizes = np.diff(self.spans)
        fastest, slowest, step = (np.repeat(v, sizes) for v in (*self._sampled(), self._step))
        (low, high), days = self._band(np.arange(len(self._y))), step / SECONDS_PER_DAY
        shortest, longest = np.maximum(fastest, low), np.minimum(slowest, high)
        inertial = np.abs(self._geometry.coriolis(self._y)) * SECONDS_PER_DAY / (2 * math.pi)
        responses, frequencies = {}, np.broadcast_arrays(inertial, *_TIDES)
        for name, cycles in zip(FAST_MOTIONS, frequencies, strict=True):
            is_visible = (cycles < 1 / shortest) & (cycles > 1 / longest)
            responses[name] = np.where(is_visible, np.sinc(2 * cycles * days) ** 2, 0)
        return responses

    def count_unresolved(self) -> dict[str, int]:
        """Samples and seconds that can show no eddy, because of the band or of short segments."""
        # The band moves with the latitude, so each span is looked at every few samples.
        pieces = -(-np.diff(self.spans) // _STRIDE)
        span = owners(pieces)
        starts = self.spans[span] + _STRIDE * (np.arange(len(span)) - offsets(pieces)[span])
        sizes = np.diff(starts, append=self.spans[-1])
        seconds = np.rint(sizes * self._step[span])
        fastest, slowest = (period[span] for period in self._sampled())
        low, high = self._band(starts)
        wanted = np.maximum(fastest, _SLOWEST_TIDE if self._settings.band else 0)
        outside_band = (fastest * _ROOM_FOR_A_PEAK >= high) | (
            (low >= slowest) & (wanted < slowest)
        )
        causes = {"outside_band": outside_band, "too_short": ~outside_band & (wanted >= slowest)}
        return {
            f"{unit}_{cause}": int(amount[where].sum())
            for cause, where in causes.items()
            for unit, amount in (("samples", sizes), ("seconds", seconds))
        }

    def _band(self, samples: Integers) -> tuple[Floats, Floats]:
        if self._settings.band is None:
            return np.zeros(len(samples)), np.full(len(samples), np.inf)
        with np.errstate(divide="ignore"):
            inertial = (
                2 * math.pi / SECONDS_PER_DAY / np.abs(self._geometry.coriolis(self._y[samples]))
            )
        return inertial / self._settings.band[1], inertial / self._settings.band[0]

    def _sampled(self) -> tuple[Floats, Floats]:
        """The range of periods that the step, the gaps and the length allow in each span."""
        settings = self._settings
        top = 2 * upper_flank(settings.nyquist_limit, settings.beta, settings.gamma)
        bottom = settings.longest_period or 2 * self._length / settings.wavelet_duration
        slowest = np.minimum(bottom, self._length / max(settings.shortest_ridge, 1))
        days = self._step / SECONDS_PER_DAY
        return np.maximum(top, self._limit_of_gaps(top)) * days, slowest * days

    def _limit_of_gaps(self, period: float) -> Floats:
        """For each span, the shortest period in samples whose ridges the gaps do not cut short."""
        limit, sizes = np.zeros(len(self._gap)), np.diff(self.spans)
        new_segment = np.diff(self._segment, prepend=-1) > 0
        while (breaks := self._gap > self._settings.max_gap_cycles * period).any():
            piece = np.cumsum(new_segment | breaks | np.roll(breaks, 1))
            room = np.bincount(piece, sizes)[piece]
            cramped = breaks | (
                (room < self._settings.shortest_ridge * period) & (room < self._length)
            )
            period *= 2**0.25
            limit[cramped] = period
        return limit
