"""The studies of level and power, and the simulated cohort of the demo."""
