"""The Gaussian distribution of each row's missing entries, given its observed ones."""

from typing import NamedTuple

import numpy as np

from skmag._data._pattern_moments import distinct_patterns
from skmag._utils._types import Array, Indices, Mask

_BATCH_ENTRIES = 2**19


class Gaussian(NamedTuple):
    """A centered Gaussian, in units that make its variances about 1."""

    covariance: Array
    precision: Array
    log_det: float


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
        self, deviations: Array, gaussian: Gaussian, weights: Array | None = None
    ) -> tuple[Array, Array]:
        """Overwrite the missing entries of `deviations`, now zero, with their conditional means.

        Returns the log determinant of the covariance of each row's observed entries, and the sum
        of those entries' conditional covariances under `weights`, of shape (p, p).
        """
        covariance, precision, log_det = gaussian
        p = len(covariance)
        log_dets = np.full(len(deviations), log_det)
        spread, explained, weight_explained = np.zeros((p, p)), np.zeros((p, p)), 0.0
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
            if weights is not None:
                counts = np.bincount(pattern, weights[rows])
                inverses *= counts[:, None, None]
                total = spread if are_missing else explained
                np.add.at(total.ravel(), entries.ravel(), inverses.ravel())
                weight_explained += 0 if are_missing else counts.sum()
        if weight_explained:
            spread += weight_explained * covariance - covariance @ explained @ covariance
        return log_dets, (spread + spread.T) / 2


class Completed(NamedTuple):
    """Rows with their NaN filled. A row's log density is ``-(distance + constant) / 2``."""

    rows: Array
    distances: Array
    constants: Array


class Completer:
    """Conditions a fitted Gaussian on the observed entries of rows."""

    def __init__(
        self, location: Array, covariance: Array, precision: Array, log_det: float
    ) -> None:
        if log_det == np.inf:
            raise ValueError(
                "The fitted covariance is singular, so it cannot score or fill in rows with NaN. "
                'Fit it with a sparse graph, or set shrinkage (such as "oas").'
            )
        self.location, self.scale = location, np.sqrt(covariance.diagonal())
        units = np.outer(self.scale, self.scale)
        log_det -= 2 * float(np.log(self.scale).sum())
        self.gaussian = Gaussian(covariance / units, precision * units, log_det)

    def __call__(self, rows: np.ndarray) -> Completed:
        observed = ~np.isnan(rows)
        with np.errstate(over="ignore", invalid="ignore"):
            deviations = np.where(observed, (rows - self.location) / self.scale, 0)
            log_dets = MissingPatterns(*distinct_patterns(observed)).fill(
                deviations, self.gaussian
            )[0]
            return Completed(
                np.where(observed, rows, self.location + deviations * self.scale),
                np.einsum("ij,ij->i", deviations @ self.gaussian.precision, deviations),
                log_dets + observed @ np.log(2 * np.pi * self.scale**2),
            )
