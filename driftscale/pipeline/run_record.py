"""`run.json`: the arguments of a run, by which it is repeated and later commands follow it."""

import json
import os
import platform
from dataclasses import dataclass
from importlib import metadata
from typing import Any, TypeVar

import xarray as xr

from ..errors import DriftscaleError, errors_naming
from ..options.checks import from_record, or_default
from ..progress import log
from ..storage.attributes import KIND
from ..storage.digests import digest, digest_of
from ..storage.location import Location
from ..storage.ridge_store import RidgeSource, RidgeStore
from ..storage.store import RUN_RECORD
from ..version import __version__

T = TypeVar("T")

RIDGES, ATLAS, TABLE = "ridges.zarr", "atlas.nc", "eddies.csv"
CLIMATOLOGY, PAGE = "climatology.nc", "report.html"
_LIBRARIES = ("numpy", "scipy", "numba", "pyfftw", "xarray", "zarr", "dask", "pandas", "pyarrow")


def write_record(
    folder: Location, sources: list[str], options: dict[str, Any], said: dict[str, Any]
) -> None:
    """Record a run's arguments in its folder, with the versions and what is `said` of it."""
    record = {
        KIND: "run",
        "source": sources[0] if len(sources) == 1 else sources,
        "options": options,
        "versions": {
            "driftscale": __version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _LIBRARIES},
            "system": f"{platform.system()} {platform.machine()}",
        },
        "digests": _digests(folder),
        **said,
    }
    (folder / RUN_RECORD).write([json.dumps(record, indent=2).encode(), b"\n"])


def _digests(folder: Location) -> dict[str, str]:
    return {RIDGES: digest_of(folder / RIDGES), TABLE: digest((folder / TABLE).read())}


@dataclass(frozen=True)
class Run:
    """A finished run in a `folder`, as its record tells of it. Its inputs are given by name."""

    folder: Location
    source: list[str]
    options: dict[str, Any]
    version: str
    digests: dict[str, str]

    @classmethod
    def recorded_in(cls, file: Location) -> "Run | None":
        """Read a record, or return None if that file is absent or not ours."""
        with errors_naming(file):
            record = file.read_record() if file.exists() and not file.is_folder() else None
        if record is None or record.get(KIND) != "run":
            return None
        source, options, versions = (record.get(key) for key in ("source", "options", "versions"))
        source = [source] if isinstance(source, str) else source
        if not (
            isinstance(source, list) and isinstance(options, dict) and isinstance(versions, dict)
        ):
            raise DriftscaleError(f"{file} lacks a part of its run's record. Copy it again.")
        return cls(
            file.parent, source, options, versions.get("driftscale", ""), record.get("digests", {})
        )

    @classmethod
    def around(cls, location: Location) -> "Run | None":
        """The run whose folder, or whose ridge store, this is."""
        folder = location.parent if location.name == RIDGES else location
        return cls.recorded_in(folder / RUN_RECORD)

    def inputs(self, name: str) -> list[str]:
        """The files that were the run's `source` or its `altimetry`, if they are still there."""
        names = self.source if name == "source" else self.options.get(name, [])
        for each in names:
            # The record's names of files are absolute, and it calls others "the Dataset".
            if "://" not in each and not (os.path.isabs(each) and os.path.exists(each)):
                raise DriftscaleError(
                    f"The run in {self.folder} read {each}, which is not here. Give it with "
                    f"`{name}=...`."
                )
        return names

    def compare_with(self, folder: Location) -> None:
        """Say whether a repetition in another folder has the results that are on record."""
        differing = [
            name for name, now in _digests(folder).items() if self.digests.get(name) != now
        ]
        if not differing:
            log.info("The ridges and the table of eddies are exactly those on record.")
        elif not self.digests:
            log.warning(
                "The record is of driftscale %s, whose results may differ from this release's. It "
                "has no digests to compare them by.",
                self.version,
            )
        else:
            is_other = self.version != __version__
            log.warning(
                "The new %s %s not as on record. %s",
                " and ".join(differing),
                "is" if len(differing) == 1 else "are",
                f"That run was by driftscale {self.version}."
                if is_other
                else "The input has changed, or another processor or library rounds differently.",
            )


def option(run: Run | None, kind: type[T]) -> T:
    """A run's `Filters`, `Linking` or `Bins`, or the defaults if there is no run."""
    if run is None:
        return kind()
    with errors_naming(run.folder / RUN_RECORD):
        return or_default(from_record(run.options.get(kind.__name__.lower()), kind), kind)


def ridges_and_run(given: RidgeSource) -> tuple[RidgeStore, Run | None]:
    """Open some ridges, or those in a run's folder, beside the run that made them if one did."""
    if isinstance(given, xr.Dataset):
        store = RidgeStore(given)
        run = Run.around(store.location) if store.location else None
    else:
        run = Run.around(Location.of(given))
        store = RidgeStore(run.folder / RIDGES if run else given)
    if run:
        log.info(
            "Following the options in %s, but for any that are given.", run.folder / RUN_RECORD
        )
    return store, run
