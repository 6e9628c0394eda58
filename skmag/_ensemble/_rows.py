"""The rows as an ensemble sees them: standardized, dealt into folds, and shrunk."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from skmag._data._moments import moments_of
from skmag._utils._dense import in_units_of
from skmag._utils._types import Array, Indices

N_FOLDS = 10  # The usual number. Twenty did no better.
# Copies of a row stay in one fold, where they cannot vouch for each other. A bootstrap seldom makes
# this many, so that a row with more is a common value of discrete columns, and is in every fold.
_MIN_COUNT_TO_SHARE = 5
# Sort keys are rounded to this many decimals, so that a change of units does not break their ties.
_KEY_DECIMALS = 8
# Standardized columns have a variance of 1 over all the rows. This little is none.
_MIN_VARIANCE = 1e-12


class Rows(NamedTuple):
    """Distinct standardized rows, in an order that owes nothing to units or to the columns'."""

    values: Array
    counts: Array
    assume_centered: bool
    ridge: Array  # reg_covar, in the units of each column

    @classmethod
    def of(
        cls,
        X: np.ndarray,
        weights: Array | None,
        location: Array,
        scale: Array,
        assume_centered: bool,
        reg_covar: float,
    ) -> Self:
        if weights is not None:
            X, weights = X[weights > 0], weights[weights > 0]
        _, first, copies = np.unique(X, axis=0, return_index=True, return_inverse=True)
        values = (X[first] - location) / scale
        counts = np.bincount(copies.ravel(), weights).astype(np.float64)
        # Dealt in this order, every fold gets its share of the rows that lie far out.
        order = np.lexsort((first, (values**2).mean(axis=1).round(_KEY_DECIMALS)))
        return cls(values[order], counts[order], assume_centered, reg_covar / scale**2)

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    @property
    def n_folds(self) -> int:
        return min(max(len(self.counts), 2), N_FOLDS)

    def column_order(self) -> Indices:
        """Sort the columns by their fourth moments, which neither units nor position change."""
        squares = self.values**2
        keys = (self.counts / self.n * squares.T) @ squares
        return np.lexsort(np.round([keys.mean(axis=0), keys.diagonal()], _KEY_DECIMALS))

    def split(self, fold: int) -> tuple[Self, Self]:
        """Return the training rows and the held-out rows of a fold."""
        shared = (self.counts >= _MIN_COUNT_TO_SHARE) | (len(self.counts) == 1)
        dealt = np.arange(len(self.counts)) % self.n_folds == fold
        held_out = self.counts * np.where(shared, 1 / self.n_folds, dealt)
        return self._with_counts(self.counts - held_out), self._with_counts(held_out)

    def _with_counts(self, counts: Array) -> Self:
        return self._replace(values=self.values[counts > 0], counts=counts[counts > 0])

    def moments(self) -> tuple[Array, Array]:
        """Return the location and the covariance."""
        moments = moments_of(self.values, self.counts)
        location = np.zeros(len(self.ridge)) if self.assume_centered else moments.mean
        return location, moments.about(location) + np.diag(self.ridge)

    def standardized(self) -> tuple[Array, Array, Array]:
        """Return the location, the standard deviations and the correlation matrix.

        A column that is constant in these rows keeps the spread that it has in all of them.
        """
        location, covariance = self.moments()
        variances = covariance.diagonal()
        scale = np.sqrt(np.where(variances > _MIN_VARIANCE, variances, 1))
        correlation = in_units_of(covariance, scale)
        np.fill_diagonal(correlation, 1)
        return location, scale, correlation


def shrunk(correlation: Array, n: float, amounts: Array) -> Iterator[Array]:
    """Yield the correlation matrix, pulled by each amount toward that of a factor model.

    The factors are the principal components, each as far as its eigenvalue exceeds the mean of
    those that are not zero (Kaiser's rule). Real columns share strong factors, which are well
    estimated, and which a pull toward the identity would weaken along with the noise.
    """
    values, vectors = linalg.eigh(correlation)
    mean = max(len(values) / max(n - 1, 1), 1)
    loadings = vectors[:, values > mean] * np.sqrt(values[values > mean] - mean)
    step = loadings @ loadings.T - correlation
    np.fill_diagonal(step, 0)
    return (correlation + amount * step for amount in amounts)
