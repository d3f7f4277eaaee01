"""What kind of motion each ridge is."""

import numpy as np
from numpy.typing import NDArray

from ...options import ClassRules
from ...options.classes import TESTS
from ..tables import AnyTable


def classify(ridges: AnyTable, rules: ClassRules) -> NDArray[np.int8]:
    """Each ridge's index in `CLASSES`, from its summaries."""
    codes = np.zeros(len(ridges["cyclonic"]), np.int8)
    for code, test in enumerate(TESTS.values()):
        codes[test(ridges, rules)] = code
    return codes
