"""Which ridges pass the filters."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..core.ridges.classes import classify
from ..core.tables import Floats, Mask, Points, Ridges, Samples, with_columns
from ..core.tracks import Tracks
from ..options import CLASSES, CLASSIFIED_BY, EDDY_CLASSES, USUAL_FDR, Filters
from ..storage.selection import SampleFilter, select_ids
from ..storage.variables import FDR, PROBABILITY, WIND

FILTERED_BY = (*CLASSIFIED_BY, "trajectory_id", FDR, PROBABILITY, WIND)


@dataclass(frozen=True)
class RidgeFilter:
    """Filters that have been checked against a store, with the tests of its `samples`.

    It `has_probabilities` if the store has them, and no limit on the rate has removed ridges yet.
    """

    filters: Filters
    samples: tuple[SampleFilter, ...]
    has_probabilities: bool

    @property
    def box(self) -> tuple[float, ...] | None:
        """A region that holds all that is selected, or None if that may lie anywhere."""
        return next(filter(None, (test.box for test in self.samples)), None)

    def ridges(self, ridges: Ridges) -> tuple[Mask, np.ndarray]:
        """Which ridges pass by id, class and significance, and the class of each."""
        passed, classes = self.by_id_and_class(ridges)
        return passed & self._within_limit(ridges), classes

    def separated(self, ridges: Ridges) -> tuple[Mask, np.ndarray]:
        """As `ridges`, but only eddies need be significant. No linear wave could be."""
        passed, classes = self.by_id_and_class(ridges)
        return passed & (self._within_limit(ridges) | (classes >= len(EDDY_CLASSES))), classes

    def _within_limit(self, ridges: Ridges) -> Mask | bool:
        limit = self.filters.max_false_discovery_rate
        return limit is None or ridges[FDR] <= np.float32(limit)

    def probabilities(self, ridges: Ridges) -> Floats:
        """The weight of each ridge in an expected value: its probability, or 0 if filtered out."""
        # Other rules of class can make an eddy of a ridge that has only a rate.
        probability: Any = ridges[FDR] <= np.float32(USUAL_FDR) if FDR in ridges else np.True_
        if PROBABILITY in ridges:
            probability = np.where(np.isnan(ridges[PROBABILITY]), probability, ridges[PROBABILITY])
        return probability.astype(float) * self.by_id_and_class(ridges)[0]

    def wind_probabilities(self, ridges: Ridges) -> Floats:
        """The same for the wind's loops."""
        return np.nan_to_num(ridges[WIND]).astype(float) * self.by_id_and_class(ridges)[0]

    def by_id_and_class(self, ridges: Ridges) -> tuple[Mask, np.ndarray]:
        """As `ridges`, with no limit on the rate."""
        classes = classify(ridges, self.filters.rules)
        passed = select_ids(ridges["trajectory_id"], self.filters.selection)
        if self.filters.classes is not None:
            passed &= np.isin(classes, [CLASSES.index(name) for name in self.filters.classes])
        return passed, classes

    def centres_inside(self, points: Points) -> Mask:
        """Find the ridge points whose centres are within the selection."""
        centres = {"x": points["center_x"], "y": points["center_y"]}
        return self.inside(with_columns(cast(Samples, points), centres))

    def counted(self, tracks: Tracks) -> Mask:
        """Which samples count as drifter time: those that were analysed, and are selected."""
        wanted = np.repeat(
            select_ids(tracks.rows["id"], self.filters.selection), tracks.rows["rowsize"]
        )
        return wanted & tracks.samples["analysed"] & self.inside(tracks.samples)

    def inside(self, samples: Samples) -> Mask:
        """Which samples lie at the selected times and places, with the wanted drogue."""
        inside = np.ones(len(samples["time"]), bool)
        for test in self.samples:
            if (outside := test.outside(samples)) is not None:
                inside &= ~outside
        return inside
