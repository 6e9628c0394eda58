"""A fitted distribution, dense or sparse: distances, densities, conditionals and draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from skmag._data._conditional import MissingPatterns
from skmag._data._inputs import refuse_non_finite
from skmag._data._pattern_moments import distinct_patterns
from skmag._solvers._sparse_gaussian import SparseGaussian
from skmag._utils._dense import cholesky, chunks, correlations, row_slabs, submatrix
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
        for chunk in row_slabs(rows.shape):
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
        """Overwrite the missing deviations, now zero, with their conditional means.

        This and the next three methods work in units of `scale`. The result is the log determinant
        of the precision of each row's missing entries.
        """
        patterns = MissingPatterns(*distinct_patterns(observed))
        return patterns.fill(deviations, *self._standardized) - self._standardized[2]

    def given_the_rest(self, hidden: Indices) -> Callable[[Array], Array]:
        """Return what multiplies by the conditional covariance of some columns."""
        factor = cholesky(submatrix(self._standardized[1], hidden))
        return lambda vectors: lapack.dpotrs(factor.T, vectors)[0]

    def times_precision(self, vectors: Array) -> Array:
        return self._standardized[1] @ vectors

    def precision_diagonal(self) -> Array:
        return self.precision.diagonal() * self.matrix.diagonal()

    @cached_property
    def _standardized(self) -> tuple[Array, Array, float]:
        if self.log_det == np.inf:
            raise ValueError(
                "The fitted covariance is singular, so no cell has a distribution given the rest. "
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
    """What every fitted estimator stands for. `labels` name the columns in an error.

    With a finite `nu` it is the Student's t that has the location and covariance of `gaussian`.
    """

    location: Array
    gaussian: DenseGaussian | SparseGaussian
    log_det: float  # of the covariance
    labels: Labels = None
    nu: float = math.inf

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
                distances[some], log_dets[some], n_observed[some] = self.completed(rows[some])[1]
            distances[~np.isfinite(distances)] = np.inf
        return Measures(np.maximum(distances, 0, out=distances), log_dets, n_observed)

    def log_densities(self, measures: Measures) -> Array:
        """Return the log density of each row's observed entries."""
        distances, log_dets, n_observed = measures
        shrink = 1 - 2 / self.nu  # from the covariance to the scatter
        radial = radial_deviances(distances / shrink, n_observed, self.nu)
        return -(radial + log_dets + n_observed * math.log(2 * math.pi * shrink)) / 2

    def tail_probabilities(self, measures: Measures) -> Array:
        """Return the chance that a row with the same observed columns lies as far out."""
        distances, sizes = measures.distances, np.maximum(measures.n_observed, 1)
        if self.nu == math.inf:
            return special.chdtrc(sizes, distances)
        return special.fdtrc(sizes, self.nu, distances / (1 - 2 / self.nu) / sizes)

    def widening(self, distances: Array, n_given: Any) -> tuple[Any, Any]:
        """Return the degrees of freedom of a t's cells given others at these squared distances.

        With them comes the factor from a Gaussian's conditional deviation to the t's scale.
        """
        return self.nu + n_given, np.sqrt((self.nu - 2 + distances) / (self.nu + n_given))

    def impute(self, rows: np.ndarray, rng: np.random.Generator | None = None) -> Array:
        """Return a copy of the rows, with each NaN replaced by its conditional mean or a draw."""
        refuse_non_finite(rows, self.labels, allow_nan=True)
        result = np.array(rows, dtype=np.float64)
        for chunk in chunks(rows.shape):
            some = chunk.start + np.flatnonzero(np.isnan(rows[chunk]).any(axis=1))
            if len(some):
                result[some], measures = self.completed(rows[some])
                if rng is not None:
                    result[some] += self._residuals(~np.isnan(rows[some]), measures, rng)
        return result

    def _residuals(self, observed: Mask, measures: Measures, rng: np.random.Generator) -> Array:
        """Draw what the conditional means miss, as what they miss of a whole new row."""
        draws = self.gaussian.draw(len(observed), rng) / self.gaussian.scale
        predicted = draws * observed
        self.gaussian.fill(predicted, observed)
        residuals = np.where(observed, 0, draws - predicted) * self.gaussian.scale
        if self.nu < math.inf:
            df, factors = self.widening(measures.distances, measures.n_observed)
            residuals *= (factors * np.sqrt(df / rng.chisquare(df)))[:, None]
        return residuals

    def completed(self, rows: np.ndarray) -> tuple[Array, Measures]:
        """Return rows that have no infinity with their conditional means, and their measures."""
        observed, scale = ~np.isnan(rows), self.gaussian.scale
        with np.errstate(all="ignore"):
            deviations = np.where(observed, (rows - self.location) / scale, 0)
            of_missing = self.gaussian.fill(deviations, observed) - ~observed @ (2 * np.log(scale))
            deviations *= scale
            # The conditional means leave a row's distance at that of its observed entries.
            distances = self.gaussian.distances(deviations, np.zeros(len(scale)))
            filled = np.where(observed, rows, self.location + deviations)
        log_dets = np.where(observed.any(axis=1), self.log_det + of_missing, 0)
        return filled, Measures(np.maximum(distances, 0), log_dets, observed.sum(axis=1))

    def draw(self, n_samples: int, rng: np.random.Generator) -> Array:
        """Return new rows."""
        rows = self.gaussian.draw(n_samples, rng)
        if self.nu < math.inf:
            rows *= np.sqrt((self.nu - 2) / rng.chisquare(self.nu, (n_samples, 1)))
        return self.location + rows


def radial_deviances(distances: Array, n_observed: Any, nu: float) -> Array:
    """Return -2 times the log density of a t at these squared distances under its scatter.

    What it shares with a Gaussian is left out: the log determinant, and log(2 pi) for each entry.
    """
    if nu == math.inf:
        return distances
    # This is log gamma((nu + p) / 2) - log gamma(nu / 2), which keeps its digits for a large nu.
    half = np.maximum(n_observed, 1) / 2
    ratio = (special.gammaln(half) - special.betaln(nu / 2, half)) * (n_observed > 0)
    return (nu + n_observed) * np.log1p(distances / nu) + (
        n_observed * math.log(nu / 2) - 2 * ratio
    )
