"""A large district, from a root of the sample and with no dense matrix on its nodes.

The sample is S = R R' + D. The diagonal D is what shrinkage and reg_covar add, and it lets R have
fewer columns than the district has nodes.
"""

import numpy as np
from scipy.linalg import lapack

from skmag._solvers._blocks import Block
from skmag._solvers._kernel import kernel
from skmag._solvers._large_undirected import check_regular
from skmag._solvers._patterns import factor_pattern
from skmag._solvers._quasi_newton import DistrictPreconditioner, Point, descend
from skmag._solvers._types import DOUBTFUL_EIGENVALUE, NO_INVERSE, BlockFit, Columns, Settings
from skmag._utils._dense import MIN_EIGENVALUE
from skmag._utils._types import Array

# A parent's share of D joins all its children in the factor. For more than this many, a column of
# R costs less.
_MAX_CHILDREN = 16
# Near the cube root of a float's precision, where a central difference errs least.
_DIFFERENCE = 1e-5
# Steps in which neither the objective nor the gradient reaches a new low, before the climb ends.
_PATIENCE = 50


def fit_large_district(
    block: Block, root: Array, ridge: Array, data: Columns, settings: Settings
) -> BlockFit:
    """Climb once by L-BFGS. The fit holds no inverse.

    Parameters
    ----------
    root : R, with a row for each of the block's variables.
    ridge : the diagonal of D.
    data : describes the same variables, for the check that the sample is not singular.
    """
    _, rows, columns, m = block.layout
    if ridge.min() < MIN_EIGENVALUE and not data.regular:
        _check_root(block, root, data)
    if ridge.any():
        objective = _RidgedObjective(block, root, ridge)
        district, evaluate = objective.district, objective.evaluate
    else:
        district = kernel().SparseDistrict(root, rows, columns, m, block.factor_pattern)
        evaluate = district.evaluate
    climb = descend(evaluate, DistrictPreconditioner(block, root, district), block.tilted_start, m)
    lows, latest_low = np.full(2, np.inf), 0
    for n_iter, (x, point) in enumerate(climb):
        fit = BlockFit(x, NO_INVERSE, *point[:2], max(n_iter, 1), point.gradient)
        if point.objective < lows[0] or point.gradient < lows[1]:
            lows, latest_low = np.minimum(lows, (point.objective, point.gradient)), n_iter
        is_stalled = n_iter >= latest_low + _PATIENCE
        if point.gradient < settings.tol or is_stalled or n_iter >= settings.max_iter:
            break
    return fit


def _check_root(block: Block, root: Array, data: Columns) -> None:
    """Raise NoMaximum if the sample is singular on the district and its parents."""
    # Any more variables than R has columns are collinear, so the search may stop there.
    some = root[: root.shape[1] + 1]

    def sample() -> Array:
        products = some @ some.T
        np.fill_diagonal(products, 1)
        return products

    # A first look in place, which saves a second matrix. dpocon estimates the least eigenvalue.
    factor, failed = lapack.dpotrf(sample().T, overwrite_a=True)
    floor = 0 if data.floor is None else data.floor.max()
    if failed or not lapack.dpocon(factor, 1.0)[0] > DOUBTFUL_EIGENVALUE + floor:
        check_regular(block, np.arange(len(some)), sample(), data)


def district_objective(block: Block, parameters: Array, root: Array) -> float:
    """Return the objective of these parameters on the sample ``root @ root.T``."""
    _, rows, columns, m = block.layout
    district = kernel().SparseDistrict(root, rows, columns, m, block.factor_pattern)
    return district.evaluate(parameters)[0]


class _RidgedObjective:
    """The kernel's objective on R R', plus trace(K A), where M = I - B and A = M D M'.

    That term's slopes are -2 K M D for B and -K A K for Omega. The first needs K only where A has
    entries. The second is the derivative of inv(Omega + t A), so a selected inverse gives it too.
    """

    def __init__(self, block: Block, root: Array, ridge: Array) -> None:
        _, rows, columns, m = block.layout
        self.rows, self.columns, self.m = rows, columns, m
        self.size = size = len(block.nodes)
        hubs = np.flatnonzero(np.bincount(columns[:m]) > _MAX_CHILDREN)
        if len(hubs):
            # Each hub's share of D moves into a new column of R.
            root, ridge = np.pad(root, ((0, 0), (0, len(hubs)))), ridge.copy()
            root[hubs, np.arange(-len(hubs), 0)], ridge[hubs] = np.sqrt(ridge[hubs]), 0
        self.district = kernel().SparseDistrict(root, rows, columns, m, block.factor_pattern)
        # M has its entries at the first m + size parameters. Pair those that share a column.
        by_column: dict[int, list[int]] = {}
        for entry, column in enumerate(columns[: m + size].tolist()):
            if ridge[column]:
                by_column.setdefault(column, []).append(entry)
        pairs = [(e, f) for entries in by_column.values() for e in entries for f in entries]
        self.left, self.right = np.array(pairs, np.intp).reshape(-1, 2).T
        self.weights = ridge[columns[self.left]]
        # One pattern holds the entries of both Omega and A. Numbered by their distance from the
        # diagonal, they are sorted with the diagonal first, as the kernel wants them.
        a, b = np.append(rows[m:], rows[self.left]), np.append(columns[m:], rows[self.right])
        keys, slots = np.unique(np.abs(a - b) * size + np.minimum(a, b), return_inverse=True)
        self.of_omega, self.of_pairs = np.split(slots, [len(rows) - m])
        self.multiplicity = np.where(keys < size, 1.0, 2.0)
        ends = keys % size + keys // size, keys % size
        self.matrix = kernel().SparseMatrix(*ends, factor_pattern(*ends, np.inf))

    def evaluate(self, x: Array) -> Point:
        point, m = Point(*self.district.evaluate(x)), self.m
        if point.objective == np.inf:
            return point
        omega, M = np.zeros(len(self.multiplicity)), np.append(-x[:m], np.ones(self.size))
        omega[self.of_omega] = x[m:]
        MD = self.weights * M[self.right]
        A = np.bincount(self.of_pairs, M[self.left] * MD, len(omega)) / self.multiplicity
        K = self.matrix.select(omega)[1]
        if K is None:
            return point._replace(objective=np.inf)
        KMD = np.bincount(self.left, K[self.of_pairs] * MD, len(M))
        above, below = (self.matrix.select(omega + t * A)[1] for t in (_DIFFERENCE, -_DIFFERENCE))
        if above is None or below is None:
            # An eigenvalue of K A is huge, where at the maximum they are of the order of 1.
            return point._replace(objective=np.inf)
        slopes = point.slopes
        slopes[:m] -= 2 * KMD[:m]
        slopes[m:] += (self.multiplicity * (above - below))[self.of_omega] / (2 * _DIFFERENCE)
        scales = point.diagonal[self.rows] * np.where(self.rows == self.columns, 1, 4)
        scales[m:] *= point.diagonal[self.columns[m:]]
        gradient = float(np.max(np.abs(slopes) / np.sqrt(scales)))
        return point._replace(objective=point.objective + float(KMD @ M), gradient=gradient)
