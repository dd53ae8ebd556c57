"""LAPACK without SciPy's checks, which cost more than the arithmetic at the sizes of a small gene set."""

import numpy as np
from scipy.linalg import blas, lapack

from gendiff._base.arrays import Floats

_MIN_RESIDUAL_SPREAD = 1e-6
"""A matrix is singular unless the earlier variables leave more than this share of each one's deviation."""


def cholesky(matrix: Floats) -> Floats:
    """Return the lower factor L. Raises ``LinAlgError`` unless the matrix is clearly positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed or not (factor.diagonal() > _MIN_RESIDUAL_SPREAD * np.sqrt(matrix.diagonal())).all():
        raise np.linalg.LinAlgError("The matrix is singular.")
    return np.asarray(factor)


def whiten(factor: Floats, columns: Floats) -> Floats:
    """Return L⁻¹ times the columns, for the lower triangular ``factor`` L."""
    return (
        np.asarray(blas.dtrsm(1, factor, columns.T, side=1, lower=True, trans_a=1).T)
        if columns.size
        else columns
    )


def inverse(factor: Floats) -> Floats:
    """Return (L Lᵀ)⁻¹, for the lower triangular ``factor`` L."""
    root = lapack.dtrtri(factor, lower=True)[0] if factor.size else factor
    return np.asarray(root.T @ root)


def eigenvalues(symmetric: Floats) -> Floats:
    """Return the eigenvalues in rising order."""
    values, _, failed = lapack.dsyev(symmetric.T, compute_v=False)
    if failed:
        raise np.linalg.LinAlgError("The eigenvalues did not converge.")
    return np.asarray(values)
