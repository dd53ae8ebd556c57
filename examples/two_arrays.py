"""A first test: do two arrays of samples by genes have the same network?"""

import numpy as np

import gendiff

rng = np.random.default_rng(0)


def simulate(samples, links):
    """A chain in which each gene follows the one before it, with these correlations."""
    genes = [rng.standard_normal(samples)]
    for link in links:
        genes.append(link * genes[-1] + np.sqrt(1 - link**2) * rng.standard_normal(samples))
    return np.column_stack(genes)


chain = np.full(29, 0.6)
broken = chain.copy()
broken[[5, 15, 25]] = 0

healthy = simulate(150, chain)
shifted = simulate(120, chain) + 2  # Other means are not another network.
rewired = simulate(120, broken)

# Use crossfit for new work: it finds far more at the same level. Without it you get the multi-split test,
# which repeats earlier results and, with null="asymptotic", the paper's.
for name, other in {"Shifted means": shifted, "Three links cut": rewired}.items():
    result = gendiff.diffnet(healthy, other, method="crossfit")
    print(f"{name}: p = {result.pvalue.item():.2g} and an effect of {result.effect.item():.2f}")
