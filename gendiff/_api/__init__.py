"""The public functions that run tests."""
