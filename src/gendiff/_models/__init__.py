"""The Gaussian graphical model and the linear regression, as the statistics need them."""
