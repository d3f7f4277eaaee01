"""The whole chain on a small run of the model, with no input and no network."""

import xarray as xr

from .. import api, plot
from ..climatologies.export import check_file
from ..options import Execution
from ..pipeline.runtime.job import check_output
from ..progress import Progress
from ..qg.parameters import Jet
from ..reporting.canvas import png
from ..storage.location import Location, PathLike

_FIGURES = ("snapshot.png", "overview.png", "radius_velocity.png", "scalogram.png")


def demo(
    folder: PathLike = "driftscale-demo",
    *,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Simulate the jet, analyse it, reduce, draw the paper's figures and write a report.

    Everything goes into `folder`. Returns the ridges.
    """
    home = Location.of(folder)
    trajectories, store = (home / "trajectories.zarr").address, (home / "ridges.zarr").address
    for name in ("trajectories.zarr", "ridges.zarr"):
        check_output(home / name, [], overwrite)
    for name in (*_FIGURES, "climatology.nc", "report.html"):
        check_file(home / name, (name,), overwrite)

    api.simulate(
        trajectories, jet=Jet(resolution=256, days=270), execution=execution, overwrite=overwrite
    )
    api.analyze(trajectories, store, settings="lilly2011", execution=execution, overwrite=overwrite)
    ridges = api.significance(store, execution=execution)
    climatology = api.climatology(
        store, (home / "climatology.nc").address, execution=execution, overwrite=overwrite
    )
    longest = ridges["trajectory_id"].values[ridges["cycles"].values.argmax()]
    drawings = (
        lambda: plot.snapshot(store, 240, trajectories),
        lambda: plot.overview(store),
        lambda: plot.radius_velocity(climatology),
        lambda: plot.scalogram(store, longest),
    )
    progress = Progress("Figures", len(_FIGURES))
    for name, draw in zip(_FIGURES, drawings, strict=True):
        (home / name).write([png(draw())])
        progress.advance()
    api.report(store, (home / "report.html").address, execution=execution, overwrite=overwrite)
    return ridges
