"""A Dask graph built a task at a time, for work of several rounds."""

import socket
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...errors import DriftscaleError, MachineFault
from ...storage.location import Location
from ...version import __version__

Key = tuple[str, int]

_FAN_IN = 2  # The fewer, the fewer partial results wait in memory.


@dataclass(frozen=True, repr=False)
class _Task:
    """A function that Dask cannot look into, since it would log the arguments, URLs included."""

    function: Callable[..., Any]
    version: str = __version__
    paths: Sequence[tuple[Location, str]] = ()  # That its worker must see, each with its name.

    def __call__(self, *args: Any) -> Any:
        if self.version != sys.modules["driftscale"].__version__:  # A worker that joined late.
            raise DriftscaleError(
                f"A worker has driftscale {sys.modules['driftscale'].__version__}, "
                f"not {self.version}. "
                "Install the same version everywhere, then run the same command again."
            )
        for path, name in self.paths:
            if not path.exists():
                raise MachineFault(
                    f"A worker on {socket.gethostname()} cannot see {name}. Use a shared file "
                    "system, or a URL that it has credentials for, then run the same command again."
                )
        return self.function(*args)


class Graph:
    """A Dask graph, whose `tasks` are added one at a time."""

    def __init__(self) -> None:
        self.tasks: dict[Key, Any] = {}
        self._token = uuid.uuid4().hex

    def add(self, name: str, function: Callable[..., Any], *inputs: Key | list[Key]) -> Key:
        """A task that calls `function` with the results of earlier ones."""
        key = f"{name.lower().replace(' ', '_')}-{self._token}", len(self.tasks)
        self.tasks[key] = (_Task(function), *inputs)
        return key

    def needing(self, paths: Sequence[tuple[Location, str]]) -> dict[Key, Any]:
        """Return the tasks, of which the first check that their worker sees these paths."""
        return {
            key: (task, *inputs) if inputs else (replace(task, paths=paths),)
            for key, (task, *inputs) in self.tasks.items()
        }

    def merged(self, merge: Callable[[list[Any]], Any], keys: Sequence[Key]) -> Key:
        """Add tasks that merge these results in order, in a tree, so that few exist at a time."""
        level = list(keys)
        while len(level) > 1:
            level = [
                self.add("merge", merge, level[i : i + _FAN_IN])
                for i in range(0, len(level), _FAN_IN)
            ]
        return level[0]
