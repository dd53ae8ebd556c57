"""Cohorts: the xarray schema, the zarr store, and the matching of gene sets."""
