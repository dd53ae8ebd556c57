"""The whole calibration on Dask, kept row by row so that it resumes, and its tables."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd
from distributed import Client, as_completed

from gendiff._base.progress import track
from gendiff._studies.calibration.claims import COVERED, FALSE, FDR
from gendiff._studies.calibration.measure import KEY, MORE_RUNS, RUNS, far_out, measure_row
from gendiff._studies.calibration.models import MODELS
from gendiff._studies.calibration.rows import Row


def calibrate(rows: Sequence[Row], client: Client, path: Path, *, small: bool) -> pd.DataFrame:
    """Return a line for each claim of each row. Rows that `path` holds already are not run again."""
    done = set(read_lines(path)[KEY].itertuples(index=False, name=None)) if path.exists() else set()
    left, runs = [row for row in rows if row[:4] not in done], (3, 3) if small else (RUNS, MORE_RUNS)
    # A row carries its cohort, so only a few are in flight.
    waiting = (client.submit(measure_row, row, *runs, pure=False) for row in left)
    flying = as_completed(list(islice(waiting, 2 * max(sum(client.nthreads().values()), 1))))
    with track(True, tests=len(rows), done=len(rows) - len(left), cost=len(left), unit="rows") as advance:
        for future in flying:
            flying.update(list(islice(waiting, 1)))
            if len(lines := future.result()):
                lines.to_csv(path, mode="a", header=not path.exists(), index=False)
            advance(1, 1)
    return pd.DataFrame([row[:4] for row in rows], columns=KEY).merge(read_lines(path))


def read_lines(path: Path) -> pd.DataFrame:
    """Read what `calibrate` wrote."""
    return pd.read_csv(path, keep_default_na=False, na_values=[""], encoding="utf-8")


def calibration_tables(lines: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each claim's worst rate by model, in percent; the rates at 0.001; and any claim that fails."""
    judged = lines[lines["judged"] & lines["claim"].isin([FALSE.kind, FDR.kind, COVERED.kind])].dropna()
    # A rate that few runs show is too noisy to stand for its model.
    judged = judged[judged["runs"] >= judged["not_shown"]]
    by_claim = judged.groupby(["variable", "claim", "model"])["mean"]
    highest = by_claim.max()
    worst = highest.where(highest.index.get_level_values("claim") != COVERED.kind, by_claim.min())
    table = (100 * worst).map("{:.1f}".format).unstack(fill_value="")
    yield "The worst row of each claim", table[[each for each in MODELS if each in table]].reset_index()
    yield "False at 0.001", far_out(lines)
    yield "Claims that miss their limit", lines.loc[~lines["holds"], [*KEY, "variable", "runs", "mean"]]
