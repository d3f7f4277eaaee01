"""Runs a command many times, and breaks each run at another of its acts on the disk.

    python faults.py TEMPLATE SEED COUNT ARGUMENT...

Each run has its own copy of the folder TEMPLATE, beside it. The first, `whole`, is not broken.
Python's audit events show every act, whichever of our functions or libraries makes it.
"""

import errno
import itertools
import json
import os
import random
import shutil
import signal
import sys
from pathlib import Path

from driftscale.cli import main

FAULTS = ("kill", "full disk", "kill", "one error")
ACTS = ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir")


class Saboteur:
    folder, moment, fault = None, None, None

    def arm(self, folder, moment=None, fault=None):
        self.folder, self.moment, self.fault = str(folder), moment, fault
        self.acts, self.seen = itertools.count(), 0

    def __call__(self, event, arguments):
        if self.folder is None or event not in ACTS or self.folder not in str(arguments[0]):
            return
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return
        if event == "os.mkdir" and os.path.isdir(arguments[0]):
            return
        self.seen = next(self.acts)
        if self.moment is None or self.seen < self.moment:
            return
        if self.fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "full disk" and event in ("open", "os.mkdir"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if self.fault == "one error" and self.seen == self.moment:
            raise OSError(errno.EIO, os.strerror(errno.EIO))


def run(template, name, *sabotage):
    folder = shutil.copytree(template, template.with_name(name))
    os.chdir(folder)
    saboteur.arm(folder, *sabotage)
    try:
        main()
    except SystemExit as end:
        return end.code or 0
    finally:
        saboteur.folder = None


if __name__ == "__main__":
    template, seed, count = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    sys.argv[1:] = sys.argv[4:]
    sys.addaudithook(saboteur := Saboteur())
    assert run(template, "whole") == 0
    acts, rng, trials = saboteur.seen + 1, random.Random(seed), []
    for number in range(count):
        # One moment in each stretch of the run, so that no phase is passed over.
        moment, fault = int((number + rng.random()) * acts / count), rng.choice(FAULTS)
        log = template.with_name(f"{number}.log")
        if not (child := os.fork()):  # It inherits the imports and the compiled kernels.
            os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT), 2)
            try:
                os._exit(run(template, str(number), moment, fault))
            except BaseException:
                sys.excepthook(*sys.exc_info())
                os._exit(99)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        trials.append({"folder": str(number), "moment": moment, "fault": fault, "code": code})
    template.with_name("trials.json").write_text(json.dumps(trials), "utf-8")
