"""The envelope's estimator."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin
from sklearn.metrics import accuracy_score

from skmag._base import FittedGaussian
from skmag._data._rows import count_groups, take_rows
from skmag._data._shrinkage import is_cv
from skmag._data._suspicions import warn_of_impossible_count
from skmag._envelope._trimming import (
    COVERAGE,
    SingularSubset,
    Trimming,
    comparable_distances,
    consistency_factor,
    quantile,
    tied_columns,
)
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._fit import statistics_for
from skmag._fitting._options import checked_options
from skmag._fitting._standardize import SHRINKAGE_REMEDY, TooLittleData, standardize
from skmag._record import FitRecord
from skmag._utils._checks import warn
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Indices, Mask
from skmag.graph._convert import graph_to_fit

# What the envelope holds beside one fit: the moments of all the rows, and the fit to the subset.
_EXTRA_MATRICES = 3
# Among fewer values of a column than this, some subset may well look nearly constant by chance.
_FEW_VALUES = 30


class _ScoresWithX:
    """Declares an argument `X_test`, ahead of EmpiricalCovariance.

    That class tells metadata routing to ignore the `X_test` of `score`, which is an error where
    there is none. The envelope's `score` calls its rows X, as that of EllipticEnvelope does.
    """

    __metadata_request__score: ClassVar = {"X_test": False}


class AncestralGraphEnvelope(OutlierMixin, FittedGaussian, _ScoresWithX):
    """An outlier detector, and a robust covariance, under a Gaussian ancestral graph.

    This is ``EllipticEnvelope`` with a graph. It looks for the subset of the rows to which the
    graph can be fitted with the highest likelihood. It then takes back the rows that this fit does
    not reject, and fits the graph again. A sparse graph needs few rows, even fewer than there are
    columns. The estimates are consistent for Gaussian rows that follow the graph.

    Parameters
    ----------
    graph : MixedGraph, str, PAG, networkx graph or None, default=None
        As in `AncestralGraphCovariance`. None sets no constraint, which gives the minimum
        covariance determinant. If the subset's covariance is then singular, the fit warns and goes
        on with ``shrinkage="oas"``.
    support_fraction : float in (0, 1] or None, default=None
        The share of the rows in the subset. The rest may be outliers without doing harm. By
        default the subset has (n + d + 1) / 2 rows, where d is one more than the most neighbours,
        parents and spouses of any node. With no graph d is the number of columns, as in
        ``MinCovDet``. With `shrinkage` or `reg_covar`, d is at most n / 2.
    contamination : float in (0, 0.5], default=0.1
        The share of the training rows that `predict` calls outliers. It does not change the fit.
    shrinkage : float in [0, 1], "cv", "ledoit-wolf", "oas" or None, default=None
        As in `AncestralGraphCovariance`. A named amount is chosen on the rows that are kept.
    reg_covar : float, default=0.0
        Added to each variance, as in ``GaussianMixture``. It suits columns in one unit, and allows
        constant ones. With or without it, a column of two values, or one that is mostly constant,
        keeps at least the variance that it has in all the rows.
    assume_centered : bool, default=False
        Take the mean to be zero instead of estimating it.
    feature_names : list of str, default=None
        Names for the columns of an unnamed array.
    extra_features : {"error", "independent"}, default="error"
        What to do with columns that the graph does not name.
    require_ancestral : bool, default=True
        If False, also take the further graphs that `AncestralGraphCovariance` then fits.
    tol : float, default=1e-6
        The tolerance of each fit, as in `AncestralGraphCovariance`.
    max_iter : int, default=10_000
        The most sweeps of each fit.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the restarts of a district's fit. The choice of rows involves no chance.
    missing : {"error", "em"}, default="error"
        With ``"em"``, NaN is a value that is missing at random. Each subset is fitted by EM, and a
        row is judged by its observed entries alone. The rule of `support_fraction` then holds
        among the rows that observe each column too, so a subset may be a little larger.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
    covariance_ : ndarray of shape (n_features, n_features)
        The fit to the rows of `support_`, scaled up to make good the trimmed tails.
    precision_ : ndarray of shape (n_features, n_features)
    support_ : ndarray of bool of shape (n_samples,)
        The training rows behind these estimates.
    dist_ : ndarray of shape (n_samples,)
        The squared Mahalanobis distance of each training row.
    offset_ : float
        The `score_samples` below which a row is an outlier.
    raw_location_ : ndarray of shape (n_features,)
    raw_covariance_ : ndarray of shape (n_features, n_features)
        The fit to the subset, not scaled up.
    raw_support_ : ndarray of bool of shape (n_samples,)
        The subset.
    graph_ : MixedGraph
        The graph that was fitted, with a node for every column.
    shrinkage_ : float
        The shrinkage of the final fit.
    n_iter_ : int
        The most sweeps that any part of the graph took in the final fit.
    converged_ : bool
        Whether the final fit met `tol`.
    nu_ : float
        Infinite, since the model is Gaussian.
    n_samples_ : int or float
        The number of training rows, or their total weight.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only after a fit to a frame whose column names are all strings.

    See Also
    --------
    AncestralGraphCovariance : The fit to all the rows, with tests.
    sklearn.covariance.EllipticEnvelope : The same detector with no graph.

    References
    ----------
    Rousseeuw, P. J. and Van Driessen, K. (1999). A fast algorithm for the minimum covariance
    determinant estimator. Technometrics 41, 212-223.

    Hubert, M., Rousseeuw, P. J. and Verdonck, T. (2012). A deterministic algorithm for robust
    location and scatter. Journal of Computational and Graphical Statistics 21, 618-637.

    Croux, C. and Haesbroeck, G. (1999). Influence function and efficiency of the minimum covariance
    determinant scatter matrix estimator. Journal of Multivariate Analysis 71, 161-190.

    Examples
    --------
    >>> from skmag import AncestralGraphEnvelope
    >>> from skmag.datasets import make_ancestral_data
    >>> X = make_ancestral_data("0 -> 1 <-> 2 <- 3", 200, random_state=0)
    >>> X[:3] += 20
    >>> model = AncestralGraphEnvelope("0 -> 1 <-> 2 <- 3", contamination=0.015).fit(X)
    >>> model.predict(X[:6])
    array([-1, -1, -1,  1,  1,  1])
    """

    def __init__(
        self,
        graph: Any = None,
        *,
        support_fraction: float | None = None,
        contamination: float = 0.1,
        shrinkage: float | str | None = None,
        reg_covar: float = 0.0,
        assume_centered: bool = False,
        feature_names: Any = None,
        extra_features: str = "error",
        require_ancestral: bool = True,
        tol: float = 1e-6,
        max_iter: int = 10_000,
        random_state: Any = 0,
        missing: str = "error",
    ) -> None:
        self.graph = graph
        self.support_fraction = support_fraction
        self.contamination = contamination
        self.shrinkage = shrinkage
        self.reg_covar = reg_covar
        self.assume_centered = assume_centered
        self.feature_names = feature_names
        self.extra_features = extra_features
        self.require_ancestral = require_ancestral
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.missing = missing

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the graph to the rows that it explains best.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.
        groups : array-like of shape (n_samples,), default=None
            One label for rows that depend on each other. They stay in one fold under
            ``shrinkage="cv"``.

        Returns
        -------
        self

        Examples
        --------
        >>> AncestralGraphEnvelope().fit([[1], [2], [3], [4], [5], [90]]).location_
        array([3.])
        """
        options = checked_options(self)
        rows = take_rows(X, sample_weight, groups, self.feature_names)
        if groups is not None and not is_cv(self.shrinkage):
            warn(
                'groups has no effect on this fit. Set shrinkage="cv" to hold out whole groups, or '
                "leave out groups."
            )
        plain = options._replace(shrinkage=None)
        statistics = statistics_for(
            rows, self.graph, plain, _EXTRA_MATRICES + 6 * is_cv(self.shrinkage)
        )
        singular = math.isnan(standardize(statistics, plain).saturated_objective)
        warn_of_impossible_count(statistics.moments, singular, options.assume_centered)
        (n_rows, p), n = rows.values.shape, statistics.moments.n
        counts = np.ones(n_rows) if rows.weights is None else rows.weights
        has_nan = bool(np.isnan(rows.values.min()))
        if has_nan:
            counts = counts * ~np.isnan(rows.values).all(axis=1)
        trimming = Trimming(rows._replace(weights=counts), self.graph, options, has_nan)
        width = self._width(p)
        size = self._subset_size(n, width)
        if has_nan:
            observed = [counts[~np.isnan(column)].sum() for column in rows.values.T]
            if (is_rare := np.less(observed, min(_FEW_VALUES, n / 2))).any():
                warn(
                    f"Fewer than {_FEW_VALUES} values are observed in "
                    f"{show_columns(np.flatnonzero(is_rare), rows.labels)}. Trimming so few can "
                    "understate the variance badly, and then sound rows look like outliers. Drop "
                    "such columns."
                )
            least = [self._subset_size(count, width) for count in observed]
            trimming = replace(trimming, min_observed=least)
        trimming = _with_tied_columns(trimming, statistics.moments, size)
        raw_counts, raw, final_counts, estimate = self._subset_fits(trimming, size)
        for warning in estimate.warnings:
            warn(warning)

        factor = consistency_factor(p, COVERAGE)
        maximum = estimate.maximum.rescaled(estimate.maximum.location, np.full(p, factor**0.5))
        self._fitted = FitRecord(
            nodes=estimate.nodes,
            labels=statistics.labels,
            moments=estimate.moments,
            sample_covariance=estimate.sample_covariance,
            assume_centered=options.assume_centered,
            n_parameters=estimate.n_parameters,
            log_det=maximum.log_det_in_units,
            saturated_log_likelihood=math.nan,
            n_groups=count_groups(rows),
        )
        self._raw_factor = consistency_factor(p, raw_counts.sum() / n)
        self.graph_, self.shrinkage_ = estimate.graph, estimate.shrinkage
        self.n_iter_, self.converged_ = estimate.n_iter, estimate.converged
        self.raw_location_, self.raw_covariance_ = raw
        self.raw_support_, self.support_ = raw_counts > 0, final_counts > 0
        self.location_ = maximum.location
        self.covariance_, self.precision_, _ = maximum.matrices(True)
        self._store_shape(statistics)
        measures = self._distribution().measure(rows.values, has_nan)
        self.dist_ = measures.distances
        self.offset_ = quantile(-comparable_distances(measures, p), counts, self.contamination)
        return self

    def _width(self, p: int) -> int:
        """Return the most columns that one regression of the graph involves."""
        if self.graph is None:
            return p
        edges = graph_to_fit(self.graph, None, self.require_ancestral).graph.edges
        ends = [b for _, _, b in edges] + [a for a, kind, _ in edges if kind != "->"]
        return 1 + max(Counter(ends).values(), default=0)

    def _subset_size(self, n: float, width: float) -> float:
        if self.support_fraction is not None:
            return min(math.ceil(round(self.support_fraction * n, 9)), n)
        if self.shrinkage or self.reg_covar or width >= n:
            # A penalty lets any subset be fitted, so a quarter of the rows can be left out.
            width = min(width, n / 2)
        return min(math.ceil((n + width + 1) / 2), n)

    def _subset_fits(
        self, trimming: Trimming, size: float
    ) -> tuple[Array, tuple[Array, Array], Array, GraphEstimate]:
        """Return the counts, location and covariance of the best subset; then the final fit's."""
        n, shrinkage = trimming.counts.sum(), self.shrinkage
        try:
            try:
                raw = trimming.best_subset(size, shrinkage)
            except SingularSubset:
                shrinkage = "oas"
                raw = trimming.best_subset(size, shrinkage)
                warn(
                    f"The covariance of the {size:g} most central of {n:g} samples is singular, so "
                    'the fit goes on with shrinkage="oas". Give a sparse graph, drop collinear '
                    f"columns, raise support_fraction, or {SHRINKAGE_REMEDY}."
                )
            counts = trimming.reweight(raw)
            maximum = trimming.estimate(raw.counts, raw.shrinkage).maximum
            raw_fit = maximum.location, maximum.matrices(False).covariance
            del maximum  # The last fit needs the room.
            return raw.counts, raw_fit, counts, trimming.estimate(counts, shrinkage)
        except TooLittleData as fault:
            larger = " A larger support_fraction may also help." if size < n else ""
            raise ValueError(
                f"The {size:g} most central of {n:g} samples cannot be fitted. {fault}{larger}"
            ) from None

    def score_samples(self, X: ArrayLike) -> Array:
        """Return minus the squared Mahalanobis distance of each row. Lower is more abnormal.

        With ``missing="em"``, a row with NaN gets the distance at which a complete row would be as
        improbable as its observed entries are.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)

        Examples
        --------
        >>> model = AncestralGraphEnvelope().fit([[1], [2], [3], [4], [5], [90]])
        >>> model.score_samples([[4], [9]]).round(1)
        array([ -0.4, -15.3])
        """
        rows = self._matching_rows(X, allow_empty=True)
        measures = self._distribution().measure(rows, self._allows_nan())
        return -comparable_distances(measures, self.n_features_in_)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return `score_samples` less `offset_`, which is negative for an outlier.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)

        Examples
        --------
        >>> model = AncestralGraphEnvelope().fit([[1], [2], [3], [4], [5], [90]])
        >>> model.decision_function([[4], [90]]) < 0
        array([False,  True])
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> Indices:
        """Return -1 for each outlier, and 1 for each other row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of int of shape (n_samples,)

        Examples
        --------
        >>> AncestralGraphEnvelope().fit([[1], [2], [3], [4], [5], [90]]).predict([[4], [90]])
        array([ 1, -1])
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def score(  # type: ignore[override]
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the accuracy of `predict`, as ``EllipticEnvelope`` does.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            -1 for each true outlier, and 1 for each other row.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float

        Examples
        --------
        >>> X = [[1], [2], [3], [4], [5], [90]]
        >>> AncestralGraphEnvelope().fit(X).score(X, [1, 1, 1, 1, 1, -1])
        1.0
        """
        return float(accuracy_score(y, self.predict(X), sample_weight=sample_weight))

    def correct_covariance(self, data: ArrayLike) -> Array:
        """Return `raw_covariance_`, scaled up to be consistent for Gaussian rows.

        Parameters
        ----------
        data : array-like or data frame of shape (n_samples, n_features)
            The training rows, as in ``MinCovDet``. Only their columns are checked.

        Returns
        -------
        ndarray of shape (n_features, n_features)

        Examples
        --------
        >>> X = [[1], [2], [3], [4], [5], [90]]
        >>> model = AncestralGraphEnvelope().fit(X)
        >>> model.raw_covariance_, model.correct_covariance(X).round(1)
        (array([[1.25]]), array([[4.5]]))
        """
        self._matching_rows(data)
        return self.raw_covariance_ * self._raw_factor

    def reweight_covariance(self, data: ArrayLike) -> tuple[Array, Array, Mask]:
        """Return the result of reweighting, which `fit` has done, as ``MinCovDet`` does.

        Parameters
        ----------
        data : array-like or data frame of shape (n_samples, n_features)
            The training rows. Others are refused.

        Returns
        -------
        location : ndarray of shape (n_features,)
        covariance : ndarray of shape (n_features, n_features)
        support : ndarray of bool of shape (n_samples,)

        Examples
        --------
        >>> X = [[1], [2], [3], [4], [5], [90]]
        >>> AncestralGraphEnvelope().fit(X).reweight_covariance(X)[2]
        array([ True,  True,  True,  True,  True, False])
        """
        distances = self.mahalanobis(data)
        if distances.shape != self.dist_.shape or not np.allclose(distances, self.dist_):
            raise ValueError("data must be the training rows, in their order. For others, use fit.")
        return self.location_.copy(), self.covariance_.copy(), self.support_.copy()


def _with_tied_columns(trimming: Trimming, moments: Any, size: float) -> Trimming:
    """Give the variance of all the rows to the columns that a subset could make nearly constant.

    Otherwise the best subset would be the rows with the commoner value of a flag, and all others
    would be outliers. `reg_covar` alone does not prevent that.
    """
    options, rows = trimming.options, trimming.rows
    # Any column is constant in one row, where the fault is the size.
    if size <= 1:
        return trimming
    share = size / moments.n
    filling, is_flag = tied_columns(rows.values, trimming.counts, share, options.assume_centered)
    if filling.any() and not options.reg_covar:
        warn(
            f"At least {size:g} of the {moments.n:g} samples have one value in "
            f"{show_columns(np.flatnonzero(filling), rows.labels)}. The trimmed variance would be "
            "zero, so that of all the samples is used, which is not robust. Drop such columns, "
            "raise support_fraction, or set reg_covar to accept this."
        )
    variances = moments.variances
    if options.assume_centered:
        variances = variances + filling * moments.origin**2
    return replace(trimming, min_variances=(filling | is_flag) * variances)
