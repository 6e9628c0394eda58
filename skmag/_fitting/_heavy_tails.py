"""The E step of a Student's t: a weight for each row, which is small for one that lies far out.

A t is a Gaussian whose precision is multiplied by a hidden gamma variable for each row. The weight
is its expectation, and the M step fits the graph to the weighted rows (Lange, Little and Taylor
1989; Finegold and Drton 2011). That fit is the scatter, which is (nu - 2) / nu of the covariance.

Shrinkage pulls the correlations of the weighted rows toward zero, and leaves their variances. No
penalty does just that, so the merit of a penalized step is only how little it moves.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skmag._data._dask import map_partitions
from skmag._data._distribution import Distribution, radial_deviances
from skmag._data._pattern_moments import by_pattern
from skmag._data._statistics import Statistics, reduced
from skmag._fitting._em import MAX_PRECISION, Expectation, Penalty
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._maximize import Maximum
from skmag._fitting._missing_values import Expected, PatternLikelihood
from skmag._fitting._options import FitOptions
from skmag._fitting._standardize import StandardizedData, TooLittleData
from skmag._fitting._student import Tails, best_tails, gain_over_gaussian, too_few_rows
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Labels

# Once a row's log weight is below the first, the rows above the second must vary by themselves.
_VANISHING, _KEPT = -18.0, -9.0
# A t has shrunk onto `reg_covar` where a column's scatter, given the others, is below the first
# multiple of that, though its Gaussian variance is above the second multiple of this scatter.
_NEAR_RIDGE, _FAR_ABOVE = 4.0, 10.0


class StudentLikelihood:
    """The likelihood of complete rows, dense or sparse, in memory or in Dask.

    The statistics are the logarithms of the weights. `start` is a fit to take the first from.
    """

    pace = 1.0

    def __init__(self, statistics: Statistics, options: FitOptions, start: Maximum) -> None:
        assert statistics.rows is not None
        self.rows, self.options, self.n = statistics.rows, options, statistics.moments.n
        self.assume_centered = options.assume_centered
        self.constant = len(start.scale) * math.log(2 * math.pi)
        self._wanted = getattr(statistics.moments, "wanted", None)
        self._last: tuple[Any, Any] = None, None
        self.tails: Tails | None = None
        self._first = np.log(self.weigh(start.distribution()).weights)
        self.n_rows = int(np.count_nonzero(self._counts))

    def weigh(self, distribution: Distribution) -> Tails:
        """Return the t that suits the rows' distances under a Gaussian's matrix."""
        values, weights = self.rows[:2]
        measure = partial(_measure, distribution)
        if isinstance(values, np.ndarray):
            self._distances, self._counts, self._sizes = measure(values, weights)
            self._ends: Any = None
        else:
            parts = map_partitions(values, weights, measure)
            self._ends = np.cumsum([len(part[0]) if part else 0 for part in parts])[:-1]
            self._distances, self._counts = (
                np.concatenate([x[k] for x in parts if x]) for k in (0, 1)
            )
            self._sizes = values.shape[1]
        measures = self._distances, self._counts, self._sizes
        self.tails = best_tails(*measures, self.options.nu, self.tails)
        return self.tails

    def gain(self) -> float:
        """Return what the last result of `weigh` gains over a Gaussian of the same shape."""
        assert self.tails is not None
        return gain_over_gaussian(self._distances, self._counts, self._sizes, self.tails)

    def weighted(self, weights: Array, shrinkage: Any = None) -> Statistics:
        """Reduce the rows with these weights, to all that `shrinkage` needs."""
        factors = [weights] if self._ends is None else np.split(weights, self._ends)
        return reduced(self.rows, shrinkage, self.options.missing, self._wanted, factors)

    def first(self) -> Array:
        return self._first

    def moments_in_units(self, statistics: Array) -> Any:
        # A fit asks again for the last moments of a climb, and each pass over the rows is dear.
        if statistics is not self._last[0]:
            self._last = None, None
            self._last = statistics, self.weighted(np.exp(statistics)).moments
        return self._last[1]

    def maximum_in_units(self, maximum: Maximum) -> Maximum:
        return maximum

    def completed(self, statistics: Array, penalty: Penalty) -> StandardizedData:
        labels = self.rows.labels
        if not statistics.max() < -_VANISHING:
            raise TooLittleData("The extrapolation of the weights has gone astray.")
        if statistics.min() < _VANISHING and not penalty.reg_covar:
            moments = self.weighted(np.where(statistics > _KEPT, 1.0, 0.0)).moments
            is_constant = moments.variances <= (1e-15 * moments.mean) ** 2
            if is_constant.any():
                raise _collapse(is_constant, labels, self.tails, self.n_rows)
        moments = self.moments_in_units(statistics)
        return StandardizedData(moments, labels, self.assume_centered, *penalty)

    def evaluate(self, statistics: Array, maximum: Maximum, penalty: Penalty) -> Expectation:
        distribution, precisions = maximum.distribution(), np.ones(len(maximum.scale))
        if not maximum.is_sparse:
            precisions = distribution.gaussian.precision_diagonal()
        if not precisions.max() < MAX_PRECISION:
            raise self.unbounded(precisions, penalty)
        nu, _, weights = self.weigh(distribution)
        deviances = radial_deviances(self._distances, self._sizes, nu)
        objective = distribution.log_det + float(self._counts @ deviances) / self.n
        expected = np.log(weights)
        error = math.sqrt(self._counts @ (expected - statistics) ** 2 / self.n)
        merit = error if any(penalty) else objective
        return Expectation(expected, objective, merit, error, precisions, nu)

    def unbounded(self, precisions: Array, penalty: Penalty) -> TooLittleData:
        involved = ~(precisions < 1e-3 * precisions.max())
        return _collapse(involved, self.rows.labels, self.tails, self.n_rows)


def _measure(
    distribution: Distribution, rows: np.ndarray, weights: Array | None, eps: Any = None
) -> tuple[Array, Array, Any]:
    """Return each row's squared distance, its count, and how many entries it observes."""
    distances, _, sizes = distribution.measure(rows, allow_nan=True)
    counts = np.ones(len(rows)) if weights is None else weights
    if np.ndim(sizes):
        counts = counts * (sizes > 0)
    if weights is not None:
        distances[counts == 0] = 0  # Such a row may hold anything.
    return distances, counts, sizes


class IncompleteStudentLikelihood(PatternLikelihood):
    """The likelihood of the observed entries under a t. The moments are those of its scatter."""

    def __init__(self, statistics: Statistics, options: FitOptions) -> None:
        assert statistics.rows is not None
        rows = by_pattern(statistics.rows.values, statistics.rows.weights, rotate=False)
        rows = replace(rows, rounding=statistics.moments.rounding)
        super().__init__(rows, statistics.labels, options.assume_centered, options.reg_covar)
        self._nu, self._sizes = options.nu, rows.observed.sum(axis=1)[rows.pattern]
        self._tails: Tails | None = None

    def expect(self, mean: Array, gaussian: Any, is_penalized: bool = False) -> Expected:
        counts = self.rows.ones**2
        distances, log_dets = np.empty((2, len(counts)))
        for slab, deviations, some in self._filled(mean, gaussian):
            log_dets[slab] = some
            distances[slab] = np.einsum("ij,ij->i", deviations @ gaussian.precision, deviations)
        distances = np.maximum(distances, 0) / counts
        self._tails = best_tails(distances, counts, self._sizes, self._nu, self._tails)
        nu, factor, weights = self._tails
        objective = counts @ (log_dets + radial_deviances(distances, self._sizes, nu)) / self.n
        # A penalty shortens the distances, and then the factor would understate what is missing.
        moments = self._expect(mean, gaussian, weights, 1.0 if is_penalized else factor).moments
        return Expected(moments, float(objective), nu)

    def _penalized(self, variances: Array, shrinkage: float) -> Array:
        return variances

    def evaluate(self, statistics: Array, maximum: Maximum, penalty: Penalty) -> Expectation:
        expectation = super().evaluate(statistics, maximum, penalty)
        return expectation._replace(merit=expectation.error) if any(penalty) else expectation

    def unbounded(self, precisions: Array, penalty: Penalty) -> TooLittleData:
        involved = ~(precisions < 1e-3 * precisions.max())
        return _collapse(involved, self.labels, self._tails, self.n_rows)


def _collapse(
    involved: np.ndarray, labels: Labels, tails: Tails | None, n_rows: int
) -> TooLittleData:
    nu = math.inf if tails is None else tails.nu
    cause = too_few_rows(nu, n_rows, len(involved)) or _repeated_values(involved, labels)
    return TooLittleData(f"The likelihood of a Student's t has no maximum. {cause}")


def _repeated_values(involved: np.ndarray, labels: Labels) -> str:
    drop = "the repeated rows" if involved.all() else "such columns"
    columns = show_columns(np.flatnonzero(involved), labels)
    return (
        f"So many rows are constant or collinear in {columns} that the t takes all the others for "
        f"outliers, and shrinks onto these. Drop {drop}, or leave out nu."
    )


def ridge_warnings(
    student: GraphEstimate, gaussian: GraphEstimate, labels: Labels
) -> list[Warning]:
    """Warn of the columns in which only `reg_covar` keeps a t from shrinking to nothing."""
    if not student.reg_covar:
        return []
    scatter = _variances_given_the_rest(student.maximum) * (1 - 2 / student.nu)
    involved = scatter < _NEAR_RIDGE * student.reg_covar
    if involved.any():
        involved &= _variances_given_the_rest(gaussian.maximum) > _FAR_ABOVE * scatter
    if not involved.any():
        return []
    cause = _repeated_values(involved, labels)
    return [UserWarning(f"Some variances of this t are little more than reg_covar. {cause}")]


def _variances_given_the_rest(maximum: Maximum) -> Array:
    """Return them roughly. For a sparse fit they would be dear, so it gives the plain variances."""
    if maximum.is_sparse:
        return maximum.scale**2
    return maximum.scale**2 / maximum.gaussian().precision_diagonal()
