"""The tables of the studies, as Markdown."""

from collections.abc import Iterator

import pandas as pd

from gendiff._stats.binomial import interval
from gendiff._studies.methods import CROSSFIT, MULTI, PAPER_MULTI, SINGLE


def rate_tables(rates: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Rates in percent, each with its exact 95% interval."""
    rates = rates[rates["runs"] > 0].assign(rate=lambda table: _percent(table["at_5_percent"], table["runs"]))
    in_setting = rates["study"].str.startswith("setting")
    null = (rates["design"] == "null") | rates["study"].isin(["heavy tails", "halvings", "regression"])

    by_dimension = rates[in_setting & null & rates["method"].isin([CROSSFIT, MULTI, SINGLE])]
    yield "Level by dimension", _wide(by_dimension, ["study", "dimension"])

    named = rates[null].assign(design=rates["study"].where(in_setting, rates["design"]))
    totals = named.groupby(["design", "method"], sort=False)[["runs", "at_5_percent", "at_0.001"]].sum()
    cross, multi, single = (totals.xs(method, level="method") for method in (CROSSFIT, MULTI, SINGLE))
    level = {
        "crossfit, at 5%": _percent(cross["at_5_percent"], cross["runs"]),
        "multisplit, at 5%": _percent(multi["at_5_percent"], multi["runs"]),
        "single split, at 5%": _percent(single["at_5_percent"], single["runs"]),
        "single split, at 0.1%": _percent(single["at_0.001"], single["runs"], digits=2),
    }
    yield "Level", pd.DataFrame(level).loc[cross.index].fillna("").reset_index()

    power = rates[in_setting & ~null & rates["method"].isin([CROSSFIT, MULTI, PAPER_MULTI])]
    yield "Power", _wide(power, ["study", "design", "dimension"])
    others = rates[~in_setting & ~(null & rates["method"].isin([CROSSFIT, MULTI, SINGLE]))]
    yield "Other rates at 5%", others[["design", "method", "runs", "rate"]]


def markdown(table: pd.DataFrame) -> str:
    def line(cells: tuple[object, ...]) -> str:
        return (
            "| "
            + " | ".join(f"{cell:.2g}" if isinstance(cell, float) else str(cell) for cell in cells)
            + " |"
        )

    return "\n".join(map(line, [tuple(table), ("---",) * table.shape[1], *table.itertuples(index=False)]))


def _wide(rates: pd.DataFrame, index: list[str]) -> pd.DataFrame:
    return rates.pivot(index=index, columns="method", values="rate").reset_index()


def _percent(hits: pd.Series, runs: pd.Series, digits: int = 1) -> pd.Series:
    rows = zip(hits / runs, *interval(hits, runs), strict=True)
    texts = ["{:.{d}f} ({:.{d}f}–{:.{d}f})".format(*(100 * each for each in row), d=digits) for row in rows]
    return pd.Series(texts, index=hits.index)
