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
    names = ("pooled_expected_eddy_occurrence", "pooled_expected_cyclone_share")
    figure, shown = plt.subplots(2, figsize=(10, 8.6), layout="constrained")
    for ax, name in zip(shown, names, strict=True):
        driftscale.plot.field(f"{options.folder}/climatology.nc", name, ax)
    figure.savefig(options.picture, dpi=110, bbox_inches="tight")
