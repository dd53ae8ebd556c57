"""Simulated cohorts, back-tests, and the studies of level and power."""
