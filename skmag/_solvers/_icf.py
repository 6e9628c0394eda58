"""Iterative Conditional Fitting of a district. `_kernel/_icf.pxi` derives its sweep."""

import numpy as np
from scipy import linalg

from skmag._solvers._blocks import Block
from skmag._solvers._kernel import kernel
from skmag._solvers._types import BlockFit, Settings
from skmag._utils._dense import symmetric
from skmag._utils._types import Array, Indices


def fit_icf(
    block: Block, root: Array, start: Array, order: Indices, settings: Settings
) -> BlockFit:
    """Sweep the nodes in `order`, with extrapolation, until the gradient vanishes.

    Parameters
    ----------
    block : a district.
    root : any R whose R R' is the sample's correlation of the block's variables.
    start : parameters in the order of the block's layout, with Omega positive definite.
    order : the positions of the nodes, in the order in which a sweep visits them.
    settings : only `tol` and `max_iter` are read.
    """
    _, rows, columns, n_coefficients = block.layout
    parameters = start.copy()
    objective, log_det, inverse, n_iter, gradient = kernel().icf(
        root, rows, columns, n_coefficients, order, parameters, settings.tol, settings.max_iter
    )
    return BlockFit(parameters, inverse, objective, log_det, n_iter, gradient)


def first_start(block: Block, root: Array) -> Array:
    """Return where the first climb of a district begins."""
    return _least_squares(block, root) if block.has_bow else block.tilted_start


def _least_squares(block: Block, root: Array) -> Array:
    """Fit the arrows alone.

    Near the diagonal start an instrument has no effect yet, so the first step throws a bow's
    coefficient far out, and the climb may never come back.
    """
    _, rows, columns, m = block.layout
    size = len(block.nodes)
    start = block.diagonal_start.copy()
    # With the bidirected edges left out, one sweep regresses each node on its parents.
    kept = slice(m + size)
    kernel().icf(root, rows[kept], columns[kept], m, np.arange(size), start[kept], 0.0, 1)
    return start


def fit_plain_icf(block: Block, root: Array, settings: Settings) -> BlockFit:
    """Run the paper's method: sweep from the diagonal until the covariance stands still."""
    size = len(block.nodes)
    order = np.arange(size)
    outside = root[size:] @ root[size:].T
    parameters = block.diagonal_start
    if block.has_bow:
        parameters = _least_squares(block, root)
    covariance = _implied_covariance(block, parameters, outside)
    one_sweep = settings._replace(max_iter=1)
    n_iter, change = 0, np.inf
    while n_iter < settings.max_iter and change >= settings.tol:
        n_iter += 1
        fit = fit_icf(block, root, parameters, order, one_sweep)
        if fit.stop_criterion == np.inf:
            return fit._replace(n_iter=n_iter)
        parameters, before = fit.parameters, covariance
        covariance = _implied_covariance(block, parameters, outside)
        change = np.abs(covariance - before).max()
    return fit._replace(n_iter=n_iter, stop_criterion=change)


def residual_map(block: Block, parameters: Array) -> Array:
    """Return I - B on the block's variables. Its first rows give the district's residuals."""
    variables, rows, columns, m = block.layout
    matrix = np.eye(len(variables))
    matrix[rows[:m], columns[:m]] = -parameters[:m]
    return matrix


def residual_covariance(block: Block, fit: BlockFit, moments: Array) -> Array:
    """Return the residuals' second moments, from those of the block's variables."""
    if not block.arrows:
        return moments
    to_residuals = residual_map(block, fit.parameters)[: len(block.nodes)]
    return to_residuals @ moments @ to_residuals.T


def _implied_covariance(block: Block, parameters: Array, outside: Array) -> Array:
    """Return the fitted covariance of the block's variables, given that of the outside parents."""
    variables, rows, columns, m = block.layout
    sources = symmetric(len(variables), rows[m:], columns[m:], parameters[m:])
    if not m:
        return sources
    sources[len(block.nodes) :, len(block.nodes) :] = outside
    factors = linalg.lu_factor(residual_map(block, parameters))
    return linalg.lu_solve(factors, linalg.lu_solve(factors, sources).T)
