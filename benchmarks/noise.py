"""Does less noise keep the same ridges? Ten copies beside the amounts that larger inputs get.

python benchmarks/noise.py [--folder DIR]

The ocean has 10 million samples in four seas: calm or windy, and with eddies or without. The amount
for 50 million samples is a harder test here than there, since it has only a fifth of the noise.
"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from driftscale.core.significance.amount import Amount

import driftscale
from driftscale.core.significance.evidence import NoiseTest
from driftscale.options import DEFAULT_EXPONENT, USUAL_RATE
from driftscale.pipeline.runtime.processes import local_workers
from driftscale.pipeline.significance import add_significance
from driftscale.storage.ridge_store import RidgeStore
from driftscale.validation import oceans

DRIFTERS, HOURS = 1000, 10_000
BAND = driftscale.Settings().band
AMOUNTS = {
    "ten copies": Amount.exactly(10),
    "as for 10 million": Amount.to_suit(10_000_000, BAND),
    "as for 50 million": Amount.to_suit(50_000_000, BAND),
}


def ocean() -> tuple[list[oceans.Track], pd.DataFrame]:
    rng, tracks, planted = np.random.default_rng(1), [], []
    for row in range(DRIFTERS):
        sea, lat = row % 4, rng.choice([-1, 1]) * rng.uniform(20, 50)
        forced = oceans.wind_driven if sea % 2 else oceans.inertial
        velocity = oceans.turbulence(rng, HOURS, 0.15) + forced(
            rng, HOURS, 0.08 * (1 + sea % 2), lat
        )
        path = oceans.drift(velocity)
        for first in (20, 220) if sea < 2 else ():
            speed = rng.choice([-1, 1]) * rng.uniform(0.1, 0.5)
            orbit = oceans.Orbit(first, rng.uniform(3.5, 12), rng.uniform(3, 12), speed)
            path += orbit.path(HOURS)
            planted.append((row, orbit.first, orbit.last, orbit.period, np.sign(speed)))
        tracks.append(oceans.released(path, 90 * sea - 160 + rng.uniform(0, 50), lat))
    return tracks, pd.DataFrame(planted, columns=["id", "first", "last", "period", "sense"])


def true_eddies(ridges: pd.DataFrame, planted: pd.DataFrame) -> pd.Series:
    """The planted eddy that each ridge shows, for those that show one."""
    pairs = ridges.reset_index().merge(
        planted.reset_index(), left_on="trajectory_id", right_on="id"
    )
    start, end = (
        (pairs[f"{k}_time"] - oceans.START).dt.total_seconds() / 86400 for k in ("start", "end")
    )
    shown = (end > pairs["first"]) & (start < pairs["last"]) & (pairs.rotation == pairs.sense)
    shown &= np.abs(np.log(pairs.mean_period / pairs.period)) < 0.3
    return pairs[shown].groupby("ridge")["index"].first()


def main(folder: Path) -> None:
    tracks, planted = ocean()
    store = folder / "noise.zarr"
    driftscale.analyze(oceans.as_dataset(tracks), store, overwrite=True)
    kept = {}
    for (name, amount), seed in itertools.product(AMOUNTS.items(), (1, 2)):
        start = time.perf_counter()
        add_significance(RidgeStore(store), NoiseTest(amount, seed, DEFAULT_EXPONENT), None, True)
        seconds = time.perf_counter() - start
        ridges = driftscale.census(store).to_dataframe()
        ridges = ridges[ridges.false_discovery_rate <= np.float32(USUAL_RATE)]
        eddies = ridges[ridges.ridge_class.isin(["cyclone", "anticyclone"])]
        kept[name, seed] = set(eddies.index), set(ridges.index) - set(eddies.index)
        true = true_eddies(eddies, planted)
        print(
            f"{name}, seed {seed}: {seconds:.0f} s, {len(eddies)} kept, "
            f"{1 - len(true) / len(eddies):.1%} false, {true.nunique() / len(planted):.1%} found, "
            f"{(eddies.trajectory_id % 4 >= 2).sum()} in the empty seas",
            flush=True,
        )
    for name, (kind, what) in itertools.product(AMOUNTS, enumerate(("eddies", "other ridges"))):
        pairs = [
            (kept[name, seed][kind], kept["ten copies", other][kind])
            for seed, other in itertools.product((1, 2), repeat=2)
            if (name, seed) != ("ten copies", other)
        ]
        change = np.mean([len(a ^ b) / len(a | b) for a, b in pairs])
        print(f"{name} against ten copies: {change:.1%} of the {what} differ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the store here")
    with tempfile.TemporaryDirectory() as temporary, local_workers(None):
        main(parser.parse_args().folder or Path(temporary))
