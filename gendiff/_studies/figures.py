"""The figures of the studies."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from gendiff._report.plots.style import GREY, GROUP_U, GROUP_V, INK, NEGATIVE, POSITIVE, Picture, plain
from gendiff._stats.binomial import interval
from gendiff._studies.methods import (
    CROSSFIT,
    DIVERGENCE,
    LEVEL,
    MULTI,
    ORDINARY,
    PAPER_MULTI,
    PAPER_SINGLE,
    SINGLE,
)

_LOOKS = {
    CROSSFIT: (INK, "D-"),
    MULTI: (NEGATIVE, "o-"),
    SINGLE: (NEGATIVE, "o:"),
    PAPER_MULTI: (POSITIVE, "s-"),
    PAPER_SINGLE: (POSITIVE, "s:"),
    ORDINARY: (GROUP_V, "^--"),
    DIVERGENCE: (GROUP_U, "v--"),
}


def rates_by_dimension(rates: pd.DataFrame) -> Figure:
    settings = rates[rates["study"].str.startswith("setting") & (rates["runs"] > 0)].groupby("study")
    figure = Picture(11, 0.8 + 2.3 * len(settings))
    for row, (study, of_setting) in zip(
        figure.subplots(len(settings), 3, squeeze=False), settings, strict=True
    ):
        for axes, (design, panel) in zip(row, of_setting.groupby("design", sort=False), strict=True):
            for method, line in panel.sort_values("dimension", kind="stable").groupby("method", sort=False):
                colour, style = _LOOKS[method]
                hits, runs = line["at_5_percent"], line["runs"]
                axes.plot(line["dimension"], hits / runs, style, color=colour, markersize=4, label=method)
                axes.vlines(line["dimension"], *interval(hits, runs), color=colour, alpha=0.3)
            kind = "false positives" if design == "null" else f"power, {design}"
            _by_dimension(axes, panel, f"{study.capitalize()}: {kind}")
        row[0].axhline(LEVEL, color=GREY, linewidth=1)
        row[0].set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
        row[0].set(ylim=(0, 1.03), yticks=[0, 0.01, LEVEL, 0.2, 0.5, 1])
        row[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.key(figure.axes[0].get_legend_handles_labels()[0])
    return figure


def screening_property(table: pd.DataFrame) -> Figure:
    figure, settings = Picture(11, 2.9), table.groupby("setting")
    for axes, (number, panel) in zip(figure.subplots(1, len(settings)), settings, strict=True):
        lines = zip(
            panel.groupby("design", sort=False), (INK, POSITIVE, NEGATIVE), ("o-", "s--", "^:"), strict=True
        )
        for (design, line), colour, style in lines:
            axes.plot(line["dimension"], line["holds"], style, color=colour, markersize=4, label=design)
        _by_dimension(axes, panel, f"Setting {number}")
        axes.legend(frameon=False, fontsize=8)
    figure.headline("How often cross-validated screening finds every true parameter")
    return figure


def weights(table: pd.DataFrame) -> Figure:
    figure, panels = Picture(11, 4.8), table.groupby(["by", "n"])
    for axes, ((by, n), panel) in zip(
        figure.subplots(2, len(panels) // 2, sharey=True).flat, panels, strict=True
    ):
        ranks = panel.groupby("rank")
        low, high = (ranks["estimate"].quantile(share) for share in (0.05, 0.95))
        axes.vlines(low.index, low, high, color=NEGATIVE, linewidth=2.5, label="Estimates, 5% to 95%")
        axes.plot(ranks["true"].first(), ".", color=POSITIVE, markersize=3, label="True")
        _titled(axes, f"By the {by}, n = {n:,}", "Rank of the weight")
    figure.key(figure.axes[0].get_legend_handles_labels()[0])
    return figure


def null_distribution(table: pd.DataFrame) -> Figure:
    figure, panels = Picture(11, 3.2), table.groupby("n")
    for axes, (n, panel) in zip(figure.subplots(1, len(panels), sharey=True), panels, strict=True):
        axes.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1, label="The limit")
        axes.ecdf(1 - panel["restricted"], color=NEGATIVE, label="Restricted ratio, weighted χ²")
        axes.ecdf(1 - panel["ordinary"], color=POSITIVE, label="Ordinary ratio, χ²")
        _titled(axes, f"n = {n:,}", "Distribution function of the limit")
    figure.axes[0].set_ylabel("Observed")
    figure.key(figure.axes[0].get_legend_handles_labels()[0])
    return figure


def _by_dimension(axes: Axes, panel: pd.DataFrame, title: str) -> None:
    dimensions = sorted(set(panel["dimension"]))
    axes.set(xscale="log", ylim=(-0.03, 1.03))
    axes.set_xticks(dimensions, map(str, dimensions))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _titled(axes, title, "Genes")


def _titled(axes: Axes, title: str, xlabel: str) -> None:
    axes.set_title(title, fontsize=10, color=INK)
    axes.set_xlabel(xlabel, fontsize=9)
    plain(axes, "left", "bottom")
