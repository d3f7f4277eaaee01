"""What runs on a cluster's workers: the check that each has the job's code and files, and a task.

Workers join at any time, so a task is sent as bytes, and is unpacked only by one that has passed.
"""

import functools
import hashlib
import pickle
import socket
import sys
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import MachineFault, one_line
from ...storage.digests import digest_of
from ...storage.location import Location
from ...version import __version__

AGAIN = "then run the same command again"
_SHARE = "Use a shared file system, or a URL that it has credentials for"


def _digest_of_code() -> str:
    package, code = Path(__file__).parents[2], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        code.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return code.hexdigest()[:12]


# Taken on import, since the files may be updated under a process that has already loaded them.
_CODE = _digest_of_code()
_PYTHON = "{}.{}".format(*sys.version_info)


@dataclass(frozen=True)
class Needs:
    """What a worker must have: our code, the `inputs` with these digests, and the `output`.

    It may lack the `optional` inputs, since the tasks need not read them. The output is a name, and
    a file that only a worker that shares that folder can see. It must be able to write a `probe`.
    """

    inputs: dict[Location, str] = field(default_factory=dict)
    optional: frozenset[Location] = frozenset()
    output: tuple[str, Location] | None = None
    probe: Location | None = None
    python: str = _PYTHON
    version: str = __version__
    code: str = _CODE
    job: str = field(default_factory=lambda: uuid.uuid4().hex)


def other_software(python: str, version: str, needs: Needs) -> str | None:
    """Say how a worker with these versions of Python and of driftscale differs, if it does."""
    if version != needs.version:
        return f"has driftscale {version}, not {needs.version}. Install the same version everywhere"
    if python != needs.python:  # One's bytecode crashes the other.
        return f"has Python {python}, not {needs.python}. Use the same Python everywhere"
    return None


def other_code(needs: Needs) -> str:
    """Say that a worker has the right number of version, and yet not our code."""
    return (
        f"has other code than this process, though both are called driftscale {needs.version}. "
        "Install the same copy everywhere, and restart whatever was running before that"
    )


@functools.lru_cache(maxsize=16)
def fault(packed_needs: bytes) -> str | None:
    """Say what this worker lacks, with the remedy. It looks only once for each job."""
    needs: Needs = pickle.loads(packed_needs)
    if differs := other_software(_PYTHON, __version__, needs):
        return differs
    if needs.code != _CODE:
        return other_code(needs)
    name = ""
    try:
        for location, digest in needs.inputs.items():
            name = str(location)
            if not location.exists():
                if location not in needs.optional:
                    return f"cannot see {name}. {_SHARE}"
            elif digest_of(location) != digest:
                return (
                    f"finds another file at {name} than this process does. Use a shared file "
                    "system, or copies that keep their dates, and leave the input alone meanwhile"
                )
        if needs.output:
            name = f"the output {needs.output[0]}"
            if not needs.output[1].exists():
                return f"cannot see {name}. {_SHARE}"
            if needs.probe:
                needs.probe.write([b""])
    except Exception as error:
        cause = one_line(error).partition(". ")[0]
        return f"cannot use {name} ({cause}). Check its permissions and credentials"
    return None


def run(packed_needs: bytes, packed_task: bytes, *inputs: Any) -> Any:
    """Run a task on the results of earlier ones, unless this worker lacks something."""
    if lack := fault(packed_needs):
        raise MachineFault(f"A worker on {socket.gethostname()} {lack}, {AGAIN}.")
    return pickle.loads(packed_task)(*inputs)
