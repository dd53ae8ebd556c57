"""A Dask preload that lets a test hold a worker in the middle of a run.

The worker runs GATE_BATCHES batches. It then creates ``held-<pid>`` and waits until ``open`` exists, both
in its working directory.
"""

import itertools
import os
import time
from pathlib import Path


def dask_setup(worker):
    from gendiff._execute import task

    run_batch, started = task.run_batch, itertools.count()

    def gated(batch):
        if next(started) >= int(os.environ["GATE_BATCHES"]):
            Path(f"held-{os.getpid()}").touch()
            while not Path("open").exists():
                time.sleep(0.02)
        return run_batch(batch)

    task.run_batch = gated
