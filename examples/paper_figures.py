"""Draw the figures for a paper from the results of a run, each as PDF and as PNG.

python examples/paper_figures.py results figures

They follow the censuses of Chelton, Schlax and Samelson (2011) and Lilly and Pérez-Brunius (2021).
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import driftscale
from driftscale import plot

FORMATS = ("pdf", "png")


def figures_of(results: str) -> dict:
    """A function that draws each figure that this run has the results for."""
    atlas = driftscale.open_atlas(f"{results}/atlas.nc")
    climatology = xr.load_dataset(f"{results}/climatology.nc", decode_timedelta=False)
    figures = {
        "plane": lambda: plot.vortex_plane(climatology),
        "plane_by_latitude": lambda: plot.vortex_plane(climatology, by_band=True),
        "distributions": lambda: plot.vortex_sizes(climatology),
        "shapes": lambda: plot.vortex_shapes(climatology),
        "maps_of_size_and_shape": lambda: plot.maps(climatology, group="vortices"),
        "occurrence": lambda: plot.field(climatology, "pooled_expected_eddy_occurrence"),
        "polarity": lambda: plot.field(climatology, "pooled_expected_cyclone_share"),
        "evidence": lambda: plot.maps(climatology, group="evidence"),
        "tracks": lambda: plot.eddies(atlas),
        "eddies": lambda: plot.eddy_climatology(atlas),
        "every_oscillation": lambda: plot.radius_velocity(climatology),
    }
    if "pooled_expected_wind_occurrence" in climatology:
        figures["wind"] = lambda: plot.field(climatology, "pooled_expected_wind_occurrence")
    if "matched_share" in atlas:
        figures["altimetry"] = lambda: plot.match(atlas)
    return figures


def main(results: str, folder: Path, overwrite: bool) -> None:
    figures = figures_of(results)
    files = {
        name: [folder / f"{number:02}_{name}.{suffix}" for suffix in FORMATS]
        for number, name in enumerate(figures, 1)
    }
    if not overwrite and any(file.exists() for own in files.values() for file in own):
        sys.exit(f"{folder} has these figures already. Choose another, or give --overwrite.")
    folder.mkdir(parents=True, exist_ok=True)
    plt.rcParams["pdf.fonttype"] = 42  # Journals refuse the default, Type 3.
    for name, draw in figures.items():
        figure = draw()
        for file in files[name]:
            figure.savefig(file, dpi=200)
        plt.close(figure)
        print(*files[name])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("results", help="the folder that `driftscale run` wrote")
    parser.add_argument("folder", type=Path, help="where the figures go")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier figures")
    try:
        main(**vars(parser.parse_args()))
    except (driftscale.DriftscaleError, OSError) as error:
        sys.exit(f"Error: {error}")
