"""A screen on a Dask cluster that is already running. Only this machine needs to see the files.

python examples/existing_cluster.py tcp://head:8786 cohort.zarr hallmark.gmt --by pam50
"""

import argparse

from distributed import Client

import gendiff

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("scheduler", help="its address; for tls://, Dask's configuration names the certificates")
parser.add_argument("cohort", help="a store made by `gendiff import`, or its URL")
parser.add_argument("gene_sets", help="a GMT file")
parser.add_argument("--by", required=True, help="the annotation that holds the groups")
parser.add_argument("--splits", type=int, default=50)
args = parser.parse_args()

with Client(args.scheduler) as client:
    print("Dashboard:", client.dashboard_link)
    result = gendiff.compare(
        gendiff.open_cohort(args.cohort),
        by=args.by,
        gene_sets=args.gene_sets,
        method="crossfit",
        splits=args.splits,
        client=client,
        output="run.zarr",
    )

print(f"{(result.qvalue < 0.05).sum().item()} of {result.qvalue.count().item()} cells have q < 0.05")
