"""Any trajectory file, through to a census and a report.

python examples/file_to_report.py drifters.nc results
"""

import sys

import driftscale

if len(sys.argv) != 3:
    sys.exit(__doc__)
source, folder = sys.argv[1:]

try:
    atlas = driftscale.run(source, folder)
except driftscale.DriftscaleError as error:
    sys.exit(f"Error: {error}")

print(f"{atlas.sizes['eddy']} significant eddies: see {folder}/report.html")
