"""One named row of expression for each gene."""
