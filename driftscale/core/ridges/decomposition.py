"""A trajectory as the sum of its oscillations and a residual: the paper's equation 5."""

import numpy as np

from ..geometry import Geometry, east_and_north
from ..tables import Columns, Floats, Integers, Points, Samples

DECOMPOSED_FROM = ("center_x", "center_y", "displacement_x", "displacement_y")


def cartesian_displacements(points: Points, geometry: Geometry) -> Floats:
    """Displacements in km that can be added, though each ridge has its own east and north."""
    displacement = np.stack([points["displacement_x"], points["displacement_y"]]).astype(float)
    if not geometry.spherical:
        return displacement
    east, north = east_and_north(points["center_x"].astype(float), points["center_y"].astype(float))
    return displacement[0] * east + displacement[1] * north


def split_track(samples: Samples, points: Points, sample: Integers, geometry: Geometry) -> Columns:
    """The summed displacement (km east and north), and the position less it.

    `points` has `center_x`, `center_y` and the displacements, at these indices of `samples`.
    """
    x, y = samples["x"], samples["y"]
    displacement = cartesian_displacements(points, geometry)
    total = np.array([np.bincount(sample, row, len(x)) for row in displacement])
    residual = geometry.native(geometry.cartesian(x, y) - total, x, y)
    if geometry.spherical:
        total = np.array([(axis * total).sum(axis=0) for axis in east_and_north(*residual)])
    return {
        "oscillation_x": total[0],
        "oscillation_y": total[1],
        "residual_x": residual[0],
        "residual_y": residual[1],
    }
