"""The E step for rows with NaN: the expected moments of the complete rows.

Shrinkage mixes in rows of independent columns with the observed variances. That is a fixed penalty,
so each step is still uphill, and without NaN it is the usual shrinkage. So is `reg_covar`, which
each M step adds to the variances.
"""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack

from skmag._data._conditional import MissingPatterns, Spread
from skmag._data._distribution import DenseGaussian
from skmag._data._moments import Moments
from skmag._data._pattern_moments import PatternMoments
from skmag._data._rounding import floor_of, noise_of
from skmag._fitting._em import MAX_PRECISION, Expectation, Penalty
from skmag._fitting._maximize import Maximum
from skmag._fitting._standardize import SHRINKAGE_REMEDY, StandardizedData, TooLittleData
from skmag._solvers._kernel import kernel
from skmag._utils._dense import MIN_EIGENVALUE, row_slabs
from skmag._utils._labels import show_columns
from skmag._utils._sparse import slabs
from skmag._utils._types import Array, Labels

# From here on the E step frees the inverses of the fit, which take as much room as a covariance.
_MANY_COLUMNS = 200


class Expected(NamedTuple):
    """The expected moments of the complete rows under a fit, and that fit's objective."""

    moments: Moments
    objective: float
    nu: float = math.inf


class PatternLikelihood:
    """The likelihood of the observed entries, in units of their own means and spreads.

    An objective is -2 / n times the log-likelihood, less `constant`. The statistics are the mean
    and then one triangle of the covariance. For a part of the data, `variances` are those of the
    whole, which stand in where this part shows no spread.
    """

    def __init__(
        self,
        rows: PatternMoments,
        labels: Labels,
        assume_centered: bool,
        reg_covar: float | Array = 0.0,
        variances: Array | None = None,
    ) -> None:
        self.labels, self.assume_centered = labels, assume_centered
        self._take(rows, -rows.origin if assume_centered else rows.offset())
        self.center, counts = rows.origin + self._offset, rows.column_counts()
        squares = sum((rows.deviations(self._offset, x) ** 2).sum(axis=0) for x, _ in self._slabs)
        own = squares / np.where(counts > 0, counts, 1) + reg_covar
        if variances is not None:
            own = np.where(own > MIN_EIGENVALUE * variances, own, variances)
        self.units = np.sqrt(own)
        self.floor = floor_of(noise_of(rows.rounding, self.center, self.units), self.units)
        self.constant = float(counts @ np.log(2 * math.pi * own)) / rows.n
        # The share of the rows that observe each column, and each pair. EM moves an entry by about
        # that share of its error.
        self._shares = np.where(counts > 0, counts / rows.n, 1)
        self.coverage = (rows.pair_counts() / rows.n).astype(np.float32)
        self.pace = float(self.coverage.min(where=self.coverage > 0, initial=1))

    def _take(self, rows: PatternMoments, offset: Array) -> None:
        self.rows, self.n, self.n_rows, self._offset = rows, rows.n, len(rows.ones), offset
        self._slabs = [
            (slab, MissingPatterns(rows.observed, rows.pattern[slab]))
            for slab in row_slabs(rows.values.shape)
        ]

    def of_rows(self, rows: PatternMoments) -> Self:
        """Return a likelihood whose `expect` judges other rows, in the units of these."""
        other = copy.copy(self)
        other._take(rows, (self.rows.origin - rows.origin) + self._offset)
        return other

    def _filled(
        self, mean: Array, gaussian: Any, spread: Spread | None = None, factor: float = 1.0
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some rows at a time: their completed deviations, and their log determinants."""
        matrices = gaussian.matrix, gaussian.precision, gaussian.log_det
        for slab, patterns in self._slabs:
            deviations = self.rows.deviations(self._offset + mean * self.units, slab)
            deviations /= self.units
            weights = factor * self.rows.ones[slab] ** 2
            yield slab, deviations, patterns.fill(deviations, *matrices, spread, weights)

    def expect(self, mean: Array, gaussian: Any, is_penalized: bool = False) -> Expected:
        """Make the E step under a mean and a DenseGaussian, both in this likelihood's units."""
        return self._expect(mean, gaussian)

    def _expect(
        self, mean: Array, gaussian: Any, weights: Array | None = None, factor: float = 1.0
    ) -> Expected:
        """`weights` are those of a t, whose scatter is `factor` times the Gaussian's covariance."""
        spread, shift, objective = Spread(len(mean)), np.zeros(len(mean)), 0.0
        for slab, deviations, log_dets in self._filled(mean, gaussian, spread, factor):
            ones = self.rows.ones[slab]
            if weights is None:
                objective += float(ones**2 @ log_dets)
                objective += float(np.vdot(deviations @ gaussian.precision, deviations))
            else:
                deviations *= np.sqrt(weights[slab, None])
                ones = ones * np.sqrt(weights[slab])
            shift += ones @ deviations / self.n
            spread.add_products(deviations)
        covariance = spread.total(gaussian.matrix)
        covariance /= self.n
        if self.assume_centered:
            shift[:] = 0
        blas.dsyr(-1.0, shift, a=covariance.T, overwrite_a=True)
        kernel().symmetrize(covariance)
        return Expected(Moments.of_covariance(covariance, self.n, mean + shift), objective / self.n)

    def first(self) -> Array:
        """Return the statistics that independent columns lead to expect."""
        identity = np.eye(len(self.units))
        return packed(self.expect(0 * identity[0], DenseGaussian(identity, identity, 0.0))[0])

    def moments(self, statistics: Array) -> Moments:
        """Return the moments that some statistics stand for."""
        p = len(self.units)
        covariance = lapack.dtpttr(p, statistics[p:])[0].T
        kernel().symmetrize(covariance)
        return Moments.of_covariance(covariance, self.n, statistics[:p])

    def moments_in_units(self, statistics: Array) -> Moments:
        """Do as `moments` does, in the user's units."""
        moments = self.moments(statistics)
        covariance = kernel().rescaled(moments.covariance, self.units)
        return Moments(self.n, self.center, moments.offset * self.units, covariance)

    def maximum_in_units(self, maximum: Maximum) -> Maximum:
        return maximum.rescaled(self.center + self.units * maximum.location, self.units)

    def completed(self, statistics: Array, penalty: Penalty) -> StandardizedData:
        moments, kept = self.moments(statistics), 1 - penalty.shrinkage
        variances = self._penalized(moments.variances + self._ridge(penalty), penalty.shrinkage)
        if not variances.min() > 0:
            raise self.unbounded(np.where(variances > 0, 0.0, 1.0), penalty)
        np.multiply(moments.covariance, kept, out=moments.covariance)
        np.fill_diagonal(moments.covariance, variances)
        return StandardizedData(moments, self.labels, self.assume_centered)

    def _penalized(self, variances: Array, shrinkage: float) -> Array:
        return (1 - shrinkage) * variances + shrinkage

    def _ridge(self, penalty: Penalty) -> Array:
        return penalty.reg_covar / self.units**2

    def evaluate(self, statistics: Array, maximum: Maximum, penalty: Penalty) -> Expectation:
        gaussian = maximum.gaussian()
        assert isinstance(gaussian, DenseGaussian)
        if len(self.units) > _MANY_COLUMNS:
            maximum.drop_inverses()
        precision, precisions = gaussian.precision, gaussian.precision.diagonal().copy()
        if self._is_singular(precision, penalty):
            raise self.unbounded(precisions, penalty)
        moments, objective, nu = self.expect(maximum.location, gaussian, any(penalty))
        ridged = objective + self._ridge(penalty) @ precisions
        of_prior = gaussian.log_det + precisions.sum()
        merit = (1 - penalty.shrinkage) * ridged + penalty.shrinkage * of_prior
        expected = packed(moments)
        del gaussian, moments  # The error needs the room.
        error = self._error(self.moments(expected - statistics), precision)
        return Expectation(expected, objective, merit, error, precisions, nu)

    def _is_singular(self, precision: Array, penalty: Penalty) -> bool:
        """Tell whether the other columns leave no more of some column than rounding would."""
        diagonal = precision.diagonal()
        if not diagonal.max() < MAX_PRECISION:
            return True
        if self.floor is None or any(penalty):
            return False
        # The residual of column j is (K x)_j / K_jj, and has the variance 1 / K_jj.
        return bool((self.floor @ precision**2 > diagonal).any())

    def _error(self, change: Moments, precision: Array) -> float:
        """Return the size of a step as a gradient, which stays large beside an unbounded peak."""
        roots, shares = np.sqrt(precision.diagonal()), self._shares
        errors = [np.abs(change.offset @ precision / roots / shares).max()]
        for slab in slabs(len(roots), 4 * len(roots), 32):
            whitened = precision[slab] @ change.covariance @ precision / roots / roots[slab, None]
            pace = self.coverage[slab]
            pace = np.where(pace > 0, pace, np.minimum.outer(shares[slab], shares))
            errors.append(np.abs(whitened / pace).max())
        return float(np.max(errors))

    def unbounded(self, precisions: Array, penalty: Penalty) -> TooLittleData:
        involved = np.flatnonzero(~(precisions < 1e-3 * precisions.max()))
        last = "raise shrinkage" if penalty.shrinkage else SHRINKAGE_REMEDY
        return TooLittleData(
            "EM found no maximum of the likelihood: the rows that observe "
            f"{show_columns(involved, self.labels)} together are too few, or collinear. "
            f"Give a sparser graph, add rows, or {last}."
        )


def packed(moments: Moments) -> Array:
    return np.concatenate([moments.offset, lapack.dtrttp(moments.covariance.T)[0]])
