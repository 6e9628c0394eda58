"""The estimator."""

import copy
import math
from functools import cached_property
from typing import Any, Self

from numpy.typing import ArrayLike

from skmag._analysis._second_pass import second_pass
from skmag._base import FittedGraph
from skmag._data._dask import as_rows_or_dask
from skmag._data._pattern_moments import PatternMoments
from skmag._data._reduce import AnyMoments, merge
from skmag._data._rows import take_rows
from skmag._data._shrinkage import is_cv, is_ledoit_wolf
from skmag._data._statistics import Statistics, statistics_of_matrix
from skmag._data._suspicions import warn_of_impossible_count
from skmag._fitting._fit import fit_graph, statistics_for
from skmag._fitting._options import FitOptions, checked_options
from skmag._fitting._standardize import TooLittleData
from skmag._record import Backlog, FitRecord, Unavailable, record_of, require_covariance
from skmag._solvers._assemble import Equations, Matrices
from skmag._utils._checks import is_number, warn
from skmag._utils._types import Array

_PRIVATE_FIT = "_fitted", "_parameter_entries"


def _on_demand() -> Any:
    """Return an attribute that a fit leaves out, and that is made and kept at its first use."""

    def make(model: Any) -> Array:
        require_covariance(model, str(attribute.attrname))
        return model._parameter_entries.dense(str(attribute.attrname).rstrip("_"))

    attribute = cached_property(make)
    return attribute


class _unless_it_needs_rows:
    """Hide `partial_fit` from `hasattr` where it could only raise, with an error that says why.

    scikit-learn's `available_if` would replace that error, which is promised to be a ValueError.
    """

    def __init__(self, method: Any) -> None:
        self.method = method

    def __get__(self, model: Any, owner: Any = None) -> Any:
        if model is not None:
            model._require_moments_to_do("partial_fit keeps only their moments")
        return self.method.__get__(model, owner)


class AncestralGraphCovariance(FittedGraph):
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
    store_covariance : bool, default=True
        If False, never form a matrix of shape (n_features, n_features), so that memory grows with
        the edges. The model then has no `covariance_`, its other matrices are SciPy sparse arrays,
        and `deviance_` and `p_value_` are NaN. `precision_` is None if a district has over 500
        nodes. What needs the whole matrix raises, and all else works.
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
    shrinkage : float in [0, 1], "cv", "ledoit-wolf", "oas" or None, default=None
        How far to pull the correlation matrix toward the identity before the fit. ``"cv"`` chooses
        the amount that suits this graph, by the likelihood of held-out rows. It deals the rows in
        turn to five folds, or whole `groups`. The other two names choose the amount that
        scikit-learn's estimators choose for standardized columns, whatever the graph.
    reg_covar : float, default=0.0
        Added to each variance before any shrinkage and the fit, as in ``GaussianMixture``. It lets
        constant columns be fitted. It is in the columns' own squared unit, so it suits columns that
        share one, such as pixels. Like shrinkage, it leaves no valid test or standard error.
    missing : {"error", "em"}, default="error"
        With ``"em"``, NaN is a value that is missing at random. The fit maximizes the likelihood
        of the observed entries, and rows are scored on those. `tol` and `max_iter` then apply to
        the steps of EM.
    require_ancestral : bool, default=True
        If False, also fit acyclic graphs in which a bidirected edge joins a node to its ancestor.
        That includes bows, pairs with both ``->`` and ``<->``, as an instrument needs. A graph
        whose parameters are not identified is refused.
    standard_errors : {"expected", "robust"}, default="expected"
        ``"robust"`` gives the tables and the summary sandwich errors and a scaled test, which do
        not assume Gaussian data (lavaan's ``estimator="MLR"``). It takes a second pass over the
        rows, so it needs `fit`, and at most 3,000 parameters. `p_value_` stays unscaled. With
        `groups` in `fit`, the errors also allow for rows that depend on each other.
    nu : float, "auto" or None, default=None
        For rows with heavy tails: the degrees of freedom, above 2, of a multivariate Student's t.
        None is the Gaussian. ``"auto"`` estimates them, no lower than 2.5, and gives the Gaussian
        unless the t is clearly better. Scores, draws, criteria and tests are then those of the t,
        and all the matrices those of its covariance. It needs `fit`, since it reads the rows
        several times. `tol` and `max_iter` then apply to the steps of EM.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
    covariance_ : ndarray of shape (n_features, n_features)
        Like all the matrices, in the order of the columns of X.
    precision_ : ndarray of shape (n_features, n_features) or None
    coef_ : ndarray of shape (n_features, n_features)
        B: ``coef_[i, j]`` belongs to the edge ``j -> i``.
    intercept_ : ndarray of shape (n_features,)
        The constant of each node's equation. Like `location_`, it is zero for a covariance matrix
        that came without means.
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
        missing edge, a singular sample covariance, shrinkage or `reg_covar`, a fit that did not
        converge, or an edge between columns that no row observes together.
    n_iter_ : int
        The most sweeps that any block took or, for rows with NaN or a t, the steps of EM.
    converged_ : bool
    local_maxima_ : dict of frozenset to ndarray
        For each district in which restarts met several maxima, the model's log-likelihood at each
        of them, best first.
    shrinkage_ : float
        The shrinkage that was applied.
    nu_ : float
        The degrees of freedom of the t. Infinite for a Gaussian.
    n_samples_ : int or float
        The number of training rows, or their total weight. Rows that are all NaN do not count.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only after a fit to a frame whose column names are all strings.

    See Also
    --------
    AncestralGraphEnsemble : Needs no graph, and predicts new rows better than one graph does.
    AncestralGraphEnvelope : Fits a graph to rows with outliers.
    AncestralGraphSearch : Learns the graph.
    skmag.inference.compare_graphs : Ranks many graphs.
    skmag.inference.parameter_table : Lists the estimates with their standard errors.

    References
    ----------
    M. Drton and T. S. Richardson (2004). Iterative conditional fitting for Gaussian ancestral graph
    models. Proceedings of the 20th Conference on Uncertainty in Artificial Intelligence.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import make_ancestral_data
    >>> X = make_ancestral_data("0 -> 1 <-> 2 <- 3", 500, random_state=0)
    >>> model = AncestralGraphCovariance("0 -> 1 <-> 2 <- 3").fit(X)
    >>> model.df_, model.p_value_ > 0.05, float(model.covariance_[0, 3])
    (3, True, 0.0)
    """

    # The pickles of earlier releases lack the parameters that came later.
    reg_covar = 0.0
    standard_errors = "expected"
    store_covariance = True

    covariance_ = _on_demand()
    coef_, residual_covariance_, undirected_precision_ = _on_demand(), _on_demand(), _on_demand()

    def __init__(
        self,
        graph: Any = None,
        *,
        feature_names: Any = None,
        extra_features: str = "error",
        assume_centered: bool = False,
        store_precision: bool = True,
        store_covariance: bool = True,
        solver: str = "auto",
        n_init: int | str = "auto",
        tol: float = 1e-6,
        max_iter: int = 10_000,
        random_state: Any = 0,
        shrinkage: float | str | None = None,
        reg_covar: float = 0.0,
        missing: str = "error",
        require_ancestral: bool = True,
        standard_errors: str = "expected",
        nu: float | str | None = None,
    ) -> None:
        self.graph = graph
        self.feature_names = feature_names
        self.extra_features = extra_features
        self.assume_centered = assume_centered
        self.store_precision = store_precision
        self.store_covariance = store_covariance
        self.solver = solver
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.shrinkage = shrinkage
        self.reg_covar = reg_covar
        self.missing = missing
        self.require_ancestral = require_ancestral
        self.standard_errors = standard_errors
        self.nu = nu

    @property
    def intercept_(self) -> Array:
        """The constant of each node's equation, ``x = intercept_ + coef_ @ x + e``."""
        record_of(self)
        return self.location_ - self.coef_ @ self.location_

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the model to rows of data.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            A memory-mapped array is read in chunks. A Dask array or frame is reduced where it lies.
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.
        groups : array-like of shape (n_samples,), default=None
            One label for rows that depend on each other, such as those of one subject. They stay in
            one fold under ``shrinkage="cv"``, and ``standard_errors="robust"`` allows for them.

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
        options = checked_options(self)
        rows = take_rows(X, sample_weight, groups, self.feature_names, allow_dask=True)
        if groups is not None and self.standard_errors != "robust" and not is_cv(self.shrinkage):
            warn(
                "groups has no effect on this fit, whose standard errors and test take the rows "
                'for independent. Set standard_errors="robust" for errors that allow for the '
                'groups, or shrinkage="cv" to hold out whole groups, or leave out groups.'
            )
        statistics = statistics_for(rows, self.graph, options)
        return self._fit_rows(statistics, options)

    def _fit_rows(self, statistics: Statistics, options: FitOptions) -> Self:
        """Fit to statistics that still hold their rows, and keep what the tables need of those."""
        is_robust = self.standard_errors == "robust"
        if not is_robust and options.nu is None:
            return self._fit_statistics(statistics, options)
        # The second pass can fail too, so it reads a copy.
        trial = copy.copy(self)._fit_statistics(statistics, options)
        trial._fitted = second_pass(trial, statistics, is_robust)
        self.__dict__ = trial.__dict__
        return self

    @_unless_it_needs_rows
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
        options = checked_options(self)
        earlier = self._rows_so_far()
        names = self.feature_names
        if earlier is not None:
            values, frame = as_rows_or_dask(X)
            self._check_columns(X, frame, values.shape[1])
            names = None if self._labels() == tuple(range(values.shape[1])) else self._labels()
        rows = take_rows(X, sample_weight, None, names, allow_dask=True, is_batch=True)
        statistics = statistics_for(rows, self.graph, options)
        if earlier is not None:
            frame = self._labels() if hasattr(self, "feature_names_in_") else None
            statistics = Statistics(merge(earlier, statistics.moments), self._labels(), frame)
        complete = not isinstance(statistics.moments, PatternMoments)
        if not complete and statistics.moments.n and is_ledoit_wolf(self.shrinkage):
            raise ValueError(
                'partial_fit cannot choose shrinkage="ledoit-wolf" for rows with NaN, since that '
                'takes all the rows at once. Use fit, or "oas" or a number.'
            )
        try:
            return self._fit_statistics(statistics, options)
        except TooLittleData as shortage:
            # More complete rows never take a maximum away, but more incomplete ones can.
            if complete and self.__sklearn_is_fitted__():
                raise
            self._hold(Backlog(statistics.moments, statistics.labels, str(shortage)))
        return self._store_shape(statistics)

    def _rows_so_far(self) -> AnyMoments | None:
        if self.__sklearn_is_fitted__():
            moments = self._fitted.statistics.moments
        elif self._backlog is None:
            return None
        else:
            moments = self._backlog.statistics
        # Only a matrix that was taken about zero can do without its mean.
        about_zero = self._backlog is not None or self._fitted.assume_centered
        if not (moments.has_mean or (about_zero and self.assume_centered)):
            raise ValueError(
                "Rows cannot be added to a covariance matrix whose mean is unknown. Give "
                "fit_covariance a location, or set assume_centered=True."
            )
        return moments

    def _hold(self, backlog: Backlog) -> None:
        """Keep rows that cannot be fitted yet, and no fit that leaves them out."""
        if self.__sklearn_is_fitted__():
            warn(
                f"The batch is kept, but the model is not fitted until more come. {backlog.reason}"
            )
            for name in [name for name in vars(self) if name.endswith("_") or name in _PRIVATE_FIT]:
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
        options = checked_options(self)
        self._require_moments_to_do("a covariance matrix does not hold them")
        statistics = statistics_of_matrix(
            covariance, n_samples, location, self.feature_names, options.assume_centered
        )
        return self._fit_statistics(statistics, options)

    def _require_moments_to_do(self, reason: str) -> None:
        """Refuse the options that read the rows again, where only their moments are known."""
        if isinstance(self.standard_errors, str) and self.standard_errors == "robust":
            raise Unavailable(
                f'standard_errors="robust" needs all the rows, but {reason}. Pass the rows to fit, '
                'or set standard_errors="expected".'
            )
        if self.nu is not None and not (is_number(self.nu) and self.nu == math.inf):
            raise Unavailable(
                f"nu={self.nu!r} weighs each row by its distance, so it needs all the rows, but "
                f"{reason}. Pass the rows to fit, or leave out nu."
            )

    def _fit_statistics(self, statistics: Statistics, options: FitOptions) -> Self:
        """Fit, and store nothing until all that can fail or warn is done."""
        estimate = fit_graph(statistics, self.graph, options)
        for warning in estimate.warnings:
            warn(warning)
        singular = math.isnan(estimate.saturated_log_likelihood)
        warn_of_impossible_count(statistics.moments, singular, options.assume_centered)
        record = FitRecord.of(estimate, statistics, options)
        matrices = estimate.maximum.matrices(self.store_precision)

        self._fitted, self._backlog = record, None
        self.graph_, self.location_ = estimate.graph, estimate.maximum.location
        self._store_matrices(matrices)
        self.log_likelihood_, self.deviance_ = estimate.log_likelihood, estimate.deviance
        self.df_, self.p_value_ = estimate.df, estimate.p_value
        self.n_iter_, self.converged_ = estimate.n_iter, estimate.converged
        self.local_maxima_ = {k: estimate.log_likelihood - v for k, v in estimate.maxima.items()}
        self.shrinkage_ = estimate.shrinkage
        return self._store_shape(statistics)

    def _store_matrices(self, matrices: Matrices) -> None:
        """Keep B, Omega and Lambda as their entries, which take far less room than the matrices."""
        covariance, self.precision_, self._parameter_entries = matrices
        for name in ("covariance", *Equations._fields):
            self.__dict__.pop(f"{name}_", None)
        if covariance is not None:
            self.covariance_ = covariance
        else:
            for name, entries in matrices.equations._asdict().items():
                setattr(self, f"{name}_", entries.sparse())
