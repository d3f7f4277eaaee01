"""A reduction takes each task once and in order, however it groups them for the cores."""

from functools import partial

import pytest

from driftscale import Execution
from driftscale.pipeline.runtime.executor import connect


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("count", [1, 2, 12, 13, 101])
def test_each_task_is_merged_once_and_in_order(workers, count):
    tasks = [partial(list, [index]) for index in range(count)]
    with connect(Execution(workers=workers)) as executor:
        merged = executor.reduce(tasks, partial(sum, start=[]), "Reducing", tuple)
    assert merged == tuple(range(count))
