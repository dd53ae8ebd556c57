"""Print the speed tables: a test against nethet's screening, the path against its peers, start-up.

    GENDIFF_TEST_DATA=FOLDER python benchmarks/speed.py [splits] [path] [startup]

Needs R with glasso and glmnet (Debian: r-cran-glasso, r-cran-glmnet), and pyhuge. Everything runs on one
thread, and all times but those of start-up are CPU time.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
from threadpoolctl import threadpool_limits

import gendiff
from gendiff._base.arrays import Floats
from gendiff._base.options import Options
from gendiff._models.network.kernels.glasso import descend, read_graph, start
from gendiff._stats.design import Population
from gendiff._stats.model import Sample
from gendiff._stats.shuffling import split_rows
from gendiff._studies.cohorts import Cohorts
from gendiff._studies.settings import setting

ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
DRAWS = 5
SPLITS = 50
ROUNDS = 3
"""Both sides take turns this often, or until R has had half a minute, and the least time of each stands."""


class Case(NamedTuple):
    name: str
    draws: list[tuple[Population, Population]]


def cases() -> Iterator[Case]:
    def simulated(number: int, dimension: int) -> list[tuple[Population, Population]]:
        draws = (setting(number, dimension, None, np.random.default_rng(seed)) for seed in range(DRAWS))
        return [(Population(draw.u, 0), Population(draw.v, 1)) for draw in draws]

    for genes in (25, 50, 75):
        yield Case(f"setting 4, {genes} genes", simulated(4, genes))
    if folder := os.environ.get("GENDIFF_TEST_DATA"):
        cohorts = Cohorts(Path(folder))
        cohort = cohorts.cohort("tcga_agilent_genomewide")
        genes = set(gendiff.read_gene_sets(cohorts.hallmark)["HALLMARK_P53_PATHWAY"]) & set(
            cohort.gene.values
        )
        values = cohort["expression"].sel(gene=sorted(genes)).to_numpy()
        u, v = (values[cohort["cancer"].to_numpy() == name] for name in ("KIRC", "READ"))
        whole = np.isfinite(np.vstack((u, v))).all(axis=0)
        pair = Population(Sample(u[:, whole]), 0), Population(Sample(v[:, whole]), 1)
        yield Case(f"Hallmark p53, KIRC against READ, {whole.sum()} genes", [pair])
    else:
        print("Skipping Hallmark p53: GENDIFF_TEST_DATA is not set.", file=sys.stderr)
    yield Case("setting 1, 100 predictors", simulated(1, 100))


def first_half(population: Population) -> Floats:
    rows, _ = split_rows(population, 0, Options())
    return np.hstack((population.sample.y, population.sample.x))[rows]


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def yardstick(case: Case, model: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for number, pair in enumerate(case.draws, 1):
            for name, population in zip("uv", pair, strict=True):
                np.savetxt(Path(folder, f"{name}{number}.csv"), first_half(population), delimiter=",")
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), model, folder, str(len(case.draws))]
        return float(subprocess.check_output(command, env=ONE_THREAD))


def one_split(case: Case, **options: str) -> float:
    """A whole call of `diffnet` or `diffreg` over its number of splits, as a mean over the draws."""
    calls = [
        partial(gendiff.diffreg, u.x, u.y[:, 0], v.x, v.y[:, 0])
        if u.x.size
        else partial(gendiff.diffnet, u.y, v.y)
        for u, v in ((u.sample, v.sample) for u, v in case.draws)
    ]
    calls[0](splits=1, **options)  # Loading the kernels is not counted.
    results = []
    seconds = cpu_seconds(lambda: results.extend(call(splits=SPLITS, **options) for call in calls))
    if any(result["split_failed"].any() for result in results):
        raise RuntimeError(f"A split of {case.name} failed, and would be timed as fast.")
    return seconds / (len(calls) * SPLITS)


def splits() -> None:
    tests = {
        "Paper's test, BIC": {"null": "asymptotic", "screening": "bic"},
        "Paper's test, CV": {"null": "asymptotic", "screening": "cv"},
        "Default": {},
    }
    print(f"| Case | R, screening alone | {' | Ratio | '.join(tests)} | Ratio |\n" + "| --- " * 8 + "|")
    for case in cases():
        model, rounds = "regression" if case.draws[0][0].sample.x.size else "network", []
        while len(rounds) < ROUNDS and sum(times[0] for times in rounds) * len(case.draws) < 30:
            rounds.append((yardstick(case, model), *(one_split(case, **each) for each in tests.values())))
        theirs, *ours = np.min(rounds, axis=0)
        cells = " | ".join(f"{1000 * each:.2f} ms | {theirs / each:,.0f}×" for each in ours)
        print(f"| {case.name} | {1000 * theirs:,.0f} ms | {cells} |", flush=True)


def violation(correlation: Floats, precisions: list[Floats], penalties: Floats, diagonal: bool) -> float:
    """The worst departure from the optimality conditions anywhere on a path."""
    worst = 0.0
    for precision, penalty in zip(precisions, penalties, strict=True):
        bound = np.full(correlation.shape, penalty)
        np.fill_diagonal(bound, penalty if diagonal else 0)
        gradient = np.linalg.inv((precision + precision.T) / 2) - correlation
        excess = np.where(
            precision != 0, np.abs(gradient - bound * np.sign(precision)), np.abs(gradient) - bound
        )
        worst = max(worst, excess.max())
    return worst


def our_path(correlation: Floats, penalties: Floats, tolerance: float) -> list[Floats]:
    place, precisions = start(correlation), []
    for penalty in penalties:
        place = descend(place, penalty, tolerance)
        precisions.append(read_graph(place).matrix())
    return precisions


def race(y: Floats) -> Iterator[str]:
    """Each peer at its own default accuracy, and ours tightened until it is at least as accurate."""
    import pyhuge
    from sklearn.covariance._graph_lasso import graphical_lasso_path

    correlation = np.corrcoef(y.T)
    depth = 0.01 if y.shape[1] > len(y) else 0.001
    penalties = np.abs(correlation - np.eye(len(correlation))).max() * np.geomspace(1, depth, 20)
    peers = {
        "pyhuge": lambda: pyhuge.huge_glasso(correlation, lambda_=penalties, verbose=False).icov,
        "scikit-learn": lambda: graphical_lasso_path((y - y.mean(0)) / y.std(0), penalties)[1],
    }
    our_path(correlation, penalties[:2], 1e-2)
    for name, peer in peers.items():
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            precisions = peer()
        theirs = time.process_time() - began
        solved = np.array([np.isfinite(precision).all() for precision in precisions])
        kept = [precision for precision, good in zip(precisions, solved, strict=True) if good]
        error = violation(correlation, kept, penalties[solved], diagonal=name == "pyhuge")
        for tolerance in np.geomspace(1e-2, 1e-8, 13):
            began = time.process_time()
            precisions = our_path(correlation, penalties, tolerance)
            ours = time.process_time() - began
            if (our_error := violation(correlation, precisions, penalties, diagonal=False)) <= error:
                break
        yield (
            f"{name} | {1000 * theirs:,.0f} ms | {solved.sum()} | {error:.0e} | "
            f"{1000 * ours:,.0f} ms | {our_error:.0e} | {theirs / ours:.1f}×"
        )


def path() -> None:
    print("| Case | Peer | Time | Solved of 20 | Error | gendiff | Error | Ratio |\n" + "| --- " * 8 + "|")
    for case in cases():
        if not (u := case.draws[0][0]).sample.x.size:
            for row in race(first_half(u)):
                print(f"| {case.name} | {row} |", flush=True)


DATA = "import gendiff, numpy as np; u, v = np.random.default_rng(0).normal(size=(2, 40, 6)); "
FIRST_USES = {
    "`diffnet`": "gendiff.diffnet(u, v)",
    "then with crossfit": "gendiff.diffnet(u, v, method='crossfit')",
    "then `diffreg`": "gendiff.diffreg(u, v[:, 0], v, u[:, 0])",
    "then both with the paper's test": "gendiff.diffnet(u, v, null='asymptotic'); "
    "gendiff.diffreg(u, v[:, 0], v, u[:, 0], null='asymptotic')",
}


def startup() -> None:
    def wall(*arguments: str, **environment: str) -> float:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], env=ONE_THREAD | environment, check=True, capture_output=True
        )
        return time.perf_counter() - began

    print("| A new process that calls | The first time | From the cache |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as cache:
        for name, code in FIRST_USES.items():
            cold, warm = (wall("-c", DATA + code, NUMBA_CACHE_DIR=cache) for _ in range(2))
            print(f"| {name} | {cold:.1f} s | {warm:.1f} s |", flush=True)
    print(f"| `gendiff --help` | | {np.median([wall('-m', 'gendiff', '--help') for _ in range(5)]):.2f} s |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (splits, path, startup)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No such part: {', '.join(unknown)}. Choose among {', '.join(parts)}.")
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for name in sys.argv[1:] or parts:
            parts[name]()
            print()
