"""The rows as an ensemble sees them: distinct, standardized, and in an order of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from skmag._data._resample import resample
from skmag._ensemble._shrinkage import Shrinker, Shrunk
from skmag._utils._types import Array, Indices

# Standardized columns have a variance of 1 over all the rows. This little is rounding.
_MIN_VARIANCE = 1e-24
# A resample's size must fit a 64-bit integer.
_MAX_DRAWS = 1e18


@dataclass(frozen=True)
class ScaledRows:
    """Standardized rows. Their counts sum to the number of independent rows that they are worth."""

    values: Array
    counts: Array
    assume_centered: bool
    ridge: Array  # reg_covar, in the units of each column
    trust: Array  # what Student's t multiplies each count by in the moments, or ones

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    @property
    def n_observed(self) -> Array:
        """The number of values in each row."""
        return np.full(len(self.counts), len(self.ridge), dtype=np.float64)

    @property
    def share_to_hold_out(self) -> float:
        """The share of the folds that are worth their cost."""
        return 1.0

    def known_values(self) -> Array:
        """Return the values, with NaN for any that is only a guess."""
        return self.values

    def completed(self, amounts: Array) -> Self:
        """Return rows that can be shrunk by these amounts, and resampled. Complete ones can."""
        return self

    def observed_diversity(self, diversity: Array, precisions: list[Array]) -> Array:
        """Return what the observed cells show of the diversity of each pair of precisions."""
        return diversity

    def with_counts(self, counts: Array) -> Self:
        """Return these rows with other counts, and without those that have none."""
        kept = counts > 0
        return replace(self, values=self.values[kept], counts=counts[kept], trust=self.trust[kept])

    def root(self) -> tuple[Array, Array]:
        """Return the location, and rows Z for which Z' Z is the covariance without the ridge."""
        shares = self.counts * self.trust
        shares /= shares.sum()
        location = np.zeros(len(self.ridge)) if self.assume_centered else shares @ self.values
        root = self.values - location
        root *= np.sqrt(shares)[:, None]
        return location, root

    def resampled_covariance(self, order: Indices, rng: np.random.Generator) -> Array:
        """Return the covariance of a bootstrap resample, with its columns in `order`."""
        size = np.clip(self.n, len(self.counts), _MAX_DRAWS)
        drawn, times = resample(np.arange(len(self.counts)), self.counts / self.n * size, rng)
        counts = np.zeros(len(self.counts))
        counts[drawn] = times
        root = self.with_counts(counts).root()[1][:, order]
        covariance = root.T @ root
        covariance.flat[:: len(order) + 1] += self.ridge[order]
        return covariance

    def standardized_root(self) -> tuple[Array, Array, Array]:
        """Return the location, the standard deviations, and `root` in units of those.

        A column that is constant in these rows keeps the spread that it has in all of them.
        """
        location, root = self.root()
        variances = np.einsum("ij,ij->j", root, root) + self.ridge
        scale = np.sqrt(np.where(variances > _MIN_VARIANCE, variances, 1))
        root /= scale
        return location, scale, root

    def shrunk(self, amounts: Array) -> Callable[[int], Shrunk]:
        """Return a function that gives the matrices of each step of the grid `amounts`."""
        location, scale, root = self.standardized_root()
        correlation = root.T @ root
        np.fill_diagonal(correlation, 1)
        is_wide = len(root) < len(scale)
        shrinker = Shrinker(correlation, self.n, root if is_wide else None)
        return partial(shrinker.step, location, scale, amounts)

    def measure(self, shrunk: Shrunk, precision: Array, log_det: float) -> tuple[float, Array]:
        """Return the sum of the log determinants over these rows, and their squared distances.

        `precision` is in the units of `shrunk`, and `log_det` is that of the covariance.
        """
        points = (self.values - shrunk.location) / shrunk.scale
        distances = np.einsum("ij,ij->i", points @ precision, points)
        return self.n * (log_det + 2 * np.log(shrunk.scale).sum()), distances
