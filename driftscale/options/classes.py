"""The kinds of motion that a ridge can be. A new class is a row of each table here, and its rules.

Nothing here imports NumPy, so that the command line can list the classes and start at once.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import DriftscaleError
from .checks import freeze, require_number


@dataclass(frozen=True, kw_only=True)
class ClassRules:
    """How a ridge is labelled, in this order. What is left is a cyclone or an anticyclone.

    Attributes
    ----------
    tidal_periods
        Bands of period in hours, each (shortest, longest). A ridge whose mean period lies in one
        is tidal. The default holds the semidiurnal and the diurnal tides with their beating; give
        none where there are no tides.
    inertial_tolerance
        An anticyclonic ridge within this share of |f| cannot be told from an inertial loop, and is
        not called tidal.
    wavelike_eccentricity
        A higher mean eccentricity makes it wavelike.
    inertial_ratio
        Anticyclonic rotation faster than this share of |f| is near-inertial.
    """

    wavelike_eccentricity: float = 0.95
    inertial_ratio: float = 0.5
    tidal_periods: tuple[tuple[float, float], ...] = ((11.3, 13.6), (21.5, 28.5))
    inertial_tolerance: float = 0.2

    def __post_init__(self) -> None:
        freeze(self, "tidal_periods")
        require_number("wavelike_eccentricity", self.wavelike_eccentricity, above=0, at_most=1)
        require_number("inertial_ratio", self.inertial_ratio, above=0)
        require_number("inertial_tolerance", self.inertial_tolerance, at_least=0, at_most=1)
        object.__setattr__(self, "tidal_periods", self.tidal_periods or ())
        for band in self.tidal_periods:
            if not isinstance(band, tuple) or len(band) != 2:
                raise DriftscaleError(
                    "tidal_periods must be pairs of hours, such as [(11.3, 13.6)], "
                    f"not {self.tidal_periods!r}."
                )
            require_number("A tidal band's shortest period", band[0], above=0)
            require_number("A tidal band's longest period", band[1], above=band[0])

    def describe(self) -> str:
        """The rules in words."""
        bands = " or ".join(f"{low:g} to {high:g}" for low, high in self.tidal_periods)
        tidal = (
            f"tidal if the period is {bands} hours, unless anticyclonic and within "
            f"{self.inertial_tolerance:.0%} of |f|; "
        )
        return (
            f"{tidal if bands else ''}wavelike if mean eccentricity > "
            f"{self.wavelike_eccentricity:g}; near-inertial if anticyclonic and faster than "
            f"{self.inertial_ratio:g} |f|"
        )


Summaries = Mapping[str, Any]  # Arrays with one value a ridge.


def _is_near_inertial(ridges: Summaries, rules: ClassRules) -> Any:
    return "frequency_ratio" in ridges and ridges["frequency_ratio"] < -rules.inertial_ratio


def _is_tidal(ridges: Summaries, rules: ClassRules) -> Any:
    turn_per_hour = ridges["mean_frequency"] / (24 * 2 * math.pi)
    in_band: Any = False
    for shortest, longest in rules.tidal_periods:
        in_band |= (turn_per_hour * shortest <= 1) & (turn_per_hour * longest >= 1)
    if "frequency_ratio" not in ridges:
        return in_band
    near_f = abs(ridges["frequency_ratio"] + 1) < rules.inertial_tolerance
    return in_band & ~(near_f & _is_near_inertial(ridges, rules))


# A class's code is its place here, and stores hold the codes: add new classes at the end.
# Where a ridge passes several tests, the last one wins.
TESTS: dict[str, Callable[[Summaries, ClassRules], Any]] = {
    "cyclone": lambda ridges, _: ridges["cyclonic"],
    "anticyclone": lambda ridges, _: ~ridges["cyclonic"],
    "near_inertial": _is_near_inertial,
    "wavelike": lambda ridges, rules: ridges["mean_eccentricity"] > rules.wavelike_eccentricity,
    "tidal": _is_tidal,
}
CLASSIFIED_BY = ("cyclonic", "frequency_ratio", "mean_eccentricity", "mean_frequency")
CLASSES = tuple(TESTS)
EDDY_CLASSES = CLASSES[:2]
CYCLONE, ANTICYCLONE = range(2)
# What `separate` calls the flow of each class. The last part is all that no ridge holds.
PART_OF_CLASS = {
    "cyclone": "eddy",
    "anticyclone": "eddy",
    "near_inertial": "inertial",
    "tidal": "tidal",
    "wavelike": "wave",
}
PARTS = (*dict.fromkeys(PART_OF_CLASS.values()), "residual")
