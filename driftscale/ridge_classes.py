"""The kinds of motion that a ridge can be. A new class is one row of `TESTS`, and its rules.

Nothing here imports NumPy, so that the command line can list the classes and start at once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .checking import freeze, require_number


@dataclass(frozen=True, kw_only=True)
class ClassRules:
    """How a ridge is labelled, in this order.

    Attributes
    ----------
    wavelike_eccentricity
        A higher mean eccentricity makes it wavelike.
    inertial_ratio
        Anticyclonic rotation faster than this share of |f| is near-inertial.
        What remains is a cyclone or an anticyclone.
    """

    wavelike_eccentricity: float = 0.95
    inertial_ratio: float = 0.5

    def __post_init__(self) -> None:
        freeze(self)
        require_number("wavelike_eccentricity", self.wavelike_eccentricity, above=0, at_most=1)
        require_number("inertial_ratio", self.inertial_ratio, above=0)

    def describe(self) -> str:
        """The rules in words."""
        return (
            f"wavelike if mean eccentricity > {self.wavelike_eccentricity:g}; "
            f"near-inertial if anticyclonic and faster than {self.inertial_ratio:g} |f|"
        )


Summaries = Mapping[str, Any]  # Arrays with one value a ridge.


def _is_near_inertial(ridges: Summaries, rules: ClassRules) -> Any:
    return "frequency_ratio" in ridges and ridges["frequency_ratio"] < -rules.inertial_ratio


# A class's code is its place here, and stores hold the codes: add new classes at the end.
# Where a ridge passes several tests, the last one wins.
TESTS: dict[str, Callable[[Summaries, ClassRules], Any]] = {
    "cyclone": lambda ridges, _: ridges["cyclonic"],
    "anticyclone": lambda ridges, _: ~ridges["cyclonic"],
    "near_inertial": _is_near_inertial,
    "wavelike": lambda ridges, rules: ridges["mean_eccentricity"] > rules.wavelike_eccentricity,
}
CLASSES = tuple(TESTS)
EDDY_CLASSES = CLASSES[:2]
CYCLONE, ANTICYCLONE = range(2)
