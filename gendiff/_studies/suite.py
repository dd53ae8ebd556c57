"""All the studies, written into one folder."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from distributed import Client

from gendiff._base.errors import InputError
from gendiff._base.progress import track
from gendiff._base.version import __version__
from gendiff._studies import figures, real, theory
from gendiff._studies.calibration import rows as calibration_rows
from gendiff._studies.calibration.far_tail import far_tail
from gendiff._studies.calibration.study import calibrate, calibration_tables
from gendiff._studies.cohorts import Cohorts
from gendiff._studies.rates import measure
from gendiff._studies.rows import Row, all_rows, design_name
from gendiff._studies.settings import ALTERNATIVES, DIMENSIONS
from gendiff._studies.tables import markdown, rate_tables

Tables = Iterator[tuple[str, pd.DataFrame]]
"""Each table comes with its title."""

RATES = "rates.csv"
CALIBRATION = "calibration.csv"
STAMP = "made-by.txt"


def check_folder(folder: Path) -> None:
    ours = (folder / RATES).exists() or (folder / STAMP).exists()
    if folder.exists() and not ours and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} holds something else than studies. Choose a new or empty folder.")
    stamp = folder / STAMP
    resumable = (folder / RATES).exists() or (folder / CALIBRATION).exists()
    if resumable and not (stamp.exists() and stamp.read_text(encoding="utf-8") == _stamp()):
        raise InputError(
            f"The rates in {folder} were measured with another version of gendiff, so they cannot be "
            "resumed. Choose a new or empty folder."
        )


def _stamp() -> str:
    """Return the version, and a hash of the code, which may change within one."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return (
        f"gendiff {__version__} {hashlib.sha256(b''.join(map(Path.read_bytes, sources))).hexdigest()[:16]}\n"
    )


def run_studies(
    folder: Path, cohorts: Cohorts | None, client: Client, *, small: bool, only: str | None
) -> str:
    """Write the rates, figures and tables, and return the tables. A small run only shows that it works."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / STAMP).write_text(_stamp(), encoding="utf-8")
    tables = [
        each
        for name, part in PARTS.items()
        if only in (None, name)
        for each in part(folder, cohorts, client, small)
    ]
    text = "\n\n".join(f"## {title}\n\n{markdown(table)}" for title, table in tables) + "\n"
    (folder / "tables.md").write_text(text, encoding="utf-8")
    return text


def _calibration(folder: Path, cohorts: Cohorts | None, client: Client, small: bool) -> Tables:
    rows = calibration_rows.all_rows(cohorts)[:: 16 if small else 1]
    yield from calibration_tables(calibrate(rows, client, folder / CALIBRATION, small=small))


def _far_tail(folder: Path, cohorts: Cohorts | None, client: Client, small: bool) -> Tables:
    if cohorts:
        yield "Small p-values", far_tail(cohorts, client, small=small)


def _paper(folder: Path, cohorts: Cohorts | None, client: Client, small: bool) -> Tables:
    rows = _few(all_rows(cohorts)) if small else all_rows(cohorts)
    with track(True, tests=len(rows), done=0, cost=len(rows), unit="rates") as advance:
        rates = measure(rows, client, folder / RATES, lambda row: advance(1, 1))

    weights = client.submit(theory.estimated_weights, 2 if small else 100)
    pvalues = client.submit(theory.null_pvalues, 5 if small else 500)
    screening = _screening(cohorts, client, small)
    for name, table, draw in (
        ("rates", rates, figures.rates_by_dimension),
        ("weights", weights.result(), figures.weights),
        ("null", pvalues.result(), figures.null_distribution),
        ("screening", screening, figures.screening_property),
    ):
        draw(table).savefig(folder / f"{name}.png", dpi=90)
        if name != "rates":
            table.to_csv(folder / f"{name}.csv", index=False)

    yield from rate_tables(rates)
    if cohorts:
        yield from _real_tables(cohorts, client, small)


PARTS = {"calibration": _calibration, "far-tail": _far_tail, "paper": _paper}


def _few(rows: list[Row]) -> list[Row]:
    return [row._replace(runs=1 + row.runs // 2000) for row in rows if row.dimension in (0, 5, 7, 20)]


def _screening(cohorts: Cohorts | None, client: Client, small: bool) -> pd.DataFrame:
    ovarian = cohorts.group("tcga_ov_platinum") if cohorts else None
    futures = {
        (number, design_name(alpha), dimension): client.submit(
            theory.screening_property,
            number,
            dimension,
            alpha,
            2 if small else 200,
            ovarian if number == 3 else None,
        )
        for number, dimensions in DIMENSIONS.items()
        if number != 3 or cohorts
        for alpha in (None, *ALTERNATIVES[number])
        for dimension in dimensions[: 2 if small else None]
    }
    table = pd.DataFrame(client.gather(list(futures.values())), index=pd.MultiIndex.from_tuples(futures))
    return table.rename_axis(["setting", "design", "dimension"]).reset_index()


def _real_tables(cohorts: Cohorts, client: Client, small: bool) -> Tables:
    yield "Hallmark sets, KIRC against READ", real.hallmark(cohorts, 1 if small else 50, client)
    yield "The paper's table, on other data", real.real_table(cohorts, 3 if small else 500, client)
