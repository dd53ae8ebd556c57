"""The samples behind an explanation: its top edges as scatter plots, and what each sample adds."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gendiff._base.arrays import Floats, Mask
from gendiff._base.checks import check_count
from gendiff._base.errors import InputError
from gendiff._base.messages import count
from gendiff._report.plots.style import GREY, GROUP_U, GROUP_V, POSITIVE, Picture, entitle, plain
from gendiff._report.text import label, probability
from gendiff._report.writers.table import explanation_table
from gendiff._result.explanation import check_explanation
from gendiff._stats.correction import LEVEL

_MAX_VECTOR_SAMPLES = 500
"""A panel with more samples than this is drawn as a bitmap."""
_CLEAR_Z, _MAX_GIVEN, _SAMPLES_PER_GIVEN = 3, 10, 5
"""Genes with such a z-score are held fixed in a regression's panels: so many, with so many samples each."""
_LABELS_INCHES, _EDGE_INCHES = 0.7, 0.2
"""There is so much room to the left of each panel, and to the right of the last."""
_REPEAT_DISCOUNT = 0.75
_ENDS = ["gene_a", "gene_b"]
_COLOURS = {"u": GROUP_U, "v": GROUP_V}


def scatter(explanation: xr.Dataset, *, top: int = 4) -> Figure:
    """Draw the edges that differ most as scatter plots, one group above the other.

    Genes are in standard deviations within their group, without the covariates. Influential samples are
    marked, and r is the plain correlation with and without them.

    Parameters
    ----------
    explanation
        What `explain` returns. For a regression, its outcome is drawn against each of the top genes,
        with the clear predictors among the others taken out of both.
    top
        How many edges or genes to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gendiff, numpy as np
    >>> u, v = np.random.default_rng(0).normal(size=(2, 80, 6))
    >>> u[:, 1] += 2 * u[:, 0]
    >>> found = gendiff.explain((u, v), gendiff.diffnet(u, v, method="crossfit"))
    >>> gendiff.plot.scatter(found, top=3).savefig("scatter.png")
    """
    check_explanation(explanation, needs="expression")
    check_count("top", top, least=1)
    about, rows = explanation.attrs, _carrying(explanation, top)
    ends = rows.filter(regex="^gene(_[ab])?$")
    rows = rows[ends.isin(explanation["gene"].to_numpy()).all(axis=1)]
    if rows.empty:
        raise InputError(
            "This selection of an explanation has nothing to draw, or lacks its top edges' genes."
        )
    figure = Picture(max(2.75 * len(rows) + 0.4, 5), 5.6, fitted="edge" not in explanation.dims)
    if "edge" in explanation.dims:
        _fix_margins(figure, len(rows))
    panels = figure.subplots(2, len(rows), sharex="col", sharey="col", squeeze=False)
    marked, given = explanation["influential"].to_numpy(), _clear_predictors(explanation)
    for column, row in zip(panels.T, rows.to_dict("records"), strict=True):
        x = explanation["expression"].sel(gene=row.get("gene_a", row.get("gene")))
        y = explanation["expression"].sel(gene=row["gene_b"]) if "gene_b" in row else explanation["outcome"]
        if others := [gene for gene in given if gene != row["gene"]]:
            x, y = (_given(each, explanation, others) for each in (x, y))
        for axes, (side, colour) in zip(column, _COLOURS.items(), strict=True):
            own = ((explanation["side"] == side) & (x + y).notnull()).to_numpy()
            _draw_points(axes, x.to_numpy()[own], y.to_numpy()[own], marked[own], colour)
            axes.set_ylabel(label(row.get("gene_b") or about["outcome"], 24), fontsize=9)
        gene, qvalue = label(x["gene"].item(), 24), probability(row["qvalue"])
        fixed = f", given {count(len(others), 'gene')}" if others else ""
        column[1].set_xlabel(f"{gene}{fixed}\nq = {qvalue}", fontsize=9)
    figure.headline(label(about["gene_set"], 22 * max(len(rows), 2)))
    figure.key(_key(explanation))
    return figure


def influence(explanation: xr.Dataset) -> Figure:
    """Draw what each sample adds to the squared effect, in falling order within its group.

    Parameters
    ----------
    explanation
        What `explain` returns.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gendiff, numpy as np
    >>> u, v = np.random.default_rng(0).normal(size=(2, 80, 6))
    >>> u[:, 1] += 2 * u[:, 0]
    >>> found = gendiff.explain((u, v), gendiff.diffnet(u, v, method="crossfit"))
    >>> gendiff.plot.influence(found).savefig("influence.png")
    """
    check_explanation(explanation, needs="influence")
    samples = explanation_table(explanation, "sample")
    figure = Picture(8, 3.4)
    for axes, (side, colour) in zip(figure.subplots(1, 2, sharey=True), _COLOURS.items(), strict=True):
        own = samples[samples["side"] == side]
        colours = np.where(own["influential"], POSITIVE, colour).tolist()
        axes.bar(
            np.arange(len(own)) + 1,
            own["influence"],
            1,
            color=colours,
            rasterized=len(own) > _MAX_VECTOR_SAMPLES,
        )
        axes.set(xlabel="Samples", ylabel="Influence" * (side == "u"))
        plain(axes, "left", "bottom")
    figure.headline(label(explanation.attrs["gene_set"], 70))
    figure.key(_key(explanation))
    return figure


def _fix_margins(figure: Figure, columns: int) -> None:
    """Lay out panels of genes alone. Their ticks' labels are short, and measuring them would take long."""
    width = figure.get_figwidth()
    labels, right = _LABELS_INCHES / width, 1 - _EDGE_INCHES / width
    figure.subplots_adjust(labels, 0.17, right, 0.885, wspace=labels / (right / columns - labels), hspace=0.2)


def _carrying(explanation: xr.Dataset, top: int) -> pd.DataFrame:
    """Return the rows to draw. Of plain correlations, they are the largest of the significant changes.

    The lowest p-value may be that of a correlation near 1 in both groups. A pair gives way to one a little
    smaller if its genes have been drawn, so that one gene does not fill every panel.
    """
    rows = explanation_table(explanation)
    if explanation.attrs["measure"] != "correlation":
        return rows.head(top)
    sizes, chosen = rows["difference"].abs().where(rows["qvalue"] < LEVEL, 0), list[Any]()
    for _ in range(min(top, len(rows))):
        chosen.append(row := sizes.drop(chosen).idxmax())
        sizes[rows[_ENDS].isin(rows.loc[row, _ENDS].tolist()).any(axis=1)] *= _REPEAT_DISCOUNT
    return rows.loc[chosen]


def _clear_predictors(explanation: xr.Dataset) -> list[str]:
    """Return the genes of a regression that clearly bear on the outcome in either group."""
    if "edge" in explanation.dims:
        return []
    genes = explanation_table(explanation).set_index("gene")
    z = pd.concat([genes[f"coefficient_{side}"] / genes[f"error_{side}"] for side in "uv"], axis=1)
    most = min(_MAX_GIVEN, min(explanation.attrs["n_u"], explanation.attrs["n_v"]) // _SAMPLES_PER_GIVEN)
    strongest = z.abs().max(axis=1).nlargest(most)
    return list(strongest.index[strongest > _CLEAR_Z])


def _given(values: xr.DataArray, explanation: xr.Dataset, genes: list[str]) -> xr.DataArray:
    """Return (sample,): the values less their fit on some genes within each side."""
    residuals, x = values.to_numpy().copy(), np.nan_to_num(explanation["expression"].sel(gene=genes))
    for side in "uv":
        own = (explanation["side"] == side).to_numpy() & np.isfinite(residuals)
        residuals[own] -= x[own] @ np.linalg.lstsq(x[own], residuals[own])[0]
    return values.copy(data=residuals)


def _draw_points(axes: Axes, x: Floats, y: Floats, marked: Mask, colour: str) -> None:
    """Draw one group's x and y (sample,), under their correlation with and without the marked samples."""
    axes.scatter(
        x[~marked], y[~marked], 14, colour, alpha=0.6, linewidths=0, rasterized=len(x) > _MAX_VECTOR_SAMPLES
    )
    axes.scatter(x[marked], y[marked], 24, POSITIVE, marker="^", linewidths=0)
    without = f"; without ▲ {_correlation(x[~marked], y[~marked])}" if marked.any() else ""
    entitle(axes, f"r = {_correlation(x, y)}{without}", 9, GREY, loc="left")
    axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
    plain(axes, "left", "bottom")


def _correlation(x: Floats, y: Floats) -> str:
    """Return the correlation as text, or a dash if there are too few points or they do not vary."""
    return f"{np.corrcoef(x, y)[0, 1]:.2f}" if len(x) > 2 and np.ptp(x) and np.ptp(y) else "–"


def _key(explanation: xr.Dataset) -> list[Line2D]:
    """Return the legend's entries: both groups, and influential samples if there are any."""
    about = explanation.attrs
    entries = [
        ("o", colour, f" {label(about[f'group_{side}'], 22)} (n = {about[f'n_{side}']:,})")
        for side, colour in _COLOURS.items()
    ]
    if explanation["influential"].any():
        entries.append(("^", POSITIVE, "Influential"))
    return [
        Line2D([], [], ls="", marker=marker, color=colour, label=text) for marker, colour, text in entries
    ]
