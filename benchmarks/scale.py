"""How a screen scales: its cost and its memory.

    python benchmarks/scale.py [PART ...] [--small]

Each part runs in a fresh process with the local cluster of ``gendiff compare``, so "client" includes the
scheduler. Times run from the call of `compare` to its stored result, on workers whose kernels are loaded.
Memory is the peak resident size, which Linux reports. The parts on TCGA need GENDIFF_TEST_DATA.
"""

import argparse
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import dask.array as da
import numpy as np
import xarray as xr
from distributed import get_task_stream

import gendiff
from gendiff._cli.connection import connected
from gendiff._cohort.folders import LocalFolder

SET_SIZES = {"min_genes": 5, "max_genes": 500}


@dataclass
class Run:
    result: xr.Dataset
    seconds: float
    tasks: int
    computing: float
    """The share of the workers' time that they spent inside tasks."""
    client_cpu: float
    worker_cpu: float
    client_mb: float
    worker_mb: float

    @property
    def tests(self):
        return int(self.result["split_pvalue"].count())

    def __str__(self):
        return (
            f"{self.tests:,} tests in {self.tasks:,} tasks: {self.seconds:.1f} s, "
            f"{self.computing:.1%} computing; "
            f"CPU {self.worker_cpu:.1f} s on workers and {self.client_cpu:.1f} s on the client; "
            f"peak {self.worker_mb:.0f} MB a worker and {self.client_mb:.0f} MB on the client"
        )


def reactome(small):
    """The whole screen: 4 cancers × Reactome × 50 splits."""
    cohort, sets = tcga(every=100 if small else 1)
    with cluster(2) as client:
        run = measure(client, cohort, by="cancer", gene_sets=sets, **SET_SIZES)
    say(run)
    qvalue = run.result["qvalue"]
    say(
        f"{run.worker_cpu / 3600:.3f} core-hours, {1000 * run.worker_cpu / run.tests:.2f} ms a test; "
        f"{int((qvalue < 0.05).sum()):,} of {int(qvalue.count()):,} cells have q < 0.05"
    )


def growth(small):
    """Ten times the tests: every 40th Reactome set, once and under ten names."""
    cohort, sets = tcga(every=500 if small else 40)
    seconds = {}
    with cluster(2) as client:
        for copies in (1, 10):
            copied = {f"{name} {copy}": genes for name, genes in sets.items() for copy in range(copies)}
            say(run := measure(client, cohort, by="cancer", gene_sets=copied, **SET_SIZES))
            seconds[copies] = run.seconds
    say(f"Ten times the tests take {seconds[10] / seconds[1]:.2f} times as long")


def store(small):
    """A store of 11,000 samples × 20,000 genes, every gene of which is in some set."""
    samples, genes = (1_100, 2_000) if small else (11_000, 20_000)
    scattered = np.random.default_rng(0).permutation(genes).reshape(-1, 50)
    sets = {f"set {number}": [f"g{gene}" for gene in row] for number, row in enumerate(scattered)}
    read, read_file = [], LocalFolder.read

    def counted_read(folder, key):
        chunk = read_file(folder, key)
        read.append(len(chunk or b""))
        return chunk

    with tempfile.TemporaryDirectory() as folder, cluster(2) as client:
        apart(write_store, path := Path(folder) / "large.zarr", samples, genes)
        stored, idle = sum(file.stat().st_size for file in path.rglob("*") if file.is_file()), peak_mb()
        with patch.object(LocalFolder, "read", counted_read):
            say(run := measure(client, gendiff.open_cohort(path), by="group", gene_sets=sets, splits=2))
    say(
        f"The values fill {samples * genes * 4 / 1e6:.0f} MB. "
        f"The client grew by {run.client_mb - idle:.0f} MB and read the store {sum(read) / stored:.2f} times"
    )


def predictors(small):
    """A regression on 20,000 predictors, with 200 samples a group."""
    genes = 2_000 if small else 20_000
    cohort = noise(400, genes, groups=2).load()
    signal = cohort["expression"][:, :3].sum("gene") * xr.where(cohort["group"] == "0", 1, -1)
    cohort["response"] = signal + np.random.default_rng(1).standard_normal(400)
    with cluster(2) as client:
        for null in ("permutation", "asymptotic"):
            run = measure(
                client, cohort, by="group", response="response", null=null, splits=10 if small else 50
            )
            say(f"{null}: {run}; p = {run.result['pvalue'].item():.1g} for a planted difference")
    say(f"A predictors-by-predictors matrix would fill {genes**2 * 8 / 1e6:,.0f} MB")


def tcga(every):
    # Three normal samples share a patient with a tumour, which does not matter for timing.
    warnings.filterwarnings("ignore", ".*patients with more than one sample")
    data = Path(os.environ["GENDIFF_TEST_DATA"]) / "data"
    folder = data / "tcga_agilent_genomewide"
    cohort = gendiff.read_cohort(folder / "expression.tsv.gz", samples=folder / "labels.tsv")
    sets = gendiff.read_gene_sets(data / "genesets" / "c2.cp.reactome.v7.0.symbols.gmt")
    return cohort, dict(list(sets.items())[::every])


def noise(samples, genes, groups):
    values = da.random.default_rng(0).standard_normal(
        (samples, genes), chunks=(samples, 320), dtype=np.float32
    )
    labels = (np.arange(samples) % groups).astype(str)
    return xr.Dataset(
        {"expression": (("sample", "gene"), values), "group": ("sample", labels)},
        coords={"sample": [f"s{i}" for i in range(samples)], "gene": [f"g{i}" for i in range(genes)]},
    )


def write_store(path, samples, genes):
    gendiff.write_cohort(noise(samples, genes, groups=4), path)


@contextmanager
def cluster(count):
    with connected(count) as client:
        values = np.random.default_rng(0).standard_normal((2, 60, 10))
        for null in ("permutation", "asymptotic"):
            gendiff.diffnet(*values, null=null, client=client)
            gendiff.diffreg(
                values[0], values[0, :, 0] + values[1, :, 0], values[1], values[0, :, 1], null=null
            )
        yield client


def measure(client, cohort, **arguments):
    def cpu():
        return np.array([time.process_time(), sum(client.run(time.process_time).values())])

    with tempfile.TemporaryDirectory() as output, get_task_stream(client) as stream:
        before, start = cpu(), time.perf_counter()
        result = gendiff.compare(cohort, client=client, output=output, progress=False, **arguments)
        seconds, (client_cpu, worker_cpu) = time.perf_counter() - start, cpu() - before
    spans = [span for record in stream.data for span in record["startstops"] if span["action"] == "compute"]
    computing = sum(span["stop"] - span["start"] for span in spans) / (seconds * len(client.nthreads()))
    worker_mb = max(client.run(peak_mb).values())
    return Run(result, seconds, len(spans), computing, client_cpu, worker_cpu, peak_mb(), worker_mb)


def peak_mb():
    # Unlike getrusage, this does not start from the peak of the parent process.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(function, *arguments).result()


def say(text):
    print(f"  {text}", flush=True)


def main():
    parts = {part.__name__: part for part in (reactome, growth, store, predictors)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument(
        "--small", action="store_true", help="a quick check that it runs; the figures mean little"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in arguments.parts or parts:
        print(f"{name}{' (scaled down)' * arguments.small}: {parts[name].__doc__}", flush=True)
        if name in ("reactome", "growth") and not os.environ.get("GENDIFF_TEST_DATA"):
            say("Skipped: GENDIFF_TEST_DATA does not name the folder of public data")
        else:
            apart(parts[name], arguments.small)


if __name__ == "__main__":
    main()
