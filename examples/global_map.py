"""The README's map: the expected eddy occurrence and polarity, from the results of a run.

python examples/global_map.py results map.png
"""

import argparse

import matplotlib.pyplot as plt

import driftscale

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="the results of `driftscale run`")
    parser.add_argument("picture", help="the file to write")
    options = parser.parse_args()
    maps = driftscale.climatology(
        f"{options.folder}/ridges.zarr", bins=driftscale.Bins(cell_size=3)
    )
    figure, shown = plt.subplots(2, figsize=(9, 8.2), layout="constrained")
    for ax, name in zip(shown, ("expected_eddy_occurrence", "expected_cyclone_share"), strict=True):
        driftscale.plot.field(maps, name, ax)
        ax.label_outer()
    figure.savefig(options.picture, dpi=110, bbox_inches="tight")
