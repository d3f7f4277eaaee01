"""Whether a disk has room for a job, asked before the job and not at its end."""

import os
import shutil

from ...errors import MachineFault
from ...progress import log
from ..location import Location


def check_space(place: Location, least: float, likely: float) -> None:
    """Refuse if under `least` bytes are free, and warn if under `likely`. A URL is not asked."""
    if not place.is_local:
        return
    folder = place.address
    while not os.path.exists(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    free = shutil.disk_usage(folder).free
    cause = f"{place} has {_size(free)} free, and the job needs about {_size(likely)} while it runs"
    if free < least:
        raise MachineFault(f"{cause}. Free some space, or choose another path.")
    if free < likely:
        log.warning("%s. If it fills the disk, free some space and run it again to resume.", cause)


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
