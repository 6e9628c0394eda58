"""The trimmed likelihood: fit a graph to some rows, keep the nearest, and repeat."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skmag._data._distribution import Measures
from skmag._data._moments import moments_of
from skmag._data._reduce import reduce_rows
from skmag._data._rows import Rows
from skmag._data._statistics import Statistics
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._fit import fit_graph
from skmag._fitting._maximize import Maximum
from skmag._fitting._options import FitOptions
from skmag._fitting._standardize import TooLittleData
from skmag._utils._types import Array, Mask

# Reweighting keeps the rows within this quantile of chi-squared, as MinCovDet does.
COVERAGE = 0.975
# Steps seldom number ten. As many as in MinCovDet are allowed.
_MAX_STEPS = 30
# A step that gains less log-likelihood for each row ends the steps.
_MIN_GAIN = 1e-6
# A start only has to rank the rows. With this little shrinkage it can, for any graph.
_START_SHRINKAGE = 1e-3
# A fit by EM that only has to rank the rows may stop early.
_RANKING_TOL, _RANKING_STEPS = 1e-2, 25
# Distances that differ by less than this share differ by rounding, and count as tied.
_TIE = 1e-9


class SingularSubset(TooLittleData):
    """With no graph, a subset has no likelihood, and its distances would mean nothing."""


class SubsetFit(NamedTuple):
    """What the steps need of a graph's fit to some of the rows. It holds no matrix."""

    counts: Array  # of each row in the subset: zero for those left out
    shrinkage: float
    merit: float  # the log-likelihood, up to a constant
    distances: Array  # of all the rows, as `comparable_distances` gives them
    start: Maximum


@dataclass(frozen=True)
class Trimming:
    """Rows whose weights are counts, and how to fit a subset of them."""

    rows: Rows
    graph: Any
    options: FitOptions
    has_nan: bool
    min_variances: Array | float = 0.0
    # With NaN: for each column, the least count of the rows that observe it in any subset.
    min_observed: Sequence[float] = ()

    @property
    def counts(self) -> Array:
        return self.rows.weights

    def estimate(self, counts: Array, shrinkage: Any, **how: Any) -> GraphEstimate:
        """Fit the graph to the rows, each with this count. `how` goes to `_fit`."""
        values, _, groups, labels, _, eps, _ = self.rows
        kept = counts > 0
        groups = None if groups is None else groups[kept]
        reduction = shrinkage, self.options.missing, eps, None, groups
        moments = reduce_rows(values[kept], counts[kept], labels, *reduction)
        if np.any(self.min_variances):
            moments = _with_min_variances(moments, self.min_variances)
        return self._fit(moments, self.options._replace(shrinkage=shrinkage), **how)

    def _fit(
        self, moments: Any, options: FitOptions, start: Maximum | None = None, rough: bool = False
    ) -> GraphEstimate:
        if rough and self.has_nan:
            settings = options.settings._replace(tol=_RANKING_TOL, max_iter=_RANKING_STEPS)
            options = options._replace(settings=settings)
        statistics = Statistics(moments, self.rows.labels)
        try:
            estimate = fit_graph(
                statistics, self.graph, options._replace(with_deviance=False), start
            )
        except TooLittleData as fault:
            if self.graph is None and self.has_nan:
                raise SingularSubset(str(fault)) from None
            raise
        if estimate.maximum.log_det == math.inf:
            raise SingularSubset("Their covariance is singular. Raise shrinkage.")
        return estimate

    def fit(self, counts: Array, shrinkage: Any, start: Maximum | None = None) -> SubsetFit:
        """Fit the graph to a subset, and measure all the rows by that fit."""
        estimate = self.estimate(counts, shrinkage, start=start, rough=True)
        maximum, size = estimate.maximum, counts.sum()
        measures = maximum.distribution().measure(self.rows.values, self.has_nan)
        p, merit = len(maximum.scale), estimate.log_likelihood
        if self.has_nan:
            # Subsets observe different cells, so only their fits' volumes can be compared.
            # Their sizes differ too, so a factor of `size` would bring in the units.
            merit = -self.counts.sum() / 4 * maximum.log_det_in_units
        distances = comparable_distances(
            measures, p, consistency_factor(p, size / self.counts.sum())
        )
        return SubsetFit(counts, estimate.shrinkage, merit, distances, maximum.as_start())

    def best_subset(self, size: float, shrinkage: Any) -> SubsetFit:
        """Return the subset of this total count with the highest likelihood that is found."""
        fits = []
        for distances in self._starts():
            fit = self.fit(self._central(distances, size), shrinkage)
            # Likelihoods can only be compared at one amount, so the first subset chooses it.
            shrinkage = fit.shrinkage
            fits.append(self._concentrate(fit, size))
        best = max(fit.merit for fit in fits)
        return next(fit for fit in fits if fit.merit >= best - _MIN_GAIN * size)

    def _central(self, distances: Array, size: float) -> Array:
        """Return the counts of the nearest rows, and of enough of those that observe each column.

        Otherwise the steps would shed the rows of a rarely observed column until its variance
        vanished, since the many other rows fill the subset at no cost.
        """
        central = nearest(distances, self.counts, size)
        counts = central
        for column, least in zip(self.rows.values.T, self.min_observed):
            seen = ~np.isnan(column)
            if central[seen].sum() < least * (1 - _TIE):
                counts = np.maximum(counts, nearest(distances, self.counts * seen, least))
        return counts

    def _concentrate(self, fit: SubsetFit, size: float) -> SubsetFit:
        """Take concentration steps (Rousseeuw and Van Driessen, 1999) while they gain."""
        for _ in range(_MAX_STEPS):
            counts = self._central(fit.distances, size)
            if np.array_equal(counts, fit.counts):
                break
            better = self.fit(counts, fit.shrinkage, fit.start)
            if better.merit < fit.merit + _MIN_GAIN * size:
                break
            fit = better
        return fit

    def _starts(self) -> list[Array]:
        """Return robust distances of the rows, after Hubert, Rousseeuw and Verdonck (2012).

        The first takes the columns for independent. The others come from fits to the rows with
        their wild cells pulled in, with their wild rows pulled in, and as they are. None involves
        chance, so the result depends on neither the rows' nor the columns' order.
        """
        values, p = self.rows.values, self.rows.values.shape[1]
        center, spread = np.array([self._median_and_spread(column) for column in values.T]).T.copy()

        def scores() -> Array:
            z = values - center
            z /= spread
            z[self.counts == 0] = 0
            return np.nan_to_num(z, copy=False)

        z = scores()
        squares = np.einsum("ij,ij->i", z, z)
        del z  # Each copy of the rows is made anew, so that only one is held at a time.
        lengths = np.sqrt(squares)
        pulls = np.maximum(lengths / max(quantile(lengths, self.counts, 0.5), 1), 1)
        sizes = p - np.isnan(values).sum(axis=1) if self.has_nan else p
        starts = [comparable_distances(Measures(squares, 0.0, sizes), p)]
        plain = self.options._replace(
            assume_centered=True, reg_covar=_START_SHRINKAGE, shrinkage=_START_SHRINKAGE
        )
        for tame in (
            lambda z: np.tanh(z, out=z),
            lambda z: np.divide(z, pulls[:, None], out=z),
            lambda z: z,
        ):
            maximum = self._fit(moments_of(tame(scores()), self.counts), plain).maximum
            measures = maximum.rescaled(center, spread).distribution().measure(values, self.has_nan)
            starts.append(comparable_distances(measures, p))
            del maximum
        return starts

    def _median_and_spread(self, column: np.ndarray) -> tuple[float, float]:
        """Return a column's center, and its median absolute deviation as a Gaussian's spread."""
        seen = ~np.isnan(column) & (self.counts > 0)
        column, counts = column[seen].astype(np.float64), self.counts[seen]
        center = 0.0 if self.options.assume_centered else quantile(column, counts, 0.5)
        sizes = np.abs(column - center)
        # Where most of a column is one value, its mean deviation has to do.
        spread = quantile(sizes, counts, 0.5) or counts @ sizes / counts.sum()
        return center, math.hypot(spread / special.ndtri(0.75), self.options.reg_covar**0.5)

    def reweight(self, raw: SubsetFit) -> Array:
        """Refit to the rows that the last fit does not reject, and return their counts once steady.

        A fit to few rows finds the others farther out than they are, so that one round, as in
        MinCovDet, leaves out many sound rows.
        """
        accepted = self._accepted(raw, raw.counts.sum() / self.counts.sum())
        fit = self.fit(np.maximum(accepted, raw.counts), raw.shrinkage, raw.start)
        # If dropping rows leaves no maximum, the fit that kept them stands.
        with suppress(TooLittleData):
            for _ in range(_MAX_STEPS):
                accepted = self._accepted(fit, COVERAGE)
                if np.array_equal(accepted, fit.counts):
                    break
                fit = self.fit(accepted, raw.shrinkage, fit.start)
        return fit.counts

    def _accepted(self, fit: SubsetFit, coverage: float) -> Array:
        """Return the counts of the rows that are no outliers, given a fit to a central share."""
        p, own = self.rows.values.shape[1], fit.counts > 0
        # The mean distance of a fit's own rows is p, unless a penalty has lowered it.
        mean = np.average(fit.distances[own], weights=fit.counts[own])
        scale = consistency_factor(p, coverage) * mean / p
        return self.counts * (fit.distances <= scale * special.chdtri(p, 1 - COVERAGE))


def comparable_distances(measures: Measures, p: int, scale: float = 1.0) -> Array:
    """Return for each row the squared distance at which a complete one is as far out.

    Distances over `scale` are chi-squared, and their cube roots are then nearly normal (Wilson and
    Hilferty 1931). Unlike tail probabilities, these do not underflow.
    """
    distances, _, n_observed = measures
    if not np.ndim(n_observed):
        return distances
    own, full = 2 / (9 * np.maximum(n_observed, 1)), 2 / (9 * p)
    normal = (np.cbrt(distances / scale / np.maximum(n_observed, 1)) - 1 + own) / np.sqrt(own)
    converted = scale * p * np.maximum(1 - full + normal * math.sqrt(full), 0) ** 3
    return np.where((n_observed == p) | (n_observed == 0), distances, converted)


def tied_columns(
    rows: Array, counts: Array, share: float, assume_centered: bool
) -> tuple[Mask, Mask]:
    """Mark the columns in which one value could fill this share of the rows, and those of flags."""
    filling, is_flag = np.zeros((2, rows.shape[1]), bool)
    for j, column in enumerate(rows.T):
        seen = ~np.isnan(column) & (counts > 0)
        values, codes = np.unique(column[seen], return_inverse=True)
        totals = np.bincount(codes, counts[seen])
        most = totals[values == 0].sum() if assume_centered else totals.max()
        filling[j], is_flag[j] = most >= share * totals.sum() * (1 - _TIE), len(values) == 2
    return filling, is_flag


def _with_min_variances(moments: Any, variances: Array | float) -> Any:
    """Add independent noise to the columns that vary less than this."""
    lacking = np.maximum(variances - moments.variances, 0)
    folds = tuple(_with_min_variances(fold, variances) for fold in moments.folds)
    return replace(moments.plus_diagonal(lacking), folds=folds)


def nearest(distances: Array, counts: Array, size: float) -> Array:
    """Return the counts of the nearest rows, `size` in all. Ties share the last place."""
    order = np.argsort(np.where(counts > 0, distances, np.inf))[: np.count_nonzero(counts)]
    last = distances[order[np.searchsorted(np.cumsum(counts[order])[:-1], size)]]
    inside, tied = distances < last * (1 - _TIE), np.abs(distances - last) <= last * _TIE
    share = min((size - counts[inside].sum()) / counts[tied].sum(), 1)
    return counts * np.where(inside, 1, tied * share)


def quantile(values: Array, counts: Array, level: float) -> float:
    """Return what ``np.quantile`` gives for each value repeated as often as its count."""
    values, counts = values[counts > 0], counts[counts > 0]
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
