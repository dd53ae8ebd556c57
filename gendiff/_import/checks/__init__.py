"""Asking of a matrix, whatever wrote it, whether it is one measure of genes in like samples."""
