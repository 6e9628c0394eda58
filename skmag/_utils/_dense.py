"""Dense matrices.

These call SciPy's LAPACK directly. Its wrappers cost more than a small fit, and NumPy has a thread
pool of its own, which would compete with the one that the kernel uses.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from skmag._utils._types import Array, Indices

# A correlation matrix with an eigenvalue below this counts as singular. Rounding leaves an exactly
# singular one of a thousand columns with eigenvalues of about 1e-13.
MIN_EIGENVALUE = 1e-12
# The relative error of an objective: about 18 roundings of a float. Smaller gains are noise.
OBJECTIVE_ROUNDING = 4e-15
# A chunk of rows fills a megabyte of cache, unless that would be too few rows to keep BLAS busy.
_CHUNK_ENTRIES = 2**17
_MIN_CHUNK_ROWS = 1200
# A smaller matrix is copied faster than one can tell that it need not be.
_MIN_UNCOPIED = 64


def submatrix(matrix: Array, nodes: Indices) -> Array:
    """Return a copy of the rows and columns `nodes`."""
    return matrix[nodes[:, None], nodes]


def is_every_column(variables: Indices, p: int) -> bool:
    """Tell whether these are 0 to p - 1 in order, for a matrix large enough to be worth no copy."""
    if p < _MIN_UNCOPIED or not variables.shape[-1] == variables.size == p:
        return False
    return bool((variables == np.arange(p)).all())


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
    return factor if once.dot(once) > MIN_EIGENVALUE * once.dot(twice) else None


@lru_cache(maxsize=128)
def _probe(size: int) -> Array:
    return np.random.default_rng(0).standard_normal(size)


def chunks(shape: tuple[int, ...]) -> Iterator[slice]:
    """Split the rows into runs that fit the cache, yet are long enough for BLAS."""
    length = max(_CHUNK_ENTRIES // shape[1], _MIN_CHUNK_ROWS)
    return (slice(first, first + length) for first in range(0, shape[0], length))


def row_slabs(shape: tuple[int, ...]) -> Iterator[slice]:
    """Split the rows into shorter runs than `chunks` does, for work that makes several copies."""
    # A run is as long as BLAS wants, unless it would then outgrow a third of a square matrix.
    length = max(_CHUNK_ENTRIES // (2 * shape[1]), min(3 * shape[1] // 10, _MIN_CHUNK_ROWS))
    return (slice(first, first + length) for first in range(0, shape[0], length))


def in_units_of(matrix: Array, scale: Array) -> Array:
    """Return second moments of shape (p, p) for the variables divided by `scale`."""
    return matrix / scale / scale[:, None]


def correlations(covariance: Array) -> Array:
    """Return the correlation matrix."""
    return in_units_of(covariance, np.sqrt(covariance.diagonal()))
