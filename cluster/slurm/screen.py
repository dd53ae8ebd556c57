"""A screen on SLURM jobs, which are replaced as they expire. jobqueue.yaml describes a job.

DASK_CONFIG=cluster/slurm python cluster/slurm/screen.py cohort.zarr hallmark.gmt --by pam50 --workers 50
"""

import argparse
import subprocess
import sys
import threading
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client

import gendiff

QUEUE_SECONDS = 24 * 3600
"""How long the run waits while all of its jobs are in the queue."""
WATCH_SECONDS = 5
MOST_DEATHS = 3
"""Without a worker, the run stops once so many jobs in a row, and as many as it wants, fail to connect."""


class Watch(threading.Thread):
    """Replaces the jobs that end before their worker connects, which Dask would wait for without end."""

    def __init__(self, cluster: SLURMCluster, client: Client, patience: int) -> None:
        super().__init__(daemon=True)
        self.cluster, self.client, self.patience = cluster, client, patience
        self.over = threading.Event()
        self.complaint: str | None = None

    def run(self) -> None:
        connected, deaths = set(), 0
        while not self.over.wait(WATCH_SECONDS):
            jobs = {job.job_id: (name, job) for name, job in self.cluster.workers.copy().items()}
            ended = ended_among(jobs.keys() - connected)
            workers = {worker["name"] for worker in self.cluster.scheduler_info["workers"].copy().values()}
            if new := {number for number, (name, _) in jobs.items() if name in workers} - connected:
                connected, deaths = connected | new, 0
            for number in sorted(ended - connected):
                name, job = jobs[number]
                log = Path(job.log_directory, f"{job.job_name}-{number}.err") if job.log_directory else None
                news = f"Job {number} ended before its worker connected. See {log or f'slurm-{number}.out'}."
                deaths += 1
                if deaths >= self.patience and not workers:
                    self.complaint = f"{news} That makes {deaths} jobs in a row, so the run stops."
                    self.client.close()
                    return
                print(news, "Submitting another.", file=sys.stderr)
                self.cluster.sync(self.cluster.scale_down, [name])


def ended_among(jobs: set[str]) -> set[str]:
    """The jobs that have left the queue. None have, as far as we know, while SLURM does not answer."""
    if not jobs:
        return set()
    try:
        command = ["squeue", "-h", "-o", "%i", "-j", ",".join(jobs)]
        queue = subprocess.run(command, capture_output=True, text=True, timeout=60)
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

cohort = gendiff.open_cohort(args.cohort)

# Without TLS, any user of these machines could run code as you. The keys last for this run.
with SLURMCluster(security=True) as cluster, Client(cluster) as client:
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
    except gendiff.RunError as error:
        sys.exit(f"Error: {watch.complaint or error}")
    finally:
        watch.over.set()
