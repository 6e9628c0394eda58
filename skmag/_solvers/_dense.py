"""Dense symmetric matrices.

These call SciPy's LAPACK directly. Its wrappers cost more than a small fit, and NumPy has a thread
pool of its own, which would compete with the one that the kernel uses.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

# A correlation matrix with an eigenvalue below this counts as singular.
LEAST_EIGENVALUE = 1e-12


def submatrix(matrix: Array, nodes: Indices) -> Array:
    """Return a copy of the rows and columns `nodes`."""
    return matrix[nodes[:, None], nodes]


def symmetric(size: int, rows: Indices, columns: Indices, values: Array) -> Array:
    """Build a symmetric matrix from the entries of one triangle."""
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def cholesky(matrix: Array, overwrite: bool = False) -> Array:
    """Return the lower Cholesky factor."""
    upper, failed = lapack.dpotrf(matrix.T, overwrite_a=overwrite)
    if failed or not upper[-1, -1] > 0:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return upper.T


def factor_log_det(factor: Array) -> float:
    """Return the log determinant of a matrix from its Cholesky factor."""
    return 2 * float(np.add.reduce(np.log(factor.diagonal())))


def inverse_and_log_det(matrix: Array, overwrite: bool = False) -> tuple[Array, float]:
    """Invert a positive definite matrix."""
    factor = cholesky(matrix, overwrite)
    log_det = factor_log_det(factor)
    lower = lapack.dpotri(factor.T, overwrite_c=True)[0].T
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse, log_det


def regular_factor(correlation: Array) -> Array | None:
    """Return the Cholesky factor of a correlation matrix, or None if it is singular.

    Rounding lets many a singular matrix factorize, so two steps of inverse iteration look for an
    eigenvalue near zero, which would stand out from the rest.
    """
    try:
        factor = cholesky(correlation)
    except np.linalg.LinAlgError:
        return None
    once = lapack.dpotrs(factor.T, _probe(len(factor)))[0]
    twice = lapack.dpotrs(factor.T, once)[0]
    return factor if once.dot(once) > LEAST_EIGENVALUE * once.dot(twice) else None


@lru_cache(maxsize=128)
def _probe(size: int) -> Array:
    return np.random.default_rng(0).standard_normal(size)
