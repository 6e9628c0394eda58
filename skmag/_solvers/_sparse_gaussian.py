"""A fitted Gaussian that is held as its equations, with no matrix of shape (p, p)."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from skmag._solvers._assemble import Entries, Equations
from skmag._solvers._blocks import MAX_DENSE_NODES
from skmag._solvers._kernel import kernel
from skmag._solvers._patterns import minimum_degree
from skmag._utils._memory import check_memory
from skmag._utils._sparse import ordered_lu, slabs, sparse_matrix
from skmag._utils._types import Array, Indices, Mask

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
        lower = sparse.tril(self._precision_within(len(self.scale))[0], format="coo")
        values = lower.data / self.scale[lower.row] / self.scale[lower.col]
        return Entries(len(self.scale), lower.row, lower.col, values, symmetric=True).sparse()

    def _precision_within(self, limit: int) -> tuple[sparse.csr_array, Indices]:
        """Return the precision but for districts of over `limit` nodes, and the nodes of those."""
        p, omega = len(self.scale), self._omega
        district = connected_components(omega)[1]
        arrowed = np.flatnonzero(omega.diagonal())
        arrowed = arrowed[district[arrowed].argsort(kind="stable")]
        sizes = np.bincount(district)[district[arrowed]]
        left_out, arrowed = arrowed[sizes > limit], arrowed[sizes <= limit]
        sizes = sizes[sizes <= limit]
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
        return sparse.csr_array(self._to_residuals.T @ middle @ self._to_residuals), left_out

    # The methods from here on are those of DenseGaussian, and work in units of `scale`.

    def times_precision(self, vectors: Array) -> Array:
        return self._to_residuals.T @ self._weighted(self._to_residuals @ vectors)

    def precision_diagonal(self) -> Array:
        p = len(self.scale)
        diagonal, equations = self._system.diagonal()[:p], self._system[p:][:, :p].tocsc()
        columns = np.flatnonzero(np.diff(equations.indptr))
        if len(columns):
            solve = self._factor(np.empty(0, np.intp)).solve
            for slab in slabs(len(columns), equations.shape[0], _PANEL):
                some = equations[:, columns[slab]].toarray()
                diagonal[columns[slab]] -= np.einsum("ij,ij->j", some, solve(some))
        return diagonal

    def given_the_rest(self, hidden: Indices) -> Callable[[Array], Array]:
        return partial(_solve_leading, self._factor(hidden))

    def fill(self, deviations: Array, observed: Mask) -> Array:
        pulls, log_dets = self.times_precision(deviations.T), np.zeros(len(deviations))
        rows_of = defaultdict(list)
        for row in np.flatnonzero(~observed.all(axis=1)):
            rows_of[observed[row].tobytes()].append(row)
        has_large = self._system.shape[0] > len(self.scale)
        of_omega = _log_det(self._factor(np.empty(0, np.intp))) if has_large else 0.0
        for rows in rows_of.values():
            hidden = np.flatnonzero(~observed[rows[0]])
            factor = self._factor(hidden)
            deviations[np.ix_(rows, hidden)] = -_solve_leading(
                factor, pulls[np.ix_(hidden, rows)]
            ).T
            log_dets[rows] = _log_det(factor) - of_omega
        return log_dets

    @cached_property
    def _system(self) -> sparse.csr_array:
        """A sparse matrix whose Schur complement on its first p rows is the precision.

        Large districts add A' inv(Omega) A to the precision K of the rest, where A is their rows of
        I - B. That is dense, but the matrix [[K, A'], [A, -Omega]] is not.
        """
        precision, large = self._precision_within(MAX_DENSE_NODES)
        if not len(large):
            return precision
        A, omega = self._to_residuals[large], self._omega[large][:, large]
        return sparse.csr_array(sparse.bmat([[precision, A.T], [A, -omega]]))

    def _factor(self, hidden: Indices) -> SuperLU:
        """Factor the part of `_system` that stands for the precision of some columns."""
        kept = np.append(hidden, np.arange(len(self.scale), self._system.shape[0]))
        part = self._system[kept][:, kept].tocoo()
        return splu(sparse_matrix(len(kept), part.row, part.col, part.data).tocsc())


def _solve_leading(factor: SuperLU, vectors: Array) -> Array:
    """Solve for the first unknowns, with zeros for the rest of the right-hand side."""
    padded = np.pad(vectors, ((0, factor.shape[0] - len(vectors)), (0, 0)))
    return factor.solve(padded + _FLOOR)[: len(vectors)]


def _log_det(factor: SuperLU) -> float:
    return float(np.log(np.abs(factor.U.diagonal())).sum())
