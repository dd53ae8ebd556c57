"""From the numbers of a held-out half to a p-value, for either model."""
