"""Temporary stores, in a folder that the workers share. Each node may have a /tmp of its own."""

import atexit
import contextlib
import ipaddress
import os
import uuid
from urllib.parse import urlsplit

from ...errors import DriftscaleError
from ...options import Execution
from ...progress import log
from ...storage.location import Location, PathLike, temporary_store
from .executor import Executor, connect


def output_location(
    output: PathLike | None, execution: Execution | None, beside: Location | None = None
) -> Location:
    """Locate the `output`, or else a temporary store that lasts as long as this process.

    On a cluster, that may have to lie `beside` an input, or in the current folder.
    """
    if output is not None:
        return Location.of(output)
    private = temporary_store()
    if getattr(execution, "scheduler", None) == "local":
        return private
    with connect(execution) as executor:
        if executor.client is None:
            return private
        near = [beside.parent] if beside and not beside.is_web else []
        name = f".driftscale-{uuid.uuid4().hex[:12]}"
        others = [folder / name for folder in (*near, Location.of(os.curdir))]
        # Unless it has one machine, workers that share our /tmp may be joined by some that do not.
        is_local = _is_loopback(executor.client.scheduler.address)
        for folder in [private.parent, *others] if is_local else [*others, private.parent]:
            if _is_shared(folder, executor):
                if folder in others:
                    log.info("Keeping temporary files in %s, which the workers share.", folder)
                return folder / private.name
        executor.check([])  # The fault may be of another kind.
    raise DriftscaleError(
        "The workers share no folder with this process in which to keep a temporary store. "
        "Change to a folder on a shared file system that you can write to."
    )


def _is_shared(folder: Location, executor: Executor) -> bool:
    try:
        executor.check([], folder)
    except DriftscaleError:
        _remove(folder)
        return False
    atexit.register(_remove, folder)
    return True


def _remove(folder: Location) -> None:
    with contextlib.suppress(DriftscaleError):
        folder.remove()


def _is_loopback(address: str) -> bool:
    parts = urlsplit(address)
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(parts.hostname or "").is_loopback
    return parts.scheme == "inproc" or parts.hostname == "localhost"
