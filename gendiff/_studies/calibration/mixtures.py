"""Real cohorts in which a batch, a platform, a tissue or purity is spread unevenly over two groups.

Within a stratum nothing differs, unless links are broken on purpose.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from gendiff._base.arrays import Floats, Indices
from gendiff._studies.calibration.designs import Samples, labels
from gendiff._studies.calibration.models import outcomes
from gendiff._studies.calibration.trial import Trial, Truth

GENES = 30


class Mixture(NamedTuple):
    x: Floats
    """(sample, gene)"""
    samples: Samples
    """Their annotations other than ``by`` are the confounders."""
    strata: Indices
    """(sample,): along purity alone, all are 0."""


def mixed(
    sources: Sequence[Floats], counts: Sequence[Sequence[int]], rng: Generator, same_patients: bool = False
) -> Mixture:
    """Draw `counts` (group, stratum) samples from each stratum's (sample, gene), on random genes.

    If there are more sources than strata, the strata are random ones. With `same_patients` the sources' rows
    are the same tumours, and none is drawn twice.
    """
    table, genes = np.array(counts), rng.choice(sources[0].shape[1], GENES, replace=False)
    order, parts = rng.permutation(len(sources[0])), []
    for source, n in zip(rng.permutation(len(sources)), table.sum(axis=0), strict=False):
        rows, order = (
            (order[:n], order[n:]) if same_patients else (rng.permutation(len(sources[source]))[:n], order)
        )
        parts.append(sources[source][np.ix_(rows, genes)])
    strata, group = np.divmod(np.repeat(np.arange(table.size), table.T.ravel()), len(table))
    return Mixture(
        np.vstack(parts), Samples(group, {"by": labels(group), "batch": labels(strata)}, {}), strata
    )


def with_purity(mixture: Mixture, rng: Generator) -> Mixture:
    """Add a purity that is higher in u, and a module of ten genes whose strength follows it."""
    samples, x = mixture.samples, mixture.x.copy()
    purity = rng.beta(2 + 2 * samples.in_u, 4 - 2 * samples.in_u)
    x[:, -10:] += x[:, -10:].std(axis=0) * 2 * (purity * (1 + rng.normal(size=len(x))))[:, None]
    annotations = {name: each for name, each in samples.annotations.items() if len(set(each)) > 1}
    return Mixture(
        x, samples._replace(annotations=annotations | {"purity": purity}, confounder=purity), mixture.strata
    )


def along_shuffled(x: Floats, response: Floats, tissue: Indices, rng: Generator) -> Mixture:
    """Return a trend along a response that is shuffled within each tissue, on random genes."""
    phenotype = response.copy()
    for own in (tissue == each for each in np.unique(tissue)):
        phenotype[own] = rng.permutation(response[own])
    samples = Samples(
        np.zeros(len(x), dtype=np.int64), {"by": phenotype, "tissue": labels(tissue)}, {"contrast": "trend"}
    )
    return Mixture(x[:, rng.choice(x.shape[1], GENES, replace=False)], samples, tissue)


def trial_of(
    draw: Callable[[Generator], Mixture],
    model: str,
    role: str,
    rng: Generator,
    broken: int = 0,
    spread: float = 0,
) -> Trial:
    """Return a trial whose confounders are given as `role`.

    Each group's genes in each stratum have their standard deviations multiplied by a factor whose logarithm
    has this `spread`. In a network, so many genes of u are `broken` by shuffling them within each stratum. In
    a regression, each stratum has its own coefficients on three genes.
    """
    x, samples, strata = draw(rng)
    options: dict[str, Any] = samples.options | {role: sorted(set(samples.annotations) - {"by"})}
    member = np.equal.outer(strata, np.unique(strata))
    means = member @ (member.T @ x / member.sum(axis=0)[:, None])
    if spread:
        x = (
            means
            + (x - means)
            * np.exp(spread * rng.normal(size=(2, strata.max() + 1, GENES)))[samples.group, strata]
        )
    if model == "network":
        for rows in (np.flatnonzero(samples.in_u & (strata == each)) for each in np.unique(strata)):
            x[rows, :broken] = rng.permuted(x[rows, :broken], axis=0)
        return Trial(x, samples.annotations, options, Truth(True, None, None) if broken else Truth())

    centred = (x - means) / (x - means).std(axis=0)
    beta = 0.4 * rng.choice([-1, 1], 3) + 0.4 * rng.normal(size=(strata.max() + 1, 3))[strata]
    eta = (centred[:, :3] * beta).sum(axis=1) + 0.5 * rng.normal(size=strata.max() + 1)[strata]
    if samples.confounder is not None:
        eta += (1.5 * centred[:, 0] + 1) * samples.confounder
    annotations, named = outcomes(model, eta, samples, rng)
    # Groups whose genes vary differently also differ in the strength of their predictions.
    truth = Truth(stronger=None if spread else "")
    return Trial(centred + means, samples.annotations | annotations, options | named, truth)
