"""Newton steps between sweeps of ICF, for a district on which the sweeps alone crawl.

Nearly collinear columns put the maximum at the end of a narrow, curved valley.
"""

import numpy as np
from numpy.linalg import LinAlgError
from scipy import linalg

from skmag._solvers._blocks import Block
from skmag._solvers._icf import fit_icf, residual_map
from skmag._solvers._types import BlockFit, Settings
from skmag._utils._dense import cholesky, symmetric
from skmag._utils._types import Array, Indices

# A well-conditioned district converges within a few dozen sweeps, so this many means a valley.
_SLOW_SWEEPS = 400
# Each step takes the eigenvalues of a dense Hessian, about 10 n^3 operations: 2e9 at this size.
_MAX_PARAMETERS = 600
# A backstop for a likelihood that rises for ever. Near a maximum a few steps are enough.
_MAX_STEPS = 300


def fit_icf_and_newton(
    block: Block, root: Array, start: Array, order: Indices, settings: Settings
) -> BlockFit:
    """Run ICF, and bring in Newton steps if it is slow and the district is small."""
    if settings.max_iter <= _SLOW_SWEEPS or len(start) > _MAX_PARAMETERS:
        return fit_icf(block, root, start, order, settings)
    fit = fit_icf(block, root, start, order, settings._replace(max_iter=_SLOW_SWEEPS))
    if fit.stop_criterion < settings.tol:
        return fit
    n_iter, length = fit.n_iter, 1.0
    for _ in range(_MAX_STEPS):
        if fit.stop_criterion < settings.tol or n_iter >= settings.max_iter:
            break
        step, decrement = _newton_step(block, root, fit)
        if decrement < settings.tol**2:
            # The gradient in the Hessian's metric, which rounding disturbs less.
            return fit._replace(n_iter=n_iter, stop_criterion=decrement**0.5)
        correction = settings._replace(max_iter=min(2, settings.max_iter - n_iter))
        length = min(1.0, 4 * length)
        while length > 1e-10:
            moved = _move(block, fit.parameters, length * step)
            trial = fit_icf(block, root, moved, order, correction)
            # At the very end the gain is lost in the objective's rounding.
            level = decrement < 1e-8 and trial.objective < fit.objective + 1e-8
            if trial.objective < fit.objective or (
                level and trial.stop_criterion < fit.stop_criterion
            ):
                break
            length /= 3
        else:
            break
        fit, n_iter = trial, n_iter + trial.n_iter
    return fit._replace(n_iter=n_iter)


def _newton_step(block: Block, root: Array, fit: BlockFit) -> tuple[Array, float]:
    """Return a step that descends even where the curvature is negative, and its decrement."""
    _, rows, columns, m = block.layout
    K, ix = fit.symmetric_inverse, np.ix_
    G = K @ (residual_map(block, fit.parameters)[: len(K)] @ root)
    M, H = G @ G.T, G @ root.T
    N = M - K / 2
    i, j, a, b = rows[:m], columns[:m], rows[m:], columns[m:]
    half = np.where(a == b, 0.5, 1)
    omega = K[ix(a, a)] * N[ix(b, b)] + K[ix(b, b)] * N[ix(a, a)]
    omega += K[ix(a, b)] * N[ix(b, a)] + K[ix(b, a)] * N[ix(a, b)]
    mixed = (K[ix(i, a)] * H[ix(b, j)].T + K[ix(i, b)] * H[ix(a, j)].T) * half
    arrows = K[ix(i, i)] * (root[j] @ root[j].T)
    hessian = 2 * np.block([[arrows, mixed], [mixed.T, omega * np.outer(half, half)]])
    slopes = 2 * np.concatenate([-H[i, j], half * (K - M)[a, b]])
    scale = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-15))
    curvatures, axes = linalg.eigh(hessian * np.outer(scale, scale))
    along = (slopes * scale) @ axes
    lengths = along / np.maximum(np.abs(curvatures), 1e-15)
    return -scale * (axes @ lengths), float(along @ lengths)


def _move(block: Block, parameters: Array, step: Array) -> Array:
    """Take a step along a curve on which Omega's Cholesky pivots change by factors.

    A straight step would leave the valley, and often the positive definite matrices.
    """
    _, rows, columns, m = block.layout
    size = len(block.nodes)
    omega, change = (symmetric(size, rows[m:], columns[m:], x[m:]) for x in (parameters, step))
    try:
        factor = cholesky(omega)
    except LinAlgError:
        return parameters + step
    inverse = linalg.solve_triangular(factor, np.eye(size), lower=True)
    rates = np.einsum("ij,ij->i", inverse @ change, inverse)
    pivots = factor.diagonal() * np.exp(np.clip(rates, -5, 5) / 2)
    omega += change
    moved = parameters + step
    with np.errstate(all="ignore"):
        for k, pivot in enumerate(pivots):
            factor[k, k] = pivot
            factor[k + 1 :, k] = (omega[k + 1 :, k] - factor[k + 1 :, :k] @ factor[k, :k]) / pivot
        moved[m : m + size] = np.einsum("ij,ij->i", factor, factor)
    return moved if np.isfinite(moved).all() else parameters + step
