"""The trajectories that `separate` wrote, read a few at a time."""

from collections.abc import Iterable

import xarray as xr

from ..core.ragged import offsets
from ..errors import DriftscaleError
from .digests import digest_of_dataset
from .layout import Layout
from .location import Location
from .rows import Subset, as_ragged, origin, require_matching_rows
from .sections import NOTHING, Cutter, Section
from .store import check_version
from .variables import VELOCITIES

_NEEDED = ("time", "segment", "bridged", "analysed", *VELOCITIES)


class PartsStore:
    """Separated trajectories, or some of them. `location` is the store that they come from."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = as_ragged(dataset)
        stored = origin(self.dataset)
        self.location = None if stored is None else Location.of(stored.encoding["source"])
        self.name = str(self.location or "the Dataset")
        check_version(self.dataset, self.name)
        require_matching_rows(self.dataset, stored)
        if lacking := [name for name in _NEEDED if name not in dataset.variables]:
            raise DriftscaleError(
                f"{self.name} lacks {', '.join(lacking)}. Give all of what `driftscale.separate` "
                "wrote."
            )
        self.layout, self.subset = Layout.of_store(self.dataset), Subset.of(self.dataset)
        self.rowsize = self.dataset["rowsize"].values
        self.digest = digest_of_dataset(self.dataset, stored)
        self._edges, self._cut = offsets(self.rowsize), Cutter(self.dataset, self.layout)

    def section(self, start: int, stop: int, samples: Iterable[str]) -> Section:
        """Those of the named variables that exist, of trajectories `start` to `stop`."""
        span = slice(self._edges[start], self._edges[stop])
        rows = self._cut(("id", "rowsize"), slice(start, stop))
        return Section(self.name, NOTHING, NOTHING, rows, self._cut(samples, span))
