"""The compiled loops of the network: the graphical lasso, both tests, and the effect size."""
