"""Newton's method on the precision of an undirected block, for cases that defeat the sweeps."""

from __future__ import annotations

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import lapack

from skmag._solvers._blocks import Block
from skmag._solvers._dense import Array, cholesky, inverse_and_log_det, symmetric
from skmag._solvers._types import BlockFit, NoMaximum, Settings

# The Hessian is dense, with a row for each node and edge.
MOST_PARAMETERS = 2000
_MOST_STEPS = 200


def evaluate(block: Block, S: Array, parameters: Array) -> BlockFit:
    """Return the fit with these entries of the precision, and its gradient free of their scale."""
    _, rows, columns, _ = block.layout
    size = len(S)
    covariance, log_det = inverse_and_log_det(symmetric(size, rows, columns, parameters))
    targets = S[rows, columns]
    products = parameters * targets
    objective = 2 * products.sum() - products[:size].sum() - log_det
    scales = np.sqrt(parameters[rows] * parameters[columns])
    gradient = np.max(np.abs(covariance[rows, columns] - targets) * scales)
    return BlockFit(parameters, covariance, float(objective), -log_det, 1, float(gradient))


def fit_newton(
    block: Block, S: Array, fit: BlockFit, settings: Settings, *, bounded: bool
) -> BlockFit:
    """Continue from `fit`. Raises NoMaximum unless the likelihood is, or proves to be, bounded."""
    _, rows, columns, _ = block.layout
    n_iter = fit.n_iter
    for _ in range(_MOST_STEPS):
        if bounded and (fit.error < settings.tol or n_iter >= settings.max_iter):
            break
        n_iter += 1
        by_row, by_column = fit.inverse[rows], fit.inverse[columns]
        hessian = by_row[:, rows] * by_column[:, columns] + by_row[:, columns] * by_column[:, rows]
        gap = fit.inverse[rows, columns] - S[rows, columns]
        try:
            step = lapack.dpotrs(cholesky(hessian).T, gap)[0]
        except LinAlgError:
            break
        decrement = 2 * step.dot(gap)
        # The objective is self-concordant, so a decrement below 1 proves that it has a minimum.
        bounded = bounded or decrement < 0.5
        step[: len(S)] *= 2
        better = _line_search(block, S, fit, step, decrement)
        if better is None:
            break
        fit = better
    if not bounded:
        raise NoMaximum(block.nodes)
    return fit._replace(n_iter=n_iter)


def _line_search(
    block: Block, S: Array, fit: BlockFit, step: Array, decrement: float
) -> BlockFit | None:
    for length in 0.5 ** np.arange(30):
        try:
            trial = evaluate(block, S, fit.parameters + length * step)
        except LinAlgError:
            continue
        if decrement < 1e-3:
            # Here the full step is safe, and its gain may be lost in the objective's rounding.
            return trial if trial.error < fit.error or trial.objective < fit.objective else None
        if trial.objective < fit.objective - 0.1 * length * decrement:
            return trial
    return None
