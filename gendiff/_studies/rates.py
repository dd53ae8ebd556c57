"""Measuring rejection rates on Dask, and keeping each as it is finished."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, Future, as_completed
from threadpoolctl import threadpool_limits

from gendiff._base.arrays import Floats
from gendiff._stats.design import stable_key
from gendiff._studies.methods import CROSSFIT, DIVERGENCE, LEVEL, METHODS, MULTI, PAPER_MULTI
from gendiff._studies.rows import Row

KEY = ["study", "design", "dimension", "method", "planned"]
COLUMNS = [*KEY, "runs", "at_5_percent", "at_0.001"]
_RUNS_A_TASK = {CROSSFIT: 125, MULTI: 125, PAPER_MULTI: 50, DIVERGENCE: 20}
_SPLITS_A_TASK = 5000


def measure(rows: Sequence[Row], client: Client, path: Path, advance: Callable[[Row], None]) -> pd.DataFrame:
    """Count each row's rejections. Rows that ``path`` holds already are not run again."""
    if not path.exists():
        pd.DataFrame(columns=COLUMNS).to_csv(path, index=False)
    done = set(_read(path)[KEY].itertuples(index=False, name=None))
    for row in (row for row in rows if row[:5] in done):
        advance(row)
    for row, pvalues in _finished([row for row in rows if row[:5] not in done], client):
        # A multi-split test stops as soon as it is below 5%, so its count at 0.001 would be too low.
        deep = None if row.method in (MULTI, PAPER_MULTI) else (pvalues <= 0.001).sum()
        counts = np.isfinite(pvalues).sum(), (pvalues <= LEVEL).sum(), deep
        pd.DataFrame([(*row[:5], *counts)]).to_csv(path, mode="a", header=False, index=False)
        advance(row)
    return pd.DataFrame([row[:5] for row in rows], columns=KEY).merge(_read(path).drop_duplicates(KEY))


def pvalues_of(row: Row, runs: range) -> Floats:
    """A run's data depend on its design and number alone, so all methods meet the same data."""
    key, pvalues = stable_key(map(str, row[:3])), []
    with threadpool_limits(1):
        for run in runs:
            rng = np.random.default_rng([key, run])
            u, v, *_ = row.generate(rng)
            pvalues.append(METHODS[row.method](u, v, rng))
    return np.array(pvalues)


def _finished(rows: Sequence[Row], client: Client) -> Iterator[tuple[Row, Floats]]:
    """Each row with all its p-values. Tasks carry their cohort, so only a few are in flight."""
    owner: dict[Future[Floats], int] = {}
    parts: list[list[Floats]] = [[] for _ in rows]

    def tasks() -> Iterator[Future[Floats]]:
        for number, row in enumerate(rows):
            size = _RUNS_A_TASK.get(CROSSFIT if row.method.endswith(CROSSFIT) else row.method, _SPLITS_A_TASK)
            for start in range(0, row.runs, size):
                future = client.submit(pvalues_of, row, range(row.runs)[start : start + size], pure=False)
                owner[future] = number
                yield future

    waiting = tasks()
    flying = as_completed(list(islice(waiting, 2 * max(sum(client.nthreads().values()), 1))))
    for future in flying:
        flying.update(list(islice(waiting, 1)))
        number = owner.pop(future)
        parts[number].append(future.result())
        if sum(map(len, parts[number])) == rows[number].runs:
            yield rows[number], np.concatenate(parts[number])


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, keep_default_na=False, na_values=[""])  # A design is called "null".
