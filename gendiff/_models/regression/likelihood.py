"""The likelihood of the linear model with Gaussian noise, and its test on one split.

With l predictors, parameter j < l is a coefficient, l is the intercept and l + 1 is the noise variance σ².
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._models.gaussian import Gaussian
from gendiff._models.regression.direction import coefficient_test
from gendiff._models.regression.screening import BUDGET, choose_predictors
from gendiff._stats.likelihood import Scores, Screened, Verdict
from gendiff._stats.linear_algebra import cholesky, inverse
from gendiff._stats.model import Sample, dof, leverage, stack, union
from gendiff._stats.standardize import with_constant

_RESERVED = 30
"""With no more held-out samples than this, further predictors cost too much power."""


class Estimate(NamedTuple):
    active: Indices
    coefficients: Floats
    """One for each active parameter; that of σ² is 0."""
    variance: float

    def predict(self, data: Sample) -> Floats:
        return design(data, self.active) @ self.coefficients


class RegressionLikelihood(Gaussian):
    def screen(self, data: Sample, held_out: int) -> Indices:
        predictors = choose_predictors(self.centred(data), held_out, self.options)
        always = data.x.shape[1] + np.arange(1 - self.free_mean, 2)
        return np.concatenate((np.sort(predictors), always))

    def count(self, active: Indices, genes: int) -> int:
        return int(active.searchsorted(genes))

    def fit(self, data: Sample, active: Indices) -> tuple[Estimate, float]:
        n, x, y = dof(data), design(data, active[:-1]), data.y[:, 0]
        coefficients = inverse(cholesky(x.T @ x)) @ (y @ x)
        residuals = y - x @ coefficients
        variance = float(residuals @ residuals) / n
        if not variance > 1e-20 * (y @ y) / n:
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
        """The estimates also carry the error of the scales: the weights are the eigenvalues of B·cov(φ̂)."""
        (_, coefficients, variance), _ = self.fit(data, shared.parameters)
        n, x, y = dof(data), design(data, shared.parameters[:-1]), data.y
        residuals = y - x @ coefficients[:-1, None]
        factor = cholesky(x.T @ x / n)
        on_coefficients = (x * residuals) @ inverse(factor) + coefficients[:-1] * (x**2 - y**2) / 2
        on_variance = residuals**2 - variance * y**2
        influence = np.hstack((on_coefficients @ factor / variance**0.5, on_variance / variance / 2**0.5))
        return np.asarray(np.linalg.eigvalsh(influence.T @ influence / n).clip(min=0))

    def permutation_test(self, u_in: Screened, v_in: Screened, u_out: Sample, v_out: Sample) -> Verdict:
        # If the groups' genes vary differently, as tissues' do, a predictor that is left out biases each fit
        # in its own way. Pooled data carry no labels, so all four halves may join in the search for those.
        genes, everything = u_out.x.shape[1], self.centred(stack(u_in.data, v_in.data, u_out, v_out))
        # A predictor too few costs the level, so the cap is looser than usual where samples can be spared.
        room = max(dof(u_out) + dof(v_out), 2 * (dof(u_out) + dof(v_out)) - _RESERVED)
        pooled = choose_predictors(everything, room, replace(self.options, screening="bic"))
        active = union(u_in.active, v_in.active, pooled)
        predictors = active[active < genes]
        halves = self._tables(u_in.data, v_in.data, predictors), self._tables(u_out, v_out, predictors)
        idle_odds = np.where(active[:-1] < genes, genes / BUDGET, 0)
        return Verdict(*coefficient_test(*halves, idle_odds, self.scaled), active)

    def _tables(self, u: Sample, v: Sample, predictors: Indices) -> tuple[Sample, Sample]:
        """Each group as one matrix: the predictors, the intercept if there is one, and the response."""
        u, v = (Sample(np.hstack((d.x[:, predictors], d.y)), _leverage=leverage(d)) for d in (u, v))
        if not self.free_mean:
            return u, v
        order = np.r_[: len(predictors), -1, -2]
        u, v = with_constant(u, v)
        return Sample(u.y[:, order]), Sample(v.y[:, order])


def design(data: Sample, parameters: Indices) -> Floats:
    """A column for each parameter: its predictor, ones for the intercept, zeros for σ²."""
    predictors = data.x.shape[1]
    columns = data.x.take(parameters, axis=1, mode="clip")
    other = parameters >= predictors
    columns[:, other] = parameters[other] == predictors
    return columns
