"""The compiled loops of the linear regression: the lasso, both tests, and the effect size."""
