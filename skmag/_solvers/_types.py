"""What a block's fit is given, and what it gives back."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from skmag._solvers._kernel import kernel
from skmag._utils._dense import factor_log_det, is_every_column, regular_factor, submatrix
from skmag._utils._types import Array, Indices

# Far above the eigenvalue at which a matrix counts as singular, so that none slips through.
DOUBTFUL_EIGENVALUE = 1e-8
# Above this many columns the kernel's factor is LAPACK's too, and would only cost a second matrix.
_MAX_KERNEL_FACTOR = 192


class Settings(NamedTuple):
    """How to fit. `n_init` is None to let each district's misfit decide."""

    plain: bool = False
    n_init: int | None = None
    tol: float = 1e-6
    max_iter: int = 10_000
    seed: int = 0


NO_INVERSE = np.empty((0, 0))  # stands for a `symmetric_inverse` that is not kept


class BlockFit(NamedTuple):
    """A fitted block.

    Its share of the log-likelihood is ``-n / 2 * objective``, apart from the constant.
    """

    parameters: Array  # in the order of the block's layout
    symmetric_inverse: Array  # of the block's symmetric matrix, which is Omega or Lambda
    objective: float
    log_det: float  # its share of the log determinant of the covariance
    n_iter: int = 1
    stop_criterion: float = 0.0  # the fit has converged if this is below tol
    # After restarts, the fit at each maximum, best first. The others lack `symmetric_inverse`.
    maxima: tuple[BlockFit, ...] = ()


class NoMaximum(ValueError):
    """The likelihood of the block on `nodes` is unbounded.

    `collinear` is a smallest set of its variables on which the sample is singular. It is empty
    when the cause is the undirected block as a whole.
    """

    def __init__(self, nodes: tuple[int, ...], collinear: tuple[int, ...] = ()) -> None:
        super().__init__(nodes, collinear)
        self.nodes, self.collinear = nodes, collinear


class Correlation:
    """A correlation matrix, which may be singular, and the number of rows behind it.

    `floor` is the share of each variance that the rounding of coarse data could make up. Columns
    with a combination that varies less than that count as collinear. `regular` says that the matrix
    is already known not to be singular, as a part of a regular matrix is.
    """

    def __init__(
        self,
        correlation: Array,
        n_samples: float,
        floor: Array | None = None,
        regular: bool = False,
    ) -> None:
        self.correlation, self.n_samples = np.ascontiguousarray(correlation), n_samples
        self.floor, self._known_regular = floor, regular
        self.factor, self.log_det = None, np.nan
        # The same matrix in another order, which is factored, and the place there of each variable.
        self.reordered: tuple[Correlation, Indices] | None = None
        if regular:
            return
        small = len(correlation) <= _MAX_KERNEL_FACTOR
        factor = (kernel().regular_factor if small else regular_factor)(self.correlation)
        if factor is not None and (floor is None or _factor(correlation, floor) is not None):
            self.factor, self.log_det = factor, factor_log_det(factor)

    @property
    def is_regular(self) -> bool:
        return self._known_regular or self.factor is not None

    @cached_property
    def strength(self) -> Array:
        """A key that orders the variables by the data, whatever the order of the columns."""
        return self.strength_within(np.arange(len(self.correlation)))

    def strength_within(self, variables: Indices) -> Array:
        """Return such a key for `variables` from their correlations alone."""
        # Rounded, so that sums which differ only in the order of their terms tie.
        return np.rint(kernel().squares_within(self.correlation, variables) * 1e8)

    def root(self, nodes: tuple[int, ...], variables: Indices) -> tuple[Array, float]:
        """Return an R whose R R' is the correlation of `variables`, and its log determinant."""
        if self.reordered is not None and len(variables) == len(self.correlation):
            whole, places = self.reordered
            return whole.root(nodes, places[variables])
        if self.factor is not None and len(variables) == len(self.factor):
            if is_every_column(variables, len(self.factor)):
                return self.factor, self.log_det
            return self.factor.take(variables, axis=0), self.log_det
        if self.is_regular:
            factor, log_det = kernel().cholesky_within(self.correlation, variables)
            if factor is not None:
                return factor, log_det
        part = submatrix(self.correlation, variables)
        floor = None if self.floor is None else self.floor[variables]
        factor = _factor(part, floor)
        if factor is None:
            raise NoMaximum(nodes, tuple(variables[_collinear(part, floor)].tolist()))
        return factor, factor_log_det(factor)


class Columns(NamedTuple):
    """What a fit needs to know of standardized columns, beside their correlations."""

    n_samples: float
    variances: Array  # before any penalty, so below 1 where reg_covar has added to them
    shrinkage: float
    is_penalized: bool  # by shrinkage or reg_covar
    floor: Array | None  # as in Correlation
    regular: bool  # whether the whole sample is known not to be singular
    sparse: bool  # whether a large block is to be fitted with no dense matrix
    factored: Correlation | None = None  # the whole sample, if its Cholesky factor is at hand

    def take(self, variables: Indices) -> Columns:
        floor = None if self.floor is None else self.floor[variables]
        return self._replace(variances=self.variances[variables], floor=floor, factored=None)

    def correlation(self, matrix: Array, variables: Indices) -> Correlation:
        """Describe the correlation matrix of some of the columns."""
        floor = None if self.floor is None else self.floor[variables]
        sample = Correlation(matrix, self.n_samples, floor, self.regular)
        if self.factored is not None and len(variables) == len(self.variances):
            sample.reordered = self.factored, variables
        return sample

    def doubtful(self, matrices: Array, variables: Indices) -> Indices:
        """List the correlation matrices of a stack that are near enough to singular to be checked.

        `variables` has a row with the columns of each.
        """
        if self.regular:
            return np.empty(0, np.intp)
        floors = 0 if self.floor is None else self.floor[variables].max(axis=1)
        return np.flatnonzero(np.linalg.eigvalsh(matrices)[:, 0] < DOUBTFUL_EIGENVALUE + floors)


def _factor(correlation: Array, floor: Array | None) -> Array | None:
    if (
        floor is not None
        and regular_factor(correlation - np.diag(floor[: len(correlation)])) is None
    ):
        return None
    return regular_factor(correlation)


def _collinear(singular: Array, floor: Array | None) -> Indices:
    """Find the first variable that those before it determine, and the ones that it needs."""
    regular, failing = 1, len(singular)
    while failing - regular > 1:
        middle = (regular + failing) // 2
        if _factor(singular[:middle, :middle], floor) is None:
            failing = middle
        else:
            regular = middle
    slopes = np.abs(np.linalg.solve(singular[:regular, :regular], singular[:regular, regular]))
    # A slope below the root of MIN_EIGENVALUE could be dropped and leave the set singular.
    least = 1e-6 * slopes.max()
    if floor is not None:
        least = min(floor[: regular + 1].max() ** 0.5, slopes.max() / 2)
    return np.append(np.flatnonzero(slopes > least), regular)
