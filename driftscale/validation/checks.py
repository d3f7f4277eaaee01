"""The checks of `driftscale validate`, their bounds, and the verdict in words."""

import json
import math
from collections.abc import Callable, Mapping
from functools import partial

import xarray as xr

from ..api.products import atlas
from ..api.stores import analyze, significance, simulate
from ..errors import DriftscaleError
from ..options import ClassRules, Execution, Filters, Settings, as_settings
from ..options.checks import plain, require_number
from ..pipeline.runtime.executor import shared_cluster
from ..pipeline.runtime.scratch import output_location
from ..qg.parameters import Jet
from ..storage.backends.zarr_access import open_zarr
from ..storage.location import Location, PathLike
from ..storage.rows import as_ragged, has_rows_of
from ..storage.store import FIELDS, TRAJECTORIES, location_of, open_store
from . import atlas_checks, ocean_checks
from .eulerian import eulerian_statistics, particles_in_vortices
from .paper_statistics import paper_statistics, point_table
from .sensitivity import NOISES, error_growth

_ANY = math.inf
_OCEAN_SEEDS = 3
# What each statistic is, and its bounds. One with none is only reported.
_CHECKS = {
    "on_ridge": ("share of samples on a ridge", 0.5, 0.9),
    "cyclonic_north": ("vortex points north of 200 km that are cyclonic", 0.85, _ANY),
    "anticyclonic_south": ("vortex points south of -200 km that are anticyclonic", 0.85, _ANY),
    "wave_period": ("median period where ε > 0.95, days", 20, 60),
    "vortex_period": ("median period where ε ≤ 0.95, days", 2, 10),
    "period_ratio": ("the ratio of those periods", 3, _ANY),
    "wave_distance": ("median distance from the axis where ε > 0.95, km", 0, 150),
    "fast_eccentricity": ("median ε at periods under 5 days", 0, 0.5),
    "slow_eccentricity": ("median ε at periods over 20 days", 0.8, _ANY),
    "solid_body": ("99th percentile of ω/f0 (solid body: 0.40)", 0.3, 0.52),
    "core_slope": ("d ln V / d ln R for R of 4 to 24 km (Rankine: 1)", 0.7, 1.3),
    "flank_slope": ("d ln V / d ln R for R of 45 to 110 km (Rankine: -1)", -2, -0.3),
    "inside_vortices": ("particles found inside PV vortices, over all snapshots", 100, _ANY),
    "vortex_radius": ("median radius of their vortices, km", -_ANY, _ANY),
    "detected": ("share of them on a ridge of the right sense", 0.9, _ANY),
    "centre_error": ("median error of the centre, km", 0, 3),
    "centre_error_90": ("its 90th percentile, km", 0, 10),
    "vorticity_ratio": ("median 2V/R over true vorticity, in the cores", 0.9, 1.25),
    "noisy_found": ("vortex points still found with 200 m of noise", 0.95, _ANY),
    "noisy_error": ("their median error in R or V", 0, 0.02),
    "coarse_found": ("vortex points still found with half the samples", 0.9, _ANY),
    "coarse_error": ("their median error in R or V", 0, 0.02),
}


def validate(
    trajectories: PathLike | xr.Dataset | None = None,
    *,
    settings: Settings | str = "lilly2011",
    seed: int = 0,
    execution: Execution | None = None,
    oceans: bool = True,
) -> xr.Dataset:
    """Check the analysis against the jet model, and the census against made-up oceans.

    Parameters
    ----------
    trajectories : path, URL or Dataset, optional
        A whole store from `simulate`. By default there is a fresh run at 256², which takes
        about half a minute.
    settings : Settings or str
        How ridges are found, or the name of a preset: "eddies" or "lilly2011".
    seed : int
        Fixes the fresh run, the noise that is added to its positions, and the oceans.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    oceans : bool
        Whether to try the census on oceans with tides, wind and gaps. They always use the default
        settings, and the mean over three seeds is judged. They take about two minutes.

    Returns
    -------
    xarray.Dataset
        For each `check` its `description` with the units, its `value`, its bounds `low` and
        `high`, and whether it `passed`. For each `case` of degraded tracks, the errors.

    Examples
    --------
    >>> bool(driftscale.validate(oceans=False).passed.all())
    True
    """
    seed = plain(seed)
    require_number("seed", seed, at_least=0, whole=True)
    with shared_cluster(execution) as execution:
        return _validate(trajectories, as_settings(settings), seed, oceans, execution)


def _validate(
    trajectories: PathLike | xr.Dataset | None,
    settings: Settings,
    seed: int,
    oceans: bool,
    execution: Execution,
) -> xr.Dataset:
    if trajectories is None:
        trajectories = simulate(
            jet=Jet(seed=seed, resolution=256, particles=400), execution=execution
        )
    store = output_location(None, execution)
    try:
        analyse = partial(_analyse, store.address, settings, execution)
        result = check_analysis(trajectories, analyse, seed)
    finally:
        store.parent.remove()
    parts: list[xr.Dataset] = [result.drop_dims("case")]
    parts.append(_check_atlas(location_of(trajectories), settings, execution))
    if oceans:
        values = ocean_checks.mean_statistics(range(seed, seed + _OCEAN_SEEDS), execution)
        parts.append(verdicts(ocean_checks.CHECKS, values))
    return xr.concat(parts, "check").merge(result.drop_dims("check"))


def _check_atlas(path: Location, settings: Settings, execution: Execution | None) -> xr.Dataset:
    trajectories, fields = open_store(path), open_zarr(path, FIELDS)
    jet = Jet(**json.loads(trajectories.attrs["model"]))
    first_member = trajectories.isel(
        traj=slice(jet.particles), obs=slice(jet.particles * jet.samples)
    )
    ridges = significance(
        analyze(first_member, settings=settings, execution=execution), execution=execution
    )
    eddies = atlas(ridges, filters=Filters(rules=ClassRules(tidal_periods=())), execution=execution)
    inside = particles_in_vortices(trajectories, fields, jet)
    values = atlas_checks.atlas_statistics(eddies, inside, fields, jet)
    return verdicts({name: atlas_checks.CHECKS[name] for name in values}, values)


def _analyse(
    store: str, settings: Settings, execution: Execution | None, tracks: xr.Dataset
) -> xr.Dataset:
    return analyze(tracks, store, settings=settings, execution=execution, overwrite=True).load()


def check_analysis(
    simulation: PathLike | xr.Dataset, analyse: Callable[[xr.Dataset], xr.Dataset], seed: int
) -> xr.Dataset:
    """Measure any analysis against a simulation."""
    path = location_of(simulation)
    trajectories = open_store(path, TRAJECTORIES)
    if "model" not in trajectories.attrs:
        raise DriftscaleError(
            f"{path} has no known truth. Give a store from `driftscale.simulate`."
        )
    if isinstance(simulation, xr.Dataset):
        if not has_rows_of(as_ragged(simulation), trajectories):
            raise DriftscaleError(
                "The checks need every particle of the simulation, in order. Pass all that "
                "`driftscale.simulate` returned, not a selection from dataset.driftscale."
            )
        trajectories = simulation
    jet = Jet(**json.loads(trajectories.attrs["model"]))
    points = point_table(analyse(trajectories))
    inside = particles_in_vortices(trajectories, open_zarr(path, FIELDS), jet)
    growth = error_growth(trajectories, jet, analyse, seed)
    values = paper_statistics(points, trajectories.sizes["obs"], trajectories.attrs["coriolis_f0"])
    values |= eulerian_statistics(points, inside, jet)
    for name, case in (
        ("noisy", growth.iloc[NOISES.index(0.2)]),
        ("coarse", growth.iloc[len(NOISES)]),
    ):
        values |= {
            f"{name}_found": case.still_found,
            f"{name}_error": max(case.radius_error, case.velocity_error),
        }

    return verdicts(_CHECKS, values).merge(growth.to_xarray())


def verdicts(
    checks: Mapping[str, tuple[str, float, float]], values: Mapping[str, float]
) -> xr.Dataset:
    """Each value beside its description and its bounds."""
    descriptions, low, high = zip(*checks.values(), strict=True)
    columns = {
        "value": [values[name] for name in checks],
        "low": low,
        "high": high,
        "description": descriptions,
    }
    result = xr.Dataset(
        {name: ("check", list(column)) for name, column in columns.items()},
        coords={"check": list(checks)},
    )
    result["passed"] = (result["value"] >= result["low"]) & (
        result["value"] <= result["high"] + 1e-6
    )
    return result


def describe_checks(result: xr.Dataset) -> str:
    """A line for each check, the table of errors, and the verdict."""
    lines = []
    for row in result.drop_dims("case").to_dataframe().itertuples():
        bounded = math.isfinite(row.low)
        wanted = (
            ""
            if not bounded
            else f"{row.low:g} to {row.high:g}"
            if math.isfinite(row.high)
            else f"at least {row.low:g}"
        )
        verdict = "FAIL" if not row.passed else "pass" if bounded else ""
        lines.append(f"{verdict:<5}{row.value:>9.4g}  {wanted:<14}{row.description}")
    lines += ["", "noise (m)  step (h)  still found  error in R  error in V  error in ε"]
    for row in result.drop_dims("check").to_dataframe().itertuples():
        lines.append(
            f"{1e3 * row.position_noise:>9.0f}{row.sampling_interval:>10.1f}"
            f"{row.still_found:>13.1%}{row.radius_error:>12.2%}"
            f"{row.velocity_error:>12.2%}{row.eccentricity_error:>12.4f}"
        )
    failed = int((~result["passed"]).sum())
    return "\n".join(
        [*lines, "", f"FAILED: {failed} of the checks." if failed else "PASSED: every check."]
    )
