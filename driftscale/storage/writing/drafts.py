"""Replacing a store: the new one is drafted inside the old, which stays until the draft is whole.

No storage can exchange two folders at once. In the moments between them, the store does not open.
"""

import os

from ..location import Location
from ..store import WORK
from .lease import LEASES

_OPENED_BY = (".zmetadata", ".zgroup", "trajectories/.zgroup")


def secure(draft: Location) -> None:
    """Have the draft on the disk itself, or a power cut could take both the old and the new."""
    if draft.is_local:
        with draft.writing():
            for name in draft.files():
                with open((draft / name).address, "rb+") as file:
                    os.fsync(file.fileno())


def vacate(store: Location) -> None:
    """Remove all but the working files. The store stops opening before any of its data goes."""
    for name in _OPENED_BY:
        (store / name).remove()
    for name in store.listing():
        if name != WORK:
            (store / name).remove()


def move_in(draft: Location, store: Location) -> None:
    """If it is cut short, it can be repeated."""
    for name in draft.listing():
        if not name.startswith("."):
            (draft / name).move_to(store / name)


def remove_work(store: Location, but: str = "") -> None:
    """All but the leases."""
    for name in (store / WORK).listing():
        if name not in (LEASES, but):
            (store / WORK / name).remove()
