"""Operations on dense matrices."""

import numpy as np

from skmag._utils._dense import cholesky, factor_log_det, submatrix
from skmag._utils._dense import regular_factor as regular_factor
from skmag._utils._types import Array, Indices


def symmetrize(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        matrix[:i, i] = matrix[i, :i]


def gather(matrix: Array, variables: Indices) -> Array:
    """Return a stack with the part of `matrix` on each row of `variables`."""
    return matrix[variables[:, :, None], variables[:, None]]


def small_moments(X: Array) -> tuple[Array, Array, Array]:
    """Return the rounded mean of some rows, what its rounding lost, and their covariance."""
    with np.errstate(all="ignore"):
        rows = X - X[0]
        offset = rows.mean(axis=0)
        rows -= offset
        mean = X[0] + offset
        return mean, (X[0] - mean) + offset, rows.T @ rows / len(X)


def pooled_squares(
    rows: Array, counts: Array | None, mean: Array, covariance: Array, step: int
) -> tuple[float, float, float]:
    """Return the means of z_i^2 and of z_i^2 z_j^2, and the mean square of the correlations.

    z are the cells of `rows`, standardized by `mean` and `covariance`, and NaN is passed over. Each
    row weighs as much as its count. Of the correlations, only one row in each `step` is read.
    """
    if counts is None:
        counts = np.ones(len(rows))
    with np.errstate(all="ignore"):
        inverses = 1 / covariance.diagonal()
        squares = np.square(rows - mean) * inverses
        sizes, totals = np.sum(~np.isnan(squares), axis=1), np.nansum(squares, axis=1)
        products = totals * totals - np.nansum(squares * squares, axis=1)
        correlations = np.mean(inverses[::step] * (np.square(covariance[::step]) @ inverses))
        return (
            counts @ totals / (counts @ sizes),
            counts @ products / (counts @ (sizes * (sizes - 1))),
            (correlations - 1) / (len(mean) - 1),
        )


def scatter(matrix: Array, nodes: Indices, block: Array) -> None:
    """Write `block` into the rows and columns `nodes`."""
    matrix[np.ix_(nodes, nodes)] = block


def scatter_entries(matrix: Array, rows: Indices, columns: Indices, values: Array) -> None:
    """Write the entries of one triangle into both triangles."""
    matrix[rows, columns] = matrix[columns, rows] = values


def cholesky_within(S: Array, variables: Indices) -> tuple[Array | None, float]:
    """Return the factor of S on `variables` and its log determinant, or None and infinity."""
    try:
        factor = cholesky(submatrix(S, variables))
    except np.linalg.LinAlgError:
        return None, np.inf
    return factor, factor_log_det(factor)


def squares_within(S: Array, variables: Indices) -> Array:
    """Return the sum of squares of each row of S on `variables`."""
    part = submatrix(S, variables)
    return np.einsum("ij,ij->i", part, part)


def rescaled(matrix: Array, scale: Array) -> Array:
    """Return D M D, where D has the diagonal `scale`."""
    result = np.outer(scale, scale)
    result *= matrix
    return result


def transform(
    matrix: Array, targets: Indices, sources: Indices, weights: Array, scale: Array
) -> None:
    """Turn a symmetric M into D T M T' D, where T adds multiples of rows in turn and D scales."""
    for view in matrix, matrix.T:
        for target, source, weight in zip(targets, sources, weights):
            view[target] += weight * view[source]
    for row, factor in zip(matrix, scale):
        row *= factor * scale
    symmetrize(matrix)
