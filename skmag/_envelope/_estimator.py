"""The envelope's estimator."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin
from sklearn.metrics import accuracy_score

from skmag._base import FittedGaussian
from skmag._data._inputs import as_rows, as_weights
from skmag._data._statistics import statistics_of
from skmag._data._suspicions import warn_of_impossible_count
from skmag._envelope._trimming import (
    COVERAGE,
    SingularSubset,
    SubsetFit,
    Trimming,
    consistency_factor,
    mostly_constant,
    quantile,
)
from skmag._fitting._options import checked_options
from skmag._fitting._standardize import SHRINKAGE_REMEDY, TooLittleData, standardize
from skmag._record import FitRecord
from skmag._utils._checks import warn
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Indices, Mask
from skmag.graph._convert import graph_to_fit


class AncestralGraphEnvelope(OutlierMixin, FittedGaussian):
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
        those that are constant in most of the rows.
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

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the graph to the rows that it explains best.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.

        Returns
        -------
        self

        Examples
        --------
        >>> AncestralGraphEnvelope().fit([[1], [2], [3], [4], [5], [90]]).location_
        array([3.])
        """
        options = checked_options(self)
        rows = np.asarray(as_rows(X)[0], dtype=np.float64)
        statistics = statistics_of(X, sample_weight, self.feature_names)
        whole = standardize(statistics, options._replace(shrinkage=None))
        singular = math.isnan(whole.saturated_objective)
        warn_of_impossible_count(whole.moments, singular, options.assume_centered)
        weights = as_weights(sample_weight, len(rows), X=X)
        counts = np.ones(len(rows)) if weights is None else weights
        used = counts > 0
        trimming = Trimming(rows[used], counts[used], statistics.labels, self.graph, options)
        size = self._subset_size(whole.n_samples, rows.shape[1])
        raw, final = self._subset_fits(_with_tied_columns(trimming, size), size)
        for warning in final.estimate.warnings:
            warn(warning)

        estimate, p = final.estimate, rows.shape[1]
        factor = consistency_factor(p, COVERAGE)
        self._fitted = FitRecord(
            nodes=estimate.nodes,
            labels=statistics.labels,
            moments=estimate.moments,
            sample_covariance=estimate.sample_covariance,
            assume_centered=options.assume_centered,
            n_parameters=estimate.n_parameters,
            log_det=estimate.maximum.log_det_in_units + p * math.log(factor),
            saturated_log_likelihood=math.nan,
        )
        self._raw_factor = consistency_factor(p, raw.counts.sum() / whole.n_samples)
        self.graph_, self.shrinkage_ = estimate.graph, estimate.shrinkage
        self.n_iter_, self.converged_ = estimate.n_iter, estimate.converged
        self.raw_location_, self.raw_covariance_ = (
            raw.estimate.maximum.location,
            raw.estimate.maximum.matrices(False).covariance,
        )
        self.raw_support_, self.support_ = used.copy(), used.copy()
        self.raw_support_[used], self.support_[used] = raw.counts > 0, final.counts > 0
        self.location_ = estimate.maximum.location
        covariance, precision, _ = estimate.maximum.matrices(True)
        self.covariance_, self.precision_ = covariance * factor, precision / factor
        self._store_shape(statistics)
        self.dist_ = self._distribution().measure(rows).distances
        self.offset_ = quantile(-self.dist_[used], counts[used], self.contamination)
        return self

    def _subset_size(self, n: float, p: int) -> float:
        if self.support_fraction is not None:
            return min(math.ceil(round(self.support_fraction * n, 9)), n)
        width: float = p
        if self.graph is not None:
            edges = graph_to_fit(self.graph, None, self.require_ancestral).graph.edges
            ends = [b for _, _, b in edges] + [a for a, kind, _ in edges if kind != "->"]
            width = 1 + max(Counter(ends).values(), default=0)
        if self.shrinkage or self.reg_covar or width >= n:
            # A penalty lets any subset be fitted, so a quarter of the rows can be left out.
            width = min(width, n / 2)
        return min(math.ceil((n + width + 1) / 2), n)

    def _subset_fits(self, trimming: Trimming, size: float) -> tuple[SubsetFit, SubsetFit]:
        """Return the fit to the best subset, and the fit after reweighting."""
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
            return raw, trimming.reweight(raw, shrinkage)
        except TooLittleData as fault:
            larger = " A larger support_fraction may also help." if size < n else ""
            raise ValueError(
                f"The {size:g} most central of {n:g} samples cannot be fitted. {fault}{larger}"
            ) from None

    def score_samples(self, X: ArrayLike) -> Array:
        """Return minus the squared Mahalanobis distance of each row. Lower is more abnormal.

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
        return -self.mahalanobis(X)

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


def _with_tied_columns(trimming: Trimming, size: float) -> Trimming:
    """Keep the likelihood bounded where one value of a column could fill the subset."""
    rows, counts, options = trimming.rows, trimming.counts, trimming.options
    tied = mostly_constant(rows, counts, size, options.assume_centered)
    # Any column is constant in one row, where the fault is the size.
    if options.reg_covar or size <= 1 or not tied.any():
        return trimming
    warn(
        f"At least {size:g} of the {counts.sum():g} samples have one value in "
        f"{show_columns(np.flatnonzero(tied), trimming.labels)}. The trimmed variance would be "
        "zero, so that of all the samples is used, which is not robust. Drop such columns, raise "
        "support_fraction, or set reg_covar."
    )
    location = 0 if options.assume_centered else np.average(rows, axis=0, weights=counts)
    variances = np.average((rows - location) ** 2, axis=0, weights=counts)
    return replace(trimming, min_variances=tied * variances)
