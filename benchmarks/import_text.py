"""Time and peak memory of `gendiff import` on a large text table, in both orientations and at two sizes.

    python benchmarks/import_text.py [--samples 11000] [--genes 20000]

Needs about 5 GB in the temporary folder. Exits with 1 if an import passes 1.5 GB, takes more than linear
time, or stores a wrong value.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gendiff import open_cohort

MOST_BYTES = 1.5e9
DISTINCT_ROWS = 101


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak_bytes: int


def write_table(path: Path, rows: list[str], columns: list[str]) -> np.ndarray:
    """A table like Xena's, with four decimals. Row i holds row i % DISTINCT_ROWS of the array returned."""
    values = np.random.default_rng(0).uniform(0, 16, (DISTINCT_ROWS, len(columns))).round(4)
    values[:, 7] = np.nan
    values[0, 7] = values[7, :] = 1.0
    lines = ["\t".join(map(str, row.tolist())).replace("nan", "NA") for row in values]
    with path.open("w") as file:
        file.write("\t".join(["sample", *columns]) + "\n")
        file.writelines(f"{name}\t{lines[at % DISTINCT_ROWS]}\n" for at, name in enumerate(rows))
    return values


def run_import(table: Path, store: Path) -> Cost:
    start = time.perf_counter()
    command = [sys.executable, "-m", "gendiff", "import", table, "--output", store]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The import failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak)


def measure(samples: int, genes: int, rows: str) -> Cost:
    names = {
        "samples": [f"TCGA-{at // 1000:02}-{at % 1000:04}-01" for at in range(samples)],
        "genes": [f"ENSG{at:011}" for at in range(genes)],
    }
    with tempfile.TemporaryDirectory() as folder:
        table, store = Path(folder, "expression.tsv"), Path(folder, "cohort.zarr")
        values = write_table(table, names[rows], names["genes" if rows == "samples" else "samples"])
        cost = run_import(table, store)

        chosen = np.sort(np.random.default_rng(1).choice(genes, min(300, genes), replace=False))
        start = time.perf_counter()
        stored = open_cohort(store).expression[:, chosen].to_numpy()
        reading = time.perf_counter() - start
        if rows == "samples":
            np.testing.assert_array_equal(stored, values[:, chosen][np.arange(samples) % DISTINCT_ROWS])
        else:
            np.testing.assert_array_equal(stored, values[chosen % DISTINCT_ROWS].T)
        print(
            f"| {samples:,} × {genes:,} | {rows} | {table.stat().st_size / 1e9:.2f} GB | {cost.wall:.0f} s "
            f"| {cost.cpu:.0f} s | {cost.peak_bytes / 1e9:.2f} GB | {reading:.1f} s |",
            flush=True,
        )
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=11_000)
    parser.add_argument("--genes", type=int, default=20_000)
    size = parser.parse_args()
    print("| Samples × genes | Rows | Text | Wall | CPU | Peak memory | Opening and reading 300 genes |")
    print("| --- " * 7 + "|")
    costs = {
        rows: [measure(size.samples // part, size.genes // part, rows) for part in (2, 1)]
        for rows in ("samples", "genes")
    }
    for rows, (quarter, whole) in costs.items():
        print(f"With {rows} in rows, 4 times the values take {whole.cpu / quarter.cpu:.1f} times the CPU.")
    if any(
        whole.peak_bytes > MOST_BYTES or whole.cpu > 4.4 * quarter.cpu for quarter, whole in costs.values()
    ):
        sys.exit("An import took too much memory, or more than linear time.")


if __name__ == "__main__":
    main()
