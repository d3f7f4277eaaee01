"""The whole method in plain NumPy, to be read beside Lilly, Scott and Olhede (2011).

Each function is one step of the paper's appendix. Equations 3 to 5 are numbered in its main text;
the appendix numbers none, so its equations are cited in their order, A1 to A5. Everything else in
`core.wavelets` and `core.ridges` computes the same things faster, and is tested against this.

Time is counted in samples, so frequencies are in radians per sample.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...options import Settings
from ..tables import Floats, Integers, Mask
from ..wavelets.morse import morse_wavelet, scale_grid

Complex = NDArray[np.complex128]

ROUNDING = 1e-7  # Of a signal's extent. The method has no scale, and finds ridges even in this.
END_DURATIONS = 1.5  # A ridge's ends are this many times P/π cycles long: 1.2 for P = √6.
MOST_COSINES = 12
SMALL_SAMPLE = 1.0  # Widens an error from few terms, so that two of them cover about 95%.
BLOCK_CYCLES = 2.0  # A real orbit's shape changes within a few cycles.
DILUTION = 8.0  # From orbits added to real drifters.


class Ridge(NamedTuple):
    """The `sample` of each point, its frequency `omega`, and the transform `w` (component, point).

    The real part of `w` estimates the oscillation (equation A3).
    """

    sample: Integers
    omega: Floats
    w: Complex


class Ellipse(NamedTuple):
    """The semi-axes, with `b` positive counterclockwise, the orientation and the phase."""

    a: Floats
    b: Floats
    theta: Floats
    phi: Floats


def ridges(
    x: Floats, settings: Settings, f: Floats | None = None, up: Floats | None = None
) -> Iterator[Ridge]:
    """The ridges of the signal `x` (component, sample), in order of their starts.

    A band needs |f| at each sample. One-sided ridges of three components need the direction `up`
    (component, sample) about which they turn.
    """
    f = np.zeros(x.shape[1]) if f is None else f
    frequencies = scale_grid(settings, x.shape[1], f.min(), f.max()).frequencies()
    w = transform(x, frequencies, settings.beta, settings.gamma)
    omega = instantaneous_frequency(w)

    t, scale, vertex = ridge_points(w)
    w, omega, chirp = (
        at_vertex(field, t, scale, vertex) for field in (w, omega, np.gradient(omega, axis=0))
    )
    floor = max(settings.min_amplitude, ROUNDING * np.abs(x - x[:, :1]).max())
    kept: Mask = np.linalg.norm(w, axis=0) >= floor
    if settings.band is not None:
        kept &= (settings.band[0] * f[t] < omega) & (omega < settings.band[1] * f[t])
    t, w, omega, chirp = t[kept], w[:, kept], omega[kept], chirp[kept]

    sense = np.zeros(len(t))
    if settings.one_sided:
        sense = rotation(w, None if up is None else up[:, t])
    for points in chains(t, omega, chirp, sense, settings.max_link_cost):
        if cycles(omega[points]) > settings.shortest_ridge:
            kept_points = np.array(points)[trim(omega[points], settings.trimmed_cycles)]
            if len(kept_points) > 1:
                yield Ridge(t[kept_points], omega[kept_points], w[:, kept_points])


def without_line(x: Floats) -> Floats:
    """Remove the least-squares line, a part of equation 5's residual that mirrors badly."""
    t = np.arange(x.shape[1])
    slope, intercept = np.polyfit(t, x.T, 1)
    return x - slope[:, None] * t - intercept[:, None]


def transform(x: Floats, frequencies: Floats, beta: float, gamma: float) -> Complex:
    """Equation A1: w(t, s) = ∫ ψ*((τ − t)/s) x(τ) dτ / s, of shape (component, sample, scale).

    It is a product in the frequency domain, for wavelets that peak at each of `frequencies`.
    The record is mirrored at both ends.
    """
    n = x.shape[1]
    x = x - x[:, :1]
    spectrum = np.fft.fft(np.concatenate([x[:, ::-1], x, x[:, ::-1]], axis=1))
    omega = 2 * np.pi * np.arange(3 * n) / (3 * n)
    analytic = np.heaviside(3 * n / 2 - np.arange(3 * n), 0.5)  # No negative frequencies.
    w = np.empty((len(x), n, len(frequencies)), complex)
    for scale, peak in enumerate(frequencies):
        wavelet = analytic * morse_wavelet(omega / peak, beta, gamma)
        w[:, :, scale] = np.fft.ifft(spectrum * wavelet)[:, n : 2 * n]
    return w


def ridge_points(w: Complex) -> tuple[Integers, Integers, Floats]:
    """Equation A2: ∂‖w‖/∂s = 0 and ∂²‖w‖/∂s² < 0, the maxima of the norm over scale.

    Gives each one's sample, its nearest scale, and the vertex of a parabola through ‖w‖² there,
    in scales from that one.
    """
    power = (np.abs(w) ** 2).sum(axis=0)
    above, here, below = power[:, :-2], power[:, 1:-1], power[:, 2:]
    t, j = np.nonzero((here > above) & (here >= below))
    vertex = (above - below)[t, j] / (2 * (above - 2 * here + below)[t, j])
    return t, j + 1, vertex


def at_vertex(field: NDArray, t: Integers, scale: Integers, vertex: Floats) -> NDArray:
    """A field (..., sample, scale) on the ridge ŝ(t) of equation A3, by a parabola in scale."""
    above, here, below = (field[..., t, scale + k] for k in (-1, 0, 1))
    return here + vertex * (below - above) / 2 + vertex**2 * (above - 2 * here + below) / 2


def instantaneous_frequency(w: Complex) -> Floats:
    """ω = Σ |w_n|² d(arg w_n)/dt / ‖w‖² at a fixed scale: the rate that equation A5 integrates."""
    rate = np.gradient(np.unwrap(np.angle(w), axis=1), axis=1)
    power = np.abs(w) ** 2
    return (power * rate).sum(axis=0) / np.maximum(power.sum(axis=0), np.finfo(float).tiny)


def rotation(w: Complex, up: Floats | None = None) -> Floats:
    """The sign of b in equation 3, +1 counterclockwise. With three components, seen from `up`."""
    if up is None:
        return np.sign((w[0] * w[1].conj()).imag)
    return np.sign((np.cross(w.imag, w.real, axis=0) * up).sum(axis=0))


def chains(
    t: Integers, omega: Floats, chirp: Floats, sense: Floats, max_cost: float
) -> list[list[int]]:
    """Join the points of equation A2 into curves ŝ(t), as lists of their indices.

    Points at neighbouring samples are linked if they turn the same way and each predicts the
    other's frequency best, by its `chirp` dω/dt.
    """
    curves: list[list[int]] = []
    curve_of: dict[int, list[int]] = {}
    before = np.arange(0)
    for now in np.split(np.arange(len(t)), np.flatnonzero(np.diff(t)) + 1):
        i, k = before[:, None], now[None, :]
        change = omega[k] - omega[i]
        cost = (np.abs(change - chirp[i]) + np.abs(change - chirp[k])) / (2 * np.abs(omega[i]))
        cost[(sense[i] != sense[k]) | (t[k] != t[i] + 1)] = np.inf
        for column, point in enumerate(now):
            row = cost[:, column].argmin() if len(before) else None
            if row is not None and cost[row, column] < max_cost and cost[row].argmin() == column:
                curve_of[point] = curve_of.pop(before[row])
            else:
                curves.append([])
                curve_of[point] = curves[-1]
            curve_of[point].append(point)
        before = now
    return curves


def cycles(omega: Floats) -> float:
    """Equation A5: the ridge's duration ∫ω dt / 2π. (The paper prints the phase for its rate.)"""
    return float(np.trapezoid(omega)) / (2 * np.pi)


def trim(omega: Floats, cycles: float) -> Mask:
    """The points whose age, the running form of equation A5, is over `cycles` from both ends."""
    age = np.cumsum(omega) / (2 * np.pi)
    return (age > cycles) & (age[-1] - age > cycles) if cycles else np.ones(len(age), bool)


def bias(w: Complex, omega: Floats, duration: float) -> Floats:
    """χ = P² ‖w″ − 2iωw′ − ω²w‖ / (2ω²‖w‖), the size of the error term of equation A3 over ‖w‖.

    It is the part that modulation causes, to leading order (Lilly and Olhede 2012, equations 18
    and 62). The numerator is the curvature of w once a steady turning at ω is taken out.
    """
    before, here, after, rate = w[:, :-2], w[:, 1:-1], w[:, 2:], omega[1:-1]
    curvature = np.linalg.norm(
        before * np.exp(1j * rate) - 2 * here + after * np.exp(-1j * rate), axis=0
    )
    chi = duration**2 * curvature / (2 * rate**2 * np.linalg.norm(here, axis=0))
    return np.pad(chi, 1, "edge") if len(chi) else np.full(len(omega), np.nan)


def rotary(w: Complex) -> tuple[Complex, Complex]:
    """Equation A4 as two circles, w± = (w_x ± i w_y)/2, of which w+ turns counterclockwise."""
    return (w[0] + 1j * w[1]) / 2, (w[0] - 1j * w[1]) / 2


def ellipse(w: Complex) -> Ellipse:
    """Equation A4, w = exp(iφ) J(θ) [a, −ib], solved along a ridge. J is a rotation by θ."""
    plus, minus = rotary(w)
    ahead, behind = np.unwrap(np.angle(plus)), np.unwrap(np.angle(minus))
    a, b = np.abs(plus) + np.abs(minus), np.abs(plus) - np.abs(minus)
    return Ellipse(a, b, theta=(ahead - behind) / 2, phi=(ahead + behind) / 2)


def semi_axes(w: Complex) -> tuple[Floats, Floats]:
    """a and |b| of equation A4 for any number of components, whose ellipse still lies in a plane.

    They follow from ‖w‖² = a² + b² and |w·w| = a² − b².
    """
    total, difference = (np.abs(w) ** 2).sum(axis=0), np.abs((w * w).sum(axis=0))
    return np.sqrt((total + difference) / 2), np.sqrt(np.maximum(total - difference, 0) / 2)


def radius(a: Floats, b: Floats) -> Floats:
    """Equation 4: R = √(a|b|)."""
    return np.sqrt(a * np.abs(b))


def eccentricity(a: Floats, b: Floats) -> Floats:
    """ε = √(1 − b²/a²), defined just before equation 4."""
    return np.sqrt(np.maximum(1 - (b / a) ** 2, 0))


def velocity(w: Complex) -> Floats:
    """Equation 4: V = sgn(b) √(a_u |b_u|), from the ellipse that the velocity dw/dt traces.

    Its circles have |u±| = |w±| hypot(d ln|w±|/dt, d arg w±/dt), and a_u b_u = |u+|² − |u−|².
    Differencing w itself would lose much of V where a cycle has few samples. The sign is that of
    b, as in jLab, where the paper has that of b_u.
    """
    circles = np.array(rotary(w))
    size = np.maximum(np.abs(circles), np.finfo(float).tiny)
    growth, turn = np.gradient([np.log(size), np.unwrap(np.angle(circles))], axis=2)
    plus, minus = size * np.hypot(growth, turn)
    return np.sign(size[0] - size[1]) * np.sqrt(np.abs(plus**2 - minus**2))


def speed(w: Complex, omega: Floats) -> Floats:
    """|V| of equation 4 for any number of components. Only the envelope of w is differenced."""
    carrier = np.exp(1j * (np.cumsum(omega) - omega / 2))
    return radius(*semi_axes(carrier * np.gradient(w / carrier, axis=1) + 1j * omega * w))


def interior_mean(values: Floats, omega: Floats, duration: float) -> tuple[float, float]:
    """The mean of R or V (equation 4) clear of the ridge's ends, and its standard error.

    Near the ends the wavelet reaches past the oscillation, and both come out too small. Each cycle
    counts alike. Noise moves the mean as much as it moves the slowest few cosines along the ridge,
    whatever its spectrum, so their size gives the error. The last factor allows for their number.
    """
    inner = trim(omega, END_DURATIONS * duration / np.pi)
    values, turn = values[inner], omega[inner] / (2 * np.pi)
    mean, length = np.average(values, weights=turn), turn.sum()
    count = int(cosine_count(length, duration))
    place = (np.cumsum(turn) - turn / 2) / length
    cosines = np.sqrt(2) * np.cos(np.pi * np.arange(1, count + 1)[:, None] * place)
    sizes = np.average(cosines * (values - mean), axis=1, weights=turn)
    return mean, np.sqrt(np.mean(sizes**2)) * (1 + SMALL_SAMPLE / count)


def cosine_count(length: Floats, duration: float) -> Integers:
    """Count the cosines along this `length` in cycles that the wavelet passes undamped."""
    return np.clip(np.rint(1.25 * length / duration), 2, MOST_COSINES).astype(np.int64)


def coherent_eccentricity(ellipse: Ellipse) -> float:
    """ε of the mean ellipse of equation 3, which currents do not inflate as they do each point's.

    They add a counter-rotating circle that points anywhere, and so averages away. That of a true
    ellipse keeps its direction. With ρ the ratio of the circles, |b|/a = (1 − ρ)/(1 + ρ).
    """
    a, b = ellipse.a, np.abs(ellipse.b)
    rho = np.abs(((a - b) * np.exp(2j * ellipse.theta)).sum()) / (a + b).sum()
    return 2 * np.sqrt(rho) / (1 + rho)


def ellipticity(track: Complex, circle: Complex, omega: Floats) -> tuple[float, complex, float]:
    """ρ² and ρ exp(2iθ) of an ellipse, free of the currents, and their weight in a mean.

    Equation 3 is a circle z in the orbit's own sense plus its mirror image, ρ exp(2iθ) z*, where
    ρ = (a − |b|)/(a + |b|). The wavelet's `circle` is too small where the orbit is brief, so both
    it and its image are fitted to the `track`'s velocity, in blocks of the ridge. Currents add to
    each block's image at random, and drop out of the product of two neighbours. They also dilute
    that product, by their level, which is read from what changes within a block.
    """
    velocity, u, turn = np.diff(track), np.diff(circle), np.abs(omega[:-1]) / (2 * np.pi)
    count = max(round(turn.sum() / BLOCK_CYCLES), 2)
    block, along = np.divmod((np.cumsum(turn) - turn / 2) / turn.sum() * count, 1)
    terms = np.column_stack([np.ones_like(u), u, u.conj(), u.conj() * np.cos(np.pi * along)])
    tapered = np.sqrt(np.sin(np.pi * along))[:, None] * np.column_stack([terms, velocity])
    r = np.array([np.linalg.qr(tapered[block == k], "r") for k in range(count)])
    own, image = np.linalg.solve(r[:, :3, :3], r[:, :3, 4:])[:, 1:, 0].T
    factor, power = image / own.conj(), np.abs(own * r[:, 2, 2] ** 2)
    whole = (np.abs(r[:, :, 1]) ** 2).sum(axis=1)  # The power, had no other term taken a part.
    gain = 1 / (1 + DILUTION * (np.abs(r[:, 3, 4]) ** 2).sum() / whole.sum())
    pairs = power[1:] * power[:-1]
    product = np.average((factor[1:] * factor[:-1].conj()).real, weights=pairs)
    weight = gain * pairs.sum() / (whole[1:] @ whole[:-1])
    return product / gain, np.average(factor, weights=power), weight


def on_sphere(w: Complex, position: Floats) -> tuple[Complex, Floats]:
    """Earth-centred `w` as east and north at the ellipse's centre, and that centre.

    The centre is the position less the oscillation, as in equation 5.
    """
    centre = position - w.real
    up = centre / np.linalg.norm(centre, axis=0)
    east = np.cross([[0], [0], [1]], up, axis=0)
    east /= np.linalg.norm(east, axis=0)
    north = np.cross(up, east, axis=0)
    return np.array([(east * w).sum(axis=0), (north * w).sum(axis=0)]), centre
