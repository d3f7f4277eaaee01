"""The whole chain on a small run of the model, with no input and no network."""

import xarray as xr

from .. import plot
from ..api import jobs, products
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

    Parameters
    ----------
    folder : path or URL
        Where the stores, the figures and `report.html` go. It all takes about a minute.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        The ridges, as for `significance`.

    Examples
    --------
    >>> ridges = driftscale.demo("demo")
    >>> len(set(ridges.trajectory_id.values)) > 90
    True
    """
    home = Location.of(folder)
    trajectories, store = (home / "trajectories.zarr").address, (home / "ridges.zarr").address
    for name in ("trajectories.zarr", "ridges.zarr"):
        check_output(home / name, [], overwrite)
    for name in (*_FIGURES, "climatology.nc", "report.html"):
        check_file(home / name, (name,), overwrite)

    jobs.simulate(
        trajectories, jet=Jet(resolution=256, days=270), execution=execution, overwrite=overwrite
    )
    jobs.analyze(
        trajectories, store, settings="lilly2011", execution=execution, overwrite=overwrite
    )
    ridges = jobs.significance(store, execution=execution)
    climatology = products.climatology(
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
    products.report(store, (home / "report.html").address, execution=execution, overwrite=overwrite)
    return ridges
