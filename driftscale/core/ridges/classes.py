"""What kind of motion a ridge is."""

import numpy as np
from numpy.typing import NDArray

from ...options import ClassRules
from ..tracks import Columns

CYCLONE, ANTICYCLONE, NEAR_INERTIAL, WAVELIKE = range(4)


def classify(ridges: Columns, rules: ClassRules) -> NDArray[np.int8]:
    """Each ridge's index in `CLASSES`, from its summaries. With no f, none is near-inertial."""
    labels = np.where(ridges["cyclonic"], CYCLONE, ANTICYCLONE).astype(np.int8)
    if "frequency_ratio" in ridges:
        labels[ridges["frequency_ratio"] < -rules.inertial_ratio] = NEAR_INERTIAL
    labels[ridges["mean_eccentricity"] > rules.wavelike_eccentricity] = WAVELIKE
    return labels
