"""Iterative Proportional Fitting of a component of undirected edges.

At the maximum, the covariance W = inv(K) equals the sample S on every clique. A step makes that so
on one clique C, and keeps the distribution of the other nodes given C:

    K_CC += inv(S_CC) - inv(W_CC),    W += A (S_CC - W_CC) A',    where A = W_:C inv(W_CC).

On a chordal graph, one pass in the right order ends at the maximum. K is then the sum of inv(S_CC)
over the cliques, less that sum over the separators.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import blas

from skmag._solvers._blocks import Block
from skmag._solvers._kernel import kernel
from skmag._solvers._patterns import SignedSets, clique_cover
from skmag._solvers._types import BlockFit, Correlation, NoMaximum, Settings
from skmag._utils._dense import inverse_and_log_det, submatrix
from skmag._utils._types import Indices


def check_cliques(
    block: Block, sample: Correlation, cliques: Iterable[Indices | list[int]]
) -> None:
    """Raise NoMaximum if the sample is singular on a clique."""
    for clique in cliques:
        sample.root(block.nodes, block.layout.variables[clique])


def fit_chordal(block: Block, sets: SignedSets, sample: Correlation) -> BlockFit:
    """Return the closed form, given the cliques and separators in `sets`."""
    variables, rows, columns, _ = block.layout
    size = len(variables)
    if size == 1:
        return BlockFit(np.ones(1), np.ones((1, 1)), 1.0, 0.0)
    if not sample.is_regular:
        check_cliques(block, sample, np.split(sets.members, sets.first[1:-1]))
    precision = np.zeros((size, size))
    log_det = kernel().add_inverses(precision, submatrix(sample.correlation, variables), *sets)
    parameters = precision[rows, columns]
    if log_det == np.inf or kernel().invert_in_place(precision) == np.inf:
        raise NoMaximum(block.nodes)
    return BlockFit(parameters, precision, log_det + size, log_det)


def fit_ipf(block: Block, sample: Correlation, settings: Settings) -> BlockFit:
    """Match the sample on one clique after another, until the covariance stands still."""
    variables, rows, columns, _ = block.layout
    S = submatrix(sample.correlation, variables)
    cliques = [np.ix_(clique, clique) for clique in clique_cover(block.adjacent)]
    targets = [inverse_and_log_det(S[clique])[0] for clique in cliques]
    precision, covariance = np.eye(len(S)), np.eye(len(S))
    n_iter, change = 0, np.inf
    while n_iter < settings.max_iter and change >= settings.tol:
        n_iter += 1
        before, running = covariance, covariance.copy(order="F")
        for clique, target in zip(cliques, targets):
            current = inverse_and_log_det(running[clique])[0]
            precision[clique] += target - current
            slopes = running[:, clique[1][0]] @ current
            shift = slopes @ (S[clique] - running[clique])
            running = blas.dgemm(1.0, shift, slopes, 1.0, running, trans_b=True, overwrite_c=True)
        # The updates gather rounding errors, so each sweep ends with a true inverse.
        covariance, log_det = inverse_and_log_det(precision)
        change = np.abs(covariance - before).max()
    objective = float(np.vdot(precision, S)) - log_det
    return BlockFit(precision[rows, columns], covariance, objective, -log_det, n_iter, change)
