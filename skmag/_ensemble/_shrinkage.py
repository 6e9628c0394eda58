"""The matrices that graphs are fitted to: a correlation matrix R, pulled toward a factor model.

Real columns share strong factors. These are well estimated, and a pull toward the identity would
weaken them along with the noise. So the target is T = L L' + diag(u), with loadings L and unique
variances u, and the amount a gives (1 - a) R + a T.

L starts from the principal components, and takes a few steps of EM (Rubin and Thayer, 1982). With
M = inv(I + L' diag(1 / u) L) and B = diag(1 / u) L M, a step is

    L <- R B inv(M + B' R B)          u <- 1 - the diagonal of L B' R
"""

from typing import NamedTuple

import numpy as np

from skmag._utils._types import Array

N_STEPS = 7
# The odds of the amounts run geometrically from the first over n, to the second.
_MIN_ODDS_TIMES_N, _MAX_ODDS = 0.15, 9.0
# Well past this many rows the least amount is next to none, as nearly collinear columns need.
_MANY_ROWS = 1000
# Each variance gains this for each column, so that rounding cannot make the matrix singular.
_RIDGE = 1e-11
_MIN_UNIQUE = 1e-6
# EM's first steps bring nearly all that it gains on held-out rows.
_EM_STEPS = 3
# The unique variances are pulled toward their mean, as if by this many rows that had only that.
_POOLED_ROWS = 6
# The ranks of the factor models that compete with the graphs, as multiples of the target's.
_RANK_SHARES = np.linspace(0, 1, N_STEPS) ** 1.5


class LowRank(NamedTuple):
    """The matrix ``loadings @ loadings.T + diag(unique)``."""

    loadings: Array  # of shape (p, rank)
    unique: Array

    def inverse_and_log_det(self) -> tuple[Array, float]:
        """Invert it by Woodbury's identity, through a QR factorization, which rounds less."""
        spreads, (p, rank) = np.sqrt(self.unique)[:, None], self.loadings.shape
        basis, triangle = np.linalg.qr(np.vstack([self.loadings / spreads, np.eye(rank)]))
        basis = basis[:p] / spreads
        inverse = -basis @ basis.T
        inverse.flat[:: p + 1] += 1 / self.unique
        return inverse, 2 * np.log(np.abs(triangle.diagonal())).sum() + np.log(self.unique).sum()


class Shrunk(NamedTuple):
    """What the groups of graphs are fitted to at one step. The matrices are in units of `scale`."""

    location: Array
    scale: Array
    matrix: Array
    factors: LowRank  # a factor model, whose rank rises with the step
    low_rank: LowRank | None = None  # `matrix` again, if the rows are few enough to give it so


def shrinkage_grid(n: float) -> Array:
    """Return the amounts to try. They reach down as n grows, so that the estimate is consistent."""
    odds = np.geomspace(_MIN_ODDS_TIMES_N / np.clip(n, 1, 1e6), _MAX_ODDS, N_STEPS)
    odds[0] /= 1 + min(n / _MANY_ROWS, 1e3) ** 2
    return odds / (1 + odds)


class Shrinker:
    """The correlation matrix of n rows, and its factor models.

    `root` may hold fewer rows than columns, with ``root.T @ root`` equal to the matrix off its
    diagonal. The work then grows with the square of the number of columns, and not with the cube.
    """

    def __init__(self, correlation: Array, n: float, root: Array | None = None) -> None:
        self.correlation, self.n = correlation, n
        # Only then do products through `root` cost less than those with the matrix.
        self._is_thin = root is not None and 2 * len(root) < len(correlation)
        if root is None:
            values, vectors = np.linalg.eigh(correlation)
            components = vectors * np.sqrt(np.maximum(values, 0))
        else:
            values, vectors = np.linalg.eigh(root @ root.T)
            self.root, components = root, root.T @ vectors
            # What `root` leaves of the diagonal: reg_covar, or all of a constant column's.
            self.rest = np.maximum(1 - (root**2).sum(axis=0), 0)
        self.values = values[::-1]
        self.rank = _rank(self.values, len(correlation), n)
        self.components = components[:, ::-1][:, : self.rank].copy()
        self.target = self.factor_model(self.rank)

    def factor_model(self, rank: int) -> LowRank:
        p, values = len(self.correlation), self.values[:rank]
        noise = (p - values.sum()) / (p - rank)
        loadings = self.components[:, :rank] * np.sqrt(np.maximum(1 - noise / values, 0))
        unique = self._pooled(1 - (loadings**2).sum(axis=1))
        for _ in range(_EM_STEPS):
            weighted = loadings / unique[:, None]
            M = np.linalg.inv(np.eye(rank) + loadings.T @ weighted)
            B = weighted @ M
            RB = self._times(B)
            loadings = np.linalg.solve(M + B.T @ RB, RB.T).T
            unique = self._pooled(1 - (loadings * RB).sum(axis=1))
        return LowRank(loadings, unique)

    def _times(self, B: Array) -> Array:
        """Multiply the correlation matrix by B."""
        if not self._is_thin:
            return self.correlation @ B
        return self.root.T @ (self.root @ B) + self.rest[:, None] * B

    def _pooled(self, unique: Array) -> Array:
        pooled = (self.n * unique + _POOLED_ROWS * unique.mean()) / (self.n + _POOLED_ROWS)
        return np.maximum(pooled, _MIN_UNIQUE)

    def pulled(self, amount: float) -> Array:
        """Return the correlation matrix, pulled toward the target by this amount."""
        loadings, unique = self.target
        matrix = loadings * (amount / (1 - amount)) @ loadings.T
        matrix += self.correlation
        matrix *= 1 - amount
        matrix.flat[:: len(matrix) + 1] += amount * unique + _RIDGE * len(matrix)
        return matrix

    def step(self, location: Array, scale: Array, amounts: Array, step: int) -> Shrunk:
        """Return the matrices of one step of the grid `amounts`."""
        amount, low_rank = amounts[step], None
        if self._is_thin:
            parts = [np.sqrt(1 - amount) * self.root.T, np.sqrt(amount) * self.target.loadings]
            unique = (1 - amount) * self.rest + amount * self.target.unique
            low_rank = LowRank(np.hstack(parts), unique + _RIDGE * len(unique))
        factors = self.factor_model(int(np.ceil(_RANK_SHARES[step] * self.rank)))
        return Shrunk(location, scale, self.pulled(amount), factors, low_rank)


def _rank(values: Array, p: int, n: float) -> int:
    """Count the eigenvalues above the largest that noise would give, by Marchenko and Pastur."""
    # More factors than this could reproduce the matrix, noise and all.
    rank, most = 0, int(min(p // 3, n // 3, len(values)))
    edge = (1 + np.sqrt(p / n)) ** 2
    # The noise is what the factors leave, so each count lowers the edge for the next.
    for _ in range(3):
        noise = max(1 - values[:rank].sum() / p, _MIN_UNIQUE)
        rank = min(int((values > noise * edge).sum()), most)
    return rank
