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
}
_RADII = np.arange(4.0, 200.0, 2.0)  # km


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
            x=("vortex_x", "first"),
            y=("vortex_y", "first"),
        )
    )
    return {
        "pair_precision": both / pairs("eddy"),
        "pair_recall": both / pairs("patch"),
        "split": _split_share(inside, patches, atlas["merged_into"].values),
        **_peak_errors(atlas, patches, fields, jet),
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


def _peak_errors(
    atlas: xr.Dataset, patches: pd.DataFrame, fields: xr.Dataset, jet: Jet
) -> dict[str, float]:
    """The errors of the eddies' peaks, against the median peak of their true mean swirl."""
    known = atlas[["peak_radius", "peak_speed"]].to_dataframe().dropna()
    rows = []
    for snapshot, chosen in patches[patches.eddy.isin(known.index)].groupby("snapshot"):
        velocity = velocity_field(
            fields["potential_vorticity"][0, snapshot].values, fields["y"].values, jet
        )
        for eddy, x, y in chosen[["eddy", "x", "y"]].itertuples(index=False):
            swirl = np.abs(_swirl(velocity, x, y, jet))
            first_peak = np.argmax(np.append(np.diff(swirl) < 0, True))
            rows.append((eddy, _RADII[first_peak], swirl[first_peak]))
    true = (
        pd.DataFrame(rows, columns=["eddy", "peak_radius", "peak_speed"]).groupby("eddy").median()
    )
    errors = (known[["peak_radius", "peak_speed"]] / true - 1).dropna().abs()
    return {"peaks": len(errors), **{f"{name}_error": errors[name].median() for name in true}}


def velocity_field(pv: Floats, y: Floats, jet: Jet) -> np.ndarray:
    """u + iv in m/s, less the mean flow, from q' = ∇²Φ' − Φ'/L_D²."""
    deformation = 1e3 * jet.deformation_radius
    anomaly = pv - (jet.beta + jet.mean_flow / deformation**2) * 1e3 * y[:, None]
    k = 2 * np.pi * np.fft.fftfreq(jet.resolution, 1e3 * jet.domain_size / jet.resolution)
    streamfunction = -np.fft.fft2(anomaly) / (k**2 + k[:, None] ** 2 + deformation**-2)
    u, v = (np.fft.ifft2(1j * wavenumber * streamfunction).real for wavenumber in (-k[:, None], k))
    return u + 1j * v


def _swirl(velocity: np.ndarray, x: float, y: float, jet: Jet) -> Floats:
    """The mean counterclockwise speed on circles of `_RADII` about a centre."""
    around = np.exp(2j * np.pi * np.arange(32) / 32)
    grid = (complex(x, y) + _RADII[:, None] * around) * jet.resolution / jet.domain_size + (
        1 + 1j
    ) * jet.resolution / 2
    flow = ndimage.map_coordinates(velocity, [grid.imag, grid.real], mode="grid-wrap")
    return (flow / around).imag.mean(axis=1)
