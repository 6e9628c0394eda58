"""Rows with NaN in an ensemble: EM at each amount of shrinkage, judged on observed cells alone.

A cell that a model has filled agrees with that model, so it must not vouch for it. Each fold
therefore runs EM afresh on its own training rows, and a held-out row is scored by the density of
its observed cells.

The strongest shrinkage comes first, and each amount starts where the last one ended. At the amount
a, with the factor model T of the last amount's moments, the M step turns the expected covariance S
into (1 - a) S + a T. That is EM for the likelihood of the observed cells with the fixed penalty

    a / (1 - a) * (log det Sigma + trace(inv(Sigma) T)).

The graphs are then fitted to that matrix, as they would be to the shrunk one of complete rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skmag._data._conditional import MissingPatterns, Spread
from skmag._data._distribution import DenseGaussian
from skmag._data._moments import Moments
from skmag._data._pattern_moments import distinct_patterns, pattern_moments_of
from skmag._ensemble._first_guess import first_guess
from skmag._ensemble._rows import ScaledRows
from skmag._ensemble._shrinkage import LowRank, Shrinker, Shrunk
from skmag._fitting._em import EM, Expectation, Penalty
from skmag._fitting._maximize import Maximum
from skmag._fitting._missing_values import PatternLikelihood, packed
from skmag._fitting._standardize import StandardizedData
from skmag._solvers import Settings
from skmag._solvers._kernel import kernel
from skmag._utils._dense import MIN_EIGENVALUE, correlations, inverse_and_log_det
from skmag._utils._types import Array, Indices, Mask

# EM stops within this share of the error that sampling or the shrinkage leave anyway.
_TOLERANCE = 0.3
# Or after this many steps at one amount. The folds stop alike, so they judge what is returned.
_MAX_STEPS = 20
# Each fold costs a run of EM, so no more are run once they hold this many values of every column.
_ENOUGH_HELD_OUT = 3000
# A column is rare if it has less than this share of the values of a typical cell's column.
_RARE = 0.5


@dataclass(frozen=True)
class IncompleteRows(ScaledRows):
    """Rows whose `values` have a guess wherever they are not `observed`.

    The last two fields are what `completed` found.
    """

    observed: Mask
    rare: Mask  # the columns that are seldom observed, in the whole table
    spread: Array | None = None  # the mean covariance of the missing cells about their guesses
    steps: tuple[Shrunk, ...] = ()

    @classmethod
    def of(cls, rows: ScaledRows) -> Self:
        """Take rows that have NaN, and guess the mean for each."""
        values, observed = np.nan_to_num(rows.values), ~np.isnan(rows.values)
        n_values = rows.counts @ observed
        rare = n_values < _RARE * np.average(n_values, weights=n_values)
        others = rows.counts, rows.assume_centered, rows.ridge, rows.trust
        return cls(values, *others, observed, rare)

    @property
    def n_observed(self) -> Array:
        return self.observed.sum(axis=1, dtype=np.float64)

    @property
    def share_to_hold_out(self) -> float:
        return min(_ENOUGH_HELD_OUT / (np.minimum(self.counts, 1) @ self.observed).min(), 1)

    def known_values(self) -> Array:
        return np.where(self.observed, self.values, np.nan)

    def with_counts(self, counts: Array) -> Self:
        return replace(super().with_counts(counts), observed=self.observed[counts > 0])

    def completed(self, amounts: Array) -> Self:
        """Run EM at each amount, on the observed cells alone."""
        likelihood, ones = _PulledLikelihood(self), np.ones(len(self.ridge))
        statistics, matrices, middle = likelihood.start(self), {}, len(amounts) // 2
        for step in reversed(range(len(amounts))):
            tol = _TOLERANCE * max(amounts[step], self.n**-0.5)
            settings = Settings(tol=tol, max_iter=_MAX_STEPS)
            em = EM(likelihood, None, Penalty(amounts[step]), settings)
            statistics = em.climb(em.step(statistics)).expected.statistics
            location, scale, shrinker = likelihood.move_target(statistics)
            matrices[step] = shrinker.pulled(amounts[step]) * np.outer(scale, scale)
            if step == middle:
                # All the steps share one location, one set of factor models and one guess for each
                # cell. A moderate shrinkage neither flattens these nor lets them overfit.
                center = location
                models = [
                    shrinker.step(center, scale, amounts, k).factors for k in range(len(amounts))
                ]
                factors = [LowRank(x * scale[:, None], unique * scale**2) for x, unique in models]
        steps = tuple(Shrunk(center, ones, matrices[k], factors[k]) for k in range(len(amounts)))
        matrix, spread = matrices[middle], Spread(len(ones))
        deviations = self._filled(
            self.values - center, matrix, *inverse_and_log_det(matrix), spread
        )[0]
        values = np.where(self.observed, self.values, center + deviations)
        return replace(self, values=values, spread=spread.total(matrix), steps=steps)

    def shrunk(self, amounts: Array) -> Callable[[int], Shrunk]:
        return self.steps.__getitem__

    def resampled_covariance(self, order: Indices, rng: np.random.Generator) -> Array:
        assert self.spread is not None
        return super().resampled_covariance(order, rng) + self.spread[np.ix_(order, order)]

    def measure(self, shrunk: Shrunk, precision: Array, log_det: float) -> tuple[float, Array]:
        covariance, of_precision = inverse_and_log_det(precision)
        gaussian = covariance, precision, -of_precision
        deviations, log_dets = self._filled(
            (self.values - shrunk.location) / shrunk.scale, *gaussian
        )
        log_dets += self.observed @ (2 * np.log(shrunk.scale))
        # `log_det` is the mean over a group's graphs, which exceeds that of their mean precision.
        total = float(self.counts @ log_dets) + self.n * (log_det + of_precision)
        # The conditional means leave a row's distance at that of its observed cells.
        return total, np.einsum("ij,ij->i", deviations @ precision, deviations)

    def observed_diversity(self, diversity: Array, precisions: list[Array]) -> Array:
        # Observed cells show less of a poor model's loss than whole rows would. With the diversity
        # of whole rows to offset it, such a model would keep a weight however many rows there are.
        deviances = np.zeros(diversity.shape)
        for a, b in zip(*np.triu_indices(len(precisions))):
            mean = (precisions[a] + precisions[b]) / 2
            total, distances = self.measure(self.steps[0], mean, -kernel().log_det(mean.copy()))
            deviances[a, b] = (total + (self.counts * self.trust) @ distances) / self.n
        own = deviances.diagonal()
        return np.triu((own + own[:, None]) / 2 - deviances)

    def _filled(
        self,
        deviations: Array,
        covariance: Array,
        precision: Array,
        log_det: float,
        spread: Spread | None = None,
    ) -> tuple[Array, Array]:
        """Return the deviations as a Gaussian completes them, and each row's log determinant."""
        deviations = np.where(self.observed, deviations, 0)
        gaussian = covariance, precision, log_det
        return deviations, self._patterns.fill(deviations, *gaussian, spread, self.counts / self.n)

    @cached_property
    def _patterns(self) -> MissingPatterns:
        return MissingPatterns(*distinct_patterns(self.observed))


class _PulledLikelihood(PatternLikelihood):
    """The likelihood of the observed cells, with a penalty that pulls toward a matrix."""

    def __init__(self, rows: IncompleteRows) -> None:
        p, values = len(rows.ridge), rows.known_values()
        moments = pattern_moments_of(values, rows.counts * rows.trust)
        super().__init__(moments, None, rows.assume_centered, rows.ridge, variances=np.ones(p))
        # A column that is constant in these rows keeps the spread that it has in all of them.
        high, low = np.fmax.reduce(values), np.fmin.reduce(values)
        reach = np.maximum(high, -low) if rows.assume_centered else high - low
        is_constant = reach**2 + rows.ridge < MIN_EIGENVALUE
        self._added = np.diag(np.where(is_constant, self._shares, rows.ridge / self.units**2))
        self._target = np.eye(p)

    def start(self, rows: IncompleteRows) -> Array:
        """Return the statistics for EM to start from."""
        if not rows.rare.any():
            # From here the first steps stay near independence, which guards against wild rows.
            return self.first()
        counts = rows.counts * rows.trust
        mean, covariance = first_guess(rows.values, rows.observed, counts, rows.assume_centered)
        covariance /= np.outer(self.units, self.units)
        self._target = covariance + self._added
        return packed(Moments.of_covariance(covariance, self.n, (mean - self.center) / self.units))

    def move_target(self, statistics: Array) -> tuple[Array, Array, Shrinker]:
        """Pull toward the factor model of these statistics from now on.

        Returns their location and standard deviations, and the Shrinker of their correlations.
        """
        moments = self.moments(statistics)
        covariance = moments.covariance + self._added
        scale, shrinker = np.sqrt(covariance.diagonal()), Shrinker(correlations(covariance), self.n)
        loadings, unique = shrinker.target
        self._target = (loadings @ loadings.T + np.diag(unique)) * np.outer(scale, scale)
        return self.center + moments.offset * self.units, scale * self.units, shrinker

    def completed(self, statistics: Array, penalty: Penalty) -> StandardizedData:
        moments, amount = self.moments(statistics), penalty.shrinkage
        matrix = (1 - amount) * (moments.covariance + self._added) + amount * self._target
        if not matrix.diagonal().min() > 0:
            raise np.linalg.LinAlgError("An extrapolation of EM has made a variance negative.")
        return StandardizedData(Moments.of_covariance(matrix, self.n, moments.offset), None)

    def evaluate(self, statistics: Array, maximum: Maximum, penalty: Penalty) -> Expectation:
        gaussian, amount = maximum.gaussian(), penalty.shrinkage
        assert isinstance(gaussian, DenseGaussian)
        precision = gaussian.precision
        moments, objective, _ = self.expect(maximum.location, gaussian)
        of_rows = objective + np.vdot(precision, self._added)
        of_target = gaussian.log_det + np.vdot(precision, self._target)
        merit, expected = (1 - amount) * of_rows + amount * of_target, packed(moments)
        # The error is the root mean square of a column's whitened change. A step makes up only the
        # share of that error which the column's observed cells and the target account for.
        change = precision @ self.moments(expected - statistics).covariance
        changes = np.sqrt(np.abs(np.einsum("ij,ji->i", change, change)) / len(change))
        error = np.max(changes / (amount + (1 - amount) * self._shares))
        return Expectation(expected, objective, merit, error, precision.diagonal())
