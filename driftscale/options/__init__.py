"""The frozen, checked options. They import no NumPy, so that the command line starts at once."""

from .classes import ANTICYCLONE, CLASSES, CLASSIFIED_BY, CYCLONE, EDDY_CLASSES, PARTS, ClassRules
from .groups import (
    DEFAULT_EXPONENT,
    GROUPINGS,
    LOCATING_RADII,
    MEMBER_NAMES,
    ORBIT_PERIODS,
    ORBIT_SPEEDS,
    USUAL_FDR,
    Bins,
    Cleaning,
    Credit,
    Execution,
    Filters,
    Linking,
    Reading,
    Selection,
)
from .settings import Settings, as_settings
