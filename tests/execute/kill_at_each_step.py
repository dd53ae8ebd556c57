"""Start a run again and again, killing it just before its 1st, 2nd, ... change to the output.

Each attempt is a fork that overwrites its own copy of ``old.zarr``, and leaves it as ``killed-<step>.zarr``.
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import gendiff

CHANGES = {"open", "os.mkdir", "os.remove", "os.rename", "shutil.rmtree"}


def run(output):
    gendiff.compare(cohort, by="group", splits=2, output=output, overwrite=True)


def die_at(step, output):
    steps = itertools.count()

    def watch(event, arguments):
        if event not in CHANGES or output not in str(arguments[0]):
            return
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return
        # All variables are written alike, so one of them stands for the rest.
        inside = set(Path(str(arguments[0]).partition(output)[2]).parts) - {os.sep, "checkpoint", "outline"}
        if (not inside or inside <= {"journal", "gendiff.lock", "zarr.json", "status"}) and next(
            steps
        ) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


cohort = gendiff.open_cohort("cohort.zarr").load()
run("undisturbed.zarr")
for step in itertools.count():
    output = shutil.copytree("old.zarr", f"killed-{step}.zarr")
    if not (child := os.fork()):
        die_at(step, output)
        run(output)
        os._exit(0)
    if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        sys.exit(status)
