"""An output is drafted inside its own folder, where any old one stays until the draft is whole.

No storage can exchange two folders at once. In the moments between them, the output does not open.
A single file needs none of this, since `Location.write` replaces it in one step.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from ..location import WORK, Location
from ..store import RUN_RECORD
from .lease import LEASES

# The files that make a store or a folder of results open. They leave first, and arrive last.
_MARKERS = (".zmetadata", ".zgroup", ".zattrs", RUN_RECORD)


@dataclass(frozen=True)
class Draft:
    """New contents for `home`, written in `folder`. The `record` notes how far the swap has got."""

    home: Location
    folder: Location
    record: Location

    @property
    def is_whole(self) -> bool:
        """Whether the swap has begun, so that nothing more need be written."""
        return "cleared" in (self.record.read_record() or {})

    @property
    def has_cleared(self) -> bool:
        """Whether the old contents are gone."""
        return bool((self.record.read_record() or {}).get("cleared"))

    def swap_in(self, old: Iterable[str] | None = None, flush: bool = True) -> None:
        """Put the draft in place of the `old` names, or of all. If cut short, call it again.

        The draft is first flushed to the disk, or a power cut could take both the old and the new.
        """
        if not self.is_whole:
            if flush:
                _sync(self.folder)
            self.record.write_json({"cleared": False})
        if not self.has_cleared:
            vacate(self.home, old)
            self.record.write_json({"cleared": True})
        names = self.folder.listing()
        contents = [name for name in names if name[0] != "." and name not in _MARKERS]
        for name in (*contents, *(name for name in reversed(_MARKERS) if name in names)):
            (self.folder / name).move_to(self.home / name)


def _sync(folder: Location) -> None:
    if folder.is_local:
        with folder.writing():
            for name in folder.files():
                with open((folder / name).address, "rb+") as file:
                    os.fsync(file.fileno())


def vacate(home: Location, names: Iterable[str] | None = None) -> None:
    """Remove these names, or all but the working files. A store is closed before its data go."""
    if names is None:
        for name in (*_MARKERS, "trajectories/.zgroup", ".zarray", *home.listing()):
            if name != WORK:
                (home / name).remove()
    for name in names or ():
        if not (home.is_local and os.path.islink((home / name).address)):  # Only the link goes.
            vacate(home / name)
        (home / name).remove()


def remove_work(store: Location, but: str = "") -> None:
    """Remove the working files of every job, except the leases."""
    for name in (store / WORK).listing():
        if name not in (LEASES, but):
            (store / WORK / name).remove()
