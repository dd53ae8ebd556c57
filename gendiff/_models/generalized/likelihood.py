"""Regressions on one linear predictor, with a baseline for each group.

Near its pooled fit such a model is a weighted linear regression of a working response, with a known variance.
So it is screened by the lasso, and tested, as that regression.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._kernels.crossfit.blocks import CENTRED
from gendiff._models.regression.crossfit import Linear, RegressionSteps, pooled_for
from gendiff._models.regression.effect import RegressionEffect
from gendiff._models.regression.explanation import explain_coefficients
from gendiff._models.regression.kernels.lasso import predictors_by_budget
from gendiff._models.regression.screening import choose_predictors, pooled_room
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.steps import CrossfitSteps
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.products import EffectEstimator
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.model import Sample
from gendiff._stats.sides import Side, two_sides
from gendiff._stats.standardize import covariate_basis, in_units

_RIDGE = 0.25
"""On each coefficient of the pooled fit, in standard deviations of its gene. It keeps that fit finite."""
_ROUNDS = 2
_LEAST_WEIGHT = 1e-8


class Derivatives(NamedTuple):
    """Of the log-likelihood at a linear predictor η = xβ."""

    loglik: float
    residuals: Floats
    """By η."""
    weights: Floats
    information: Floats
    """About β."""


Curve = Callable[[Floats, Floats], Derivatives]
"""Takes x and η."""


class Fit(NamedTuple):
    coefficients: Floats
    """Of the genes, and then of the baselines and covariates."""
    x: Floats
    at: Derivatives

    @property
    def working_response(self) -> Floats:
        return self.x @ self.coefficients + self.at.residuals / self.weights

    @property
    def weights(self) -> Floats:
        return np.maximum(self.at.weights, _LEAST_WEIGHT)


@dataclass(frozen=True)
class Generalized(Likelihood):
    """Parameter j is the coefficient of gene j."""

    default_standardize = "center"
    methods = ("crossfit",)
    directions: ClassVar[Mapping[str, float]] = {"coefficients": 1}

    def __post_init__(self) -> None:
        if self.options.standardize == "none":
            raise InputError(
                f'standardize="none" does not apply to a {self.name} model, as each group has its baseline.'
            )

    @abstractmethod
    def curve(self, y: Floats, group: Indices) -> Curve:
        """The log-likelihood of these responses. The samples of a group follow each other."""

    @abstractmethod
    def baselines(self, group: Indices) -> Floats:
        """The columns that stand for the groups' baselines, if the likelihood needs any."""

    def fit_groups(self, data: Sample, group: Indices, genes: Indices, ridge: float = 0) -> Fit:
        """One β for all groups, each with its own baseline and covariate effects, by Newton's method."""
        own = [data.z[group == g] for g in range(group[-1] + 1)]
        z = block_diag(*(covariate_basis(each) * math.sqrt(len(each)) for each in own))
        shrunk, free = np.hstack((data.x[:, genes] - data.x[:, genes].mean(axis=0), z)), self.baselines(group)
        x = np.hstack((shrunk, free))
        # A trace of ridge shares an effect out among copies of a gene.
        penalty = np.r_[max(ridge, 1e-10) * shrunk.var(axis=0) + 1e-300, np.full(free.shape[1], 1e-10)]
        curve, beta = self.curve(data.y, group), np.zeros(x.shape[1])
        at = curve(x, x @ beta)
        for _ in range(40):
            step = np.linalg.solve(at.information + np.diag(penalty), at.residuals @ x - penalty * beta)
            step /= max(np.abs(x @ step).max() / 5, 1)
            least = at.loglik - penalty @ beta**2 / 2 - 1e-8
            while (at := curve(x, x @ (new := beta + step))).loglik - penalty @ new**2 / 2 < least:
                step /= 2
            beta = new
            if np.abs(x @ step).max() < (0.1 if ridge else 1e-6):
                return Fit(beta, x, at)
        raise np.linalg.LinAlgError("The genes separate the outcomes, so the likelihood has no maximum.")

    def pooled_fit(self, data: Sample, group: Indices) -> tuple[Indices, Fit]:
        """Choose genes by the lasso and an extended BIC, refit, and add more at that fit's weights."""
        chosen, cases = np.arange(0), self.cases(data.y)
        cap = math.ceil(min(int(pooled_room(len(group) / 2)), 2 * cases) / 5)
        fit = self.fit_groups(data, group, chosen, _RIDGE)
        for _ in range(_ROUNDS):
            working = _working_data(data, group, fit)
            before, chosen = (
                chosen,
                np.union1d(chosen, _by_bic(working, cap, math.log(cases * data.x.shape[1]))),
            )
            if np.array_equal(before, chosen):
                break
            fit = self.fit_groups(data, group, chosen, _RIDGE)
        return chosen, fit

    def crossfit_steps(self, layout: Layout) -> CrossfitSteps:
        return RegressionSteps(layout.once(self.as_linear), self.options)

    def effect_estimator(self, layout: Layout) -> EffectEstimator:
        return RegressionEffect(layout.once(self.as_linear), layout)

    def as_linear(self, layout: Layout) -> Linear:
        x = np.vstack(
            [
                in_units(Sample(layout.data.x[layout.rows(group)]), self.options.standardize).y
                for group in range(len(layout.members))
            ]
        )
        chosen, fit = self.pooled_fit(Sample(layout.data.y, x, layout.design.covariates.T), layout.group)
        pooled = pooled_for(chosen, x.shape[1], layout.design.weights * fit.weights, variance=1.0)
        table = np.ascontiguousarray(np.vstack((x.T, fit.working_response)))
        return Linear(table, layout.design, CENTRED, pooled)

    def screen(self, data: Sample, held_out: int) -> Indices:
        alone = np.zeros(len(data), dtype=np.int64)
        working = _working_data(data, alone, self.fit_groups(data, alone, alone[:0], _RIDGE))
        return np.sort(choose_predictors(working, held_out, self.options))

    def fit(self, data: Sample, active: Indices) -> tuple[Fit, float]:
        fit = self.fit_groups(data, np.zeros(len(data), dtype=np.int64), active)
        return fit, fit.at.loglik

    def scores(self, data: Sample, parameters: Indices, estimate: Fit) -> Floats:
        return np.asarray(data.x[:, parameters] * estimate.at.residuals[:, None])

    def sides(self, populations: Sequence[Population], comparison: Comparison) -> tuple[Side, Side]:
        return two_sides(populations, comparison, self.options.standardize, response_too=False)

    def explain(self, u: Side, v: Side, genes: NDArray[np.object_], partial: bool) -> dict[str, Any]:
        """Each side's coefficients are one Newton step from the pooled fit."""
        data = Sample(*(np.vstack((getattr(u.sample, part), getattr(v.sample, part))) for part in "yx"))
        data = Sample(data.y, data.x, block_diag(u.sample.z, v.sample.z))
        group = np.repeat([0, 1], [len(u.sample), len(v.sample)])
        _, fit = self.pooled_fit(data, group)
        u, v = (
            side._replace(
                sample=Sample(fit.working_response[group == g], side.sample.x, side.sample.z),
                weights=fit.weights[group == g],
            )
            for g, side in enumerate((u, v))
        )
        found = explain_coefficients(u, v, genes, partial)
        excess = self.fit_groups(data, group, np.arange(0), _RIDGE).at.residuals
        return found | {"outcome": excess} | dict.fromkeys(("noise_u", "noise_v", "noise_pvalue"), np.nan)

    def times_chosen(self, active_sets: Iterable[Indices], genes: int) -> Floats:
        return np.bincount(np.concatenate([np.arange(0), *active_sets]), minlength=genes).astype(float)


def _working_data(data: Sample, group: Indices, fit: Fit) -> Sample:
    """The weighted regression of the working response, without each group's mean and covariates."""
    root = np.sqrt(fit.weights)[:, None]
    values = root * np.column_stack((data.x, fit.working_response))
    for rows in (group == g for g in range(group[-1] + 1)):
        basis = np.linalg.qr(
            root[rows] * np.column_stack((np.ones(rows.sum()), covariate_basis(data.z[rows])))
        ).Q
        values[rows] -= basis @ (basis.T @ values[rows])
    return Sample(values[:, -1], values[:, :-1])


def _by_bic(data: Sample, cap: int, cost: float) -> Indices:
    """The best of the nested fits on the lasso's strongest genes, at this cost for each.

    The variance is known to be 1, so the residual sum of squares stands for the deviance.
    """
    x, y = data.x, data.y[:, 0]
    ranked = predictors_by_budget(x, y, cap)
    gains = (y @ np.linalg.qr(x[:, ranked]).Q) ** 2 - cost
    return np.sort(ranked[: np.argmax(np.r_[0, gains.cumsum()])])
