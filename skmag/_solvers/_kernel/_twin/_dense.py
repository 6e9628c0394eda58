"""Operations in place on dense matrices."""

import numpy as np

from skmag._utils._dense import regular_factor as regular_factor
from skmag._utils._types import Array, Indices


def symmetrize(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        matrix[:i, i] = matrix[i, :i]


def scatter(matrix: Array, nodes: Indices, block: Array) -> None:
    """Write `block` into the rows and columns `nodes`."""
    matrix[np.ix_(nodes, nodes)] = block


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
