"""From a cohort to a result: the plan, its batches, their execution on Dask, and checkpoints."""
