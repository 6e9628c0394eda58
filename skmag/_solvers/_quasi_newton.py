"""L-BFGS on the likelihood of a district whose Omega has a sparse Cholesky factor.

The kernel gives the objective and its slopes. A step is -H times the slopes, where H stands for the
inverse Hessian. H begins as `DistrictPreconditioner`. Each remembered step s, with the change y
that it made in the slopes, then updates it so that H y = s:

    H <- (I - s y' / c) H (I - y s' / c) + s s' / c,    where c = s . y.

`_direction` applies this H without forming it (Nocedal and Wright 2006, section 7.2).
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skmag._solvers._blocks import Block
from skmag._solvers._icf import fit_icf
from skmag._solvers._kernel import kernel
from skmag._solvers._types import BlockFit, Settings
from skmag._utils._dense import OBJECTIVE_ROUNDING
from skmag._utils._sparse import inner_products
from skmag._utils._types import Array, Indices

# Nocedal and Wright (2006) advise 3 to 20 remembered steps, and this constant in Armijo's rule.
_MEMORY = 6
_SUFFICIENT_GAIN = 1e-4
# A step that fails at a millionth of its length has met the objective's rounding.
_HALVINGS = 20


class Point(NamedTuple):
    """The objective at some parameters. It is infinite where they are not positive definite."""

    objective: float
    log_det: float  # of the block's covariance
    gradient: float  # the largest slope, free of the parameters' scales
    slopes: Array
    diagonal: Array  # of the inverse of the block's symmetric matrix


def fit_lbfgs(
    block: Block, root: Array, start: Array, order: Indices, settings: Settings
) -> BlockFit:
    """Climb by L-BFGS, and leave to ICF a problem too ill-conditioned for that.

    The arguments are those of `fit_icf`.
    """
    _, rows, columns, m = block.layout
    district = kernel().SparseDistrict(root, rows, columns, m, block.factor_pattern)
    precondition = DistrictPreconditioner(block, root, district)
    # A sweep of ICF costs about as much as one step here for each 10 nodes.
    patience = 60 + len(block.nodes)
    for n_iter, (x, point) in enumerate(descend(district.evaluate, precondition, start, m)):
        if point.gradient < settings.tol or n_iter == settings.max_iter:
            inverse = district.inverse(x[m:])
            return BlockFit(x.copy(), inverse, *point[:2], max(n_iter, 1), point.gradient)
        if n_iter == patience:
            break
    fit = fit_icf(block, root, x, order, settings._replace(max_iter=settings.max_iter - n_iter))
    return fit._replace(n_iter=n_iter + fit.n_iter)


def descend(
    evaluate: Callable[[Array], tuple[Any, ...]],
    precondition: Callable[[Array, Array, Array], Array],
    x: Array,
    n_coefficients: int = 0,
) -> Iterator[tuple[Array, Point]]:
    """Yield the start and then each iterate of L-BFGS, until no step gains.

    Parameters
    ----------
    evaluate : gives the fields of a Point at some parameters.
    precondition : takes the parameters, a Point's diagonal and some slopes, and multiplies the
        slopes by a stand-in for the inverse Hessian.
    x : the start.
    n_coefficients : how many parameters come before the diagonal of Omega.
    """
    point = Point(*evaluate(x))
    history: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    yield x, point
    while point.gradient < np.inf:
        step = _direction(point.slopes, history, partial(precondition, x, point.diagonal))
        diagonal = x[n_coefficients : n_coefficients + len(point.diagonal)]
        # The objective's rounding grows with the products of Omega's diagonal and its inverse's.
        allowed = point.objective + OBJECTIVE_ROUNDING * point.diagonal.dot(diagonal)
        for _ in range(_HALVINGS):
            trial = Point(*evaluate(x + step))
            if trial.objective < allowed + _SUFFICIENT_GAIN * step.dot(point.slopes):
                break
            step /= 2
        else:
            return
        change = trial.slopes - point.slopes
        curvature = step.dot(change)
        if curvature > 0:
            history.append((step, change, curvature))
        x, point = x + step, trial
        yield x, point


def _direction(
    slopes: Array,
    history: deque[tuple[Array, Array, float]],
    precondition: Callable[[Array], Array],
) -> Array:
    """Return -H times the slopes. `history` has s, y and c of each step, the latest last."""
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


class DistrictPreconditioner:
    """A cheap stand-in for the inverse information.

    For Omega it is the inverse that a complete district would have. For B it is each node's own
    regression on its parents. The sample is ``root @ root.T`` with ones on the diagonal.
    """

    def __init__(self, block: Block, root: Array, district: Any) -> None:
        _, rows, columns, self.m = block.layout
        self.district, self.children = district, rows[: self.m]
        counts = np.bincount(self.children)
        first = np.cumsum(counts) - counts
        self.regressions = []
        for count in np.unique(counts[counts > 1]):
            arrows = first[counts == count, None] + np.arange(count)
            correlations = inner_products(root, columns[arrows])
            correlations[:, range(count), range(count)] = 1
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
