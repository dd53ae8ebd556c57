"""The likelihood of the Gaussian graphical model, and its test on one split.

With k genes, parameter j·(k + 1) + l is the entry (j, l) of the precision matrix for j ≤ l < k, and the mean
of gene j for l = k. A mean is then an edge to a gene that is always 1, and needs no formulas of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.stacks import Stack
from gendiff._models.gaussian import Gaussian
from gendiff._models.network.kernels.fixed_graph import fit_graph
from gendiff._models.network.kernels.permutation import edge_tests
from gendiff._models.network.kernels.ratio import gaussian_covariance, likelihood_ratios
from gendiff._models.network.screening import choose_graph, choose_graphs
from gendiff._stats.compiled_splits import StackedHalves, stack_of, united
from gendiff._stats.likelihood import Scores, Screened, Significance
from gendiff._stats.linear_algebra import cholesky, eigenvalues, inverse
from gendiff._stats.model import Sample, dof, union
from gendiff._stats.standardize import with_constant

_MAX_STACKED_GENES = 120
"""With more genes, the matrices behind the weights outgrow the cache, and LAPACK is the faster."""


class Estimate(NamedTuple):
    """A fitted Gaussian distribution of the genes."""

    mean: Floats
    """(gene,)"""
    covariance: Floats
    """(gene, gene)"""


class NetworkLikelihood(Gaussian):
    """The Gaussian graphical model of ``Sample.y`` (sample, gene)."""

    def screen(self, data: Sample, held_out: int) -> Indices:
        genes = data.y.shape[1]
        first, second = choose_graph(self.centred(data), held_out, self.options)
        return np.sort(np.concatenate((first * (genes + 1) + second, self.always_active(genes))))

    def always_active(self, genes: int) -> Indices:
        each = np.arange(genes)
        return np.concatenate(
            (each * (genes + 2), each * (genes + 1) + genes if self.free_mean else each[:0])
        )

    def count(self, active: Indices, genes: int) -> int:
        return len(active) - genes * (1 + self.free_mean)

    @staticmethod
    def edges(active: Indices, genes: int) -> tuple[Indices, Indices]:
        """Return two (edge,) arrays: the first and the second gene of each edge in an active set."""
        first, second = np.divmod(active, genes + 1)
        between = (first != second) & (second < genes)
        return first[between], second[between]

    def fit(self, data: Sample, active: Indices) -> tuple[Estimate, float]:
        n, genes = dof(data), data.y.shape[1]
        y = self.centred(data).y
        products = y.T @ y
        spread = np.sqrt(products.diagonal())
        scale = spread * spread[:, None]
        covariance = fit_graph(products / scale, *self.edges(active, genes)) * (scale / n)
        log_determinant = 2 * np.log(cholesky(covariance).diagonal()).sum()
        # At the maximum tr(ΩS) = k.
        loglik = -n * (log_determinant + genes * (1 + math.log(2 * math.pi))) / 2
        return Estimate(data.y.mean(axis=0) if self.free_mean else np.zeros(genes), covariance), loglik

    def scores(self, data: Sample, parameters: Indices, estimate: Estimate) -> Floats:
        first, second = np.divmod(parameters, data.y.shape[1] + 1)
        y = np.column_stack((data.y - estimate.mean, np.ones(len(data))))
        return np.asarray(y[:, first] * y[:, second] - _moments(estimate, estimate.mean)[first, second])

    def expected_information(self, data: Sample, own: Scores, joint: Scores) -> Floats:
        n, moments = dof(data), _moments(own.estimate, joint.estimate.mean)
        parameters, width = np.concatenate((own.parameters, joint.parameters)), len(moments)
        first, second = np.divmod(parameters, width)
        information = gaussian_covariance(moments, width, width, parameters, n)[: len(first), : len(first)]
        if self.free_mean:
            means = moments[-1, first] * moments[-1, second]
            information -= 2 * n * np.outer(means, means)
        # The joint scores are centred at the joint estimate, which is not their mean.
        tail = slice(len(own.parameters), None)
        offset = (moments - _moments(joint.estimate, joint.estimate.mean))[first[tail], second[tail]]
        information[tail, tail] += n * offset * offset[:, None]
        return information

    def rescaled_weights(self, data: Sample, shared: Scores) -> Floats:
        """Return the shared parameters' weights: the k variances no longer differ, and up to k edges more.

        Scaling projects the scores obliquely, along the k directions that rescale a gene, so that the
        variances vanish. The weights are the squared singular values of that projection. Those that are
        not 0 or 1 are the eigenvalues of (I + Ω∘Σ)(R∘R)/2, with R the correlation matrix.
        """
        covariance = shared.estimate.covariance
        variances, genes = covariance.diagonal(), len(covariance)
        factor = cholesky(np.eye(genes) + inverse(cholesky(covariance)) * covariance)
        stretched = eigenvalues(factor.T @ (covariance**2 / variances / variances[:, None]) @ factor / 2)
        edges = len(shared.parameters) - genes
        return np.concatenate((np.zeros(genes), np.ones(max(edges - genes, 0)), stretched[::-1][:edges]))

    def permutation_test(self, u_in: Screened, v_in: Screened, u_out: Sample, v_out: Sample) -> Significance:
        genes = u_out.y.shape[1]
        active = union(u_in.active, v_in.active)
        halves = u_in.data, v_in.data, u_out, v_out
        if self.free_mean:
            halves = *with_constant(*halves[:2]), *with_constant(*halves[2:])
        a, b, c, d = map(stack_of, halves)
        pvalue, statistic = edge_tests((a, b), (c, d), active[None], genes, self.scaled)[0]
        return Significance(pvalue, statistic, active)

    def stackable(self, genes: int) -> bool:
        return super().stackable(genes) and (
            self.options.null == "permutation" or genes <= _MAX_STACKED_GENES
        )

    def screen_stack(self, first: Stack, held_out: Indices) -> Indices:
        return self.completed(choose_graphs(first, held_out, self.options), first.values.shape[2])

    def permutation_tests(self, u: StackedHalves, v: StackedHalves) -> tuple[Floats, Indices]:
        active, genes = united(u.active, v.active), u.first.values.shape[2]
        return edge_tests((u.first, v.first), (u.held_out, v.held_out), active, genes, self.scaled), active

    def likelihood_ratios(
        self, held_out: tuple[Stack, Stack, Stack], active: tuple[Indices, Indices, Indices], weights: Floats
    ) -> Floats:
        return likelihood_ratios(
            held_out, active, self.options.weights == "proposition", self.scaled, weights
        )


def _moments(estimate: Estimate, origin: Floats) -> Floats:
    """Return (gene + 1, gene + 1): E[ỹỹᵀ] for ỹ = (y − origin, 1)."""
    mean = np.append(estimate.mean - origin, 1)
    moments: Floats = mean * mean[:, None]
    moments[:-1, :-1] += estimate.covariance
    return moments
