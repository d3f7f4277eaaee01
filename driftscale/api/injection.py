"""`completeness`: what share of known orbits a census finds in the user's own tracks."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..checking import plain, require_number
from ..climatologies.export import write_table
from ..core.geometry import Floats
from ..errors import DriftscaleError
from ..options import ORBIT_PERIODS, ORBIT_SPEEDS, USUAL_RATE, Execution
from ..pipeline.completeness import measure_completeness, record_completeness
from ..progress import log
from ..storage.location import Location, PathLike
from ..storage.ridge_store import RidgeSource, RidgeStore
from ..storage.variables import PROBABILITY
from .products import free_file, inputs_of


def completeness(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    orbits: int | None = None,
    periods: Sequence[float] = ORBIT_PERIODS,
    speeds: Sequence[float] = ORBIT_SPEEDS,
    max_false_discovery_rate: float = USUAL_RATE,
    seed: int = 0,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Add orbits of both senses to a sample of the tracks, and say what share of them is found.

    Each orbit is a circle of 3 to 8 cycles. The result for a whole store is also kept in the store,
    in place of any earlier one, and `report` shows it. The store's tracks are not changed.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store that `significance` has judged, or a part of it that `ridges.driftscale`
        selected.
    output : path or URL, optional
        A `.csv` or `.parquet` table to write.
    orbits : int, optional
        How many tracks get an orbit. A track may be used several times, and one that is too short
        gets none. By default there are 2,000, or as many as hold 10 million samples.
    periods, speeds : sequence of float
        The edges of the bins, in days and in m/s.
    max_false_discovery_rate : float
        An orbit is found if its ridge has at most this rate.
    seed : int
        Fixes the sample, the orbits and the noise.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace the table.

    Returns
    -------
    xarray.Dataset
        By `sense`, `period` (days) and `speed` (m/s): the orbits `added`, the `share_on_ridge`, and
        the `share_found` with its `share_found_error`.

    Examples
    --------
    >>> ridges = driftscale.significance(driftscale.analyze(drifters))
    >>> found = driftscale.completeness(ridges, orbits=20, periods=[3, 5], speeds=[0.5, 1])
    >>> found.sense.values.tolist(), int(found.added.sum())
    (['cyclone', 'anticyclone'], 20)
    """
    orbits, rate, seed = plain((orbits, max_false_discovery_rate, seed))
    if orbits is not None:
        require_number("orbits", orbits, at_least=1, at_most=1_000_000, whole=True)
    require_number("max_false_discovery_rate", rate, above=0, at_most=1)
    require_number("seed", seed, at_least=0, whole=True)
    bins = _edges("periods", periods), _edges("speeds", speeds)
    store, file = RidgeStore(ridges), None if output is None else Location.of(output)
    if PROBABILITY not in store.dataset:
        raise DriftscaleError(
            f"{store.name} has not been judged by this release's test. Run "
            "`driftscale.significance` on it first, with `overwrite=True` if it has older rates."
        )
    with free_file(file, (".csv", ".parquet"), overwrite, inputs_of(ridges, store.dataset)):
        result = measure_completeness(store, orbits, bins, float(rate), seed, execution)
    if file is not None:
        write_table(result, file)
    if store.is_whole and not store.subset.steps:
        try:
            record_completeness(store, result)
        except DriftscaleError as error:
            log.warning("The report will not show this, as it is not in the store. %s", error)
    return result


def _edges(name: str, given: Sequence[float]) -> Floats:
    values = plain(given)
    for value in values if isinstance(values, tuple) else [values]:
        require_number(f"Each of the {name}", value, above=0)
    edges = np.array(values, float, ndmin=1)
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise DriftscaleError(f"{name} must be two or more rising edges of bins, not {given!r}.")
    return edges
