"""Screening by a user's scikit-learn estimator."""

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.options import Estimator


def fitted_attribute(estimator: Estimator, attribute: str, seed: int, *data: Floats) -> Floats:
    """Fit a copy of the estimator, seeded unless it has a seed of its own, and read one attribute."""
    from sklearn.base import clone  # A second to import, which other runs are spared.

    copy = clone(estimator, safe=False)
    if getattr(copy, "random_state", seed) is None:
        copy.random_state = seed % 2**32
    try:
        copy.fit(*data)
    except FloatingPointError as error:  # How scikit-learn's graphical lasso says that it diverged.
        raise np.linalg.LinAlgError(str(error)) from error
    except TypeError as error:
        raise InputError(
            _unsuitable_message(estimator, attribute, f"cannot be fitted here ({error})")
        ) from error
    if not hasattr(copy, attribute):
        raise InputError(_unsuitable_message(estimator, attribute, f"has no {attribute} once fitted"))
    return np.asarray(getattr(copy, attribute), dtype=float)


def _unsuitable_message(estimator: Estimator, attribute: str, why: str) -> str:
    example = "GraphicalLasso()" if attribute == "precision_" else "LassoCV()"
    return (
        f"screening={type(estimator).__name__} {why}. Pass an estimator with {attribute}, such as {example}."
    )
