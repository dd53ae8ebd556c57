"""What ``--dry-run`` estimates, beside what the same command then takes.

GENDIFF_TEST_DATA=/path/to/public/data python benchmarks/dry_run.py [CASE ...]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import gendiff

# Every so many Reactome sets, and further flags.
CASES = {
    "screen": (4, ""),
    "few-splits": (2, "--splits 3"),
    "asymptotic": (40, "--null asymptotic --splits 2"),
}
WORKERS = 1

# The command itself, noting the seconds of its batches and its own peak memory.
MEASURED = """
import atexit, json, re, sys
from gendiff._cli.app import main
from gendiff._execute.batches import Batcher

seconds, learn = [], Batcher.learn
Batcher.learn = lambda self, cost, took: seconds.append(took) or learn(self, cost, took)
peak = lambda: 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
atexit.register(lambda: print(json.dumps([sum(seconds), peak()])))
main()
"""


def printed(*arguments):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], check=True, capture_output=True, text=True
    ).stdout


def main(folder):
    data = Path(os.environ["GENDIFF_TEST_DATA"], "data")
    source = data / "tcga_agilent_genomewide"
    cohort = gendiff.read_cohort(source / "expression.tsv.gz", samples=source / "labels.tsv")
    gendiff.write_cohort(cohort, folder / "cohort.zarr")
    sets = (data / "genesets" / "c2.cp.reactome.v7.0.symbols.gmt").read_text().splitlines(keepends=True)
    for case in sys.argv[1:] or CASES:
        every, flags = CASES[case]
        (folder / "sets.gmt").write_text("".join(sets[::every]))
        command = ["compare", folder / "cohort.zarr", "--by=cancer", "--gene-sets", folder / "sets.gmt"]
        command += ["--min-genes=5", "--max-genes=500", f"--workers={WORKERS}", *flags.split()]
        guess = printed("-m", "gendiff", *command, "--dry-run").replace(",", "")
        seconds, client, flying = (
            float(re.search(rf"([\d.]+) {unit}", guess)[1])
            for unit in ("core-seconds", "GB for the client", "MB there")
        )
        memory = 1000 * client + WORKERS * flying
        took, peak = json.loads(printed("-c", MEASURED, *command, "-o", folder / case).splitlines()[-1])
        print(
            f"{case}: {seconds:.0f} core-seconds estimated and {took:.0f} taken ({seconds / took:.2f}); "
            f"{memory:.0f} MB for the client and {peak / 1e6:.0f} used ({1e6 * memory / peak:.2f})"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
