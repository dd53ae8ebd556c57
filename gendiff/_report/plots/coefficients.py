"""Two regressions side by side: their coefficients, and their noise."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gendiff._base.checks import check_count, check_share
from gendiff._report.plots.style import GREY, GROUP_U, GROUP_V, INK, PALE, Picture, plain
from gendiff._report.text import label, probability
from gendiff._report.writers.table import explanation_table
from gendiff._result.explanation import check_explanation
from gendiff._stats.correction import LEVEL


def coefficients(explanation: xr.Dataset, *, top: int = 12, level: float = LEVEL) -> Figure:
    """Draw the coefficients that differ most, with 95% intervals, beside the noise level of each group.

    Parameters
    ----------
    explanation
        What `explain` returns for a regression.
    top
        How many genes to draw.
    level
        Genes below this q-value are shaded.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gendiff, numpy as np
    >>> x_u, x_v, noise = np.random.default_rng(0).normal(size=(3, 80, 6))
    >>> data = x_u, 2 * x_u[:, 0] + noise[:, 0], x_v, noise[:, 1]
    >>> found = gendiff.explain(data, gendiff.diffreg(*data, method="crossfit"))
    >>> gendiff.plot.coefficients(found).savefig("coefficients.png")
    """
    check_explanation(explanation, over="gene")
    check_count("top", top, least=1)
    check_share("level", level)
    about, genes = explanation.attrs, explanation_table(explanation).head(top)
    rows = np.arange(len(genes))
    figure = Picture(9, 1.9 + 0.28 * max(len(genes), 4))
    effects, noise = figure.subplots(1, 2, width_ratios=[4, 1], gridspec_kw={"wspace": 0.08})

    key = []
    for place, (side, colour, marker) in enumerate((("u", GROUP_U, "o"), ("v", GROUP_V, "s"))):
        group = f"{label(about[f'group_{side}'], 40)} (n = {about[f'n_{side}']:,})"
        estimate, heights = genes[f"coefficient_{side}"], rows + 0.3 * place - 0.15
        # An explanation that an earlier release saved has only standard errors.
        margin = genes.get(f"margin_{side}", 2 * genes[f"error_{side}"])
        effects.hlines(heights, estimate - margin, estimate + margin, color=colour, linewidth=1.2)
        # matplotlib leaves a label that starts with an underscore out of the legend.
        key += effects.plot(estimate, heights, marker, color=colour, markersize=5, label=f" {group}")
        noise.bar_label(noise.bar(place, explanation[f"noise_{side}"].item(), color=colour), fmt="%.2g")

    for row in rows[genes["qvalue"] < level]:
        effects.axhspan(row - 0.46, row + 0.46, color=PALE, zorder=0)
    effects.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    effects.set(ylim=(len(genes) - 0.5, -0.5), xlabel="Coefficient, with its 95% interval")
    plain(effects, "bottom")
    effects.set_yticks(rows, [label(gene, 24) for gene in genes["gene"]])
    for row, q in enumerate(genes["qvalue"]):
        colour, where = INK if q < level else GREY, effects.get_yaxis_transform()
        effects.text(1.01, row, f"q = {probability(q)}", transform=where, va="center", size=9, color=colour)
    effects.set_title(f"{len(genes)} of {explanation.sizes['gene']:,} genes", fontsize=10, color=INK)

    noise.set(xticks=[], ylabel="Standard deviation", ymargin=0.12)
    noise.set_title(f"Noise: p = {probability(explanation['noise_pvalue'].item())}", fontsize=10, color=INK)
    plain(noise, "left")
    if np.isnan(explanation["noise_u"]):
        noise.set_visible(False)
    modelled = f" = {label(about['modelled_class'], 24)}" if about.get("modelled_class") else ""
    figure.headline(f"{label(about['response'], 24)}{modelled} on {label(about['gene_set'], 56)}")
    figure.key(key)
    return figure
