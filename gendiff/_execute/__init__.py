"""Carrying out a plan in batches, on threads or on a cluster."""
