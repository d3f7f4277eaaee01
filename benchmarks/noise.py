"""Does the amount of noise change the verdicts? Four copies beside fewer, and beside another seed.

python benchmarks/noise.py TRAJECTORIES

Give it real drifters, of a few million samples or more.
"""

import argparse
import time

import numpy as np

import driftscale
from driftscale.core.significance.scores import NoiseTest
from driftscale.options import DEFAULT_EXPONENT, EDDY_CLASSES, USUAL_FDR
from driftscale.pipeline.runtime.processes import local_workers
from driftscale.pipeline.significance import add_significance
from driftscale.storage.ridge_store import RidgeStore

REFERENCE = 4, 0
AMOUNTS = (REFERENCE, (4, 1), (1, 2), (0.3, 3))  # Copies, and the seed.


def main(source: str) -> None:
    ridges, verdicts = driftscale.analyze(source), {}
    path = ridges.encoding["source"]
    is_eddy = ridges.driftscale.ridge_class.isin(EDDY_CLASSES).values
    for copies, seed in AMOUNTS:
        start = time.perf_counter()
        # Not by `significance`, which takes only whole copies.
        test = NoiseTest(copies, seed, DEFAULT_EXPONENT, wind=False)
        add_significance(RidgeStore(path), test, None, True)
        seconds, judged = time.perf_counter() - start, driftscale.open_ridges(path)
        probability = judged.eddy_probability.values[is_eddy]
        kept = judged.false_discovery_rate.values[is_eddy] <= np.float32(USUAL_FDR)
        verdicts[copies, seed] = probability, kept
        theirs, kept_by_reference = verdicts[REFERENCE]
        print(
            f"{copies} copies, seed {seed}: {seconds:.0f} s, {kept.sum():,} of {len(kept):,} kept, "
            f"probabilities sum to {np.nansum(probability):,.0f} and differ by "
            f"{np.nanmean(np.abs(probability - theirs)):.3f} on average, "
            f"{np.mean(kept != kept_by_reference):.1%} of the verdicts differ",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", metavar="TRAJECTORIES")
    with local_workers(None):
        main(parser.parse_args().source)
