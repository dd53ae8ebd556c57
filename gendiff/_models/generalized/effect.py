"""The effect size of logistic and Cox regressions: the root mean square difference in the linear predictor.

Each side is fitted by itself, to convergence, on the genes that most halves choose. A half's estimate is then
one Newton step from that fit, on the genes that the half which is screened chose.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._kernels.crossfit.active_sets import NOTHING
from gendiff._kernels.crossfit.blocks import CENTRED, Partitions
from gendiff._models.generalized.fit import RIDGE, Family, Fitter, Outcomes
from gendiff._models.regression.crossfit import Linear
from gendiff._models.regression.effect import RegressionEffect
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.table import within_groups
from gendiff._stats.effect.products import Products, Sides

_CASES_PER_GENE = 3
"""A side is fitted on at most one gene for so many events, or samples of its rarer class."""


class _SideFit(NamedTuple):
    """One side's likelihood as a quadratic in the coefficients of some genes, with the rest profiled out."""

    rows: Mask
    """(sample,): the side's samples among all."""
    information: Floats
    """(gene, gene)"""
    gradient: Floats
    """(gene,): at the pooled coefficients."""
    scores: Floats
    """(own sample, gene): about their mean, and corrected for leverage."""
    weights: Floats
    """(own sample,): they sum to 1."""
    x: Floats
    """(own sample, gene): residuals on the covariates, scaled so that xᵀx is their covariance."""


class GeneralizedEffect(RegressionEffect):
    def __init__(
        self,
        family: Family,
        cases: Callable[[Floats], int],
        layout: Layout,
        outcomes: Outcomes,
        linear: Linear,
        pooled: Floats,
    ) -> None:
        side = layout.side_of[layout.group]
        fewest = min(cases(outcomes.data.y[side == each]) for each in np.unique(side))
        super().__init__(linear, layout, most_genes=max(fewest // _CASES_PER_GENE, 1))
        self._family, self._outcomes, self._coefficients = family, outcomes, pooled

    def products_of(self, sides: Sides, halvings: Partitions) -> Products:
        layout, chosen = self.layout, self.chosen_genes(sides, halvings)
        times = np.bincount(chosen[chosen != NOTHING], minlength=len(self._coefficients))
        genes = np.flatnonzero((times > 0) | (self._coefficients != 0))
        is_fitted = (times[genes] > len(chosen)) | (self._coefficients[genes] != 0)
        side, weights = sides.side_of[layout.group], layout.design.weights * sides.balance
        x, _ = within_groups(
            np.ascontiguousarray(self._outcomes.data.x.T[genes]), layout, layout.design, weights, CENTRED
        )
        fits = [self._fit(side == each, weights, genes, is_fitted, x.T) for each in range(sides.number)]

        place = halvings.samples.argsort()
        in_second = place >= halvings.bounds[:, [len(layout.members)]]
        halves = np.stack((~in_second, in_second), axis=1)
        found = Products(
            np.zeros((len(chosen), 3)), np.zeros((len(chosen), sides.number, 3)), np.zeros(place.shape)
        )
        # Halves that chose the same genes are measured together.
        sets, which = np.unique(np.sort(chosen).reshape(-1, chosen.shape[2]), axis=0, return_inverse=True)
        for number, members in enumerate(sets):
            halving, way = np.divmod(np.flatnonzero(which.ravel() == number), 2)
            columns = genes.searchsorted(members[members != NOTHING])
            parts = _products(fits, columns, self._coefficients[genes[columns]], halves[halving], way)
            for total, part in zip(found, parts, strict=True):
                np.add.at(total, halving, part)
        return found

    def _fit(self, rows: Mask, weights: Floats, genes: Indices, is_fitted: Mask, x: Floats) -> _SideFit:
        """Fit a side on the genes that `is_fitted` marks, and take the derivatives there for all `genes`."""
        own = self._outcomes._replace(weights=weights).take(rows)
        fitter = Fitter(self._family, own)
        converged, size = fitter.fit(genes[is_fitted], RIDGE, tolerance=0.01), is_fitted.sum()
        beta = np.concatenate((np.zeros(len(genes)), converged.coefficients[size:]))
        beta[np.flatnonzero(is_fitted)] = converged.coefficients[:size]
        fit, wanted, rest = fitter.at(genes, beta, RIDGE), slice(len(genes)), slice(len(genes), None)

        whole, scores = fit.at.information + np.diag(fit.penalty), fit.scores
        absorbed = np.linalg.solve(whole[rest, rest], whole[rest, wanted])
        information = whole[wanted, wanted] - whole[wanted, rest] @ absorbed
        gradient = scores.sum(axis=0) - fit.penalty * beta
        gradient = (
            gradient[wanted]
            - gradient[rest] @ absorbed
            + information @ (beta[wanted] - self._coefficients[genes])
        )
        share = own.weights / own.weights.sum()
        scores = (scores[:, wanted] - scores[:, rest] @ absorbed) / np.sqrt(fitter.freedom(converged))[
            :, None
        ]
        scores -= np.outer(share, scores.sum(axis=0))
        return _SideFit(rows, information, gradient, scores, share, x[rows] / np.sqrt(own.weights.sum() - 1))


def _products(fits: list[_SideFit], columns: Indices, pooled: Floats, halves: Mask, way: Indices) -> Products:
    """Return what some splits add to their halvings' products, all on the same genes.

    `halves` is (split, half, sample), and `way` (split,) is the half that chose the genes.
    """
    square, estimates, influences = np.ix_(columns, columns), [], []
    for fit in fits:
        inverse, own_halves = np.linalg.inv(fit.information[square]), halves[:, :, fit.rows]
        member = own_halves / (own_halves @ fit.weights)[:, :, None]
        influences.append((member, fit.scores[:, columns] @ inverse))
        estimates.append(pooled + inverse @ fit.gradient[columns] + member @ influences[-1][1])
    covariances = [fit.x[:, columns].T @ fit.x[:, columns] for fit in fits]
    # In the harmonic mean of the genes' covariances, no fit predicts where it has no samples.
    ridge = 1e-8 * np.diag(np.sum(covariances, axis=0).diagonal() + 1e-300)
    metric = np.linalg.inv(np.mean([np.linalg.inv(each + ridge) for each in covariances], axis=0))

    splits, scale = np.arange(len(way)), 2 / (len(fits) - 1)
    apart = np.array(estimates) - np.mean(estimates, axis=0)
    differences = scale * np.einsum("gsha,ab,gskb->shk", apart, metric, apart)
    own = np.einsum("gsha,gab,gskb->sghk", estimates, covariances, estimates)
    for side, (fit, (member, _), estimate) in enumerate(zip(fits, influences, estimates, strict=True)):
        # A half alone also has its own genes' spread, whose noise is part of that of a strength.
        own[:, side, [0, 1], [0, 1]] = (member * (estimate @ fit.x[:, columns].T) ** 2).sum(axis=2)
    terms = np.zeros((len(way), halves.shape[2]))
    for fit, (member, influence), of_side in zip(fits, influences, apart, strict=True):
        terms[:, fit.rows] = scale * member[splits, 1 - way] * (of_side[splits, way] @ metric @ influence.T)
    three = [0, 0, 1], [1, 0, 1]
    return Products(differences[:, *three] / 2, own[:, :, *three] / 2, terms)
