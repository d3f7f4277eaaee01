"""Which ridges pass the filters."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..core.geometry import Floats
from ..core.ragged import Mask
from ..core.ridges.classes import classify
from ..core.tracks import Columns
from ..options import USUAL_RATE, Filters
from ..options.classes import CLASSES, CLASSIFIED_BY
from ..storage.selection import SampleFilter, select_ids
from ..storage.variables import PROBABILITY, RATE, RATE_METHOD

FILTERED_BY = (*CLASSIFIED_BY, "trajectory_id", RATE, PROBABILITY)


@dataclass(frozen=True)
class RidgeFilter:
    """Filters that have been checked against a store, with the tests of its `samples`.

    It `has_probabilities` if the store has them, and no limit on the rate has removed ridges yet.
    """

    filters: Filters
    samples: tuple[SampleFilter, ...]
    has_probabilities: bool

    def ridges(self, ridges: Columns) -> tuple[Mask, np.ndarray]:
        """Which ridges pass by id, class and significance, and the class of each."""
        passed, classes = self._by_id_and_class(ridges)
        if self.filters.max_false_discovery_rate is not None:
            passed &= ridges[RATE] <= np.float32(self.filters.max_false_discovery_rate)
        return passed, classes

    def probabilities(self, ridges: Columns) -> Floats:
        """What each ridge counts for where no limit on the rate is used."""
        # Other rules of class can make an eddy of a ridge that has only a rate.
        is_significant = ridges[RATE] <= np.float32(USUAL_RATE)
        probability = np.where(np.isnan(ridges[PROBABILITY]), is_significant, ridges[PROBABILITY])
        return probability.astype(float) * self._by_id_and_class(ridges)[0]

    def _by_id_and_class(self, ridges: Columns) -> tuple[Mask, np.ndarray]:
        classes = classify(ridges, self.filters.rules)
        passed = select_ids(ridges["trajectory_id"], self.filters.selection)
        if self.filters.classes is not None:
            passed &= np.isin(classes, [CLASSES.index(name) for name in self.filters.classes])
        return passed, classes

    def inside(self, samples: Columns) -> Mask:
        """Which samples lie within the dates and the region, with the wanted drogue."""
        inside = np.ones(len(samples["time"]), bool)
        for test in self.samples:
            if (outside := test.outside(samples)) is not None:
                inside &= ~outside
        return inside


def outdated_rates(ridges: xr.Dataset) -> list[str]:
    """What is wrong with the store's rates, if an earlier release made them."""
    if RATE not in ridges or ridges[RATE].attrs.get("rate_method") == RATE_METHOD:
        return []
    fault = "favour cyclones, and give no probabilities"
    if "rate_method" not in ridges[RATE].attrs:
        fault = "do not allow for wind or region, and can be too low"
    return [
        f"The false discovery rates are an earlier release's: they {fault}. Upgrade them by "
        "running `driftscale.significance` with `overwrite=True`."
    ]
