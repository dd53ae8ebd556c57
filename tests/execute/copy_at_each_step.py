"""Run once in a copy of ``old.zarr``, and keep what a kill would leave before each change to it.

A kill leaves the files as they are at that moment, so each ``killed-<step>.zarr`` is a plain copy. The
argument is "overwrite" or "extend".
"""

import os
import shutil
import sys
from pathlib import Path

from gendiff import compare, open_cohort

CHANGES = {"open", "os.mkdir", "os.remove", "os.rename", "shutil.rmtree"}
OUTPUT = "undisturbed.zarr"
# All variables are written alike, so one of them stands for the rest.
WATCHED = {os.sep, "checkpoint", "outline", "journal", "journal.next", "gendiff.lock", "zarr.json", "status"}

seen = []


def watch(event, arguments):
    if event not in CHANGES or OUTPUT not in str(arguments[0]):
        return
    if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
        return
    if set(Path(str(arguments[0]).partition(OUTPUT)[2]).parts) <= WATCHED:
        names = (set(path.relative_to(OUTPUT).parts) for path in Path(OUTPUT).rglob("*"))
        if [state := sorted(sorted(parts) for parts in names if parts <= WATCHED)] != seen[-1:]:
            seen.append(state)
            shutil.copytree(OUTPUT, f"killed-{len(seen)}.zarr")


cohort = open_cohort("cohort.zarr").load()
shutil.copytree("old.zarr", OUTPUT)
sys.addaudithook(watch)
compare(cohort, by="group", splits=3, output=OUTPUT, **{sys.argv[1]: True})
