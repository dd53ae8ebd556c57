"""What the logistic and the Cox regression share. Neither has kernels: they use the linear one's."""
