"""From the p-values of many splits to one."""

import numpy as np
from numpy.typing import ArrayLike

from gendiff._base.arrays import Floats
from gendiff._base.checks import check_share
from gendiff._base.errors import InputError


def aggregate_pvalues(pvalues: ArrayLike, gamma_min: float = 0.05) -> float | Floats:
    """Combine the p-values of K splits, however they depend on each other.

    The result is (1 − log γ_min) times the least p₍ᵢ₎·K/i over i > γ_min·K, and at most 1.
    A single split is returned as it is.

    Parameters
    ----------
    pvalues
        The splits lie along the last axis. A NaN among them makes their result NaN.
    gamma_min
        The lowest quantile that is searched.

    Returns
    -------
    float or numpy.ndarray
        A float for one sequence of splits, otherwise an array without the last axis.

    Examples
    --------
    >>> import gendiff
    >>> round(gendiff.aggregate_pvalues([0.001, 0.002, 0.5, 0.9]), 3)
    0.016
    """
    check_share("gamma_min", gamma_min)
    try:
        ordered = np.sort(np.atleast_1d(np.asarray(pvalues, dtype=float)))
    except (TypeError, ValueError) as error:
        raise InputError(f"pvalues must be an array of numbers: {error}") from error
    splits = ordered.shape[-1]
    if splits == 0:
        raise InputError("pvalues is empty; give the p-value of at least one split.")
    if (outside := ordered[(ordered < 0) | (ordered > 1)]).size:
        raise InputError(f"pvalues must lie between 0 and 1, but one is {outside[0]}.")

    gamma = np.arange(1, splits + 1) / splits
    factor = 1 - np.log(gamma_min) if splits > 1 else 1
    combined: Floats = np.minimum(factor * (ordered / gamma)[..., gamma > gamma_min].min(axis=-1), 1)
    return combined if combined.ndim else float(combined)
