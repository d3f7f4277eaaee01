"""How the errors in R, V and ε grow with position noise and with coarser sampling."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from ..qg.parameters import Jet
from .paper_statistics import WAVELIKE, median, point_table, share

NOISES = (0.01, 0.05, 0.2, 0.5, 2.0)  # km, in each of x and y.
STRIDES = (2, 3, 4, 6)
_PARTICLES = 200


def error_growth(
    trajectories: xr.Dataset, jet: Jet, analyse: Callable[[xr.Dataset], xr.Dataset], seed: int
) -> pd.DataFrame:
    """One row for each degraded copy of the tracks, against the analysis of the exact ones.

    Errors are medians over the vortex points that are still found, within 20% in frequency.
    """
    count = min(jet.particles, _PARTICLES)
    chosen = np.linspace(0, jet.particles - 1, count).astype(int)
    tracks = xr.Dataset(
        {
            name: (
                ("trajectory", "time"),
                trajectories[name][: jet.particles * jet.samples].values.reshape(jet.particles, -1)[
                    chosen
                ],
                trajectories[name].attrs,
            )
            for name in "xy"
        },
        coords={"trajectory": chosen, "time": trajectories["time"][: jet.samples].values},
        attrs={name: trajectories.attrs[name] for name in ("coriolis_f0", "coriolis_beta")},
    )
    exact = point_table(analyse(tracks))
    exact = exact[
        (exact.eccentricity <= WAVELIKE) & (exact.radius > 5) & (exact.period < 10)
    ].reset_index()
    rng = np.random.default_rng(seed)
    rows = []
    for noise, stride in [
        *((noise, 1) for noise in NOISES),
        *((0.0, stride) for stride in STRIDES),
    ]:
        degraded = tracks.isel(time=slice(None, None, stride))
        degraded = degraded.assign(
            {
                name: degraded[name].copy(
                    data=degraded[name].values + noise * rng.standard_normal(degraded[name].shape)
                )
                for name in "xy"
            }
        )
        wanted = exact[exact.time.isin(degraded["time"].values)]
        pairs = wanted.merge(
            point_table(analyse(degraded)), on=["id", "time"], suffixes=("", "_found")
        )
        pairs["miss"] = (pairs.frequency_found / pairs.frequency - 1).abs()
        pairs = pairs[pairs.miss < 0.2].sort_values("miss").drop_duplicates("index")
        rows.append(
            {
                "position_noise": noise,
                "sampling_interval": stride * jet.sample_interval * 24,
                "still_found": share(wanted["index"].isin(pairs["index"])),
                "radius_error": median((pairs.radius_found / pairs.radius - 1).abs()),
                "velocity_error": median((pairs.velocity_found / pairs.velocity - 1).abs()),
                "eccentricity_error": median((pairs.eccentricity_found - pairs.eccentricity).abs()),
            }
        )
    return pd.DataFrame(rows).rename_axis("case")
