"""A screen on SLURM jobs, which are replaced as they expire. jobqueue.yaml describes a job.

DASK_CONFIG=cluster/slurm python cluster/slurm/screen.py cohort.zarr hallmark.gmt --by pam50 --workers 50
"""

import argparse

from dask_jobqueue import SLURMCluster
from distributed import Client

import gendiff

QUEUE_SECONDS = 24 * 3600
"""How long the run waits while all of its jobs are in the queue."""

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
    gendiff.compare(
        cohort,
        by=args.by,
        gene_sets=args.gene_sets,
        splits=args.splits,
        client=client,
        worker_timeout=QUEUE_SECONDS,
        output=args.output,
        progress=True,
    )
