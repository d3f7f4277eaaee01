"""A Dask graph built a task at a time, for work of several rounds."""

import uuid
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

Key = tuple[str, int]

# On a cluster: whether this thread's graphs give way to others, and what it does on sending one.
IS_BEHIND = ContextVar("is_behind", default=False)
ONCE_SENT: ContextVar[Callable[[], None]] = ContextVar("once_sent", default=lambda: None)

_FAN_IN = 2  # The fewer, the fewer partial results wait in memory.


@dataclass(frozen=True, repr=False)
class _Task:
    """A function that Dask cannot look into, since it would log the arguments, URLs included."""

    function: Callable[..., Any]

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)

    def __dask_tokenize__(self) -> int:
        return id(self)  # To hash the arguments would be to read their arrays.


class Graph:
    """A Dask graph, whose `tasks` are added one at a time."""

    def __init__(self) -> None:
        self.tasks: dict[Key, Any] = {}
        self.lengthy: set[Key] = set()
        self._token = uuid.uuid4().hex

    def add(
        self,
        name: str,
        function: Callable[..., Any],
        *inputs: Key | list[Key],
        lengthy: bool = False,
    ) -> Key:
        """A task that calls `function` with the results of earlier ones.

        If it is `lengthy`, it holds Python's lock for far longer than it takes to copy those.
        """
        key = f"{name.lower().replace(' ', '_')}-{self._token}", len(self.tasks)
        self.tasks[key] = (_Task(function), *inputs)
        if lengthy:
            self.lengthy.add(key)
        return key

    def merged(self, merge: Callable[[list[Any]], Any], keys: Sequence[Key]) -> Key:
        """Add tasks that merge these results in order, in a tree, so that few exist at a time."""
        return self.fewer(merge, keys, 1, _FAN_IN)[0]

    def fewer(
        self, merge: Callable[[list[Any]], Any], keys: Sequence[Key], most: int, fan_in: int
    ) -> list[Key]:
        """Add tasks that merge neighbouring results, `fan_in` at a time, until `most` are left."""
        level = list(keys)
        while len(level) > most:
            level = [
                self.add("merge", merge, level[i : i + fan_in])
                for i in range(0, len(level), fan_in)
            ]
        return level
