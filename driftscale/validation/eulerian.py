"""Lagrangian against Eulerian: ridges compared with the vortices in the PV field."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from ..core.geometry import nearest_image
from ..qg.parameters import Jet
from .paper_statistics import WAVELIKE, median, share

_SPIN_UP_DAYS, _END_DAYS = 40, 5  # Before this the jet is still rolling up; after, ridges run out.
_THRESHOLD = 0.3  # PV anomaly, as a share of the jet's greatest vorticity.
_FEWEST_CELLS, _LEAST_ASPECT = 6, 0.5
_CORE = 0.5  # Of the vortex's radius.


def particles_in_vortices(trajectories: xr.Dataset, fields: xr.Dataset, jet: Jet) -> pd.DataFrame:
    """One row for each particle of the first member inside a vortex at a snapshot.

    A vortex is a compact patch of PV anomaly; its centre is the patch's weighted centroid.
    """
    tracks = {
        name: trajectories[name][: jet.particles * jet.samples].values.reshape(jet.particles, -1)
        for name in ("time", "x", "y", "vorticity")
    }
    size, spacing = jet.domain_size, jet.domain_size / jet.resolution
    background = (
        (jet.beta + jet.mean_flow / (1e3 * jet.deformation_radius) ** 2)
        * 1e3
        * fields["y"].values[:, None]
    )
    rows = []
    for index, sample in enumerate(jet.snapshot_samples):
        if not _SPIN_UP_DAYS <= sample * jet.sample_interval <= jet.days - _END_DAYS:
            continue
        # Tiled in x, so that a vortex across the boundary is whole.
        anomaly = (
            np.tile(fields["potential_vorticity"][0, index].values - background, 3)
            / jet.peak_vorticity
        )
        x, y = tracks["x"][:, sample], tracks["y"][:, sample]
        column = np.rint((x + 1.5 * size) / spacing).astype(int)
        row = np.clip(np.rint((y + size / 2) / spacing).astype(int), 0, jet.resolution - 1)
        for sign in (1, -1):
            labels, _ = ndimage.label(sign * anomaly > _THRESHOLD)
            boxes = ndimage.find_objects(labels)
            for label in np.setdiff1d(labels[row, column], [0]):
                box = boxes[label - 1]
                cells = np.argwhere(labels[box] == label) + np.array([box[0].start, box[1].start])
                if len(cells) < _FEWEST_CELLS:
                    continue
                spread = np.linalg.eigvalsh(np.cov(cells.T))
                if spread[0] < _LEAST_ASPECT**2 * spread[1]:
                    continue
                centre = np.average(
                    cells, 0, sign * anomaly[tuple(cells.T)] - _THRESHOLD
                ) * spacing - (size / 2, 1.5 * size)
                radius = spacing * np.sqrt(len(cells) / np.pi)
                for p in np.flatnonzero((labels[row, column] == label) & (np.abs(y) < size / 2)):
                    from_centre = np.hypot(x[p] - centre[1], y[p] - centre[0]) / radius
                    rows.append(
                        (
                            p,
                            tracks["time"][p, sample],
                            sign,
                            index,
                            sign * label,
                            centre[1],
                            centre[0],
                            radius,
                            from_centre,
                            tracks["vorticity"][p, sample],
                        )
                    )
    names = [
        "id",
        "time",
        "sign",
        "snapshot",
        "patch",
        "vortex_x",
        "vortex_y",
        "vortex_radius",
        "from_centre",
        "vorticity",
    ]
    return pd.DataFrame(rows, columns=names).astype(
        {"time": tracks["time"].dtype, "id": "int64", "sign": "int64"}
    )


def eulerian_statistics(points: pd.DataFrame, inside: pd.DataFrame, jet: Jet) -> dict[str, float]:
    """Compare the ridges with the vortices that their particles are in."""
    # A particle is detected if it is on a ridge that is not wavelike and turns with its vortex.
    candidates = points[points.eccentricity <= WAVELIKE].assign(
        sign=lambda p: np.sign(p.velocity).astype("int64")
    )
    fastest = candidates.sort_values("frequency").drop_duplicates(
        ["id", "time", "sign"], keep="last"
    )
    pairs = inside.merge(fastest, how="left", on=["id", "time", "sign"])
    found = pairs.dropna(subset="radius")
    miss = np.hypot(
        nearest_image(found.center_x - found.vortex_x, 0.0, jet.domain_size),
        found.center_y - found.vortex_y,
    )
    core = found[found.from_centre < _CORE]
    return {
        "inside_vortices": len(pairs),
        "vortex_radius": median(pairs.vortex_radius),
        "detected": share(pairs.radius.notna()),
        "centre_error": median(miss),
        "centre_error_90": median(miss, 0.9),
        "vorticity_ratio": median(2 * core.velocity / (1e3 * core.radius) / core.vorticity),
    }
