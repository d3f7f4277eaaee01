"""The whole chain on a small run of the model, with no input and no network."""

import json
from dataclasses import asdict

from .. import plot
from ..accessor import Result, as_result
from ..api import products, runs, stores
from ..options import Execution
from ..pipeline.run import check_folder
from ..pipeline.runtime.executor import shared_cluster
from ..progress import Progress
from ..qg.parameters import Jet
from ..reporting.canvas import png
from ..storage.location import Location, PathLike
from ..storage.store import is_published, open_store
from ..storage.writing.outputs import check_file

_FIGURES = ("snapshot.png", "overview.png", "radius_velocity.png", "scalogram.png")


def demo(
    folder: PathLike = "driftscale-demo",
    *,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Simulate the jet, take its census with `run`, and draw the paper's figures.

    Parameters
    ----------
    folder : path or URL
        Where the simulation, the results of `run` and the figures go. It all takes about a minute.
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
    check_folder(home, overwrite)
    for name in _FIGURES:
        check_file(home / name, (name,), overwrite)

    jet = Jet(resolution=256, days=270)
    with shared_cluster(execution) as execution:
        if overwrite or not _is_simulated(home / "trajectories.zarr", jet):
            stores.simulate(trajectories, jet=jet, execution=execution, overwrite=overwrite)
        runs.run(
            trajectories,
            home.address,
            settings="lilly2011",
            execution=execution,
            overwrite=overwrite,
        )
        # The paper's figure has the waves too, which are not significant.
        climatology = products.climatology(store, execution=execution)
    ridges = open_store(store)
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
    return as_result(ridges)


def _is_simulated(store: Location, jet: Jet) -> bool:
    """Whether an earlier demo, which was interrupted later on, has made this simulation."""
    attrs = (store / ".zattrs").read_record() or {}
    return is_published(store) and json.loads(attrs.get("model", "{}")) == asdict(jet)
