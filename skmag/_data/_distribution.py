"""A fitted distribution, dense or sparse: distances, densities, conditionals and draws."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas

from skmag._data._conditional import MissingPatterns
from skmag._data._inputs import refuse_non_finite
from skmag._data._pattern_moments import distinct_patterns
from skmag._solvers._sparse_gaussian import SparseGaussian
from skmag._utils._dense import chunks, correlations, submatrix
from skmag._utils._types import Array, Indices, Labels, Mask


@dataclass(frozen=True)
class DenseGaussian:
    """A centered Gaussian that is held as its two matrices. SparseGaussian has the same methods."""

    matrix: Array  # the covariance
    precision: Array
    log_det: float  # infinite if the covariance is singular

    @cached_property
    def scale(self) -> Array:
        return np.sqrt(self.matrix.diagonal())

    def covariance(self, columns: Indices) -> Array:
        """Return the covariance of some columns."""
        return submatrix(self.matrix, columns)

    def distances(self, rows: np.ndarray, location: Array) -> Array:
        """Return the squared Mahalanobis distance of each row. NaN and overflow show in it."""
        distances = np.empty(len(rows))
        for chunk in chunks(rows.shape):
            centered = np.subtract(rows[chunk], location, dtype=np.float64, order="C")
            weighted = blas.dgemm(1.0, self.precision.T, centered.T).T
            distances[chunk] = np.einsum("ij,ij->i", weighted, centered)
        return distances

    def draw(self, n_samples: int, rng: np.random.Generator) -> Array:
        """Return rows with this covariance and the mean zero."""
        method: Any = "cholesky" if self.log_det < np.inf else "eigh"
        mean, shape = np.zeros(len(self.scale)), correlations(self.matrix)
        return rng.multivariate_normal(mean, shape, n_samples, method=method) * self.scale

    def fill(self, deviations: Array, observed: Mask) -> Array:
        """Do as `MissingPatterns.fill` does, for deviations in units of `scale`."""
        return MissingPatterns(*distinct_patterns(observed)).fill(deviations, *self._standardized)

    @cached_property
    def _standardized(self) -> tuple[Array, Array, float]:
        if self.log_det == np.inf:
            raise ValueError(
                "The fitted covariance is singular, so it cannot score or fill in rows with NaN. "
                'Fit it with a sparse graph, or set shrinkage (such as "oas").'
            )
        units = np.outer(self.scale, self.scale)
        log_det = self.log_det - 2 * float(np.log(self.scale).sum())
        return self.matrix / units, self.precision * units, log_det


class Measures(NamedTuple):
    """The figures of each row's observed entries. The last two may be one number for all rows."""

    distances: Array  # squared, under the covariance
    log_dets: Any  # of the covariance
    n_observed: Any


@dataclass(frozen=True)
class Distribution:
    """What every fitted estimator stands for. `labels` name the columns in an error."""

    location: Array
    gaussian: DenseGaussian | SparseGaussian
    log_det: float  # of the covariance
    labels: Labels = None

    def measure(self, rows: np.ndarray, allow_nan: bool = False) -> Measures:
        """Return the distances of rows, which are infinite where they overflow."""
        with np.errstate(all="ignore"):
            distances = self.gaussian.distances(rows, self.location)
        log_dets: Any = self.log_det
        n_observed: Any = len(self.location)
        if not np.isfinite(distances).all():
            refuse_non_finite(rows, self.labels, allow_nan)
            log_dets, n_observed = np.full(len(rows), log_dets), np.full(len(rows), n_observed)
            doubtful = np.flatnonzero(~np.isfinite(distances))
            for chunk in chunks((len(doubtful), rows.shape[1])):
                some = doubtful[chunk]
                distances[some], log_dets[some], n_observed[some] = self._completed(rows[some])[1]
            distances[~np.isfinite(distances)] = np.inf
        return Measures(np.maximum(distances, 0, out=distances), log_dets, n_observed)

    def log_densities(self, measures: Measures) -> Array:
        """Return the log density of each row's observed entries."""
        distances, log_dets, n_observed = measures
        return -(distances + log_dets + n_observed * math.log(2 * math.pi)) / 2

    def impute(self, rows: np.ndarray) -> Array:
        """Return a copy of the rows, with each NaN replaced by its conditional mean."""
        refuse_non_finite(rows, self.labels, allow_nan=True)
        result = np.array(rows, dtype=np.float64)
        for chunk in chunks(rows.shape):
            some = chunk.start + np.flatnonzero(np.isnan(rows[chunk]).any(axis=1))
            if len(some):
                result[some] = self._completed(rows[some])[0]
        return result

    def _completed(self, rows: np.ndarray) -> tuple[Array, Measures]:
        observed, scale = ~np.isnan(rows), self.gaussian.scale
        with np.errstate(all="ignore"):
            deviations = np.where(observed, (rows - self.location) / scale, 0)
            log_dets = self.gaussian.fill(deviations, observed) + observed @ (2 * np.log(scale))
            deviations *= scale
            # The conditional means leave a row's distance at that of its observed entries.
            distances = self.gaussian.distances(deviations, np.zeros(len(scale)))
            filled = np.where(observed, rows, self.location + deviations)
        return filled, Measures(distances, log_dets, observed.sum(axis=1))

    def draw(self, n_samples: int, rng: np.random.Generator) -> Array:
        """Return new rows."""
        return self.location + self.gaussian.draw(n_samples, rng)
