"""The atlas against the model's own vortices."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from ..core.tables import Floats
from ..qg.parameters import Jet
from .paper_statistics import share

# What each statistic is, and its bounds.
CHECKS = {
    "pair_precision": ("pairs of particles in one eddy that are in one PV patch", 0.97, math.inf),
    "pair_recall": ("pairs in one patch that are in one eddy", 0.97, math.inf),
    "split": ("vortices that change eddy, with no merger, from one snapshot to the next", 0, 0.05),
    "peaks": ("eddies with a peak", -math.inf, math.inf),
    "peak_radius_error": ("median error of their peak radius, against the velocity field", 0, 0.2),
    "peak_speed_error": ("median error of their peak speed", 0, 0.15),
    "daily_peak_radius_error": ("median error of a day's peak radius", 0, 0.2),
    "daily_peak_speed_error": ("median error of a day's peak speed", 0, 0.15),
    "daily_rossby_number_error": ("median error of a day's Rossby number at the centre", 0, 0.15),
    "daily_vorticity_error": (
        "median error of a day's vorticity, as a mean over the core",
        0,
        0.15,
    ),
    "daily_strain_error": ("median error of a day's strain there, over that vorticity", 0, 0.1),
}
_RADII = np.arange(4.0, 200.0, 2.0)  # km
_FEWEST_DAYS = 20  # Of a daily value. A run with few particles has too few for a verdict.
_TRUE = ("peak_radius", "peak_speed", "rossby_number", "vorticity", "strain")


def atlas_statistics(
    atlas: xr.Dataset, inside: pd.DataFrame, fields: xr.Dataset, jet: Jet
) -> dict[str, float]:
    """Compare the atlas with the patches. `inside` has a row for each particle in one."""
    visits = atlas[[f"visit_{name}" for name in ("eddy_id", "trajectory_id", "start", "end")]]
    stays = inside.reset_index().merge(
        visits.to_dataframe(), left_on="id", right_on="visit_trajectory_id"
    )
    stays = stays[stays.time.between(stays.visit_start, stays.visit_end)].drop_duplicates("index")
    inside = inside.assign(eddy=stays.set_index("index").visit_eddy_id)  # NaN where it is in none.

    def pairs(*shared: str) -> float:
        sizes = inside.groupby(["snapshot", *shared]).size()
        return float((sizes * (sizes - 1) / 2).sum()) or math.nan

    both = pairs("patch", "eddy")
    # Each patch belongs to the eddy that most of its particles are in.
    patches = (
        inside.dropna(subset="eddy")
        .groupby(["snapshot", "patch"])
        .agg(
            eddy=("eddy", lambda eddies: int(eddies.mode().iloc[0])),
            time=("time", "first"),
            x=("vortex_x", "first"),
            y=("vortex_y", "first"),
        )
    )
    return {
        "pair_precision": both / pairs("eddy"),
        "pair_recall": both / pairs("patch"),
        "split": _split_share(inside, patches, atlas["merged_into"].values),
        **_errors(atlas, _true_days(atlas, patches, fields, jet)),
    }


def _split_share(inside: pd.DataFrame, patches: pd.DataFrame, merged_into: np.ndarray) -> float:
    """The share of vortices that change eddy from one snapshot to the next."""
    # Patches of two snapshots are one vortex if each holds most of the other's particles.
    sized = inside.assign(size=inside.groupby(["snapshot", "patch"]).id.transform("size"))
    sized = sized.merge(patches.eddy.rename("owner"), on=["snapshot", "patch"])
    steps = sized.merge(
        sized.assign(snapshot=sized.snapshot - 1), on=["id", "snapshot"], suffixes=("", "_next")
    )
    names = ["snapshot", "patch", "patch_next", "size", "size_next", "owner", "owner_next"]
    steps = steps.groupby(names).size().rename("shared").reset_index()
    same = steps[2 * steps.shared > steps[["size", "size_next"]].max(axis=1)]
    return share(
        (same.owner != same.owner_next) & (merged_into[same.owner.astype(int)] != same.owner_next)
    )


def _true_days(
    atlas: xr.Dataset, patches: pd.DataFrame, fields: xr.Dataset, jet: Jet
) -> pd.DataFrame:
    """What the velocity field has about each patch, beside its eddy's `daily_` values then."""
    daily = atlas[[name for name in atlas.data_vars if str(name).startswith("daily_")]]
    days = daily.to_dataframe()[["time", *daily.data_vars]]
    days["eddy"] = np.repeat(atlas["eddy_id"].values, atlas["rowsize"].values)
    nearest = patches["time"].dt.round("D").astype(days["time"].dtype)
    days = patches.assign(time=nearest).reset_index().merge(days, "left", ["eddy", "time"])
    true = pd.DataFrame(np.nan, days.index, list(_TRUE))
    for snapshot, chosen in days.groupby("snapshot"):
        pv = fields["potential_vorticity"][0, snapshot].values
        velocity = velocity_field(pv, fields["y"].values, jet)
        for row, x, y, core in chosen[["x", "y", "daily_gradient_radius"]].itertuples():
            swirl = np.abs(_gradients(velocity, x, y, _RADII, jet)[0]) * 1e3 * _RADII / 2
            first_peak = np.argmax(np.append(np.diff(swirl) < 0, True))
            radii = np.array([_RADII[0], np.nan_to_num(core, nan=1)])
            (centre, vorticity), (_, strain) = _gradients(velocity, x, y, radii, jet)
            rossby = centre / (atlas.attrs["coriolis_f0"] + jet.beta * 1e3 * y)
            true.loc[row] = _RADII[first_peak], swirl[first_peak], rossby, vorticity, strain
    return days.join(true)


def _errors(atlas: xr.Dataset, days: pd.DataFrame) -> dict[str, float]:
    """The median errors of the days' values, and of each eddy's peak against its median day."""
    names = ["peak_radius", "peak_speed"]
    lives = atlas[names].to_dataframe()[names] / days.groupby("eddy")[names].median() - 1
    errors: dict[str, float] = {"peaks": len(lives.dropna())}
    errors |= {f"{name}_error": lives[name].abs().median() for name in names}
    for name in _TRUE:
        scale = days["vorticity" if name == "strain" else name]
        misses = ((days[f"daily_{name}"] - days[name]) / scale).abs()
        if misses.count() >= _FEWEST_DAYS:
            errors[f"daily_{name}_error"] = misses.median()
    return errors


def velocity_field(pv: Floats, y: Floats, jet: Jet) -> np.ndarray:
    """u + iv in m/s, less the mean flow, from q' = ∇²Φ' − Φ'/L_D²."""
    deformation = 1e3 * jet.deformation_radius
    anomaly = pv - (jet.beta + jet.mean_flow / deformation**2) * 1e3 * y[:, None]
    k = 2 * np.pi * np.fft.fftfreq(jet.resolution, 1e3 * jet.domain_size / jet.resolution)
    streamfunction = -np.fft.fft2(anomaly) / (k**2 + k[:, None] ** 2 + deformation**-2)
    u, v = (np.fft.ifft2(1j * wavenumber * streamfunction).real for wavenumber in (-k[:, None], k))
    return u + 1j * v


def _gradients(
    velocity: np.ndarray, x: float, y: float, radii: Floats, jet: Jet
) -> tuple[Floats, Floats]:
    """The mean vorticity and strain within circles about a centre, by Green's theorem."""
    around = np.exp(2j * np.pi * np.arange(32) / 32)
    grid = jet.resolution * (
        (complex(x, y) + radii[:, None] * around) / jet.domain_size + 0.5 + 0.5j
    )
    flow = ndimage.map_coordinates(velocity, [grid.imag, grid.real], mode="grid-wrap")
    flow *= 2 / (1e3 * radii[:, None])
    return (flow / around).imag.mean(axis=1), np.abs((flow * around).mean(axis=1))
