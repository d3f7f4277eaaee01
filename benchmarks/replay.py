"""A recorded run, played again on any number of workers. What it gives are estimates.

The client's threads take turns, and the scheduler handles one task at a time. A worker runs
one task at a time, after fetching any inputs that it lacks from a worker that has them.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

BANDWIDTH = 1.25e9  # Bytes a second into or out of each process, as on a 10 Gbit network.
_TURN = 0.005  # Seconds for which one of the client's threads holds Python's lock.


class Task(NamedTuple):
    """A task of a worker's, or what the client did between two graphs."""

    step: str
    name: str
    seconds: float
    size: int  # Of its result, in bytes.
    inputs: list[int]  # The tasks whose results it needs, which come before it.
    after: list[int]  # The client's work that it waits for.

    @property
    def is_clients(self) -> bool:
        return self.name == "client"


def finishing_times(tasks: list[Task], workers: int, scheduling: float) -> list[float]:
    """When each task ends, if each of the workers' costs the scheduler so much `scheduling`."""
    waiting, needed_by = [len(task.inputs + task.after) for task in tasks], defaultdict(list)
    for index, task in enumerate(tasks):
        for earlier in task.inputs + task.after:
            needed_by[earlier].append(index)
    ready = [(0.0, index) for index, count in enumerate(waiting) if not count]
    free, sending, scheduler, client = [0.0] * workers, [0.0] * workers, 0.0, 0.0
    held: dict[int, dict[int, float]] = {}  # Which workers have each result, and since when.

    def lacking(task: Task, worker: int) -> list[int]:
        return [earlier for earlier in task.inputs if worker not in held[earlier]]

    def start_on(task: Task, worker: int) -> float:
        size = sum(tasks[earlier].size for earlier in lacking(task, worker))
        return max(free[worker], scheduler) + size / BANDWIDTH

    def send(index: int, now: float) -> float:
        times = {own: max(now, since, sending[own]) for own, since in held[index].items()}
        sender = min(times, key=times.get)
        sending[sender] = times[sender] + tasks[index].size / BANDWIDTH
        return sending[sender]

    finished, left = [0.0] * len(tasks), {}
    while ready:
        since, index = heapq.heappop(ready)
        task = tasks[index]
        if task.is_clients:
            if index not in left:
                left[index] = task.seconds
                for earlier in sorted(task.inputs, key=finished.__getitem__):
                    client = max(client, finished[earlier]) + tasks[earlier].size / BANDWIDTH
            finished[index] = client = max(client, since) + min(left[index], _TURN)
            left[index] -= _TURN
            if left[index] > 0:
                heapq.heappush(ready, (client, index))
                continue
        else:
            scheduler = max(scheduler, since) + scheduling
            worker = min(range(workers), key=lambda own, task=task: start_on(task, own))
            now = max(free[worker], scheduler)
            for earlier in lacking(task, worker):
                now = held[earlier][worker] = send(earlier, now)
            finished[index] = free[worker] = now + task.seconds
            held[index] = {worker: free[worker]}
        for later in needed_by[index]:
            waiting[later] -= 1
            if not waiting[later]:
                last = max(finished[k] for k in tasks[later].inputs + tasks[later].after)
                heapq.heappush(ready, (last, later))
    return finished
