"""A screen on SLURM jobs, which are replaced as they expire. jobqueue.yaml describes a job.

DASK_CONFIG=cluster/slurm python cluster/slurm/screen.py cohort.zarr hallmark.gmt --by pam50 --workers 50
"""

import argparse
import asyncio
import subprocess
import sys
import threading
import time
from pathlib import Path

from dask_jobqueue import SLURMCluster
from dask_jobqueue.slurm import SLURMJob
from distributed import Client, Status

import gendiff

QUEUE_SECONDS = 24 * 3600
"""The run waits this long while all of its jobs are in the queue."""
WATCH_SECONDS = 5
MOST_DEATHS = 3
"""Without a worker, the run stops once so many jobs in a row, and as many as it wants, fail to connect."""
MOST_REFUSALS = 3
"""With no job left, the run stops once sbatch has refused so many times, or once if it never took a job."""
RETRY_SECONDS = 60
"""While other jobs are queued or running, one that sbatch refused is submitted again after this long."""
SUBMIT_SECONDS = 300
"""An sbatch that has not answered after this long counts as a refusal."""


class Job(SLURMJob):
    """This job keeps the reason why it could not be submitted, which Dask would only log."""

    refusal: str | None = None

    async def start(self) -> None:
        try:
            await asyncio.wait_for(super().start(), SUBMIT_SECONDS)
        except (OSError, RuntimeError, ValueError) as error:
            self.refusal, self.refused_at = reason_of(error), time.monotonic()
            # Dask can close or replace only a job that has started.
            self.status = Status.running

    async def close(self) -> None:
        try:
            await super().close()
        except OSError as error:
            print(f"Cannot cancel job {self.job_id}: {error}", file=sys.stderr)
        # Dask's cluster asserts this at its end, and dask-jobqueue leaves it unset.
        self.status = Status.closed


def reason_of(error: Exception) -> str:
    """Return what sbatch printed, or else why it could not be run or understood."""
    if isinstance(error, TimeoutError):
        return f"it did not answer in {SUBMIT_SECONDS} s"
    if isinstance(error, UnicodeDecodeError):
        return error.object.decode(errors="replace").strip()
    # dask-jobqueue ends its message with the command's standard error, which may be empty.
    return str(error).rpartition("stderr:\n")[2].strip() or " ".join(str(error).split())


class Watch(threading.Thread):
    """This replaces the jobs that are refused or end unconnected, which Dask would wait for without end."""

    def __init__(self, cluster: SLURMCluster, client: Client, patience: int) -> None:
        super().__init__(daemon=True)
        self.cluster, self.client, self.patience = cluster, client, patience
        self.over = threading.Event()
        self.complaint: str | None = None
        self.connected: set[str] = set()
        self.deaths = self.refusals = 0
        self.ever_accepted = False
        self.told: set[str] = set()

    def run(self) -> None:
        while not self.over.wait(WATCH_SECONDS):
            jobs = self.cluster.workers.copy()
            self.complaint = self.replace_refused(jobs) or self.replace_ended(jobs)
            if self.complaint:
                self.client.close()
                return

    def replace_refused(self, jobs: dict[str, Job]) -> str | None:
        """Submit again what sbatch refused. Return a complaint instead if the run is to stop."""
        refused = {name: job for name, job in jobs.items() if job.refusal}
        if accepted := len(jobs) - len(refused):
            self.ever_accepted, self.refusals = True, 0
        elif refused:
            self.refusals += 1
        for job in refused.values():
            news = f"sbatch did not take a job: {job.refusal}"
            if self.refusals >= (MOST_REFUSALS if self.ever_accepted else 1):
                return f"{news}\nNo job is queued, so the run stops. Check jobqueue.yaml, and this host."
            if news not in self.told:
                self.told.add(news)
                print(news, "The run goes on, and will submit it again.", sep="\n", file=sys.stderr)
        pause = RETRY_SECONDS if accepted else 0
        if due := [name for name, job in refused.items() if time.monotonic() - job.refused_at >= pause]:
            self.cluster.sync(self.cluster.scale_down, due)
        return None

    def replace_ended(self, jobs: dict[str, Job]) -> str | None:
        """Replace the jobs that ended unconnected. Return a complaint instead if the run is to stop."""
        names = {job.job_id: name for name, job in jobs.items() if not job.refusal}
        ended = ended_among(names.keys() - self.connected)
        workers = {worker["name"] for worker in self.cluster.scheduler_info["workers"].copy().values()}
        if new := {number for number, name in names.items() if name in workers} - self.connected:
            self.connected, self.deaths = self.connected | new, 0
        for number in sorted(ended - self.connected):
            job = jobs[names[number]]
            log = Path(job.log_directory, f"{job.job_name}-{number}.err") if job.log_directory else None
            news = f"Job {number} ended before its worker connected. See {log or f'slurm-{number}.out'}."
            self.deaths += 1
            if self.deaths >= self.patience and not workers:
                return f"{news} That makes {self.deaths} jobs in a row, so the run stops."
            print(news, "Submitting another.", file=sys.stderr)
            self.cluster.sync(self.cluster.scale_down, [names[number]])
        return None


def ended_among(jobs: set[str]) -> set[str]:
    """Return the jobs that have left the queue. None have, as far as we know, while SLURM does not answer."""
    if not jobs:
        return set()
    try:
        command = ["squeue", "-h", "-o", "%i", "-j", ",".join(jobs)]
        queue = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        print(f"Cannot watch the jobs: {error}", file=sys.stderr)
        return set()
    # squeue fails if it is asked about one job only, and has forgotten it.
    answered = queue.returncode == 0 or "Invalid job id" in queue.stderr
    return jobs - set(queue.stdout.split()) if answered else set()


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("cohort", help="a store made by `gendiff import`, or its URL")
parser.add_argument("gene_sets", help="a GMT file")
parser.add_argument("--by", required=True, help="the annotation that holds the groups")
parser.add_argument("--workers", type=int, required=True)
parser.add_argument("--splits", type=int, default=50)
parser.add_argument("--output", default="run.zarr")
args = parser.parse_args()
if args.workers < 1:
    parser.error("--workers must be at least 1")

try:
    cohort = gendiff.open_cohort(args.cohort)
except gendiff.InputError as error:
    parser.exit(2, f"Error: {error}\n")

try:
    # Without TLS, any user of these machines could run code as you. The keys last for this run.
    cluster = SLURMCluster(security=True, job_cls=Job)
except (OSError, RuntimeError, ValueError) as error:
    sys.exit(
        f"Error: Cannot set up the cluster: {error}\nCheck jobqueue.yaml, and that DASK_CONFIG finds it."
    )

with cluster, Client(cluster) as client:
    # Unlike scale, adapt submits a new job for each that ends.
    cluster.adapt(minimum=args.workers, maximum=args.workers)
    watch = Watch(cluster, client, max(MOST_DEATHS, args.workers))
    watch.start()
    try:
        gendiff.compare(
            cohort,
            by=args.by,
            gene_sets=args.gene_sets,
            method="crossfit",
            splits=args.splits,
            client=client,
            worker_timeout=QUEUE_SECONDS,
            output=args.output,
            progress=True,
        )
    except gendiff.InputError as error:
        parser.exit(2, f"Error: {error}\n")
    except gendiff.RunError as error:
        sys.exit(f"Error: {watch.complaint or error}")
    finally:
        watch.over.set()
