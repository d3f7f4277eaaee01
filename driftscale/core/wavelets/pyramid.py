"""The wavelet transform of a batch of records, with each octave sampled no faster than it needs.

A wavelet passes a narrow band, so a short inverse FFT of the low end of the spectrum
gives the exact transform at every `stride`-th sample. A *level* is the scales of one record that
share a stride. A *tier* is the levels that share a *stretch* of the record and its
forward FFT: fast wavelets need little of the mirrored margin, and slow ones all of it.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...options import Settings
from ..fft import fast_length, ragged_fft, workspace
from ..jit import inlined, kernel, row_type, rows_of
from ..ragged import batches, offsets, run_starts
from ..tables import Array, Columns, Floats, Integers, Singles, take
from .filterbank import filter_bank
from .morse import ScaleGrid

WINDOW = 32768  # Samples of a record that are searched at once, which bounds the memory.
GUARD = 4  # Coarse samples beyond each end, for differences and interpolation.
SLACK = 16  # Values after the last level, so that a vector may be read past a row's end.

_IN_CACHE = 24_000  # Samples times components, of short records. Each takes about 350 bytes.
_SAMPLES_PER_CYCLE = 8  # At a level's top scale; its bottom scale has twice as many.
_LEVELS_PER_TIER = 4
_MARGIN_PERIODS = 10  # The wavelet's tail falls only as the cube of time.
_MIN_COARSE_SAMPLES = 48
_DENSE = 16  # From this density, every other scale is interpolated, to a few parts in 100,000.
_THINNING_MARGIN = 8  # A tier's forward FFT samples this much faster than its fastest level.
_THINNED_AT_ONCE = 64

# The `record` runs from sample `start` to `stop` of the batch, and its scales `first` to `last` are
# searched. From `at`, the transform has every `skip`-th scale from `first - 1`, which makes so many
# `scales`. Each has `width` columns, of which column k is sample `origin + k * stride`.
_LEVEL = row_type("record start stop first last at skip scales width origin stride")
# The `samples` from `start` are mirrored from `origin` of the record, and thinned by halvings.
# The lowest `bins` of their spectrum go to `at`.
_STRETCH = row_type("start samples origin halvings bins at")


class Tier(NamedTuple):
    """Some `levels`, each with a `transform` of (scale, component, real or imaginary, column)."""

    levels: Array
    transform: Singles


class Window(NamedTuple):
    """The samples from `start` to `stop`, and the `tiers` that cover them, fastest first."""

    start: int
    stop: int
    tiers: list[Tier]


class Pyramid:
    """The transform of the records between `edges`, computed as a window moves along them.

    A window is a part of one long record, which must be alone, or a few whole records. The fastest
    tier is most of the transform, and is made for each window so that it is still in cache.
    """

    def __init__(
        self, position: Floats, edges: Integers, grid: ScaleGrid, settings: Settings
    ) -> None:
        self._position, self._edges, self._grid = position, edges, grid
        self._bank = filter_bank(settings.beta, settings.gamma)
        # A long wavelet needs more margin, and so does a short one with its heavier tail.
        longer = max(1.0, settings.wavelet_duration / 5, 100 ** (2 - settings.beta))
        self._margin_periods = _MARGIN_PERIODS * longer
        self._skip = 2 if settings.density >= _DENSE else 1
        octaves = _octaves(grid, np.diff(edges), self._bank.reach)
        tier = octaves.pop("tier")
        self._octaves = [take(octaves, tier == k) for k in range(tier.max(initial=-1) + 1)]

    def windows(self) -> Iterator[Window]:
        """Yield each window in turn. Its tiers hold until the next is asked for."""
        edges, sizes = self._edges.tolist(), np.diff(self._edges)
        groups = batches(sizes, _IN_CACHE // len(self._position))
        cuts = [0, *(group.stop for group in groups)]
        slow: dict[int, Tier] = {}
        for start in range(0, sizes.max(), WINDOW):
            for number in range(1, len(self._octaves)):
                if start % _span(number) == 0:
                    slow[number] = next(self._transform(number, start, [0, len(sizes)]))
            places = [tier.levels["record"].searchsorted(cuts).tolist() for tier in slow.values()]
            for k, fastest in enumerate(self._transform(0, start, cuts)):
                tiers = [fastest] + [
                    Tier(levels[at[k] : at[k + 1]], transform)
                    for (levels, transform), at in zip(slow.values(), places, strict=True)
                ]
                first = edges[cuts[k]] + start
                stop = min(first + WINDOW, edges[cuts[k + 1]])
                yield Window(first, stop, [tier for tier in tiers if len(tier.levels)])

    def _transform(self, number: int, start: int, cuts: list[int]) -> Iterator[Tier]:
        """Yield a tier's span from sample `start` of each record, for those between two `cuts`."""
        octaves, stop = self._octaves[number], start + _span(number)
        record, stride = octaves["record"], octaves["stride"]
        ends = np.minimum(stop, self._edges[record + 1] - self._edges[record])
        grid, is_fastest = self._grid.of(record), run_starts([record])
        stretch, is_slowest = np.cumsum(is_fastest) - 1, np.roll(is_fastest, -1)
        length, origin = self._stretches(take(octaves, is_slowest), start, ends[is_slowest])
        top = grid.frequency(octaves["first"] - 1) * length[stretch] / (2 * math.pi)
        spectra, stretches = self._spectra(
            take(octaves, is_fastest), length, origin, top[is_fastest]
        )
        length, origin, stretches = length[stretch], origin[stretch], stretches[stretch]

        wanted = octaves["last"] - octaves["first"] + 3
        skip = np.where(wanted > 5, self._skip, 1)
        scales = -(-(wanted - 1) // skip) + 1
        begin = (start - origin) // stride - GUARD
        width = (ends - origin) // stride + GUARD + 2 - begin
        at = offsets(scales * 2 * len(spectra) * width)
        firsts = record.searchsorted(cuts)
        within = at[:-1] - np.repeat(at[firsts[:-1]], np.diff(firsts))
        shape = {"skip": skip, "scales": scales, "width": width, "at": within}
        filters = {"spectrum": stretches["at"], "bins": stretches["bins"], "size": length // stride}
        filters |= {"top": top, "ratio": grid.ratio**skip, "begin": begin}
        apply = self._bank.prepare(spectra, filters | shape)
        place = {"start": self._edges[record], "stop": self._edges[record + 1]}
        place["origin"] = place["start"] + origin + begin * stride
        levels, room = rows_of(_LEVEL, octaves | shape | place), int(np.diff(at[firsts]).max())
        transform = workspace.array(("transform", number), (room + SLACK,), np.float32)
        for some in itertools.starmap(slice, itertools.pairwise(firsts.tolist())):
            apply(some, transform)
            yield Tier(levels[some], transform)

    def _stretches(self, slowest: Columns, start: int, stop: Integers) -> tuple[Integers, Integers]:
        """Choose the length and start of each stretch, with the margins that its octaves need."""
        record, coarsest = slowest["record"], slowest["stride"]
        period = 2 * math.pi / self._grid.of(record).frequency(slowest["last"])
        samples = self._edges[record + 1] - self._edges[record]
        margin = np.minimum(samples, np.ceil(self._margin_periods * period)).astype(np.int64)
        length = fast_length(
            stop - start + 2 * np.maximum(margin, (GUARD + 3) * coarsest), coarsest
        )
        return length, (start + stop - length) // 2 // coarsest * coarsest

    def _spectra(
        self, fastest: Columns, length: Integers, origin: Integers, top: Floats
    ) -> tuple[NDArray[np.complex64], Array]:
        """Take each stretch's whitened spectrum, up to the reach of its `fastest` octave.

        Double precision up to here lets a loop of metres survive a track of thousands of km.
        """
        record, thinning = fastest["record"], np.maximum(fastest["stride"] // _THINNING_MARGIN, 1)
        bins = np.minimum(length // thinning // 2, (self._bank.reach * top).astype(np.int64)) + 1
        at, start = offsets(bins), self._edges[record]
        columns = {"start": start, "samples": self._edges[record + 1] - start, "origin": origin}
        columns |= {"halvings": np.log2(thinning), "bins": bins, "at": at[:-1]}
        stretches = rows_of(_STRETCH, columns)
        spectra = workspace.array("spectra", (len(self._position), int(at[-1])), np.complex64)
        ragged_fft(
            length // thinning,
            np.ones_like(length),
            partial(_extend, stretches, self._position, _smoothers(stretches["halvings"].max())),
            partial(_whiten, stretches, self._bank.whitening, spectra),
            components=len(spectra),
            dtype=np.float64,
        )
        return spectra, stretches


def _span(tier: int) -> int:
    """The samples of a long record that this tier covers at a time."""
    return WINDOW << _LEVELS_PER_TIER * tier


@functools.cache
def _smoothers(halvings: int) -> Floats:
    """Filters for thinning by 2ᵏ. Each is a running mean four times over: aliasing is < 1e-7."""
    weights = np.zeros((halvings + 1, 4 * 2**halvings))
    for k, row in enumerate(weights):
        row[: 4 * 2**k - 3] = functools.reduce(np.convolve, [np.full(2**k, 2.0**-k)] * 4)
    return weights


def _octaves(grid: ScaleGrid, samples: Integers, reach: float) -> Columns:
    """Group each record's scales into octaves, which overlap by one so as to miss no maximum."""
    record = np.flatnonzero(grid.size >= 3)
    grid, samples = grid.of(record[:, None]), samples[record, None]
    stride = 2 ** np.arange(int(samples.max(initial=1)).bit_length())
    fastest = min(2 * math.pi / _SAMPLES_PER_CYCLE, 2.5 / reach)
    # These are (record, stride). An octave that has no scales is left out.
    last = np.maximum(grid.count_above(fastest / (2 * stride)), 1)
    first = np.concatenate([np.ones_like(samples), last[:, :-1]], axis=1)
    beyond = np.cumsum((2 * stride * _MIN_COARSE_SAMPLES > samples) | (last >= grid.size - 3), 1)
    exists = (beyond == 1) | ((beyond == 0) & (last > first))
    row, column = np.nonzero(exists)
    return {
        "record": record[row],
        "stride": stride[column],
        "first": first[exists],
        "last": np.where(beyond, grid.size - 2, last)[exists],
        "tier": (np.cumsum(exists, axis=1)[exists] - 1) // _LEVELS_PER_TIER,
    }


@inlined
def _mirror(source: Floats, samples: int, origin: int, row: Floats) -> None:
    """Fill a row from `origin` of a record of so many `samples`, which is mirrored at its ends."""
    phase, done = origin % (2 * samples), 0
    while done < len(row):
        count, target = min(samples - phase % samples, len(row) - done), row[done:]
        if phase < samples:
            for t in range(count):
                target[t] = source[np.uint64(phase + t)]
        else:
            for t in range(count):
                target[t] = source[np.uint64(2 * samples - 1 - phase - t)]
        phase, done = (phase + count) % (2 * samples), done + count


@inlined
def _thin(
    source: Floats, samples: int, origin: int, thinning: int, weights: Floats, row: Floats
) -> None:
    """`_mirror`, but smoothed by these `weights` and with one sample in every `thinning`."""
    taps = 4 * thinning - 3
    dense = np.empty(_THINNED_AT_ONCE * thinning + taps)
    for done in range(0, len(row), _THINNED_AT_ONCE):
        _mirror(source, samples, origin + done * thinning - taps // 2, dense)
        for t in range(min(_THINNED_AT_ONCE, len(row) - done)):
            total, first = 0.0, np.uint64(t * thinning)
            for k in range(taps):
                total += weights[k] * dense[first + np.uint64(k)]
            row[done + t] = total


@kernel
def _extend(
    stretches: Array,
    position: Floats,
    smoothers: Floats,
    job: Integers,
    item: Integers,
    rows: Floats,
) -> None:
    """Mirror each record over its rows, smoothed and thinned, less the ramp between the ends.

    It speeds up `reference.transform`.
    """
    length = rows.shape[2]
    for number in range(len(job)):
        own = stretches[job[number]]
        samples, thinning = own["samples"], 1 << own["halvings"]
        for c in range(len(position)):
            source, row = position[c, own["start"] :], rows[number, c]
            if thinning == 1:
                _mirror(source, samples, own["origin"], row)
            else:
                _thin(source, samples, own["origin"], thinning, smoothers[own["halvings"]], row)
            base, slope = row[0], (row[length - 1] - row[0]) / (length - 1)
            for t in range(length):
                row[t] = (row[t] - base - slope * np.int32(t)) / length


@kernel
def _whiten(
    stretches: Array,
    exponent: float,
    spectra: NDArray[np.complex64],
    job: Integers,
    item: Integers,
    rows: NDArray[np.complex128],
) -> None:
    """Multiply by (bin number)^exponent, and undo the smoother.

    It speeds up `reference.transform`.
    """
    nyquist = rows.shape[2] - 1
    for row in range(len(job)):
        own = stretches[job[row]]
        thinning = 1 << own["halvings"]
        for k in range(own["bins"]):
            weight = float(k) * k if exponent == 2 else float(k) ** exponent
            if thinning > 1 and k:
                angle = math.pi / 2 * k / nyquist
                weight *= (thinning * math.sin(angle / thinning) / math.sin(angle)) ** 4
            if k == nyquist:  # It is half a negative frequency.
                weight /= 2
            for c in range(len(spectra)):
                value = rows[row, c, k]
                spectra[c, np.uint64(own["at"] + k)] = complex(
                    value.real * weight, value.imag * weight
                )
