"""Newton's method on the precision of an undirected block, for cases that defeat the sweeps."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import lapack

from skmag._solvers._blocks import Block
from skmag._solvers._types import BlockFit, NoMaximum, Settings
from skmag._utils._dense import inverse_and_log_det, regular_factor, symmetric
from skmag._utils._types import Array, Indices

# The Hessian is dense, with a row for each node and edge.
MAX_PARAMETERS = 6000
_MAX_STEPS = 200
_STRIP = 64


def evaluate(block: Block, S: Array, parameters: Array) -> BlockFit:
    """Return the fit with these entries of the precision, and its gradient free of their scale."""
    _, rows, columns, _ = block.layout
    size = len(S)
    precision = symmetric(size, rows, columns, parameters)
    covariance, log_det = inverse_and_log_det(precision, overwrite=True)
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
    for _ in range(_MAX_STEPS):
        if bounded and (fit.stop_criterion < settings.tol or n_iter >= settings.max_iter):
            break
        n_iter += 1
        gap = fit.symmetric_inverse[rows, columns] - S[rows, columns]
        hessian = _hessian(fit.symmetric_inverse, rows, columns)
        _, step, failed = lapack.dposv(hessian.T, gap, overwrite_a=True)
        if failed:
            break
        decrement = 2 * step.dot(gap)
        step[: len(S)] *= 2
        bounded = bounded or (
            decrement < 1 and _proves_a_maximum(block, S, fit.symmetric_inverse, step)
        )
        if bounded and 0 <= decrement < settings.tol**2:
            # The gradient in the Hessian's metric, which rounding disturbs less.
            return fit._replace(n_iter=n_iter, stop_criterion=decrement**0.5)
        better = _line_search(block, S, fit, step, decrement)
        if better is None:
            break
        fit = better
    if not bounded:
        raise NoMaximum(block.nodes)
    return fit._replace(n_iter=n_iter)


def _hessian(covariance: Array, rows: Indices, columns: Indices) -> Array:
    """Fill the lower triangle, in strips so that nothing else of its size is made."""
    hessian = np.zeros((len(rows), len(rows)))
    for first in range(0, len(rows), _STRIP):
        end = first + _STRIP
        a, b = covariance[rows[first:end]], covariance[columns[first:end]]
        i, j = rows[:end], columns[:end]
        hessian[first:end, :end] = a.take(i, 1) * b.take(j, 1) + a.take(j, 1) * b.take(i, 1)
    return hessian


def _proves_a_maximum(block: Block, S: Array, covariance: Array, step: Array) -> bool:
    """Tell whether the covariance that the step aims at completes S to a regular matrix."""
    _, rows, columns, _ = block.layout
    aim = covariance - covariance @ symmetric(len(S), rows, columns, step) @ covariance
    aim[rows, columns] = aim[columns, rows] = S[rows, columns]
    return regular_factor(aim) is not None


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
            return (
                trial
                if trial.stop_criterion < fit.stop_criterion or trial.objective < fit.objective
                else None
            )
        if trial.objective < fit.objective - 0.1 * length * decrement:
            return trial
    return None
