"""The splits of a regression: screening, and both tests."""
