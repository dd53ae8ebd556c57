"""The test itself, written once for any model: splits, nulls and aggregation."""
