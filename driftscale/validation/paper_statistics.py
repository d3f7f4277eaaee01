"""The findings of Lilly, Scott and Olhede (2011), as statistics over the ridge points of a jet."""

import itertools
import math

import numpy as np
import pandas as pd
import xarray as xr

WAVELIKE = 0.95
_FEWEST = 20  # Points for a statistic to mean anything.


def point_table(ridges: xr.Dataset) -> pd.DataFrame:
    """One row for each ridge point, with its trajectory's `id` and its `period` in days."""
    names = ("time", "frequency", "radius", "velocity", "eccentricity", "center_x", "center_y")
    points = pd.DataFrame({name: ridges[name].values for name in names})
    points["id"] = np.repeat(ridges["trajectory_id"].values, ridges["rowsize"].values)
    points["period"] = 2 * np.pi / points["frequency"]
    return points


def median(values: pd.Series, quantile: float = 0.5) -> float:
    """The median, or NaN, which fails any check, where there are too few values."""
    return float(values.quantile(quantile)) if len(values) >= _FEWEST else math.nan


def share(flags: pd.Series) -> float:
    """The share that is true, or NaN where there are too few values."""
    return float(flags.mean()) if len(flags) >= _FEWEST else math.nan


def paper_statistics(points: pd.DataFrame, samples: int, f0: float) -> dict[str, float]:
    """Polarity by side, meanders against vortices, the solid-body limit and the Rankine shape."""
    wavelike = points.eccentricity > WAVELIKE
    vortex = points[~wavelike & (points.radius > 5) & (points.period < 10)]
    # A particle's own vortex is its fastest ridge; slower ones are its neighbours' pull.
    fastest = points.sort_values("frequency").drop_duplicates(["id", "time"], keep="last")
    statistics = {
        "on_ridge": len(fastest) / samples,
        "cyclonic_north": share(vortex.velocity[vortex.center_y > 200] > 0),
        "anticyclonic_south": share(vortex.velocity[vortex.center_y < -200] < 0),
        "wave_period": median(points.period[wavelike]),
        "vortex_period": median(points.period[~wavelike]),
        "wave_distance": median(points.center_y[wavelike].abs()),
        "solid_body": median(points.frequency, 0.99) / 86400 / f0,
        "fast_eccentricity": median(points.eccentricity[points.period < 5]),
        "slow_eccentricity": median(points.eccentricity[points.period > 20]),
    }
    statistics["period_ratio"] = statistics["wave_period"] / statistics["vortex_period"]
    # A Rankine vortex has V ∝ R in its core and V ∝ 1/R outside.
    circular = fastest[fastest.eccentricity < 0.7]
    statistics["core_slope"] = _slope(circular[circular.period < 10], np.geomspace(4, 24, 6))
    statistics["flank_slope"] = _slope(circular, np.geomspace(45, 110, 6))
    return statistics


def _slope(points: pd.DataFrame, edges: np.ndarray) -> float:
    """d ln|V| / d ln R, through the medians in each bin of R."""
    groups = [
        points[(points.radius >= low) & (points.radius < high)]
        for low, high in itertools.pairwise(edges)
    ]
    medians = np.log([(median(g.radius), median(g.velocity.abs())) for g in groups])
    medians = medians[np.isfinite(medians).all(axis=1)]
    return float(np.polyfit(medians[:, 0], medians[:, 1], 1)[0]) if len(medians) >= 3 else math.nan
