"""What the jobs that do not resume share: they partition a store, connect, check, and reduce."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from ...core.tables import Integers
from ...options import Execution
from ...storage.location import Location
from .executor import Executor, connect
from .partitions import LARGEST, LIGHT, Spans, partition_size, plan_spans

T = TypeVar("T")


class Ragged(Protocol):
    """Rows of these sizes, which workers read from a `location` unless they are in memory."""

    @property
    def rowsize(self) -> Integers: ...

    @property
    def location(self) -> Location | None: ...


@dataclass(frozen=True)
class Partitioned:
    """The `spans` of a store's rows, and an `executor` whose workers can read them."""

    spans: Spans
    executor: Executor

    def reduce(
        self,
        task_for: Callable[[int, int], Callable[[], T]],
        merge: Callable[[list[T]], T],
        label: str,
        finish: Callable[[T], Any] | None = None,
    ) -> Any:
        """Run a task for the start and the stop of each span, and merge the results in order."""
        return self.executor.reduce([task_for(*span) for span in self.spans], merge, label, finish)


def spans_of(store: Ragged, size: int | None) -> Spans:
    """Cut a store into spans of whole rows. An empty store has one, which gives empty results."""
    return plan_spans(store.rowsize, size or partition_size(store.rowsize)) or [(0, 0)]


@contextlib.contextmanager
def partitioned(
    store: Ragged, execution: Execution | None, work: int = LIGHT, largest: int = LARGEST
) -> Iterator[Partitioned]:
    """Partition a store, and connect to workers that have been checked to see it."""
    with connect(execution) as executor:
        executor.check([store.location] if store.location else [])
        size = executor.partition_size(store.rowsize, work=work, largest=largest)
        yield Partitioned(spans_of(store, size), executor)
