"""Which ridges pass the filters, and a sentence that says what those were."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..core.geometry import Floats
from ..core.ragged import Mask
from ..core.ridges.classes import classify
from ..core.tracks import Columns
from ..errors import DriftscaleError
from ..options.classes import CLASSES, CLASSIFIED_BY, ClassRules
from ..options.groups import USUAL_RATE, Filters
from ..progress import log
from ..storage.ridge_store import RidgeStore
from ..storage.selection import SampleFilter, require_ids, select_ids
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

    @classmethod
    def of(cls, store: RidgeStore, filters: Filters) -> "RidgeFilter":
        """Refuse a filter that the store cannot answer."""
        if filters.max_false_discovery_rate is not None and RATE not in store.dataset:
            raise DriftscaleError(
                f"{store.name} has no false discovery rates yet. "
                "Run `driftscale.significance` on it first."
            )
        if filters.max_false_discovery_rate is not None and not store.warned_of_rates:
            _warn_of_unsuitable_rates(store, filters.rules)
            store.warned_of_rates = True
        if store.tracks is not None and filters.selection.ids is not None:
            require_ids(store.ids, filters.selection, store.name)
        selections = (filters.selection, *store.subset.selections)
        tests = (SampleFilter(selection, store.layout) for selection in selections)
        has_probabilities = (
            PROBABILITY in store.dataset and not store.subset.max_false_discovery_rate
        )
        return cls(filters, tuple(test for test in tests if test.is_active), has_probabilities)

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


def _warn_of_unsuitable_rates(store: RidgeStore, rules: ClassRules) -> None:
    for text in outdated_rates(store.dataset):
        log.warning("%s: %s", store.name, text)
    if rules.inertial_ratio > ClassRules().inertial_ratio:
        log.warning(
            "Anticyclones faster than %g |f| were judged as inertial loops are, so their rates do "
            "not tell them from the response to wind.",
            ClassRules().inertial_ratio,
        )


def describe_filters(store: RidgeStore, filters: Filters) -> dict[str, str]:
    """Attributes that say which filters were applied, and whether significance was."""
    said = [*store.subset.steps, *filter(None, [in_words(filters)])]
    rates = (filters.max_false_discovery_rate, store.subset.max_false_discovery_rate)
    rate = min(filter(None, rates), default=None)
    return {
        "filters": "; ".join(said) or "none",
        "significance": "not applied: ridges made by turbulence alone are included"
        if rate is None
        else f"applied: false discovery rate at most {rate:g}",
        "class_rules": filters.rules.describe(),
    }


def in_words(filters: Filters) -> str:
    """Empty if they let everything through."""
    selection = filters.selection
    parts = {
        "classes": filters.classes and ", ".join(filters.classes),
        "ids": selection.ids and ", ".join(map(str, selection.ids)),
        "region (west, east, south, north)": selection.region
        and ", ".join(f"{e:g}" for e in selection.region),
        "from": selection.start,
        "until": selection.end,
        "drogue": selection.drogue,
        "false discovery rate at most": filters.max_false_discovery_rate,
    }
    return "; ".join(f"{name} {value}" for name, value in parts.items() if value)
