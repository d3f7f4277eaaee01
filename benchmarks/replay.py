"""A recorded run, played again on any number of workers. What it gives are estimates.

The client works alone between its graphs. The scheduler handles one task at a time. A worker runs
one task at a time, after fetching any inputs that it lacks from a worker that has them.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

BANDWIDTH = 1.25e9  # Bytes a second into or out of each process, as on a 10 Gbit network.


class Task(NamedTuple):
    seconds: float
    size: int  # Of its result, in bytes.
    inputs: list[int]  # The tasks whose results it needs, which come before it.


class Round(NamedTuple):
    """A graph, with the seconds for which the client worked `alone` before it could start."""

    label: str
    alone: float
    tasks: list[Task]
    gathered: list[int]  # The tasks whose results go to the client.


def together(one: Round, other: Round) -> Round:
    """Two graphs side by side, the `one` first, once the client has done its own work for both."""
    shift = len(one.tasks)
    tasks = [task._replace(inputs=[shift + k for k in task.inputs]) for task in other.tasks]
    gathered = one.gathered + [shift + k for k in other.gathered]
    return Round(
        f"{one.label} and {other.label}", one.alone + other.alone, one.tasks + tasks, gathered
    )


def seconds_for(graph: Round, workers: int, scheduling: float) -> float:
    """From a graph's arrival to that of its results, if each task costs so much `scheduling`."""
    tasks, waiting, needed_by = graph.tasks, {}, defaultdict(list)
    for index, task in enumerate(tasks):
        waiting[index] = len(task.inputs)
        for earlier in task.inputs:
            needed_by[earlier].append(index)
    ready = [(0.0, index) for index, count in waiting.items() if not count]
    free, sending, scheduler = [0.0] * workers, [0.0] * workers, 0.0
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

    finished = {}
    while ready:
        since, index = heapq.heappop(ready)
        task, scheduler = tasks[index], max(scheduler, since) + scheduling
        worker = min(range(workers), key=lambda own, task=task: start_on(task, own))
        now = max(free[worker], scheduler)
        for earlier in lacking(task, worker):
            now = held[earlier][worker] = send(earlier, now)
        finished[index] = free[worker] = now + task.seconds
        held[index] = {worker: free[worker]}
        for later in needed_by[index]:
            waiting[later] -= 1
            if not waiting[later]:
                heapq.heappush(ready, (max(map(finished.get, tasks[later].inputs)), later))
    received = 0.0
    for index in sorted(graph.gathered, key=finished.get):
        received = max(received, finished[index]) + tasks[index].size / BANDWIDTH
    return max(received, *free)
