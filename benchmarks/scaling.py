"""Estimates of `run` on many workers, from a record of its tasks on one.

python benchmarks/scaling.py FILE [--tenfold] [--workers 100] [--folder DIR]

A real scheduler and one worker run the job twice: cut up for that one worker, and as it would be
for many. The second run is replayed for the many. The first is replayed for one worker and for
two, and set beside real runs on those. Start-up and the page are left out of every figure.
"""

import argparse
import contextlib
import gc
import json
import logging
import shutil
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import dask
import psutil
from census import ten_copies
from cluster import cluster
from distributed import Client
from replay import Task, finishing_times
from workload import gdp_lengths, write_store

import driftscale
from driftscale.pipeline import run as steps
from driftscale.pipeline.runtime import cluster as runtime
from driftscale.pipeline.runtime.executor import Executor
from driftscale.pipeline.runtime.graph import IS_BEHIND, Graph
from driftscale.pipeline.runtime.worker import Needs
from driftscale.progress import Progress


class Record(NamedTuple):
    """A run's real `seconds`, its tasks, and the scheduler's seconds for each task."""

    seconds: float
    tasks: list[Task]
    scheduling: float

    def estimate(self, workers: int) -> float:
        return finishing_times(self.tasks, workers, self.scheduling)[-1]

    def show(self, workers: int) -> None:
        ends, steps = finishing_times(self.tasks, workers, self.scheduling), defaultdict(list)
        for task, end in zip(self.tasks, ends, strict=True):
            steps[task.step].append((task, end))
        print(f"{'seconds':24}{'tasks':>7}{'in all':>9}{'longest':>9}{'client':>9}{'done at':>9}")
        for step, own in steps.items():
            theirs = [task.seconds for task, _ in own if not task.is_clients]
            client = sum(task.seconds for task, _ in own if task.is_clients)
            seconds = sum(theirs), max(theirs, default=0), client, max(end for _, end in own)
            print(f"{step:24}{len(theirs):7}", *(f"{value:8.2f}" for value in seconds))


def note_tasks(dask_scheduler) -> None:
    """Have the scheduler keep the seconds of each task, and the size of its result."""
    from distributed import SchedulerPlugin

    class Notes(SchedulerPlugin):
        def transition(self, key, start, finish, *_, startstops=(), nbytes=0, **__):
            if (start, finish) == ("processing", "memory"):
                spans = (span for span in startstops if span["action"] == "compute")
                dask_scheduler.notes[key] = sum(s["stop"] - s["start"] for s in spans), nbytes

    dask_scheduler.notes = {}
    dask_scheduler.add_plugin(Notes())


class Recorder:
    """Stands between a job and its client. All but the wait for a graph is the client's time."""

    def __init__(self, client: Client) -> None:
        self.graphs, self.get, self.compute = [], client.get, runtime.compute
        self.tasks, self.index = [], {}  # The workers' tasks still lack their seconds and sizes.
        self.since, self.alone, self.ended = time.perf_counter(), 0.0, 0.0
        self.gathered, self.after = [], []  # What the client's next work waits for.

    def note(self, step: str, seconds: float | None = None) -> list[int]:
        """Note the client's work, by default since it last waited."""
        seconds = time.perf_counter() - self.since if seconds is None else seconds
        self.tasks.append(Task(step, "client", seconds, 0, self.gathered, self.after))
        self.gathered, self.after, self.since = [], [len(self.tasks) - 1], time.perf_counter()
        return self.after

    def paired(self, first, second):
        """Run the two in turn instead, so that their times can be told apart."""
        sent = self.note("Opening the store")[0] + 1  # The client's work up to the first's graph.

        def follow():
            end, self.after = self.note("Writing the table"), [sent]
            token = IS_BEHIND.set(True)
            result = second()
            IS_BEHIND.reset(token)
            self.after = self.note("Reducing") + end
            return result

        return first, follow

    def submit(self, tasks, *arguments, **options):
        futures, self.sent = self.get(tasks, *arguments, **options), tasks
        self.alone = time.perf_counter() - self.since
        return futures

    def wait(self, client, graph, needs, keys, counted, progress):
        results = self.compute(client, graph, needs, keys, counted, progress)
        inputs = {key: [*dask.core.flatten(list(task[1:]))] for key, task in graph.tasks.items()}
        sizes = {key: len(task.args[2]) for key, task in self.sent.items()}
        self.graphs.append((progress.label, inputs, keys, counted, sizes))
        after = self.note(progress.label, self.alone)
        for key, own in inputs.items():
            self.index[key], name = len(self.tasks), dask.utils.key_split(key)
            earlier = [self.index[each] for each in own]
            self.tasks.append(Task(progress.label, name, 0, 0, earlier, [] if own else after))
        self.gathered, self.since = [self.index[key] for key in keys], time.perf_counter()
        return results

    def end(self, *_) -> None:
        self.note("Finishing")
        self.ended = self.since

    def timed(self, notes: dict) -> list[Task]:
        """The tasks, with the seconds and the sizes that the scheduler has noted."""
        for key, index in self.index.items():
            self.tasks[index] = self.tasks[index]._replace(
                seconds=notes[key][0], size=notes[key][1]
            )
        return self.tasks

    def scheduling(self, client: Client, scheduler: psutil.Process) -> float:
        """The scheduler's seconds for each task, with the same graphs emptied of their work.

        They then come as thick and fast as from many workers, and its idle chores do not count.
        """
        before, count = sum(scheduler.cpu_times()[:2]), 0
        for label, inputs, keys, counted, sizes in self.graphs:
            graph, new = Graph(), {}
            for key, own in inputs.items():
                earlier = [new[each] for each in own]
                new[key] = graph.add(label, partial("".format, bytes(sizes[key])), *earlier)
            wanted = ([new[key] for key in some] for some in (keys, counted))
            self.compute(client, graph, Needs(), *wanted, Progress(label, 0))
            count += len(inputs)
        return (sum(scheduler.cpu_times()[:2]) - before) / count


def record(source: Path, folder: Path, workers: int, cut_for: int) -> Record:
    """Run the job on some workers, in the partitions that it would have on `cut_for` of them."""
    output, file = folder / "output", folder / "scheduler.json"
    small = write_store(folder / "small.zarr", gdp_lengths(300_000), gaps=True)
    with cluster(file, workers) as processes, Client(scheduler_file=file) as client:
        driftscale.run(small, output, overwrite=True)  # The start-up.
        shutil.rmtree(output)
        client.run_on_scheduler(note_tasks)
        recorder = Recorder(client)
        with contextlib.ExitStack() as changed:
            changed.enter_context(dask.config.set({"driftscale.cores": cut_for}))
            changed.enter_context(mock.patch.object(steps, "_report", recorder.end))
            if workers == 1:
                changed.enter_context(mock.patch.object(client, "get", recorder.submit))
                changed.enter_context(mock.patch.object(runtime, "compute", recorder.wait))
                changed.enter_context(mock.patch.object(Executor, "paired", recorder.paired))
            began = recorder.since = time.perf_counter()
            driftscale.run(source, output)
        seconds = recorder.ended - began
        if workers > 1:
            return Record(seconds, [], 0)
        notes = client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.notes.items()])
        scheduling = recorder.scheduling(client, psutil.Process(processes[0].pid))
    return Record(seconds, recorder.timed(dict(notes)), scheduling)


def main(source: Path, folder: Path, many: int, quick: bool) -> None:
    logging.getLogger("driftscale").setLevel(logging.ERROR)
    gc.set_threshold(100_000)  # As the command does, which is the client in each of the recipes.
    wide = record(source, folder, 1, many)
    (folder / "record.json").write_text(json.dumps(wide), "utf-8")  # For replays of your own.
    print(f"Cut for {many} workers, with {1e3 * wide.scheduling:.2f} ms of scheduling a task:")
    wide.show(many)
    print(
        f"On one worker that took {wide.seconds:.1f} s, and is estimated at {wide.estimate(1):.1f}."
    )
    print(f"On {many} it is estimated at {wide.estimate(many):.2f} s.", flush=True)
    if quick:
        return
    one, two = (record(source, folder, workers, 1) for workers in (1, 2))
    for workers, real in enumerate((one, two), 1):
        estimate = one.estimate(workers)
        print(f"Cut for few, {workers} took {real.seconds:.1f} s, estimated at {estimate:.1f}.")
    print(f"The estimated speed-up on {many} is {one.seconds / wide.estimate(many):.1f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", type=Path)
    parser.add_argument("--tenfold", action="store_true", help="use ten copies of its drifters")
    parser.add_argument("--workers", type=int, default=100)
    parser.add_argument("--folder", type=Path, help="keep the workloads here for another run")
    parser.add_argument("--quick", action="store_true", help="make only the record for many")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder, source = (options.folder or Path(temporary)).resolve(), options.file.resolve()
        source = ten_copies(folder, source) if options.tenfold else source
        main(source, folder, options.workers, options.quick)
