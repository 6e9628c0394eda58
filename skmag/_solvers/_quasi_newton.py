"""L-BFGS on the likelihood of a large sparse district."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skmag._solvers._blocks import Block
from skmag._solvers._icf import fit_icf
from skmag._solvers._kernel import kernel
from skmag._solvers._types import BlockFit, Settings
from skmag._utils._dense import OBJECTIVE_ROUNDING
from skmag._utils._types import Array, Indices

_MEMORY = 6
_HALVINGS = 20


def fit_sparse(
    block: Block, root: Array, start: Array, order: Indices, settings: Settings
) -> BlockFit:
    """Climb by L-BFGS, and leave to ICF a problem too ill-conditioned for that."""
    _, rows, columns, m = block.layout
    district = kernel().SparseDistrict(root, rows, columns, m, block.factor_pattern)
    precondition = _Preconditioner(block, root, district)
    x = start.copy()
    objective, log_det, gradient, slopes, diagonal = district.evaluate(x)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    n_iter = 0
    # A sweep of ICF costs about as much as one step here for each 10 nodes.
    patience = min(settings.max_iter, 60 + len(block.nodes))
    while settings.tol <= gradient < np.inf and n_iter < patience:
        n_iter += 1
        step = _direction(slopes, history, partial(precondition, x, diagonal))
        rounding = OBJECTIVE_ROUNDING * diagonal.dot(x[m : m + len(diagonal)])
        for _ in range(_HALVINGS):
            trial = district.evaluate(x + step)
            if trial[0] < objective + 1e-4 * step.dot(slopes) + rounding:
                break
            step /= 2
        else:
            break
        x += step
        change = trial[3] - slopes
        curvature = step.dot(change)
        if curvature > 0:
            history.append((step, change, curvature))
        objective, log_det, gradient, slopes, diagonal = trial
    if gradient >= settings.tol and n_iter < settings.max_iter:
        fit = fit_icf(block, root, x, order, settings._replace(max_iter=settings.max_iter - n_iter))
        return fit._replace(n_iter=n_iter + fit.n_iter)
    return BlockFit(x, district.inverse(x[m:]), objective, log_det, max(n_iter, 1), gradient)


def _direction(
    slopes: Array,
    history: deque[tuple[Array, Array, float]],
    precondition: Callable[[Array], Array],
) -> Array:
    """The two-loop recursion."""
    direction = -slopes
    weights = []
    for step, change, curvature in reversed(history):
        weights.append(step.dot(direction) / curvature)
        direction -= weights[-1] * change
    direction = precondition(direction)
    if history:
        _, change, curvature = history[-1]
        direction *= curvature / change.dot(precondition(change))
    for (step, change, curvature), weight in zip(history, reversed(weights)):
        direction += (weight - change.dot(direction) / curvature) * step
    return direction


class _Preconditioner:
    """A cheap stand-in for the inverse information.

    For Omega it is the inverse that a complete district would have. For B it is each node's own
    regression on its parents.
    """

    def __init__(self, block: Block, root: Array, district: Any) -> None:
        _, rows, columns, self.m = block.layout
        self.district, self.children = district, rows[: self.m]
        counts = np.bincount(self.children)
        first = np.cumsum(counts) - counts
        self.regressions = []
        for count in np.unique(counts[counts > 1]):
            arrows = first[counts == count, None] + np.arange(count)
            parents = root[columns[arrows]]
            correlations = np.einsum("nik,njk->nij", parents, parents)
            self.regressions.append((arrows, np.linalg.inv(correlations)))

    def __call__(self, x: Array, diagonal: Array, slopes: Array) -> Array:
        m = self.m
        omega = self.district.sandwich(x[m:], slopes[m:])
        if not m:
            return omega
        coefficients = slopes[:m] / (2 * diagonal[self.children])
        for arrows, inverses in self.regressions:
            coefficients[arrows] = np.einsum("nij,nj->ni", inverses, coefficients[arrows])
        return np.concatenate([coefficients, omega])
