"""Time and peak memory of importing a sparse h5ad file and screening it with --counts, at two sizes.

    python benchmarks/single_cells.py [--cells 200000] [--genes 20000] [--format csr] [--workers 2]

The sets are the Hallmark sets in GENDIFF_TEST_DATA. Needs about 8 GB in the temporary folder. Exits with 1
if a command passes 4 GB with all its workers, if ten times the cells take over 12 times the CPU, if a stored
value or total is wrong, or if a set is not tested.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import psutil
from import_text import Cost
from scipy import sparse

import gendiff

MOST_BYTES = 4e9
MOST_GROWTH = 12
DISTINCT_CELLS = 2000
MEDIAN_DEPTH = 4000
DONORS = 20
GENES_CHECKED = 20
PARTS = 50


def simulate(genes: int) -> sparse.csr_matrix:
    """Return (cell, gene): Poisson counts, with log-normal depths and log-normal shares of the genes."""
    rng = np.random.default_rng(0)
    shares = rng.lognormal(0, 1.8, genes)
    depths = rng.lognormal(np.log(MEDIAN_DEPTH), 0.4, DISTINCT_CELLS)
    cells = [sparse.csr_matrix(rng.poisson(depth / shares.sum() * shares)) for depth in depths]
    return sparse.vstack(cells, dtype=np.float32)


def write_cells(
    path: Path, distinct: sparse.csr_matrix, drawn: np.ndarray, genes: list[str], layout: str
) -> None:
    """Write an h5ad file whose cells are the ``drawn`` rows of ``distinct``, a part at a time."""
    donors = np.arange(len(drawn)) % DONORS
    obs = pd.DataFrame(
        {"donor": [f"donor{at}" for at in donors], "group": np.where(donors % 2, "case", "control")},
        [f"cell{at}" for at in range(len(drawn))],
    )
    var = pd.DataFrame(index=genes)
    anndata.AnnData(obs=obs, var=var).write_h5ad(path)
    if layout == "csr":
        parts = (distinct[cells] for cells in np.array_split(drawn, PARTS))
    else:
        parts = (distinct[:, some][drawn].tocsc() for some in np.array_split(range(len(var)), PARTS))
    with h5py.File(path, "r+") as file:
        anndata.io.write_elem(file, "X", next(parts), dataset_kwargs={"indptr_dtype": "int64"})
        for part in parts:
            anndata.io.sparse_dataset(file["X"]).append(part)


def gene_names(sets: Path, count: int) -> list[str]:
    """Return the sets' genes, scattered among others."""
    named = sorted(set().union(*gendiff.read_gene_sets(sets).values()))[:count]
    return (
        np.random.default_rng(3)
        .permutation(named + [f"OTHER{at}" for at in range(count - len(named))])
        .tolist()
    )


def run(*arguments: object) -> Cost:
    """Run a command of gendiff. Its peak memory is that of all its processes together."""
    start, peak, seconds = time.perf_counter(), 0, {}
    command = [sys.executable, "-m", "gendiff", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
            seconds |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
        time.sleep(0.2)
    _, status, usage = ended
    if status:
        sys.exit(f"gendiff {arguments[0]} failed.")
    cpu = max(sum(seconds.values()), usage.ru_utime + usage.ru_stime)
    largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, cpu, max(peak, largest))


def check_store(store: Path, distinct: sparse.csr_matrix, drawn: np.ndarray, genes: list[str]) -> None:
    """Check the totals and some scattered genes."""
    cohort, some = gendiff.open_cohort(store), np.random.default_rng(2).choice(len(genes), GENES_CHECKED)
    np.testing.assert_array_equal(cohort["total"], distinct.sum(axis=1).A1[drawn])
    stored = cohort["expression"].sel(gene=[genes[each] for each in some]).compute(scheduler="synchronous")
    np.testing.assert_array_equal(stored, distinct[:, some].toarray()[drawn])


def measure(distinct: sparse.csr_matrix, cells: int, sets: Path, given: argparse.Namespace) -> list[Cost]:
    """Return the costs of the import and of the screen. The groups do not differ."""
    drawn, genes = (
        np.random.default_rng(1).integers(DISTINCT_CELLS, size=cells),
        gene_names(sets, given.genes),
    )
    with tempfile.TemporaryDirectory() as folder:
        file, store, output = (Path(folder, name) for name in ("cells.h5ad", "cohort.zarr", "run.zarr"))
        write_cells(file, distinct, drawn, genes, given.format)
        costs, sizes = [run("import", file, "--output", store)], [file.stat().st_size]
        file.unlink()
        check_store(store, distinct, drawn, genes)
        sizes.append(sum(each.stat().st_size for each in store.rglob("*")))
        design = "--by", "group", "--subject", "donor", "--counts", "--gene-sets", sets
        costs.append(run("compare", store, *design, "--workers", given.workers, "--output", output))
        pvalues = gendiff.open_result(output)["pvalue"].load()
    if pvalues.isnull().any():
        sys.exit("A set was not tested.")
    entries = [f"{cells:,} × {given.genes:,}", *(f"{size / 1e9:.2f} GB" for size in sizes)]
    entries += [f"{cost.cpu:.0f} s, {cost.peak_bytes / 1e9:.2f} GB" for cost in costs]
    print("|", " | ".join(entries), f"| {int((pvalues < 0.05).sum())} of {pvalues.size} |", flush=True)
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=200_000)
    parser.add_argument("--genes", type=int, default=20_000)
    parser.add_argument("--format", choices=["csr", "csc"], default="csr")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    if "GENDIFF_TEST_DATA" not in os.environ:
        sys.exit("Set GENDIFF_TEST_DATA to the folder of public data, which has the Hallmark sets.")
    sets = Path(os.environ["GENDIFF_TEST_DATA"], "data", "genesets", "h.all.v7.0.symbols.gmt")
    distinct = simulate(given.genes)
    print(f"{distinct.nnz / np.prod(distinct.shape):.1%} of the values are not zero.")
    print("| Cells × genes | h5ad | Store | Import: CPU, peak | Screen: CPU, peak | Sets with p < 0.05 |")
    print("| --- " * 6 + "|")
    tenth, whole = (measure(distinct, given.cells // part, sets, given) for part in (10, 1))
    growth = [large.cpu / small.cpu for small, large in zip(tenth, whole, strict=True)]
    print(
        "Ten times the cells take {:.1f} times the CPU to import, and {:.1f} times to screen.".format(*growth)
    )
    if max(each.peak_bytes for each in whole) > MOST_BYTES or max(growth) > MOST_GROWTH:
        sys.exit("A command took too much memory, or more than linear time.")


if __name__ == "__main__":
    main()
