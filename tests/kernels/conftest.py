import numpy as np
import pytest


@pytest.fixture(params=["tall", "more genes than samples", "duplicated genes", "one dominant factor"])
def expression(request):
    """Standardized data of each kind that the solvers must cope with."""
    rng = np.random.default_rng(0)
    n, genes = (80, 15) if request.param == "tall" else (20, 40)
    values = rng.standard_normal((n, genes))
    values[:, 1:] += 0.6 * values[:, :-1]
    if request.param == "duplicated genes":
        values[:, 5], values[:, 6], values[:, 9] = values[:, 0], -values[:, 0], values[:, 8]
    if request.param == "one dominant factor":
        values += 6 * rng.standard_normal((n, 1))
    return (values - values.mean(axis=0)) / values.std(axis=0)
