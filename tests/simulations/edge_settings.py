"""The simulation behind the false discovery rate and power of `explain`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gendiff._base.arrays import Floats, Mask
from gendiff._models.network.explanation import compare_edges
from gendiff._models.regression.explanation import compare_coefficients
from gendiff._stats.correction import LEVEL, correct
from gendiff._stats.model import Sample
from gendiff._stats.sides import Side

CHANGED = 4


class Trial(NamedTuple):
    u: Sample
    v: Sample
    differs: Mask
    """The truth, for each edge or coefficient."""


class Rates(NamedTuple):
    false_discovery: float
    power: float
    noise: float
    """How often a regression's noise levels are called different."""
    gene_false_discovery: float
    gene_power: float


def measure(setting: "Networks | Halves | Regressions", *, planted: bool, runs: int, seed: int = 0) -> Rates:
    """Average over independent trials, calling a discovery at q < `LEVEL`."""
    outcomes = []
    for rng in np.random.default_rng(seed).spawn(runs):
        u, v, differs = setting.draw(rng, planted=planted)
        if isinstance(setting, Regressions):
            tests, noise = compare_coefficients(Side(u), Side(v))
            outcomes.append((*_rates(tests.qvalue, differs), noise.pvalue[0] < LEVEL, np.nan, np.nan))
            continue
        tests, of_genes = compare_edges(Side(u), Side(v), partial=setting.partial)
        changed = np.isin(range(setting.genes), np.array(np.triu_indices(setting.genes, 1))[:, differs])
        outcomes.append((*_rates(tests.qvalue, differs), np.nan, *_rates(correct(of_genes, "bh"), changed)))
    return Rates(*np.mean(outcomes, axis=0))


def _rates(qvalues: Floats, differs: Mask) -> tuple[float, float]:
    found = qvalues < LEVEL
    return (found & ~differs).sum() / max(found.sum(), 1), found[differs].mean() if differs.any() else np.nan


@dataclass(frozen=True)
class Networks:
    """A chain of genes with partial correlations of ±0.25.

    A planted edge has 0.5 in one group and 0 in the other, half of them each way.
    """

    genes: int
    sizes: tuple[int, int]
    heavy_tails: bool = False
    rescaled: bool = False
    """Each group has its own mean and unit for each gene."""
    covariates: bool = False
    """A number and a batch act on every gene, differently in each group."""
    hub: bool = False
    """Plant instead edges of 0.33 from one gene, in the first group only."""
    dense: bool = False
    """A hidden factor links all genes, so that no few neighbours are enough."""
    partial: bool = True
    """Otherwise the edges are plain correlations."""

    def draw(self, rng: Generator, *, planted: bool) -> Trial:
        chain = np.diag(rng.choice([-0.25, 0.25], self.genes - 1), 1)
        upper = np.stack([chain, chain])
        if planted:
            for number, gene in enumerate(rng.choice(range(2, self.genes - 1, 3), CHANGED, replace=False)):
                if self.hub:
                    upper[0, 0, gene] = 0.33
                else:
                    upper[:, gene, gene + 1] = np.roll([0.5, 0], number)
        covariances = self._covariances(upper + upper.mT)
        u, v = (self._sample(rng, c, n) for c, n in zip(covariances, self.sizes, strict=True))
        return Trial(u, v, (upper[0] != upper[1])[np.triu_indices(self.genes, 1)])

    def _covariances(self, edges: Floats) -> Floats:
        if not self.partial:
            return np.eye(self.genes) + edges + self.dense
        precisions = np.eye(self.genes) - edges
        if self.dense:
            # The same constant from both, 95% of what would make either singular.
            precisions -= 0.95 / np.linalg.inv(precisions).sum(axis=(1, 2)).max()
        return np.linalg.inv(precisions).astype(float)

    def _sample(self, rng: Generator, covariance: Floats, n: int) -> Sample:
        y = _normal(rng, covariance, n)
        if self.heavy_tails:
            y /= np.sqrt(rng.chisquare(5, (n, 1)) / 5)
        if self.rescaled:
            y = y * rng.lognormal(size=self.genes) + rng.normal(0, 5, self.genes)
        if not self.covariates:
            return Sample(y)
        z = np.column_stack([rng.normal(size=n), np.eye(3)[rng.integers(3, size=n)]])
        return Sample(y + z @ rng.normal(size=(4, self.genes)), z=z)


@dataclass(frozen=True, eq=False)
class Halves:
    """Real tumours of one kind, dealt into two groups at random, on random genes. Nothing is planted."""

    expression: Floats
    genes: int
    sizes: tuple[int, int]
    partial: bool = True

    def draw(self, rng: Generator, *, planted: bool) -> Trial:
        u, v, _ = np.split(rng.permutation(self.expression), np.cumsum(self.sizes))
        genes = _varying_genes(rng, u, v, self.genes)
        differs = np.zeros(self.genes * (self.genes - 1) // 2, dtype=bool)
        return Trial(Sample(u[:, genes]), Sample(v[:, genes]), differs)


@dataclass(frozen=True, eq=False)
class Regressions:
    """Three coefficients of 1 in both groups, on genes correlated 0.5^|i−j|.

    A planted coefficient is 1 in one group and 0 in the other, half of them each way.
    """

    genes: int
    sizes: tuple[int, int]
    noise: tuple[float, float] = (1, 1)
    heavy_tails: bool = False
    other_predictors: bool = False
    """The second group's genes are correlated (−0.3)^|i−j|, shifted, and twice as spread."""
    expression: tuple[Floats, Floats] | None = None
    """Real samples of each group to take the genes from instead, in units of their pooled spread."""

    def draw(self, rng: Generator, *, planted: bool) -> Trial:
        beta = np.zeros((2, self.genes))
        shared, changed = np.split(rng.choice(self.genes, 3 + CHANGED, replace=False), [3])
        beta[:, shared] = 1
        if planted:
            beta[np.arange(CHANGED) % 2, changed] = 1
        u, v = (
            Sample(x @ b + sd * self._errors(rng, len(x)), x)
            for x, b, sd in zip(self._predictors(rng), beta, self.noise, strict=True)
        )
        return Trial(u, v, beta[0] != beta[1])

    def _errors(self, rng: Generator, n: int) -> Floats:
        return rng.standard_t(5, n) * np.sqrt(3 / 5) if self.heavy_tails else rng.normal(size=n)

    def _predictors(self, rng: Generator) -> tuple[Floats, Floats]:
        if self.expression is not None:
            u, v = (rng.permutation(x)[:n] for x, n in zip(self.expression, self.sizes, strict=True))
            genes = _varying_genes(rng, u, v, self.genes)
            spread = np.sqrt((u[:, genes].var(axis=0) + v[:, genes].var(axis=0)) / 2)
            return u[:, genes] / spread, v[:, genes] / spread
        lag = np.abs(np.subtract.outer(range(self.genes), range(self.genes)))
        u = _normal(rng, 0.5**lag, self.sizes[0])
        if self.other_predictors:
            return u, 3 + 2 * _normal(rng, (-0.3) ** lag, self.sizes[1])
        return u, _normal(rng, 0.5**lag, self.sizes[1])


def _normal(rng: Generator, covariance: Floats, n: int) -> Floats:
    return rng.multivariate_normal(np.zeros(len(covariance)), covariance, n, method="cholesky")


def _varying_genes(rng: Generator, u: Floats, v: Floats, count: int) -> list[int]:
    varying = np.flatnonzero((np.ptp(u, axis=0) > 0) & (np.ptp(v, axis=0) > 0))
    genes: list[int] = rng.choice(varying, count, replace=False).tolist()
    return genes
