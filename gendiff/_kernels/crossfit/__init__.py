"""The compiled part of crossfit. Genes lie in rows here, and samples in columns."""
