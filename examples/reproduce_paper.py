"""Lilly, Scott and Olhede (2011) at full size: the model run, every figure, and the animation.

python examples/reproduce_paper.py results [--resolution 512] [--days 360]
"""

import argparse
from pathlib import Path

import driftscale
from driftscale import plot

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--resolution", type=int, default=512)
parser.add_argument("--days", type=float, default=360)
options = parser.parse_args()
folder = options.folder
folder.mkdir(parents=True)

jet = driftscale.Jet(resolution=options.resolution, days=options.days)
trajectories = driftscale.simulate(folder / "jet.zarr", jet=jet)
ridges = driftscale.analyze(trajectories, folder / "ridges.zarr", settings="lilly2011")

# A particle with several ridges has seen vortices merge, like the one in the paper's appendix.
busiest = driftscale.census(ridges).to_dataframe().query("cycles > 5").trajectory_id.mode()[0]
figures = {
    "fig1": plot.snapshot(ridges, day=2 / 3 * jet.days, simulation=folder / "jet.zarr"),
    "fig2": plot.overview(ridges),
    "fig3": plot.radius_velocity(ridges),
    "figA1": plot.scalogram(ridges, busiest),
}
for name, figure in figures.items():
    figure.savefig(folder / f"{name}.png", dpi=150)
    figure.savefig(folder / f"{name}.pdf", dpi=300)
plot.animation(ridges, folder / "jet.zarr").save(folder / "vortices.gif", writer="pillow", dpi=80)
