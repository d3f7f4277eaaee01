"""Skill of the significance test on synthetic oceans, for each exponent of the score.

python benchmarks/skill.py
"""

import argparse
import tempfile

import numpy as np
import pandas as pd
import xarray as xr
from synthetic import Eddy, Ocean, drifter_track

import driftscale

STEP, SAMPLES = 3600.0, 6000


def ocean(
    seed: int, drifters: int, radius: tuple[float, float] | None, cycles: float, inertial: float
):
    """Red-noise drifters, every other one with an eddy if there is a `radius`; and those eddies."""
    rng = np.random.default_rng(seed)
    tracks, planted = [], {}
    for row in range(drifters):
        origin = rng.uniform(-180, 180), rng.choice([-1, 1]) * rng.uniform(20, 55)
        eddies = ()
        if radius and row % 2:
            ratio = rng.choice([-1, 1]) * rng.uniform(0.1, 0.35)
            eddies = (Eddy(int(rng.integers(300, 2000)), cycles, rng.uniform(*radius), ratio),)
            planted[row] = (eddies[0].start, eddies[0].stop(origin[1], STEP), ratio)
        tracks.append(
            drifter_track(rng, SAMPLES, STEP, origin, Ocean(inertial_speed=inertial), eddies)
        )
    lon, lat = np.moveaxis(np.array(tracks), 1, 0)
    time = np.datetime64("2020-01-01") + np.arange(SAMPLES) * np.timedelta64(1, "h")
    dims = ("trajectory", "time")
    return xr.Dataset({"lon": (dims, lon), "lat": (dims, lat)}, {"time": time}), planted


def score(ridges: pd.DataFrame, planted: dict) -> dict[str, float]:
    """A ridge is true if half of it lies in a planted eddy, at about that frequency and sense."""
    truth = pd.DataFrame(list(planted.values()), list(planted), ["start", "stop", "ratio"], float)
    ridges = ridges.join(truth, on="trajectory_id")
    overlap = np.minimum(ridges.first_sample + ridges.rowsize, ridges.stop) - np.maximum(
        ridges.first_sample, ridges.start
    )
    true = (overlap > ridges.rowsize / 2) & (
        (ridges.frequency_ratio / ridges.ratio - 1).abs() < 0.3
    )
    eddies = ridges.ridge_class.isin(["cyclone", "anticyclone"])
    kept = (ridges.false_discovery_rate < 0.1) & eddies
    return {
        "eddy ridges": eddies.sum(),
        "kept": kept.sum(),
        "found": ridges.trajectory_id[kept & true].nunique() / len(planted) if planted else np.nan,
        "false share": (kept & ~true).sum() / max(kept.sum(), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drifters", type=int, default=300)
    parser.add_argument("--exponents", type=float, nargs="+", default=range(7))
    options = parser.parse_args()
    oceans = {
        "no eddies": (None, 0, 0.0),
        "no eddies, inertial loops": (None, 0, 0.08),
        "10 cycles, 10-30 km": ((10, 30), 10, 0.08),
        "10 cycles, 3-8 km": ((3, 8), 10, 0.08),
        "4 cycles, 5-15 km": ((5, 15), 4, 0.08),
    }
    rows = {}
    for seed, (name, recipe) in enumerate(oceans.items()):
        tracks, planted = ocean(seed, options.drifters, *recipe)
        with tempfile.TemporaryDirectory() as folder:
            driftscale.analyze(tracks, store := f"{folder}/ridges.zarr")
            for exponent in options.exponents:
                rated = driftscale.significance(store, exponent=exponent, overwrite=True)
                rows[name, exponent] = score(driftscale.census(store).to_dataframe(), planted)
            noise = (
                rated.false_discovery_rate.noise_ridges / rated.false_discovery_rate.noise_copies
            )
            print(
                f"{name}: {rated.sizes['ridge']} ridges, and {noise:.0f} in each noise copy",
                flush=True,
            )
    print(pd.DataFrame(rows).T.rename_axis(["ocean", "exponent"]).round(3).to_string())


if __name__ == "__main__":
    main()
