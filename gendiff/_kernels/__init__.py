"""Compiled loops that serve every model. A model's own are in the folder ``kernels`` beside it."""
