"""The steps of an undirected fit. `_undirected.pxi` opens with their equations and symbols."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy import linalg

from skmag._utils._dense import inverse_and_log_det, submatrix, symmetric
from skmag._utils._types import Array, Indices

# These say when a node's factor is kept and reused. `_undirected.pxi` has their reasons.
_KEPT_DEGREE = 6
_MAX_KEPT = 4_000_000
_SETTLED = 0.25
_REFINED = 0.01


def add_inverses(total: Array, S: Array, first: Indices, members: Indices, signs: Array) -> float:
    """Add the signed inverse of S on each set to `total`. Return the signed sum of log dets."""
    log_det = 0.0
    for nodes, sign in zip(np.split(members, first[1:-1]), signs):
        inverse, part = inverse_and_log_det(S[np.ix_(nodes, nodes)])
        total[np.ix_(nodes, nodes)] += sign * inverse
        log_det += sign * part
    return log_det


def invert_in_place(matrix: Array) -> float:
    """Invert a matrix and return its log determinant, or infinity unless positive definite."""
    try:
        matrix[:], log_det = inverse_and_log_det(matrix, overwrite=True)
    except LinAlgError:
        return np.inf
    return log_det


def evaluate_precision(
    q: int, rows: Indices, columns: Indices, parameters: Array, targets: Array
) -> tuple[Array, float, float, float]:
    """Return inv(K), the objective, log det inv(K) and the gradient, free of the scale of K.

    `parameters` and `targets` are the entries of K and of S at `rows` and `columns`. The three
    numbers are infinite if K is not positive definite.
    """
    W = symmetric(q, rows, columns, parameters)
    log_det = invert_in_place(W)
    if log_det == np.inf:
        return W, np.inf, np.inf, np.inf
    products = parameters * targets
    trace = float(2 * products.sum() - products[:q].sum())
    gaps = (W[rows, columns] - targets) * np.sqrt(parameters[rows] * parameters[columns])
    return W, trace - log_det, -log_det, float(np.abs(gaps).max())


def _adjacency(q: int, rows: Indices, columns: Indices) -> Array:
    return symmetric(q, rows, columns, (rows != columns).astype(float))


def _solve(matrix: Array, vector: Array) -> Array:
    """Raises LinAlgError unless the matrix is positive definite."""
    return linalg.cho_solve(linalg.cho_factor(matrix), vector) if len(vector) else vector


def greedy_colours(q: int, rows: Indices, columns: Indices) -> Indices:
    """Give each node the least colour that no earlier neighbour has. The edges come by rows."""
    colours = np.zeros(q, np.intp)
    for j, joined in enumerate(_adjacency(q, rows, columns)):
        colours[j] = np.setdiff1d(np.arange(j + 1), colours[:j][joined[:j] > 0])[0]
    return colours


class Completion:
    """A covariance W that equals S on the edges, starting from S + ridge * I, swept in `order`."""

    def __init__(
        self,
        correlation: Array,
        variables: Indices,
        rows: Indices,
        columns: Indices,
        order: Indices,
        ridge: float,
    ) -> None:
        q, self.order = len(variables), order
        self.W, self.rows, self.columns = submatrix(correlation, variables), rows, columns
        np.fill_diagonal(self.W, 1 + ridge)
        self.neighbours = [np.flatnonzero(row) for row in _adjacency(q, rows, columns)]
        self.slopes = [np.zeros(len(N)) for N in self.neighbours]
        self.variances, self.settled = np.ones(q), False
        self.factors: dict[int, Any] = {}
        room = _MAX_KEPT
        for j in order:
            degree = len(self.neighbours[j])
            size = (degree + -degree % 4) ** 2  # as the kernel pads it
            if degree**2 > _KEPT_DEGREE * q and size <= room:
                self.factors[j], room = None, room - size

    def _regress(self, j: int, N: Indices, target: Array) -> float:
        """Set the slopes of node j, and return the variance that they explain."""
        W_NN = submatrix(self.W, N)
        if self.settled and j in self.factors:
            # W_NN has moved little, so its old factor corrects the old slopes well enough.
            before = target - W_NN @ self.slopes[j]
            b = self.slopes[j] = self.slopes[j] + linalg.cho_solve(self.factors[j], before)
            after = target - W_NN @ b
            weights = 1 / (self.variances[N] * self.variances[j])
            if after**2 @ weights < _REFINED * min(before**2 @ weights, _REFINED):
                return float(b @ (target + after))
        if len(N):
            factor = linalg.cho_factor(W_NN)
            self.slopes[j] = linalg.cho_solve(factor, target)
            if j in self.factors:
                self.factors[j] = factor
        return float(self.slopes[j] @ target)

    def sweep(self, relaxation: float, floor: float = 0.0) -> float:
        """Regress each node on its neighbours, and move W toward what that predicts.

        A diagonal entry is raised where the residual variance would fall below `floor`. Returns the
        largest relative change of such a variance, or infinity if W is no longer positive definite.
        """
        W, before = self.W, self.variances.copy()
        for j in self.order:
            N = self.neighbours[j]
            target = W[j, N]
            try:
                explained = self._regress(j, N, target)
            except LinAlgError:
                return np.inf
            diagonal = max(1, explained + floor)
            if not diagonal > explained:
                return np.inf
            self.variances[j] = diagonal - explained
            row = (1 - relaxation) * W[j] + relaxation * self.slopes[j] @ W[N]
            row[N], row[j] = target, diagonal
            W[j] = W[:, j] = row
        change = float(np.max(np.abs(self.variances / before - 1)))
        self.settled = change < _SETTLED and not floor
        return change

    def diagonal(self) -> Array:
        """Return the diagonal of W."""
        return self.W.diagonal().copy()

    def precision(self) -> Array:
        """Return the parameters that the last regressions give, each edge the mean of its two."""
        K = np.diag(1 / self.variances)
        for j, N in enumerate(self.neighbours):
            K[j, N] = -self.slopes[j] * K[j, j]
        return (K[self.rows, self.columns] + K[self.columns, self.rows]) / 2


class InverseCompletion:
    """The steps of `Completion`, taken in place on K = inv(W), which starts as inv(S)."""

    def __init__(self, K: Array, rows: Indices, columns: Indices) -> None:
        self.K, self.rows, self.columns = K, rows, columns
        joined = _adjacency(len(K), rows, columns) + np.eye(len(K))
        self.non_neighbours = [np.flatnonzero(row == 0) for row in joined]

    def sweep(self, relaxation: float) -> float:
        """Move each node's entries of K toward zero at its non-neighbours.

        Returns the root of the largest share by which a plain step would have raised a residual
        variance, or infinity if K is no longer positive definite.
        """
        K, largest = self.K, 0.0
        for j, R in enumerate(self.non_neighbours):
            old = K[j, j]
            k = K[j] / old
            A = K - old * np.outer(k, k)
            try:
                step = _solve(submatrix(A, R), k[R])
            except LinAlgError:
                return np.inf
            gain = step @ k[R] * old
            u = k - relaxation * step @ A[R]
            K[:] = A + old / (1 + relaxation * (2 - relaxation) * gain) * np.outer(u, u)
            largest = max(largest, gain)
        return largest**0.5

    def precision(self) -> Array:
        """Return the entries of K on the diagonal and the edges."""
        return self.K[self.rows, self.columns]
