"""The Global Drifter Program, from its URL to a climatology of significant eddies.

python examples/global_gdp.py results [--source gdp6h] [--scheduler ADDRESS]

Run it again after an interruption, and it goes on from where it was.
"""

import argparse
import logging
import sys

import driftscale


def run(source: str, folder: str, execution: driftscale.Execution) -> None:
    store = f"{folder}/ridges.zarr"
    try:
        ridges = driftscale.open_ridges(store)
        print(f"Using the finished analysis of {ridges.source} in {store}.")
    except driftscale.DriftscaleError:
        # Without its drogue, a drifter slides with the wind.
        drogued = driftscale.Selection(drogue="on")
        ridges = driftscale.analyze(source, store, selection=drogued, execution=execution)
    ridges = driftscale.significance(ridges, execution=execution)

    eddies = driftscale.Filters(max_false_discovery_rate=0.1, classes=["cyclone", "anticyclone"])
    climatology = driftscale.climatology(
        ridges, f"{folder}/eddies.nc", filters=eddies, execution=execution
    )
    print(
        f"{climatology.points_binned:,} ridge points in significant eddies: see {folder}/eddies.nc"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="a path or URL for the results")
    parser.add_argument("--source", default="gdp1h")
    parser.add_argument("--scheduler", default="local")
    options = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("driftscale").setLevel(logging.INFO)
    try:
        run(options.source, options.folder, driftscale.Execution(scheduler=options.scheduler))
    except driftscale.DriftscaleError as error:
        sys.exit(f"Error: {error}")
