"""The Gaussian distribution of each row's missing entries, given its observed ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from skmag._utils._types import Array, Indices, Mask

_BATCH_ENTRIES = 2**16


class _Batch(NamedTuple):
    """Rows with equally many NaN, whose patterns' matrices are inverted in one call."""

    rows: Indices
    pattern: Indices  # of each row, within the batch
    columns: Indices  # (n_patterns, size): the missing columns or, if fewer, the observed ones
    are_missing: bool


class MissingPatterns:
    """Where rows have missing values: row i observes the columns ``observed[pattern[i]]``."""

    def __init__(self, observed: Mask, pattern: Indices) -> None:
        p = observed.shape[1]
        order = np.argsort(pattern, kind="stable")
        n_missing = (p - observed.sum(axis=1))[pattern[order]]
        self._batches = []
        for count in np.unique(n_missing[n_missing > 0]).tolist():
            alike, size = order[n_missing == count], min(count, p - count)
            length = _BATCH_ENTRIES // (size**2 + 1) + 1
            for rows in np.split(alike, range(length, len(alike), length)):
                patterns, local = np.unique(pattern[rows], return_inverse=True)
                chosen = observed[patterns] ^ (size == count)
                columns = np.nonzero(chosen)[1].reshape(len(patterns), size)
                self._batches.append(_Batch(rows, local, columns, size == count))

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
        p = len(covariance)
        log_dets = np.full(len(deviations), log_det)
        pulls = deviations @ precision
        for rows, pattern, columns, are_missing in self._batches:
            entries = columns[:, :, None] * p + columns[:, None, :]
            parts = (precision if are_missing else covariance).take(entries)
            inverses = np.linalg.inv(parts)
            pivots = np.linalg.cholesky(parts).diagonal(axis1=1, axis2=2)
            log_dets[rows] = 2 * np.log(pivots).sum(axis=1)[pattern] + are_missing * log_det
            cells = rows[:, None], columns[pattern]
            given = (pulls if are_missing else deviations)[cells]
            solved = np.einsum("ijk,ik->ij", inverses[pattern], given)
            if are_missing:
                deviations[cells] = -solved
            else:
                deviations[cells] = solved
                deviations[rows] = deviations[rows] @ covariance
            if spread is not None and weights is not None:
                spread.add(entries, inverses, np.bincount(pattern, weights[rows]), are_missing)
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

    def add(
        self, entries: Indices, inverses: np.ndarray, weights: np.ndarray, are_missing: bool
    ) -> None:
        """Add some patterns' inverses, whose places in a flattened matrix are `entries`."""
        total = self._direct
        if not are_missing:
            if self._explained is None:
                self._explained = np.zeros(total.shape)
            total = self._explained
            self._weight_explained += weights.sum()
        np.add.at(total.ravel(), entries.ravel(), (inverses * weights[:, None, None]).ravel())

    def add_products(self, rows: Array) -> None:
        """Add each row's outer product with itself, to the lower triangle alone."""
        blas.dsyrk(1.0, rows.T, 1.0, self._direct.T, overwrite_c=True)

    def total(self, covariance: Array) -> Array:
        """Return the sum, of shape (p, p). It uses up this object."""
        if self._explained is not None:
            self._direct -= covariance @ self._explained @ covariance
            self._direct += self._weight_explained * covariance
        return self._direct
