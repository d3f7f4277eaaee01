"""The checks of `driftscale validate`, their bounds, and the verdict in words."""

import json
import math
import tempfile
from collections.abc import Callable

import xarray as xr

from .. import api
from ..errors import DriftscaleError
from ..options import Execution
from ..qg.parameters import Jet
from ..settings import Settings
from ..storage.location import Location, PathLike
from ..storage.store import FIELDS, TRAJECTORIES, open_store
from ..storage.zarr_access import open_zarr
from .eulerian import eulerian_statistics, particles_in_vortices
from .findings import paper_statistics, point_table
from .sensitivity import NOISES, error_growth

_ANY = math.inf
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


def run_checks(
    path: PathLike | None, settings: Settings, seed: int, execution: Execution | None
) -> xr.Dataset:
    """Simulate unless there is a `path`, analyse, and judge."""
    with tempfile.TemporaryDirectory(prefix="driftscale-") as folder:
        if path is None:
            path = f"{folder}/jet.zarr"
            api.simulate(
                path, jet=Jet(seed=seed, resolution=256, particles=400), execution=execution
            )

        def analyse(tracks: xr.Dataset) -> xr.Dataset:
            return api.analyze(
                tracks,
                f"{folder}/ridges.zarr",
                settings=settings,
                execution=execution,
                overwrite=True,
            ).load()

        return judge(path, analyse, seed)


def judge(path: PathLike, analyse: Callable[[xr.Dataset], xr.Dataset], seed: int) -> xr.Dataset:
    """Measure any analysis against a simulation."""
    trajectories = open_store(path, TRAJECTORIES)
    if "model" not in trajectories.attrs:
        raise DriftscaleError(
            f"{Location.of(path)} has no known truth. Give a store from `driftscale.simulate`."
        )
    jet = Jet(**json.loads(trajectories.attrs["model"]))
    points = point_table(analyse(trajectories))
    inside = particles_in_vortices(trajectories, open_zarr(Location.of(path), FIELDS), jet)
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

    descriptions, low, high = zip(*_CHECKS.values(), strict=True)
    columns = {
        "value": [values[name] for name in _CHECKS],
        "low": low,
        "high": high,
        "description": descriptions,
    }
    result = xr.Dataset(
        {name: ("check", list(column)) for name, column in columns.items()},
        coords={"check": list(_CHECKS)},
    )
    result["passed"] = (result["value"] >= result["low"]) & (result["value"] <= result["high"])
    return result.merge(growth.to_xarray())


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
