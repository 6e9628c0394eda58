"""From the fits of a graph's blocks to its matrices, in the user's units."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skmag._solvers._blocks import BlockGroup
from skmag._solvers._dispatch import symmetric_inverse
from skmag._solvers._groups import GroupFit
from skmag._solvers._kernel import kernel
from skmag._utils._sparse import sparse_matrix, sparse_symmetric
from skmag._utils._types import Array, Indices


class Entries(NamedTuple):
    """A matrix of shape (size, size) as its entries, or as those of one triangle."""

    size: int
    rows: Indices
    columns: Indices
    values: Array
    symmetric: bool = False

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.columns] = self.values
        if self.symmetric:
            matrix[self.columns, self.rows] = self.values
        return matrix

    def sparse(self) -> sparse.csr_array:
        return (sparse_symmetric if self.symmetric else sparse_matrix)(*self[:4])

    def scaled(self, by_row: Array, by_column: Array) -> "Entries":
        if not len(self.values):
            return self
        values = self.values * by_row[self.rows] * by_column[self.columns]
        return Entries(self.size, self.rows, self.columns, values, self.symmetric)


class Equations(NamedTuple):
    """B, Omega and Lambda."""

    coef: Entries
    residual_covariance: Entries
    undirected_precision: Any  # Entries or, with no constraint, the dense matrix

    def in_units(self, scale: Array) -> "Equations":
        """Return standardized parameters for columns whose standard deviations are `scale`."""
        inverse = 1 / scale
        return Equations(
            self.coef.scaled(scale, inverse),
            self.residual_covariance.scaled(scale, scale),
            self.undirected_precision.scaled(inverse, inverse),
        )

    def dense(self, name: str) -> Array:
        """Return one of the three as a new array."""
        held = getattr(self, name)
        return held.dense() if isinstance(held, Entries) else held.copy()


class Matrices(NamedTuple):
    """A fitted model. Without its covariance, its precision is a sparse array."""

    covariance: Any
    precision: Any
    equations: Equations


class Blocks:
    """The blocks of a graph, and where their parameters belong in its matrices.

    `order` lists the columns with parents before children.
    """

    def __init__(self, groups: Sequence[BlockGroup], order: Sequence[int] = ()) -> None:
        self.groups, self.order = groups, np.array(order, np.intp)

    @cached_property
    def _places(self) -> list[tuple[Indices, Indices, Indices]]:
        """For B, Omega and Lambda: which of all the parameters are theirs, and where they go."""
        rows, columns, kinds = [], [], []
        for shape, variables in self.groups:
            rows.append(variables[:, shape.layout.rows].ravel())
            columns.append(variables[:, shape.layout.columns].ravel())
            matrix = np.full((len(variables), len(shape.layout.rows)), 1 + shape.undirected)
            matrix[:, : shape.layout.n_coefficients] = 0
            kinds.append(matrix.ravel())
        row, column, kind = map(np.concatenate, (rows, columns, kinds))
        places = [(kind == k).nonzero()[0] for k in range(3)]
        # The covariance is carried along the arrows, so each child must come after its parents.
        places[0] = places[0][self.order.argsort()[row[places[0]]].argsort(kind="stable")]
        return [(entries, row[entries], column[entries]) for entries in places]

    def equations(self, fits: Sequence[GroupFit]) -> Equations:
        """Collect the parameters of all the groups, for standardized columns."""
        values, p = np.concatenate([fit.parameters.ravel() for fit in fits]), len(self.order)
        coef, omega, lambda_ = ((p, rows, columns, values[k]) for k, rows, columns in self._places)
        return Equations(Entries(*coef), Entries(*omega, True), Entries(*lambda_, True))

    def dense(self, fits: Sequence[GroupFit], scale: Array, with_precision: bool) -> Matrices:
        """Build the dense matrices, for columns whose standard deviations are `scale`."""
        equations, compiled = self.equations(fits), kernel()
        _, children, parents, slopes, _ = equations.coef
        # Each matrix begins as that of the residuals, and is then carried along the arrows.
        covariance = self._of_residuals(fits, equations.residual_covariance, undirected=True)
        compiled.transform(covariance, children, parents, slopes, scale)
        precision = None
        if with_precision:
            precision = self._of_residuals(fits, equations.undirected_precision, undirected=False)
            compiled.transform(precision, parents, children, -slopes, 1 / scale)
        return Matrices(covariance, precision, equations.in_units(scale))

    def _of_residuals(self, fits: Sequence[GroupFit], given: Entries, undirected: bool) -> Array:
        """Return Omega beside the inverse of Lambda or, if not `undirected`, the reverse."""
        matrix, compiled = np.zeros((given.size, given.size)), kernel()
        if len(given.values):
            compiled.scatter_entries(matrix, given.rows, given.columns, given.values)
        for group, fit in zip(self.groups, fits):
            if group.shape.undirected != undirected:
                continue
            if not fit.fits:
                nodes = group.variables[:, 0]
                matrix[nodes, nodes] = 1 / fit.parameters[:, -1]
            size = len(group.shape.nodes)
            for k, block in enumerate(fit.fits):
                inverse = symmetric_inverse(group.shape, block)
                compiled.scatter(matrix, group.variables[k, :size], inverse)
        return matrix
