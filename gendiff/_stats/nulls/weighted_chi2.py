"""The distribution Ψ of a weighted sum of chi-squares."""

import numpy as np
from numpy.typing import ArrayLike

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._kernels.nulls.chi2_tail import upper_tails


def weighted_chi2_sf(x: ArrayLike, weights: ArrayLike) -> float | Floats:
    """P(Σ wⱼ Zⱼ² > x) for independent standard normal Zⱼ.

    The error is relative, so a tail of 1e-100 has as many correct digits as one of 0.05.

    Parameters
    ----------
    x
        A number or an array. NaN gives NaN.
    weights
        A sequence of finite numbers of either sign. Without any but zeros, the sum is the constant 0.

    Returns
    -------
    float or numpy.ndarray
        With the shape of ``x``.

    Examples
    --------
    >>> import gendiff
    >>> round(gendiff.weighted_chi2_sf(5.991, [1, 1]), 4)
    0.05
    """
    try:
        points, weights = np.asarray(x, dtype=float), np.atleast_1d(np.asarray(weights, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"x and weights must be numbers: {error}") from error
    if weights.ndim != 1:
        raise InputError(f"weights must be one sequence, not an array of shape {weights.shape}.")
    if not np.isfinite(weights).all():
        raise InputError(f"weights must be finite, but one is {weights[~np.isfinite(weights)][0]}.")
    tails = np.array([tail(float(point), weights) for point in points.flat]).reshape(points.shape)
    return tails if tails.ndim else float(tails)


def tail(x: float, weights: Floats) -> float:
    """Return `weighted_chi2_sf` at one point, without checking the arguments."""
    return float(upper_tails(np.array([x], dtype=float), np.array([weights], dtype=float))[0])
