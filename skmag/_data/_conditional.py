"""The Gaussian distribution of each row's missing entries, given its observed ones."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from skmag._solvers._kernel import kernel
from skmag._utils._types import Array, Indices, Mask


class _Batch(NamedTuple):
    """Rows that are filled in the same way, with those of one pattern together."""

    rows: Indices
    pattern: Indices  # of each row, within the batch
    chosen: np.ndarray  # for each pattern, a byte that marks each column to solve for
    are_missing: bool  # whether those columns are the missing ones, or the observed


class MissingPatterns:
    """Where rows have missing values: row i observes the columns ``observed[pattern[i]]``.

    A row needs the inverse of the precision in its missing columns, or else that of the covariance
    in its observed ones. It takes the smaller of the two.
    """

    def __init__(self, observed: Mask, pattern: Indices) -> None:
        order = np.argsort(pattern, kind="stable")
        share = observed[pattern[order]].mean(axis=1)
        self._batches = []
        for are_missing, rows in (
            (True, order[(share >= 0.5) & (share < 1)]),
            (False, order[share < 0.5]),
        ):
            if len(rows):
                patterns, local = np.unique(pattern[rows], return_inverse=True)
                chosen = np.ascontiguousarray(observed[patterns] ^ are_missing, dtype=np.uint8)
                self._batches.append(_Batch(rows, local, chosen, are_missing))

    def fill(
        self,
        deviations: Array,
        covariance: Array,
        precision: Array,
        log_det: float,
        spread: Spread | None = None,
        weights: Array | None = None,
    ) -> Array:
        """Overwrite the missing entries of `deviations`, now zero, with their conditional means.

        The Gaussian is centered, and its variances should be near 1. The result is the log
        determinant of the covariance of each row's observed entries. The conditional covariance of
        each row's missing entries is added to `spread`, times the row's entry of `weights`.
        """
        log_dets = np.full(len(deviations), log_det)
        for rows, pattern, chosen, are_missing in self._batches:
            counts = total = None
            if spread is not None and weights is not None:
                counts = weights[rows]
                total = spread.sum_of_inverses(counts.sum(), are_missing)
            given = np.ascontiguousarray(deviations[rows])
            solve = partial(kernel().solve_patterns, chosen, pattern, counts, total)
            if are_missing:
                pulls = given @ precision
                log_dets[rows] += solve(np.ascontiguousarray(precision), pulls)
                deviations[rows] = given - pulls
            else:
                log_dets[rows] = solve(np.ascontiguousarray(covariance), given)
                deviations[rows] = given @ covariance
        return log_dets


class Spread:
    """A weighted sum of the conditional covariances of rows' missing entries.

    That of one row is inv(K_mm) on its missing columns m, and equally S - S inv(S_oo) S for its
    observed columns o. The second kind is summed inside the product, which is then taken once.
    """

    def __init__(self, p: int) -> None:
        self._direct = np.zeros((p, p))
        self._explained: Array | None = None
        self._weight_explained = 0.0

    def sum_of_inverses(self, weight: float, are_missing: bool) -> Array:
        """Return the matrix to which rows of this total weight are to add their inverses."""
        if are_missing:
            return self._direct
        if self._explained is None:
            self._explained = np.zeros(self._direct.shape)
        self._weight_explained += weight
        return self._explained

    def add_products(self, rows: Array) -> None:
        """Add each row's outer product with itself, to the lower triangle alone."""
        blas.dsyrk(1.0, rows.T, 1.0, self._direct.T, overwrite_c=True)

    def total(self, covariance: Array) -> Array:
        """Return the sum, of shape (p, p). It uses up this object."""
        if self._explained is not None:
            self._direct -= covariance @ self._explained @ covariance
            self._direct += self._weight_explained * covariance
        return self._direct
