"""The Global Drifter Program, from its URL to a census of its eddies.

python examples/global_gdp.py results [--source gdp6h] [--scheduler ADDRESS]

Run it again after an interruption, and it goes on from where it was.
"""

import argparse
import logging
import sys

import driftscale

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="a path or URL for the results")
    parser.add_argument("--source", default="gdp1h")
    parser.add_argument("--scheduler", default="local")
    options = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("driftscale").setLevel(logging.INFO)
    try:
        atlas = driftscale.run(
            options.source,
            options.folder,
            # Without its drogue, a drifter slides with the wind.
            selection=driftscale.Selection(drogue="on"),
            execution=driftscale.Execution(scheduler=options.scheduler),
        )
    except driftscale.DriftscaleError as error:
        sys.exit(f"Error: {error}")
    print(f"{atlas.sizes['eddy']:,} eddies: see {options.folder}/report.html")
