"""A fitted Gaussian that is held as its equations, with no matrix of shape (p, p)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU

from skmag._solvers._assemble import Entries, Equations
from skmag._solvers._kernel import kernel
from skmag._solvers._patterns import minimum_degree
from skmag._utils._memory import check_memory
from skmag._utils._sparse import ordered_lu, slabs, sparse_matrix
from skmag._utils._types import Array, Indices

# Solutions decay along a long path. A floor under the right-hand side keeps them clear of the
# subnormal numbers, which are very slow, and what is as small as the floor is then set to zero.
_FLOOR, _NEGLIGIBLE = 1e-100, 1e-80
# Vectors taken together, so that a sparse matrix is read once for all of them.
_PANEL = 16


class _Factor:
    """The LU factors of the rows and columns `order` of a matrix, with no pivoting."""

    def __init__(self, matrix: sparse.csr_array, order: Indices) -> None:
        self.order = order
        self.lu: SuperLU = ordered_lu(matrix[order][:, order]) if len(order) else None

    @classmethod
    def of_definite(cls, matrix: sparse.csr_array) -> "_Factor":
        """Factor the part of a symmetric matrix that is not zero."""
        nodes = np.flatnonzero(matrix.diagonal())
        if not len(nodes):
            return cls(matrix, nodes)
        lower = sparse.tril(matrix[nodes][:, nodes], format="coo")
        return cls(matrix, nodes[minimum_degree(len(nodes), lower.row, lower.col).argsort()])

    def solve(self, vectors: Array, trans: str = "N") -> Array:
        """Apply the inverse in place, on the rows that the factor covers."""
        if len(self.order):
            vectors[self.order] = self.lu.solve(vectors[self.order] + _FLOOR, trans)
        return vectors

    def color(self, noise: Array) -> None:
        """Give white noise, in place, the covariance that was factored."""
        if len(self.order):
            noise[self.order] = self._root @ noise[self.order]

    @cached_property
    def _root(self) -> sparse.csr_array:
        return sparse.csr_array(self.lu.L.multiply(np.sqrt(self.lu.U.diagonal())))


@dataclass(frozen=True)
class SparseGaussian:
    """The model ``(I - B) z = e`` for ``z = (x - location) / scale``."""

    standardized: Equations
    scale: Array
    order: Indices  # parents before children

    def __reduce__(self) -> tuple[Any, ...]:
        # SuperLU's factors cannot be pickled, and are soon made again.
        return SparseGaussian, (self.standardized, self.scale, self.order)

    @cached_property
    def _to_residuals(self) -> sparse.csr_array:
        nodes = np.arange(len(self.scale))
        identity = sparse_matrix(len(nodes), nodes, nodes, np.ones(len(nodes)))
        return identity - self.standardized.coef.sparse()

    @cached_property
    def _lambda(self) -> sparse.csr_array:
        return self.standardized.undirected_precision.sparse()

    @cached_property
    def _omega(self) -> sparse.csr_array:
        return self.standardized.residual_covariance.sparse()

    @cached_property
    def _equations(self) -> _Factor:
        has_arrows = len(self.standardized.coef.values)
        return _Factor(self._to_residuals, self.order if has_arrows else self.order[:0])

    @cached_property
    def _lambda_factor(self) -> _Factor:
        return _Factor.of_definite(self._lambda)

    @cached_property
    def _omega_factor(self) -> _Factor:
        return _Factor.of_definite(self._omega)

    def _weighted(self, residuals: Array) -> Array:
        """Multiply by the residuals' precision, which is Lambda beside inv(Omega)."""
        result, arrowed = self._lambda @ residuals, self._omega_factor.order
        result[arrowed] = residuals[arrowed]
        return self._omega_factor.solve(result)

    def _times_covariance(self, vectors: Array) -> Array:
        loadings = self._equations.solve(vectors, "T")
        result, undirected = self._omega @ loadings, self._lambda_factor.order
        result[undirected] = loadings[undirected]
        return self._equations.solve(self._lambda_factor.solve(result))

    def distances(self, rows: np.ndarray, location: Array) -> Array:
        """Return the squared Mahalanobis distance of each row. NaN and overflow show in it."""
        distances = np.empty(len(rows))
        for slab in slabs(len(rows), len(location), _PANEL):
            residuals = self._to_residuals @ ((rows[slab] - location) / self.scale).T
            distances[slab] = np.einsum("ij,ij->j", residuals, self._weighted(residuals))
        return distances

    def draw(self, n_samples: int, rng: np.random.Generator) -> Array:
        """Return rows with this covariance and the mean zero."""
        rows = rng.standard_normal((n_samples, len(self.scale)))
        for slab in slabs(n_samples, len(self.scale), _PANEL):
            noise = rows[slab].T.copy()
            self._omega_factor.color(noise)
            # If v has the covariance Lambda, then inv(Lambda) v has the covariance inv(Lambda).
            self._lambda_factor.color(noise)
            rows[slab] = self._equations.solve(self._lambda_factor.solve(noise)).T * self.scale
        return rows

    def covariance(self, columns: Indices) -> Array:
        """Return the covariance of some columns, in the user's units."""
        result, units = np.empty((len(columns), len(columns))), self.scale[columns]
        for slab in slabs(len(columns), len(self.scale), _PANEL):
            some = columns[slab]
            axes = np.zeros((len(self.scale), len(some)))
            axes[some, np.arange(len(some))] = 1
            part = self._times_covariance(axes)[columns].T
            result[slab] = np.where(np.abs(part) > _NEGLIGIBLE, part, 0) * units * units[slab, None]
        if len(columns):
            kernel().symmetrize(result)
        return result

    def sparse_precision(self) -> sparse.csr_array:
        """Return the precision in the user's units. It is dense on a district and its parents."""
        p, omega = len(self.scale), self._omega
        district = connected_components(omega)[1]
        arrowed = np.flatnonzero(omega.diagonal())
        arrowed = arrowed[district[arrowed].argsort(kind="stable")]
        sizes = np.bincount(district)[district[arrowed]]
        # The inverse, the product and the sum each take an index and a number for each entry.
        check_memory(
            8 * int(sizes.sum()),
            f"The precision, which is dense on a district of {sizes.max(initial=0):,} columns,",
            "Use residual_covariance_ and coef_, which are sparse.",
        )
        middle = self._lambda
        for size in np.unique(sizes):
            nodes = arrowed[sizes == size].reshape(-1, size)
            rows, columns = np.repeat(nodes, size), np.tile(nodes, size).ravel()
            inverses = np.linalg.inv(np.asarray(omega[rows, columns]).reshape(-1, size, size))
            middle = middle + sparse_matrix(p, rows, columns, inverses.ravel())
        lower = sparse.tril(self._to_residuals.T @ middle @ self._to_residuals, format="coo")
        values = lower.data / self.scale[lower.row] / self.scale[lower.col]
        return Entries(p, lower.row, lower.col, values, symmetric=True).sparse()
