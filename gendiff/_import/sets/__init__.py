"""Files of gene sets."""
