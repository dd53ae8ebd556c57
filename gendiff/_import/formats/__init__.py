"""One module for each format of expression."""
