"""Crossfit: the paper's splits and screening, each halving used both ways, and the mean of their z-scores."""
