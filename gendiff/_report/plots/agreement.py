"""A replication: how far the cohorts agree in each cell, and in each edge or coefficient of one."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gendiff._base.checks import check_count
from gendiff._base.errors import InputError
from gendiff._report.plots.matrices import clearest_genes, draw_matrix, edge_matrix, gene_order, widest
from gendiff._report.plots.style import GREY, INK, NEGATIVE, PALE, POSITIVE, Picture, plain
from gendiff._report.text import label
from gendiff._report.writers.table import explanation_table
from gendiff._result.explanation import NOUNS, check_explanation
from gendiff._result.ranking import Rank
from gendiff._result.replication_summary import as_first_ranked
from gendiff._result.variables import CELL
from gendiff._stats.correction import LEVEL
from gendiff._stats.replication.verdict import Verdict

_COLOURS = {Verdict.REPLICATES: NEGATIVE, Verdict.ANOTHER_WAY: POSITIVE, Verdict.TOO_LITTLE: GREY}
_MAX_VECTOR_POINTS = 500
"""With more points than this, they are smaller and are drawn as a bitmap."""
_NAMED_COEFFICIENTS = 6


def verdicts(replication: xr.Dataset, *, top: int = 12, rank: Rank | None = "pvalue") -> Figure:
    """Draw each cell's effect in one cohort against the other, and beside that the first hits' concordance.

    Parameters
    ----------
    replication
        What `replicate` returns, finished or not.
    top
        How many cells to number and name.
    rank
        Whether those have the lowest ``"pvalue"`` in the first cohort, or the largest ``"effect"`` among its
        significant cells.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gendiff, numpy as np, xarray as xr
    >>> x = np.random.default_rng(0).normal(size=(240, 6))
    >>> x[::2, 1] += 2 * x[::2, 0]
    >>> both = xr.Dataset(
    ...     {"expression": (("sample", "gene"), x), "stage": ("sample", ["I", "II"] * 120)},
    ...     coords={"sample": range(240), "gene": list("ABCDEF")},
    ... )
    >>> cohort, other = both.isel(sample=slice(120)), both.isel(sample=slice(120, None))
    >>> result = gendiff.compare(cohort, by="stage", method="crossfit")
    >>> gendiff.plot.verdicts(gendiff.replicate(cohort, result, other)).savefig("verdicts.png")
    """
    check_count("top", top, least=1)
    cells = as_first_ranked(replication, rank)[0].dropna(subset="pvalue")
    if cells.empty:
        raise InputError("No cell of this replication has been tested.")
    cells["colour"] = cells["verdict"].map(_COLOURS)
    named, many = cells.head(top), len(cells) > _MAX_VECTOR_POINTS

    figure = Picture(11.4, max(4.4, 1.6 + 0.32 * len(named)))
    cloud, list_ = figure.subplots(1, 2, width_ratios=[1.1, 1])
    x, y, colours = cells["first_effect"], cells["effect"], cells["colour"].tolist()
    cloud.scatter(x, y, 9 if many else 26, colours, alpha=0.7, linewidths=0, rasterized=many, clip_on=False)
    cloud.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1, zorder=0)
    for number, place in enumerate(named[["first_effect", "effect"]].to_numpy(), 1):
        if np.isfinite(place).all():
            cloud.annotate(str(number), place, (3, 3), textcoords="offset points", size=8, color=INK)
    limit = (0, 1.08 * np.nanmax([x.max(), y.max(), 0.01]))
    cloud.set(
        xlim=limit, ylim=limit, xlabel="Effect in the first cohort", ylabel="Effect in the other cohort"
    )
    cloud.set_visible(bool(x.count()))  # The first release measured no effects.
    plain(cloud, "left", "bottom")
    _draw_concordances(list_, named, [dim for dim in CELL[::-1] if dim in cells and cells[dim].nunique() > 1])
    figure.key(
        [
            Line2D([], [], ls="", marker="o", color=colour, label=f"{verdict.capitalize()} ({times:,})")
            for verdict, colour in _COLOURS.items()
            if (times := (cells["verdict"] == verdict).sum())
        ]
    )
    return figure


def agreement(explanation: xr.Dataset) -> Figure:
    """Draw each edge's or coefficient's change in the first cohort against that in the other.

    For networks, both cohorts' changes are also drawn as matrices, in one order of the genes.

    Parameters
    ----------
    explanation
        What `explain` returns for a replication.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gendiff, numpy as np, xarray as xr
    >>> x = np.random.default_rng(0).normal(size=(240, 6))
    >>> x[::2, 1] += 2 * x[::2, 0]
    >>> both = xr.Dataset(
    ...     {"expression": (("sample", "gene"), x), "stage": ("sample", ["I", "II"] * 120)},
    ...     coords={"sample": range(240), "gene": list("ABCDEF")},
    ... )
    >>> cohort, other = both.isel(sample=slice(120)), both.isel(sample=slice(120, None))
    >>> again = gendiff.replicate(cohort, gendiff.compare(cohort, by="stage", method="crossfit"), other)
    >>> found = gendiff.explain(cohort, again, other=other, partial=False)
    >>> gendiff.plot.agreement(found).savefig("agreement.png")
    """
    check_explanation(explanation)
    if "held" not in explanation:
        raise InputError(
            "This needs the explanation of a replication: explain(cohort, replication, other=...)."
        )
    about, rows, is_network = explanation.attrs, explanation_table(explanation), "edge" in explanation.dims
    figure = Picture(11.4 if is_network else 6.4, 4.6)
    cloud, *matrices = figure.subplots(1, 3 if is_network else 1, squeeze=False)[0]
    _draw_changes(cloud, rows, same_units=is_network)
    if is_network:
        genes = clearest_genes(explanation)
        changes = [edge_matrix(explanation, name, genes) for name in ("difference", "other_difference")]
        order, limit = gene_order(changes[0]), widest(*changes)
        for axes, matrix, title in zip(matrices, changes, ("First cohort", "Other cohort"), strict=True):
            image = draw_matrix(axes, matrix, genes, order, title, limit, named=axes is matrices[0])
        plain(figure.colorbar(image, shrink=0.6, ticks=[-limit, 0, limit]).ax)
    sides = " − ".join(label(about[f"group_{side}"], 20) for side in "uv")
    figure.headline(f"Change in {NOUNS[about['measure']]}, {sides}")
    figure.key(cloud.get_legend_handles_labels()[0])
    return figure


def _draw_changes(axes: Axes, rows: pd.DataFrame, *, same_units: bool) -> None:
    """Draw a point for each edge or gene. Coefficients have the units of their own platform."""
    changed, many = rows["qvalue"] < LEVEL, len(rows) > _MAX_VECTOR_POINTS
    for part, colour, size, meaning in (
        (rows[~changed], GREY, 5 if many else 14, f"q ≥ {LEVEL} in the first"),
        (rows[changed & ~rows["held"]], POSITIVE, 10 if many else 26, "Not shown to hold"),
        (rows[rows["held"]], NEGATIVE, 10 if many else 26, "Held"),
    ):
        if len(part):
            points, text = (part["difference"], part["other_difference"]), f"{meaning} ({len(part):,})"
            axes.scatter(*points, size, colour, alpha=0.6, linewidths=0, label=text, rasterized=many)
    x, y = (1.1 * np.nanmax([rows[name].abs().max(), 1e-9]) for name in ("difference", "other_difference"))
    if same_units:
        x = y = max(x, y)
        axes.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1, zorder=0)
    else:
        for row in rows[changed].head(_NAMED_COEFFICIENTS).to_dict("records"):
            place = row["difference"], row["other_difference"]
            axes.annotate(
                label(row["gene"], 14), place, (4, 4), textcoords="offset points", size=8, color=INK
            )
    axes.axhline(0, color=PALE, zorder=0)
    axes.axvline(0, color=PALE, zorder=0)
    axes.set(
        xlim=(-x, x), ylim=(-y, y), xlabel="In the first cohort", ylabel="In the other cohort", box_aspect=1
    )
    plain(axes, "left", "bottom")


def _draw_concordances(axes: Axes, named: pd.DataFrame, dims: list[str]) -> None:
    """Draw a row for each cell, with its concordance and interval, named by the first two of ``dims``."""
    rows, colours = np.arange(len(named)), named["colour"].tolist()
    for place in (0, 1):
        axes.axvline(place, color=PALE, zorder=0)
    axes.hlines(rows, named["concordance_low"], named["concordance_high"], colors=colours)
    axes.scatter(named["concordance"], rows, 26, colours, zorder=3)
    names = (
        "\n".join(label(cell[dim], 44) for dim in dims[:2] or ["gene_set"]) for _, cell in named.iterrows()
    )
    plain(axes, "bottom")
    axes.set_yticks(rows, [f"{number}  {name}" for number, name in enumerate(names, 1)], fontsize=7.5)
    axes.set_xticks([-1, 0, 1], ["−1\nopposite", "0\nunrelated", "1\nthe same"])
    axes.set(ylim=(len(named) - 0.5, -0.5), xlim=(-1.05, 1.05), xlabel="Concordance, with its 95% interval")
