"""The paper's checks of its own theory: the weights, the null distribution and the screening property."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.random import Generator

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Population
from gendiff._stats.halves import halve
from gendiff._stats.model import Sample, dof, stack
from gendiff._stats.nulls.asymptotic import Active, likelihood_ratio
from gendiff._stats.nulls.weighted_chi2 import tail
from gendiff._studies.baselines import ordinary_likelihood_ratio
from gendiff._studies.settings import banded_covariance, setting

# The example of the paper's Figures 1 and 2.
_BETA = np.repeat((1.0, 0.0), (5, 95))
_COVARIANCE = banded_covariance(len(_BETA))
_PAPER = Options(null="asymptotic", standardize="center")


def estimated_weights(runs: int) -> pd.DataFrame:
    """Each estimated weight beside its true value, by the theorem and by the proposition."""
    rng = np.random.default_rng(0)
    active, truth = _example(rng)
    tables = []
    for n, _ in product((100, 250, 500, 10_000), range(runs)):
        u, v = _draw(n, rng), _draw(n, rng)
        for how in ("theorem", "proposition"):
            _, weights = likelihood_ratio(Regression(replace(_PAPER, weights=how)), active, u, v)
            tables.append(pd.DataFrame({"n": n, "by": how, "true": truth, "estimate": np.sort(weights)}))
    return pd.concat(tables).rename_axis("rank").reset_index()


def null_pvalues(runs: int) -> pd.DataFrame:
    """Each statistic's tail under its own limit, which is uniform if the limit holds."""
    rng = np.random.default_rng(1)
    active, truth = _example(rng)
    rows = []
    for n, _ in product((125, 250, 500, 2000), range(runs)):
        u, v = _draw(n, rng), _draw(n, rng)
        statistic, _ = likelihood_ratio(Regression(_PAPER), active, u, v)
        rows.append((n, tail(statistic, truth), ordinary_likelihood_ratio(u, v)))
    return pd.DataFrame(rows, columns=["n", "restricted", "ordinary"])


def screening_property(
    number: int, dimension: int, alpha: float | None, runs: int, expression: Floats | None
) -> pd.Series:
    """How often cross-validated screening finds every true parameter, and how large the joint set is."""
    options = Options(null="asymptotic", standardize="scale" if number == 4 else "center")
    model = Network(options) if number == 4 else Regression(options)
    every_gene, rows = np.ones(dimension, dtype=bool), []
    for run in range(runs):
        draw = setting(number, dimension, alpha, np.random.default_rng([number, dimension, run]), expression)
        (u, u_out), (v, v_out) = (
            halve(model, Population(data, key), 0).screened(every_gene) for key, data in enumerate(draw[:2])
        )
        joint = model.screen(stack(u.data, v.data), dof(u_out) + dof(v_out))
        found = _holds(draw.true_u, u.active) and _holds(draw.true_v, v.active)
        # Under an alternative the joint model has no truth to find.
        rows.append(
            (found and (alpha is not None or _holds(draw.true_u, joint)), model.count(joint, dimension))
        )
    return pd.DataFrame(rows, columns=["holds", "joint size"]).mean()


def exact_sample(covariance: Floats, beta: Floats, rng: Generator) -> Sample:
    """Data whose moments equal the population's, with σ = 1. What is estimated from them is the truth."""
    n = len(beta) + 1
    columns = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.sqrt(n)
    x = columns[:, 1:] @ np.linalg.cholesky(covariance).T
    return Sample(x @ beta + columns[:, 0], x)


def _example(rng: Generator) -> tuple[Active, Floats]:
    """Active sets from 100 samples a group, and their true weights."""
    model, u, v = Regression(_PAPER), _draw(100, rng), _draw(100, rng)
    active = Active(model.screen(u, 100), model.screen(v, 100), model.screen(stack(u, v), 200))
    exact = exact_sample(_COVARIANCE, _BETA, rng)
    return active, np.sort(likelihood_ratio(model, active, exact, exact)[1])


def _draw(n: int, rng: Generator) -> Sample:
    x = rng.standard_normal((n, len(_BETA))) @ np.linalg.cholesky(_COVARIANCE).T
    return Sample(x @ _BETA + rng.standard_normal(n), x)


def _holds(truth: Indices, active: Indices) -> bool:
    return bool(np.isin(truth, active).all())
