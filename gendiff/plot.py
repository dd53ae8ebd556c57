"""Plots of results. Each returns a matplotlib figure, and none needs a display."""

from gendiff._report.plots.coefficients import coefficients
from gendiff._report.plots.heatmap import qvalues
from gendiff._report.plots.networks import networks
from gendiff._report.plots.pvalues import backtest, split_pvalues

__all__ = ["backtest", "coefficients", "networks", "qvalues", "split_pvalues"]
