"""Expression by its shape: a wide table, a long one, or a file for each sample."""
