"""The likelihood of the linear model with Gaussian noise, and its test on one split.

With l predictors, parameter j < l is a coefficient, l is the intercept and l + 1 is the noise variance σ².
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options
from gendiff._kernels.stacks import Stack
from gendiff._models.gaussian import Gaussian
from gendiff._models.regression.kernels.permutation import coefficient_tests
from gendiff._models.regression.kernels.ratio import NO_NOISE, likelihood_ratios
from gendiff._models.regression.screening import BUDGET, choose_all_predictors, choose_predictors, pooled_room
from gendiff._stats.compiled_splits import StackedHalves, joined, stack_of, united
from gendiff._stats.likelihood import Scores, Screened, Significance
from gendiff._stats.linear_algebra import cholesky, inverse
from gendiff._stats.model import Sample, dof, stack, union
from gendiff._stats.standardize import with_constant


class Estimate(NamedTuple):
    """A least-squares fit on an active set, with the variance of its noise."""

    active: Indices
    coefficients: Floats
    """(active parameter,): the coefficient of each. The place of σ² holds 0."""
    variance: float

    def predict(self, data: Sample) -> Floats:
        """Return (sample,): the fitted response."""
        return design(data, self.active) @ self.coefficients


class RegressionLikelihood(Gaussian):
    """The linear regression of ``Sample.y`` (sample, 1) on ``Sample.x`` (sample, gene)."""

    def stackable(self, genes: int) -> bool:
        return super().stackable(genes) and not (self.scaled and self.options.null == "asymptotic")

    def prepare(self, half: Sample) -> Sample:
        return super().prepare(_with_exact_copy(half))

    def screen(self, data: Sample, held_out: int) -> Indices:
        predictors = choose_predictors(self.centred(data), held_out, self.options)
        return np.concatenate((np.sort(predictors), self.always_active(data.x.shape[1])))

    def always_active(self, genes: int) -> Indices:
        return genes + np.arange(1 - self.free_mean, 2)

    def count(self, active: Indices, genes: int) -> int:
        return int(active.searchsorted(genes))

    def fit(self, data: Sample, active: Indices) -> tuple[Estimate, float]:
        n, x, y = dof(data), design(data, active[:-1]), data.y[:, 0]
        coefficients = inverse(cholesky(x.T @ x)) @ (y @ x)
        residuals = y - x @ coefficients
        variance = float(residuals @ residuals) / n
        if not variance > max(NO_NOISE * y.var(), 1e-20 * (y @ y) / n):
            raise np.linalg.LinAlgError("The predictors leave no noise.")
        loglik = -n * (1 + math.log(2 * math.pi * variance)) / 2
        return Estimate(active, np.append(coefficients, 0), variance), loglik

    def scores(self, data: Sample, parameters: Indices, estimate: Estimate) -> Floats:
        residuals = data.y - estimate.predict(data)[:, None]
        scores = design(data, parameters) * residuals
        scores[:, parameters > data.x.shape[1]] = (residuals**2 / estimate.variance - 1) / 2
        return scores / estimate.variance

    def expected_information(self, data: Sample, own: Scores, joint: Scores) -> Floats:
        parameters = np.concatenate((own.parameters, joint.parameters))
        x, tail = design(data, parameters), slice(len(own.parameters), None)
        # E[s_a s_bᵀ] = x xᵀ (σ_c² + δ_a δ_b) / σ_a² σ_b², where δ_a = x(β_c − β_a) is 0 for the own scores.
        # The divisors only rescale whole blocks, which leaves the weights as they are.
        information = own.estimate.variance * (x.T @ x)
        biased = x[:, tail] * (own.estimate.predict(data) - joint.estimate.predict(data))[:, None]
        information[tail, tail] += biased.T @ biased
        noise = parameters > data.x.shape[1]
        information[np.outer(noise, noise)] = len(data) / 2
        return np.asarray(information)

    def rescaled_weights(self, data: Sample, shared: Scores) -> Floats:
        """Return the eigenvalues of B·cov(φ̂), since the estimates also carry the error of the scales."""
        (_, coefficients, variance), _ = self.fit(data, shared.parameters)
        n, x, y = dof(data), design(data, shared.parameters[:-1]), data.y
        residuals = y - x @ coefficients[:-1, None]
        factor = cholesky(x.T @ x / n)
        on_coefficients = (x * residuals) @ inverse(factor) + coefficients[:-1] * (x**2 - y**2) / 2
        on_variance = residuals**2 - variance * y**2
        influence = np.hstack((on_coefficients @ factor / variance**0.5, on_variance / variance / 2**0.5))
        return np.asarray(np.linalg.eigvalsh(influence.T @ influence / n).clip(min=0))

    def permutation_test(self, u_in: Screened, v_in: Screened, u_out: Sample, v_out: Sample) -> Significance:
        genes, halves = u_out.x.shape[1], (u_in.data, v_in.data, u_out, v_out)
        room = int(pooled_room(dof(u_out) + dof(v_out)))
        pooled = choose_predictors(self.centred(stack(*halves)), room, self._pooled_options)
        active = union(u_in.active, v_in.active, pooled)
        if self.free_mean:
            halves = *_with_intercept(*halves[:2]), *_with_intercept(*halves[2:])
        a, b, c, d = map(stack_of, halves)
        pvalue, statistic = coefficient_tests((a, b, c, d), active[None], genes, genes / BUDGET, self.scaled)[
            0
        ]
        return Significance(pvalue, statistic, active)

    @cached_property
    def _pooled_options(self) -> Options:
        """The options for a search in all four halves, which the permutation test adds to their screening.

        If the groups' genes vary differently, as tissues' do, a predictor that is left out biases each fit in
        its own way. Pooled data carry no labels, so the held-out halves may join in the search for those.
        """
        return replace(self.options, screening="bic")

    def prepare_stack(self, sample: Sample, rows: Indices) -> Stack:
        return super().prepare_stack(_with_exact_copy(sample), rows)

    def screen_stack(self, first: Stack, held_out: Indices) -> Indices:
        return self.completed(choose_all_predictors(first, held_out, self.options), first.values.shape[2] - 1)

    def permutation_tests(self, u: StackedHalves, v: StackedHalves) -> tuple[Floats, Indices]:
        genes, halves = u.first.values.shape[2] - 1, (u.first, v.first, u.held_out, v.held_out)
        pooled = choose_all_predictors(
            joined(*halves), pooled_room(u.held_out.dof + v.held_out.dof), self._pooled_options
        )
        active = united(u.active, v.active, pooled)
        return coefficient_tests(halves, active, genes, genes / BUDGET, self.scaled), active

    def likelihood_ratios(
        self, held_out: tuple[Stack, Stack, Stack], active: tuple[Indices, Indices, Indices], weights: Floats
    ) -> Floats:
        return likelihood_ratios(held_out, active, self.options.weights == "proposition", weights)


def _with_intercept(u: Sample, v: Sample) -> tuple[Sample, Sample]:
    """Centre both groups together, and add a last predictor that is always 1."""
    both = with_constant(*(Sample(np.hstack((data.y, data.x))) for data in (u, v)))
    first, second = (Sample(data.y[:, 0], data.y[:, 1:]) for data in both)
    return first, second


def _with_exact_copy(data: Sample) -> Sample:
    """Return the data with the response set to the gene, if any, that it equals but for float32 rounding.

    That rounding must not pass for noise.
    """
    y, precision = data.y[:, 0], np.finfo(np.float32).eps
    row = np.abs(y).argmax()
    for gene in np.flatnonzero(np.abs(data.x[row] - y[row]) <= precision * abs(y[row])).tolist():
        if (np.abs(data.x[:, gene] - y) <= precision * np.abs(y)).all():
            return Sample(data.x[:, gene], data.x, data.z)
    return data


def design(data: Sample, parameters: Indices) -> Floats:
    """Return (sample, parameter): each parameter's predictor, ones for the intercept, and zeros for σ²."""
    predictors = data.x.shape[1]
    columns = data.x.take(parameters, axis=1, mode="clip")
    other = parameters >= predictors
    columns[:, other] = parameters[other] == predictors
    return columns
