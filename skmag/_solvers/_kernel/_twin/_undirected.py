"""The steps of an undirected fit."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy import linalg

from skmag._utils._dense import inverse_and_log_det
from skmag._utils._types import Array, Indices


def add_inverses(total: Array, S: Array, first: Indices, members: Indices, signs: Array) -> float:
    """Add the signed inverse of S on each set to `total`. Return the signed sum of log dets."""
    log_det = 0.0
    for nodes, sign in zip(np.split(members, first[1:-1]), signs):
        inverse, part = inverse_and_log_det(S[np.ix_(nodes, nodes)])
        total[np.ix_(nodes, nodes)] += sign * inverse
        log_det += sign * part
    return log_det


def complete(
    W: Array,
    S: Array,
    first: Indices,
    neighbours: Indices,
    slopes: Array,
    variances: Array,
    floor: float,
    relaxation: float,
) -> float:
    """Sweep once toward the W of largest determinant that equals S on the edges.

    Each node is regressed on its neighbours, which gives `slopes` and `variances`. A diagonal
    entry is raised where the variance would fall below `floor`. Returns the largest relative
    change of a variance, or infinity if W is no longer positive definite.
    """
    before = variances.copy()
    for j in range(len(W)):
        span = slice(first[j], first[j + 1])
        nodes = neighbours[span]
        try:
            slopes[span] = linalg.cho_solve(linalg.cho_factor(W[np.ix_(nodes, nodes)]), S[j, nodes])
        except LinAlgError:
            return np.inf
        explained = slopes[span] @ S[j, nodes]
        diagonal = max(S[j, j], explained + floor)
        if not diagonal > explained:
            return np.inf
        variances[j] = diagonal - explained
        row = (1 - relaxation) * W[j] + relaxation * slopes[span] @ W[nodes]
        row[nodes], row[j] = S[j, nodes], diagonal
        W[j] = W[:, j] = row
    return float(np.max(np.abs(variances / before - 1)))
