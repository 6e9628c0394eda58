"""A sparse positive definite matrix, and the objective of a large district."""

from typing import Any

import numpy as np
from scipy import sparse

from skmag._utils._sparse import ordered_lu, sparse_symmetric
from skmag._utils._types import Array, Indices

_PANEL = 32  # as in the compiled kernel


class SparseMatrix:
    """A symmetric M with entries at `rows` and `columns` of one triangle, its diagonal first."""

    def __init__(self, rows: Indices, columns: Indices, pattern: Any) -> None:
        self.ends = rows, columns
        self.position, self.start, self.below, self.slots = pattern
        self.size = len(self.position)
        self.owners = np.repeat(np.arange(self.size), np.diff(self.start))

    def factorize(self, values: Array) -> float:
        """Return log det M, or infinity if M is not positive definite."""
        rows, columns = (self.position[end] for end in self.ends)
        try:
            self.lu = ordered_lu(sparse_symmetric(self.size, rows, columns, values))
        except RuntimeError:
            return np.inf
        self.pivots = self.lu.U.diagonal()
        definite = (self.pivots > 0).all() and (self.lu.perm_r == np.arange(self.size)).all()
        return float(np.log(self.pivots).sum()) if definite else np.inf

    def select(self, values: Array) -> tuple[float, Any]:
        """Return log det M and inv(M) at M's own entries, or else infinity and None."""
        log_det = self.factorize(values)
        if log_det == np.inf:
            return log_det, None
        factor = np.asarray(self.lu.L[self.below, self.owners]).ravel()
        selected = np.empty(len(factor))
        # A column's rows lie among those of its parent, the first of them. So the inverse on a
        # column's rows is kept until its last child has taken its part.
        parents = self.below[self.start[:-1][np.diff(self.start) > 1] + 1]
        waiting = np.bincount(parents, minlength=self.size)
        kept: dict[int, tuple[Indices, Array]] = {}
        for j in reversed(range(self.size)):
            span = slice(self.start[j], self.start[j + 1])
            rows, column = self.below[span], factor[span][1:]
            Z = np.empty((len(rows), len(rows)))
            if len(column):
                waiting[rows[1]] -= 1
                among, inverse = kept[rows[1]] if waiting[rows[1]] else kept.pop(rows[1])
                places = among.searchsorted(rows[1:])
                Z[1:, 1:] = inverse.take(places, 0).take(places, 1)
                Z[0, 1:] = Z[1:, 0] = -Z[1:, 1:] @ column
            Z[0, 0] = 1 / self.pivots[j] - Z[0, 1:] @ column
            selected[span] = Z[0]
            if waiting[j]:
                kept[j] = rows, Z
        return log_det, selected[self.slots]

    def sandwich(self, values: Array, slopes: Array) -> Array:
        """Return M F M at M's own entries, where F is the matrix form of the slopes."""
        rows, columns = self.ends
        M = sparse_symmetric(self.size, rows, columns, values)
        F = sparse_symmetric(self.size, rows, columns, slopes / (1 + (rows != columns)))
        return (M @ F)[rows].multiply(M[columns]).sum(axis=1).ravel()


class SparseDistrict(SparseMatrix):
    """A district's objective and its derivatives, with the arguments of `icf`."""

    def __init__(
        self, root: Array, rows: Indices, columns: Indices, n_coefficients: int, pattern: Any
    ) -> None:
        super().__init__(rows[n_coefficients:], columns[n_coefficients:], pattern)
        self.root, self.rows, self.columns, self.m = root, rows, columns, n_coefficients

    def solve(self, right: Array) -> Array:
        return self.lu.solve(right[self.position.argsort()])[self.position]

    def evaluate(self, parameters: Array) -> tuple[float, float, float, Any, Any]:
        """Return the objective, log det Omega, the gradient, the slopes and diag(inv(Omega))."""
        m, rows, columns = self.m, self.rows, self.columns
        log_det, selected = self.select(parameters[m:])
        if selected is None:
            return np.inf, np.inf, np.inf, None, None
        B = sparse.csr_array((parameters[:m], (rows[:m], columns[:m])), (self.size, len(self.root)))
        objective, slopes = log_det, np.append(np.zeros(m), selected)
        for first in range(0, self.root.shape[1], _PANEL):
            R = self.root[:, first : first + _PANEL]
            residuals = R[: self.size] - B @ R
            G = self.solve(residuals)
            objective += float(np.vdot(G, residuals))
            slopes -= np.einsum("ij,ij->i", G[rows], np.vstack([R[columns[:m]], G[columns[m:]]]))
        diagonal = selected[: self.size]
        scales = diagonal[rows] * np.append(np.ones(m), diagonal[columns[m:]])
        gradient = np.max(np.abs(slopes) / np.sqrt(scales))
        return objective, log_det, gradient, np.where(rows == columns, slopes, 2 * slopes), diagonal

    def inverse(self, omega: Array) -> Array:
        """Return inv(Omega)."""
        self.factorize(omega)
        inverse = self.solve(np.eye(self.size))
        return np.ascontiguousarray(inverse + inverse.T) / 2
