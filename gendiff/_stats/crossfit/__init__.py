"""Crossfit. ``algorithm.py`` has the whole test on one page, and the rest is its fast and general form."""
