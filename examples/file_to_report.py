"""Any trajectory file, through to a census and a report.

python examples/file_to_report.py drifters.nc results
"""

import sys

import driftscale

if len(sys.argv) != 3:
    sys.exit(__doc__)
source, folder = sys.argv[1:]

try:
    ridges = driftscale.analyze(source, f"{folder}/ridges.zarr")
    ridges = driftscale.significance(ridges)
    eddies = driftscale.Filters(max_false_discovery_rate=0.1, classes=["cyclone", "anticyclone"])
    census = driftscale.census(ridges, f"{folder}/eddies.csv", filters=eddies)
    driftscale.report(ridges, f"{folder}/report.html")
except driftscale.DriftscaleError as error:
    sys.exit(f"Error: {error}")

print(f"{census.sizes['ridge']} significant eddies: see {folder}/report.html")
