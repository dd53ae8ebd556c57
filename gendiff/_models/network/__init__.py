"""The Gaussian graphical model."""
