"""Results: their variables, their store, the checkpoint of a run, and summaries."""
