"""Plots of results. Each returns a matplotlib figure, and none needs a display."""

from gendiff._report.coefficients import coefficients
from gendiff._report.heatmap import qvalues
from gendiff._report.networks import networks
from gendiff._report.pvalues import backtest, split_pvalues

__all__ = ["backtest", "coefficients", "networks", "qvalues", "split_pvalues"]
