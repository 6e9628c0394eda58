"""Newton steps between sweeps of ICF, for a district on which the sweeps alone crawl.

Nearly collinear columns put the maximum at the end of a narrow, curved valley.

The objective is that of `_kernel/_icf.pxi`. With S = R R' the sample, let

    E = (I - B) R,    K = inv(Omega),    G = K E,    M = G G',    H = G R'.

Since dK = -K dOmega K, the differentials of f = log det Omega + trace(K E E') are

    df  = -2 trace(dB' H) + trace((K - M) dOmega),
    d2f = 2 trace(K dB S dB') + 4 trace(dB' K dOmega H) + 2 trace(K dOmega (M - K / 2) dOmega).

The three terms of d2f give the Hessian's blocks for two arrows, for an arrow with an entry of
Omega, and for two entries of Omega. The arrow from j to i has dB = e_i e_j'. The entry ab has
dOmega = e_a e_b' + e_b e_a', or half of that on the diagonal.

f is not convex, so the step divides by the absolute values of the Hessian's eigenvalues. It then
leads downhill even at a saddle. Two sweeps of ICF bring each step back to the valley's floor.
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
# The objective of a nearly collinear district cannot be trusted to show a smaller gain.
_NOISE = 1e-8


def fit_icf_and_newton(
    block: Block, root: Array, start: Array, order: Indices, settings: Settings
) -> BlockFit:
    """Run ICF, and bring in Newton steps if it is slow and the district is small.

    The arguments are those of `fit_icf`.
    """
    if settings.max_iter <= _SLOW_SWEEPS or len(start) > _MAX_PARAMETERS:
        return fit_icf(block, root, start, order, settings)
    fit = fit_icf(block, root, start, order, Settings(tol=settings.tol, max_iter=_SLOW_SWEEPS))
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
        # The valley bends as it did at the last step, so the search begins near that length.
        length = min(1.0, 4 * length)
        while length > 1e-10:
            moved = _move(block, fit.parameters, length * step)
            trial = fit_icf(block, root, moved, order, correction)
            if _gains(trial, fit, decrement):
                break
            length /= 3
        else:
            break
        fit, n_iter = trial, n_iter + trial.n_iter
    return fit._replace(n_iter=n_iter)


def _gains(trial: BlockFit, fit: BlockFit, decrement: float) -> bool:
    """Judge a trial by its objective or, where rounding hides the gain, by its gradient."""
    if trial.objective < fit.objective:
        return True
    is_level = decrement < _NOISE and trial.objective < fit.objective + _NOISE
    return is_level and trial.stop_criterion < fit.stop_criterion


def _newton_step(block: Block, root: Array, fit: BlockFit) -> tuple[Array, float]:
    """Return a step that descends even where the curvature is negative, and its decrement."""
    slopes, hessian = _derivatives(block, root, fit)
    # With ones on the diagonal, the small eigenvalues are not lost beside the large ones.
    scale = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-15))
    curvatures, axes = linalg.eigh(hessian * np.outer(scale, scale))
    along = (slopes * scale) @ axes
    lengths = along / np.maximum(np.abs(curvatures), 1e-15)
    return -scale * (axes @ lengths), float(along @ lengths)


def _derivatives(block: Block, root: Array, fit: BlockFit) -> tuple[Array, Array]:
    """Return the gradient and the Hessian, in the notation at the top of this file."""
    _, rows, columns, m = block.layout
    i, j = rows[:m], columns[:m]
    a, b = rows[m:], columns[m:]
    half = np.where(a == b, 0.5, 1)
    K, ix = fit.symmetric_inverse, np.ix_
    G = K @ (residual_map(block, fit.parameters)[: len(K)] @ root)
    M, H = G @ G.T, G @ root.T
    slopes = 2 * np.concatenate([-H[i, j], half * (K - M)[a, b]])

    arrows = K[ix(i, i)] * (root[j] @ root[j].T)
    mixed = (K[ix(i, a)] * H[ix(b, j)].T + K[ix(i, b)] * H[ix(a, j)].T) * half
    N = M - K / 2
    omega = K[ix(a, a)] * N[ix(b, b)] + K[ix(b, b)] * N[ix(a, a)]
    omega += K[ix(a, b)] * N[ix(b, a)] + K[ix(b, a)] * N[ix(a, b)]
    omega *= np.outer(half, half)
    return slopes, 2 * np.block([[arrows, mixed], [mixed.T, omega]])


def _move(block: Block, parameters: Array, step: Array) -> Array:
    """Take a step along a curve on which Omega's Cholesky pivots change by factors.

    A straight step would leave the valley, and often the positive definite matrices. For
    Omega = L L', the logarithm of L_kk squared changes at the rate (inv(L) dOmega inv(L)')_kk. The
    entries off the diagonal move straight, and the diagonal is set to give the new pivots.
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
