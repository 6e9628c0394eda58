"""The estimator."""

from __future__ import annotations

import math
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils import Tags

from skmag._dask import NO_ROWS, as_rows_or_dask, dask_moments
from skmag._gaussian import FittedGaussian
from skmag._incomplete import fit_incomplete
from skmag._inputs import Labels, as_rows, as_weights, given_moments
from skmag._moments import Moments
from skmag._parameters import checked_settings, column_labels
from skmag._plan import CompleteGraph, as_mixed_graph, cached_plan, open_edges
from skmag._problem import TooLittleData
from skmag._record import Backlog, FitRecord
from skmag._reduce import Statistics, merge, reduce_rows
from skmag._shrinkage import is_ledoit_wolf
from skmag._solution import fit_complete
from skmag._solvers import Settings
from skmag._suspicions import warn_of_covariance_as_rows, warn_of_impossible_count
from skmag.graph import MixedGraph


class AncestralGraphCovariance(FittedGaussian):
    """Maximum-likelihood covariance under a Gaussian ancestral graph.

    The model is ``x - location = B (x - location) + e``. On the undirected part of the graph `e`
    has the precision Lambda, and on the rest it has the covariance Omega. B, Omega and Lambda are
    zero where the graph has no directed, bidirected and undirected edge.

    Parameters
    ----------
    graph : MixedGraph, str, PAG, networkx graph or None, default=None
        Nodes are the names of columns or, as integers, their positions. An ``nx.Graph`` is
        undirected and an ``nx.DiGraph`` directed. For a PAG, a member of its class is fitted.
        None sets no constraint.
    feature_names : list of str, default=None
        Names for the columns of an unnamed array.
    extra_features : {"error", "independent"}, default="error"
        What to do with columns that the graph does not name.
    assume_centered : bool, default=False
        Take the mean to be zero instead of estimating it.
    store_precision : bool, default=True
        Keep `precision_`. Otherwise it is computed whenever it is needed.
    solver : {"auto", "icf"}, default="auto"
        ``"auto"`` chooses for each block, accelerates and restarts. ``"icf"`` is the plain IPF and
        ICF of Drton and Richardson (2004), from one diagonal start.
    n_init : "auto" or int, default="auto"
        Starts for each district, whose likelihood may have several maxima. ``"auto"`` restarts the
        districts that fit badly or have very few rows. No number guarantees the global maximum.
    tol : float, default=1e-6
        ``"auto"`` stops when the gradient, scaled to be free of units, is below this. ``"icf"``
        stops when a sweep moves no entry of a block's standardized covariance by as much.
    max_iter : int, default=10_000
        The most sweeps for one start of one block. Reaching it warns.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the restarts.
    shrinkage : float in [0, 1], "ledoit-wolf", "oas" or None, default=None
        How far to pull the correlation matrix toward the identity before the fit. The two names
        choose the amount that scikit-learn's estimators choose for standardized columns.
    missing : {"error", "em"}, default="error"
        With ``"em"``, NaN is a value that is missing at random. The fit maximizes the likelihood
        of the observed entries, and rows are scored on those. `tol` and `max_iter` then apply to
        the steps of EM.
    require_ancestral : bool, default=True
        If False, also fit acyclic graphs in which a bidirected edge joins a node to an ancestor
        other than its parent.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
    covariance_ : ndarray of shape (n_features, n_features)
        Like all the matrices, in the order of the columns of X.
    precision_ : ndarray of shape (n_features, n_features) or None
    coef_ : ndarray of shape (n_features, n_features)
        B: ``coef_[i, j]`` belongs to the edge ``j -> i``.
    residual_covariance_ : ndarray of shape (n_features, n_features)
        Omega, zero on the undirected part.
    undirected_precision_ : ndarray of shape (n_features, n_features)
        Lambda, zero outside the undirected part.
    graph_ : MixedGraph
        The graph that was fitted, with a node for every column.
    log_likelihood_ : float
        The total over the training rows, with its constant.
    deviance_ : float
        Twice the log-likelihood lost against no constraint. NaN where that model has no maximum,
        as for a singular sample covariance.
    df_ : int
        The number of missing edges, between columns that some row observes together.
    p_value_ : float
        Of the deviance, as chi-squared on `df_`. NaN where that test means nothing: with no
        missing edge, a singular sample covariance, shrinkage, a fit that did not converge, or an
        edge between columns that no row observes together.
    n_iter_ : int
        The most sweeps that any block took or, for rows with NaN, the steps of EM.
    converged_ : bool
    local_maxima_ : dict of frozenset to ndarray
        For each district in which restarts met several maxima, the model's log-likelihood at each
        of them, best first.
    shrinkage_ : float
        The shrinkage that was applied.
    n_samples_ : int or float
        The number of training rows, or their total weight. Rows that are all NaN do not count.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only after a fit to a frame whose column names are all strings.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import make_ancestral_data
    >>> X = make_ancestral_data("0 -> 1 <-> 2 <- 3", 500, random_state=0)
    >>> model = AncestralGraphCovariance("0 -> 1 <-> 2 <- 3").fit(X)
    >>> model.df_, model.p_value_ > 0.05, float(model.covariance_[0, 3])
    (3, True, 0.0)
    """

    def __init__(
        self,
        graph: Any = None,
        *,
        feature_names: Any = None,
        extra_features: str = "error",
        assume_centered: bool = False,
        store_precision: bool = True,
        solver: str = "auto",
        n_init: int | str = "auto",
        tol: float = 1e-6,
        max_iter: int = 10_000,
        random_state: Any = 0,
        shrinkage: float | str | None = None,
        missing: str = "error",
        require_ancestral: bool = True,
    ) -> None:
        self.graph = graph
        self.feature_names = feature_names
        self.extra_features = extra_features
        self.assume_centered = assume_centered
        self.store_precision = store_precision
        self.solver = solver
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.shrinkage = shrinkage
        self.missing = missing
        self.require_ancestral = require_ancestral

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model to rows of data.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            A memory-mapped array is read in chunks. A Dask array or frame is reduced where it lies.
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.

        Returns
        -------
        self

        Examples
        --------
        >>> model = AncestralGraphCovariance("0 -> 1").fit([[0, 1], [1, 3], [2, 2], [3, 6]])
        >>> model.coef_.round(2)
        array([[0. , 0. ],
               [1.4, 0. ]])
        """
        settings = checked_settings(self)
        rows, frame = as_rows_or_dask(X)
        labels = column_labels(self.feature_names, frame, rows.shape[1])
        warn_of_covariance_as_rows(rows)
        statistics = self._reduce(rows, sample_weight, labels, may_be_empty=False)
        return self._fit_moments(statistics, labels, frame, settings)

    def partial_fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Add rows to those seen since the last `fit`, and fit the model to them all.

        Rows that are too few to fit are kept for later calls. Until they suffice the model is not
        fitted, and its methods say why. A batch that raises an error changes nothing.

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
        >>> model = AncestralGraphCovariance("0 -> 1").partial_fit([[0, 1]])
        >>> model.partial_fit([[1, 3], [2, 2], [3, 6]]).coef_.round(2)
        array([[0. , 0. ],
               [1.4, 0. ]])
        """
        settings = checked_settings(self)
        rows, frame = as_rows_or_dask(X)
        earlier = self._rows_so_far()
        if earlier is None:
            labels = column_labels(self.feature_names, frame, rows.shape[1])
        else:
            self._check_columns(X, frame, rows.shape[1])
            labels = self._labels()
            frame = labels if hasattr(self, "feature_names_in_") else None
        statistics = self._reduce(rows, sample_weight, labels, may_be_empty=True)
        statistics = statistics if earlier is None else merge(earlier, statistics)
        complete = isinstance(statistics, Moments)
        if not complete and statistics.n and is_ledoit_wolf(self.shrinkage):
            raise ValueError(
                'partial_fit cannot choose shrinkage="ledoit-wolf" for rows with NaN, since that '
                'takes all the rows at once. Use fit, or "oas" or a number.'
            )
        try:
            return self._fit_moments(statistics, labels, frame, settings)
        except TooLittleData as shortage:
            # More complete rows never take a maximum away, but more incomplete ones can.
            if complete and self.__sklearn_is_fitted__():
                raise
            self._hold(Backlog(statistics, labels, str(shortage)))
        return self._store_shape(statistics.n, rows.shape[1], frame)

    def _rows_so_far(self) -> Statistics | None:
        if not self.__sklearn_is_fitted__():
            return None if self._backlog is None else self._backlog.statistics
        record = self._fitted
        if not (record.moments.has_mean or (record.assume_centered and self.assume_centered)):
            raise ValueError(
                "Rows cannot be added to a covariance matrix whose mean is unknown. Give "
                "fit_covariance a location, or set assume_centered=True."
            )
        return record.incomplete or record.moments

    def _hold(self, backlog: Backlog) -> None:
        """Keep rows that cannot be fitted yet, and no fit that leaves them out."""
        if self.__sklearn_is_fitted__():
            warnings.warn(
                f"The batch is kept, but the model is not fitted until more come. {backlog.reason}",
                stacklevel=3,
            )
            for name in [name for name in vars(self) if name.endswith("_") or name == "_fitted"]:
                delattr(self, name)
        self._backlog = backlog

    def fit_covariance(
        self, covariance: ArrayLike, n_samples: float, *, location: ArrayLike | None = None
    ) -> Self:
        """Fit the model to a covariance or correlation matrix.

        Parameters
        ----------
        covariance : array-like or data frame of shape (n_features, n_features)
            Used as given, as if its divisor were `n_samples`. Multiply one from ``np.cov`` or
            ``DataFrame.cov`` by ``(n - 1) / n`` to get the result of `fit`.
        n_samples : int
            The number of rows behind it.
        location : array-like of shape (n_features,), default=None
            Their mean, for scoring and sampling. Zero by default.

        Returns
        -------
        self

        Examples
        --------
        >>> from skmag.datasets import load_moth
        >>> moth = load_moth()
        >>> model = AncestralGraphCovariance(moth.graph, feature_names=moth.feature_names)
        >>> round(model.fit_covariance(moth.covariance, moth.n_samples).deviance_, 2)
        10.22
        """
        settings = checked_settings(self)
        matrix, frame = as_rows(covariance)
        labels = column_labels(self.feature_names, frame, matrix.shape[1])
        moments = given_moments(matrix, n_samples, location, labels)
        if self.assume_centered and moments.origin.any():
            raise ValueError(
                "assume_centered=True says that the mean is zero, but location is not. "
                "Leave out one of the two."
            )
        return self._fit_moments(moments, labels, frame, settings)

    def _reduce(self, X: Any, sample_weight: Any, labels: Labels, may_be_empty: bool) -> Statistics:
        """Return the statistics of a checked array or of a Dask collection."""
        if isinstance(X, np.ndarray):
            weights = as_weights(sample_weight, len(X), may_be_empty)
            return reduce_rows(X, weights, labels, self.shrinkage, self.missing)
        moments = dask_moments(X, sample_weight, labels, self.shrinkage, self.missing)
        if not (moments.n or may_be_empty):
            raise ValueError(NO_ROWS)
        return moments

    def _fit_moments(
        self, statistics: Statistics, labels: Labels, frame: Labels, settings: Settings
    ) -> Self:
        """Fit, and store nothing until all that can fail or warn is done."""
        p, n = len(statistics.origin), statistics.n
        n_parameters = saturated_parameters = p * (p + 1) // 2
        graph: MixedGraph
        if self.graph is None:
            graph = CompleteGraph(range(p) if labels is None else labels)
            plan, nodes = None, graph.nodes
        else:
            graph = as_mixed_graph(self.graph)
            plan = cached_plan(graph, labels, p, self.extra_features, self.require_ancestral)
            graph, nodes, n_parameters = plan.with_all_nodes(graph), plan.nodes, plan.n_parameters
        arguments = plan, labels, bool(self.assume_centered), self.shrinkage, settings
        if isinstance(statistics, Moments):
            fit, incomplete = fit_complete(statistics, *arguments), None
        else:
            fit, incomplete = fit_incomplete(statistics, *arguments), statistics
        solution = fit.solution
        for warning in solution.warnings:
            warnings.warn(warning, stacklevel=3)
        record = FitRecord(
            nodes,
            labels,
            fit.moments,
            fit.sample_covariance,
            bool(self.assume_centered),
            n_parameters + (0 if self.assume_centered else p),
            fit.log_det,
            fit.saturated_log_likelihood,
            incomplete,
            fit.identified,
            open_edges(self.graph),
        )
        warn_of_impossible_count(record, stacklevel=3)
        matrices = solution.matrices(self.store_precision)

        self._fitted, self._backlog = record, None
        self.graph_, self.location_ = graph, fit.location
        self.covariance_, self.precision_, self.coef_ = matrices[:3]
        self.residual_covariance_, self.undirected_precision_ = matrices[3:]
        self.log_likelihood_, self.deviance_ = fit.log_likelihood, fit.deviance
        self.df_ = saturated_parameters - n_parameters - fit.n_untested
        testable = self.df_ and solution.converged and fit.identified and not fit.shrinkage
        self.p_value_ = float(special.chdtrc(self.df_, fit.deviance)) if testable else math.nan
        self.n_iter_, self.converged_ = solution.n_iter, solution.converged
        self.local_maxima_ = {
            district: fit.log_likelihood - n / 2 * gaps
            for district, gaps in solution.maxima.items()
        }
        self.shrinkage_ = fit.shrinkage
        return self._store_shape(n, p, frame)

    def _store_shape(self, n: float, p: int, frame: Labels) -> Self:
        self.n_samples_, self.n_features_in_ = int(n) if n == int(n) else n, p
        if frame is not None and all(isinstance(label, str) for label in frame):
            self.feature_names_in_ = np.array(frame, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._allows_nan()
        return tags
