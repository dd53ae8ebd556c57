"""The logistic regression."""
