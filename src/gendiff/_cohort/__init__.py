"""Cohorts: the xarray schema, the zarr store, and the way from a portal's files to both."""
