"""A result on disk, finished or not."""
