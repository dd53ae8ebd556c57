"""The parts of ``mutants.py``: drawing mutants, running tests in a fork, and judging a mutant by them."""
