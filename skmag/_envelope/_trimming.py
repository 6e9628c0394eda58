"""The trimmed likelihood: fit a graph to some rows, keep the nearest, and repeat."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skmag._data._moments import Moments
from skmag._data._reduce import reduce_rows
from skmag._data._statistics import Statistics
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._fit import fit_graph
from skmag._fitting._options import FitOptions
from skmag._fitting._standardize import TooLittleData
from skmag._utils._types import Array, Labels, Mask

# Reweighting keeps the rows within this quantile of chi-squared, as MinCovDet does.
COVERAGE = 0.975
# Steps seldom number ten. As many as in MinCovDet are allowed.
_MAX_STEPS = 30
# A step that gains less log-likelihood for each row ends the steps.
_MIN_GAIN = 1e-6
# A start only has to rank the rows. With this little shrinkage it can, for any graph.
_START_SHRINKAGE = 1e-3
# Distances that differ by less than this share differ by rounding, and count as tied.
_TIE = 1e-9


class SingularSubset(TooLittleData):
    """With no graph, a subset has no likelihood, and its distances would mean nothing."""


class SubsetFit(NamedTuple):
    """A graph fitted to some of the rows."""

    counts: Array  # of each row in the subset: zero for those left out
    estimate: GraphEstimate
    distances: Array  # of all the rows, squared


@dataclass(frozen=True)
class Trimming:
    """Rows with their counts, and how to fit a subset of them."""

    rows: Array
    counts: Array
    labels: Labels
    graph: Any
    options: FitOptions
    min_variances: Array | float = 0.0

    def fit(self, counts: Array, shrinkage: Any) -> SubsetFit:
        """Fit the graph to the rows, each with this count."""
        rows, kept = self.rows, counts > 0
        moments = reduce_rows(rows[kept], counts[kept], self.labels, shrinkage)
        if np.any(self.min_variances):
            moments = _with_min_variances(moments, self.min_variances)
        options = self.options._replace(shrinkage=shrinkage)
        estimate = fit_graph(Statistics(moments, self.labels), self.graph, options)
        if estimate.maximum.log_det == math.inf:
            raise SingularSubset("Their covariance is singular. Raise shrinkage.")
        return SubsetFit(counts, estimate, estimate.maximum.distribution().measure(rows).distances)

    def best_subset(self, size: float, shrinkage: Any) -> SubsetFit:
        """Return the subset of this total count with the highest likelihood that is found."""
        fits = []
        for distances in self._starts():
            fit = self.fit(nearest(distances, self.counts, size), shrinkage)
            # Likelihoods can only be compared at one amount, so the first subset chooses it.
            shrinkage = fit.estimate.shrinkage
            fits.append(self._concentrate(fit, size))
        best = max(fit.estimate.log_likelihood for fit in fits)
        return next(fit for fit in fits if fit.estimate.log_likelihood >= best - _MIN_GAIN * size)

    def _concentrate(self, fit: SubsetFit, size: float) -> SubsetFit:
        """Take concentration steps (Rousseeuw and Van Driessen, 1999) while they gain."""
        for _ in range(_MAX_STEPS):
            counts = nearest(fit.distances, self.counts, size)
            if np.array_equal(counts, fit.counts):
                break
            better = self.fit(counts, fit.estimate.shrinkage)
            if better.estimate.log_likelihood < fit.estimate.log_likelihood + _MIN_GAIN * size:
                break
            fit = better
        return fit

    def _starts(self) -> Iterator[Array]:
        """Yield robust distances of the rows, after Hubert, Rousseeuw and Verdonck (2012).

        They come from no random draw, so the result depends on neither the rows' nor the columns'
        order.
        """
        z = self._robust_scores()
        squares = np.einsum("ij,ij->i", z, z)
        yield squares
        radius = max(quantile(np.sqrt(squares), self.counts, 0.5), 1)
        # Wild cells are pulled in; wild rows are pulled in; and neither is.
        for tamed in np.tanh(z), z / np.maximum(np.sqrt(squares) / radius, 1)[:, None], z:
            plain = self.options._replace(assume_centered=True, reg_covar=_START_SHRINKAGE)
            start = Trimming(tamed, self.counts, self.labels, self.graph, plain)
            maximum = start.fit(self.counts, _START_SHRINKAGE).estimate.maximum
            yield maximum.distribution().measure(z).distances

    def _robust_scores(self) -> Array:
        """Return the rows less their medians, in units of the median absolute deviations."""
        centered = self.rows
        if not self.options.assume_centered:
            centered = self.rows - [quantile(column, self.counts, 0.5) for column in self.rows.T]
        sizes = np.abs(centered)
        median = np.array([quantile(column, self.counts, 0.5) for column in sizes.T])
        # Where most of a column is one value, its mean deviation has to do.
        spread = np.where(median > 0, median, self.counts @ sizes / self.counts.sum())
        return centered / np.hypot(spread / special.ndtri(0.75), self.options.reg_covar**0.5)

    def reweight(self, raw: SubsetFit, shrinkage: Any) -> SubsetFit:
        """Refit to the rows that the last fit does not reject, until they stay the same.

        A fit to few rows finds the others farther out than they are, so that one round, as in
        MinCovDet, leaves out many sound rows.
        """
        accepted = self._accepted(raw, raw.counts.sum() / self.counts.sum())
        fit = self.fit(np.maximum(accepted, raw.counts), raw.estimate.shrinkage)
        # If dropping rows leaves no maximum, the fit that kept them stands.
        with suppress(TooLittleData):
            for _ in range(_MAX_STEPS):
                accepted = self._accepted(fit, COVERAGE)
                if np.array_equal(accepted, fit.counts):
                    break
                fit = self.fit(accepted, raw.estimate.shrinkage)
        return self.fit(fit.counts, shrinkage) if isinstance(shrinkage, str) else fit

    def _accepted(self, fit: SubsetFit, coverage: float) -> Array:
        """Return the counts of the rows that are no outliers, given a fit to a central share."""
        p = self.rows.shape[1]
        # The mean distance of a fit's own rows is p, unless a penalty has lowered it.
        scale = consistency_factor(p, coverage) * np.average(fit.distances, weights=fit.counts) / p
        return self.counts * (fit.distances <= scale * special.chdtri(p, 1 - COVERAGE))


def mostly_constant(rows: Array, counts: Array, size: float, assume_centered: bool) -> Mask:
    """Mark the columns that would have no variance in some subset of this total count."""
    if assume_centered:
        return counts @ (rows == 0) >= size
    codes = (np.unique(column, return_inverse=True)[1] for column in rows.T)
    return np.array([np.bincount(code, counts).max() >= size for code in codes])


def _with_min_variances(moments: Moments, variances: Array | float) -> Moments:
    covariance = moments.covariance.copy()
    np.fill_diagonal(covariance, np.maximum(moments.variances, variances))
    folds = tuple(_with_min_variances(fold, variances) for fold in moments.folds)
    return replace(moments, covariance=covariance, folds=folds)


def nearest(distances: Array, counts: Array, size: float) -> Array:
    """Return the counts of the nearest rows, `size` in all. Ties share the last place."""
    order = np.argsort(distances)
    last = distances[order[np.searchsorted(np.cumsum(counts[order])[:-1], size)]]
    inside, tied = distances < last * (1 - _TIE), np.abs(distances - last) <= last * _TIE
    share = min((size - counts[inside].sum()) / counts[tied].sum(), 1)
    return counts * np.where(inside, 1, tied * share)


def quantile(values: Array, counts: Array, level: float) -> float:
    """Return what ``np.quantile`` gives for each value repeated as often as its count."""
    order = np.argsort(values)
    # Weights that are too small for counts only give proportions.
    ends = np.cumsum(counts[order]) / min(counts.mean(), 1)
    below, fraction = divmod(level * (ends[-1] - 1), 1)
    low, high = values[order[np.searchsorted(ends[:-1], [below + 0.5, below + 1.5])]]
    return float(low + fraction * (high - low))


def consistency_factor(p: int, coverage: float) -> float:
    """Return a Gaussian's covariance over that of the central share `coverage` of its rows.

    Trimming by the distance shrinks every direction alike, so this holds under any graph. It is
    from Croux and Haesbroeck (1999).
    """
    return float(coverage / special.chdtr(p + 2, special.chdtri(p, max(1 - coverage, 0))))
