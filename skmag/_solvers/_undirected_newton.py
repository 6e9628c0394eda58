"""Newton's method on the precision of an undirected block, for cases that defeat the sweeps.

With S the sample, K the precision and W = inv(K), the objective and its differentials are

    f = trace(K S) - log det K,    df = trace((S - W) dK),    d2f = trace(W dK W dK).

Newton's step dK has the zeros of K, and solves W dK W = W - S on the diagonal and the edges. Write
it as the sum of x_ij (e_i e_j' + e_j e_i') over those places. The equation at the place ab is then

    sum over ij of (W_ai W_bj + W_aj W_bi) x_ij = W_ab - S_ab,

and the diagonal of dK is twice that of x. The decrement, trace((W - S) dK), is the fall in f that
the step's slope promises.

The step aims at the covariance W - W dK W, which equals S on the diagonal and the edges. The
likelihood has a maximum exactly when some positive definite matrix does so. So if that aim is
positive definite, it proves that a singular sample has a maximum.
"""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from skmag._solvers._blocks import Block
from skmag._solvers._kernel import kernel
from skmag._solvers._line_search import line_search
from skmag._solvers._types import BlockFit, NoMaximum, Settings
from skmag._utils._dense import regular_factor, symmetric
from skmag._utils._types import Array, Indices

# The Hessian is dense, with a row for each node and edge. At this size it takes 288 MB.
MAX_PARAMETERS = 6000
# With no maximum the precision doubles at each step, so rounding ends the climb well before this.
_MAX_STEPS = 200
# Rows of the Hessian made at a time, so that the temporaries are 3 MB each at most.
_STRIP = 64
# The objective is self-concordant, so a full step is safe below a decrement of about 0.1 (Boyd and
# Vandenberghe, Convex Optimization, section 9.6). This leaves a margin for rounding.
_SAFE_DECREMENT = 1e-3


def sample_entries(block: Block, correlation: Array) -> Array:
    """Return the targets: the sample's entries at the block's parameters, which the fit matches."""
    variables, rows, columns, _ = block.layout
    return correlation[variables[rows], variables[columns]]


def evaluate(block: Block, targets: Array, parameters: Array) -> BlockFit:
    """Return the fit with these entries of the precision, and its gradient free of their scale.

    The objective and the gradient are infinite if the precision is not positive definite.
    """
    variables, rows, columns, _ = block.layout
    covariance, objective, log_det, gradient = kernel().evaluate_precision(
        len(variables), rows, columns, parameters, targets
    )
    return BlockFit(parameters, covariance, objective, log_det, 1, gradient)


def fit_newton(
    block: Block, targets: Array, fit: BlockFit, settings: Settings, *, bounded: bool
) -> BlockFit:
    """Continue from `fit`. Raises NoMaximum unless the likelihood is, or proves to be, bounded.

    Parameters
    ----------
    targets : the sample's entries at the block's parameters.
    fit : a positive definite start, with its covariance and the sweeps made so far.
    bounded : whether a maximum is known to exist. Until it is, `settings` do not end the climb.
    """
    _, rows, columns, _ = block.layout
    n_iter = fit.n_iter
    for _ in range(_MAX_STEPS):
        if bounded and (fit.stop_criterion < settings.tol or n_iter >= settings.max_iter):
            break
        n_iter += 1
        gap = fit.symmetric_inverse[rows, columns] - targets
        hessian = _hessian(fit.symmetric_inverse, rows, columns)
        _, step, failed = lapack.dposv(hessian.T, gap, overwrite_a=True)
        if failed:
            break
        decrement = 2 * step.dot(gap)
        step[: len(block.nodes)] *= 2
        if not bounded and decrement < 1:
            bounded = _proves_a_maximum(block, targets, fit.symmetric_inverse, step)
        if bounded and 0 <= decrement < settings.tol**2:
            # The gradient in the Hessian's metric, which rounding disturbs less.
            return fit._replace(n_iter=n_iter, stop_criterion=decrement**0.5)
        # A safe step needs no check of its gain, which rounding may hide.
        noise = np.inf if decrement < _SAFE_DECREMENT else 0
        better = line_search(partial(evaluate, block, targets), fit, step, decrement, noise)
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


def _proves_a_maximum(block: Block, targets: Array, covariance: Array, step: Array) -> bool:
    """Tell whether the covariance that the step aims at completes the targets to a regular one."""
    _, rows, columns, _ = block.layout
    aim = covariance - covariance @ symmetric(len(block.nodes), rows, columns, step) @ covariance
    aim[rows, columns] = aim[columns, rows] = targets
    return regular_factor(aim) is not None


def check_surroundings(block: Block, targets: Array, centre: int, count: int) -> None:
    """Raise NoMaximum if a small part of a block has no maximum, since then the block has none.

    Parameters
    ----------
    targets : the sample's entries at the block's parameters.
    centre : the position of the node at which the climb seems to run away.
    count : how many of the nodes nearest to it make up the part.
    """
    near = [centre]
    for node in near:
        near += [other for other in block.adjacent[node][:count] if other not in near]
        if len(near) >= count:
            break
    _, rows, columns, _ = block.layout
    nodes = sorted(near[:count])
    inside = np.flatnonzero(np.isin(rows, nodes) & np.isin(columns, nodes))
    edges = zip(rows[inside[len(nodes) :]].tolist(), columns[inside[len(nodes) :]].tolist())
    part = Block(tuple(nodes), symmetric_edges=tuple(edges), undirected=True)
    start = evaluate(part, targets[inside], part.diagonal_start)
    try:
        fit_newton(part, targets[inside], start, Settings(max_iter=1), bounded=False)
    except NoMaximum:
        raise NoMaximum(block.nodes) from None
