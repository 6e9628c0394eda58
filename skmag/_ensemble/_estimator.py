"""The ensemble's estimator."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike

from skmag._base import FittedGaussian
from skmag._data._pattern_moments import PatternMoments
from skmag._data._rows import Rows, count_groups, take_rows
from skmag._data._statistics import reduced
from skmag._data._suspicions import warn_of_impossible_count
from skmag._ensemble._average import Average, Averager
from skmag._ensemble._focus import FocusedAverager, rare_columns
from skmag._ensemble._folds import Folds
from skmag._ensemble._members import GivenGraphs, as_graph_list, learned_graph
from skmag._ensemble._shrinkage import shrinkage_grid
from skmag._ensemble._tails import with_trust
from skmag._fitting._missing_values import PatternLikelihood
from skmag._fitting._options import FitOptions, checked_options
from skmag._fitting._standardize import standardize
from skmag._record import FitRecord
from skmag._solvers._kernel import kernel
from skmag._utils._dense import inverse_and_log_det
from skmag._utils._memory import check_memory
from skmag._utils._parallel import map_in_batches, one_thread
from skmag._utils._types import Array

# The peak of a fit, as tests/ensemble/test_scale.py measures it. First come matrices of shape
# (p, p) and copies of the table, and how many more of each a further worker holds.
_MATRICES, _MATRICES_A_WORKER, _COPIES, _COPIES_A_WORKER = 10, 4, 6, 2
# Then come the numbers for a row's distances, a column's pivots, and its parents in a resample.
_A_ROW, _A_COLUMN, _A_COLUMN_AND_RESAMPLE = 150, 600, 36


class AncestralGraphEnsemble(FittedGaussian):
    """A covariance for predicting new rows, averaged over many graphs.

    By default the graphs are learned. For each bootstrap resample the columns are put in a random
    order, and each picks its parents among the earlier ones, at three penalties. These DAGs and
    the complete graph are fitted to the correlation matrix of all the rows, at seven amounts of
    shrinkage. Cross-validation finds the mixture of their precisions, and of those of a few factor
    models, that predicts best.

    This is not a maximum-likelihood estimate. It is shrunk, and its scale is that of held-out rows.
    It is positive definite for any number of rows. It depends neither on the units nor on the order
    of the rows and columns, unless these tie exactly, as in a balanced design.

    Parameters
    ----------
    graphs : list or None, default=None
        Graphs to weight by their held-out likelihood, in place of learned ones. Each is anything
        that `AncestralGraphCovariance` takes as its `graph`, so None in the list is the complete
        graph.
    n_resamples : int, default=40
        The number of resamples to learn graphs from. More make the result depend less on
        `random_state`. It has no effect if `graphs` is a list.
    reg_covar : float, default=0.0
        Added to each variance, as in ``GaussianMixture``. It suits columns in one unit, and
        allows constant ones.
    assume_centered : bool, default=False
        Take the mean to be zero instead of estimating it.
    feature_names : list of str, default=None
        Names for the columns of an unnamed array.
    extra_features : {"error", "independent"}, default="error"
        What to do with columns that one of `graphs` does not name.
    require_ancestral : bool, default=True
        If False, `graphs` may hold the further graphs that `AncestralGraphCovariance` then fits.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the resamples and the orders.
    n_jobs : int, default=None
        The number of workers that share the work. They are threads, unless `graphs` is a list. The
        result is the same for any number.
    verbose : bool, default=True
        Show progress once a fit has taken a couple of seconds.
    nu : None, "auto" or float, default=None
        None fits a Gaussian. A number above 2 fits Student's t with these degrees of freedom, in
        which rows that lie far out have less weight. "auto" takes them from held-out rows. It keeps
        them at 2.5 or more, and gives a Gaussian unless the t is clearly better.
    missing : {"error", "em"}, default="error"
        Whether to refuse NaN, or to take it as a value that is missing at random.
    cv : int, splitter or list of splits, default=None
        The rows to hold out, as in scikit-learn. So a number gives that many blocks of neighbouring
        rows, which suits a time series, or that many folds of whole `groups`. None deals the rows,
        or the groups, to ten folds.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
    covariance_ : ndarray of shape (n_features, n_features)
        That of the fitted distribution, also if it is a t.
    precision_ : ndarray of shape (n_features, n_features)
    nu_ : float
        The degrees of freedom. Infinite for a Gaussian.
    graphs_ : list of MixedGraph
        The given graphs in their order, or the learned graphs that have any weight. The arrows of
        a learned graph follow a random order, and say nothing of causes. Learned graphs are built
        when this is first read. The factor models count as the complete graph, or as the empty one
        if they have no factor.
    weights_ : ndarray of shape (n_graphs,)
        The weight of each graph. They sum to 1.
    shrinkage_ : float
        The weighted mean of the amounts by which the correlation matrix was pulled toward that of
        a factor model.
    edge_frequencies_ : ndarray of shape (n_features, n_features)
        For each pair of columns, the total weight of the graphs that join them by an edge.
    n_samples_ : int or float
        The number of training rows, or their total weight.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only after a fit to a frame whose column names are all strings.

    See Also
    --------
    AncestralGraphCovariance : The maximum-likelihood fit of one graph, with tests.
    AncestralGraphSearch : Learn one graph, to be read.
    sklearn.covariance.GraphicalLassoCV : A sparse precision by an L1 penalty.

    References
    ----------
    Breiman, L. (1996). Bagging predictors. Machine Learning 24, 123-140.

    Ruetimann, P. and Buehlmann, P. (2009). High dimensional sparse covariance estimation via
    directed acyclic graphs. Electronic Journal of Statistics 3, 1133-1160.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skmag import AncestralGraphCovariance, AncestralGraphEnsemble
    >>> X = load_wine().data
    >>> train, test = X[::6], X[1::6]
    >>> model = AncestralGraphEnsemble().fit(train)
    >>> model.score(test) > AncestralGraphCovariance(shrinkage="oas").fit(train).score(test)
    True
    """

    cv: Any = None

    # The default regressor sets this: so many of the last columns are what it has to predict.
    _n_targets = 0

    def __init__(
        self,
        graphs: Any = None,
        *,
        n_resamples: int = 40,
        reg_covar: float = 0.0,
        assume_centered: bool = False,
        feature_names: Any = None,
        extra_features: str = "error",
        require_ancestral: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = True,
        nu: float | str | None = None,
        missing: str = "error",
        cv: Any = None,
    ) -> None:
        self.graphs = graphs
        self.n_resamples = n_resamples
        self.reg_covar = reg_covar
        self.assume_centered = assume_centered
        self.feature_names = feature_names
        self.extra_features = extra_features
        self.require_ancestral = require_ancestral
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.nu = nu
        self.missing = missing
        self.cv = cv

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Find the graphs and their weights, and average their fits.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice. Copies of a row are held out together, and do
            not count as further evidence, unless the columns have so few values that rows must
            repeat.
        groups : array-like of shape (n_samples,), default=None
            A label for each row. Rows with one label may depend on each other, and are held out
            together.

        Returns
        -------
        self

        Examples
        --------
        >>> from skmag.datasets import make_ancestral_data
        >>> X = make_ancestral_data("0 -> 1 <- 2", 500, random_state=0)
        >>> AncestralGraphEnsemble(["0 -> 1 -> 2", "0 -> 1 <- 2"]).fit(X).weights_.round(2)
        array([0., 1.])
        """
        options = checked_options(self)
        table = take_rows(X, sample_weight, groups, self.feature_names)
        self._check_memory(*table.values.shape)
        statistics = reduced(table, missing=options.missing)
        data = standardize(statistics, options)
        singular = math.isnan(data.saturated_objective)
        warn_of_impossible_count(data.moments, singular, options.assume_centered)
        moments, sample_covariance = data.moments, data.covariance
        location, scale = data.location, data.scale
        if isinstance(statistics.moments, PatternMoments):
            # `data` has the mean for each missing cell, which understates the spreads.
            centered = options.assume_centered
            scale = PatternLikelihood(statistics.moments, None, centered, options.reg_covar).units
        del data  # and its matrices
        with one_thread():
            average = self._average(table, location, scale, options)
            precision, log_det = inverse_and_log_det(average.covariance)
        graphs, weights, frequencies = average.graphs.members(average.weights)

        self._fitted = FitRecord(
            nodes=table.labels or tuple(range(len(scale))),
            labels=table.labels,
            moments=moments,
            sample_covariance=sample_covariance,
            assume_centered=options.assume_centered,
            n_parameters=0,  # An average has no such count, and nothing asks it for one.
            log_det=log_det + 2 * float(np.log(scale).sum()),
            saturated_log_likelihood=math.nan,
            n_groups=count_groups(table),
            nu=average.nu,
        )
        self.location_ = location + scale * average.location
        self.covariance_ = kernel().rescaled(average.covariance, scale)
        self.precision_ = kernel().rescaled(precision, 1 / scale)
        self.weights_, self.shrinkage_ = weights, average.shrinkage
        self.edge_frequencies_ = np.minimum(frequencies, 1, out=frequencies)
        self.__dict__.pop("graphs_", None)
        self.__dict__.pop("_parents", None)
        setattr(self, "_parents" if self.graphs is None else "graphs_", graphs)
        return self._store_shape(statistics)

    def __getattr__(self, name: str) -> Any:
        # Building the graphs takes longer than the fit. A property would not put that off, since a
        # notebook's display reads every property.
        if name == "graphs_" and "_parents" in vars(self):
            self.graphs_ = [learned_graph(table, self._fitted.nodes) for table in self._parents]
            return self.graphs_
        # This raises the usual error, or else the one of a property.
        return object.__getattribute__(self, name)

    def _check_memory(self, n: int, p: int) -> None:
        n_more = min(effective_n_jobs(self.n_jobs), self.n_resamples) - 1
        matrices = _MATRICES + _MATRICES_A_WORKER * n_more
        copies = _COPIES + _COPIES_A_WORKER * n_more
        lists = _A_ROW * n + (_A_COLUMN + _A_COLUMN_AND_RESAMPLE * self.n_resamples) * p
        check_memory(
            matrices * p * p + copies * n * p + lists,
            f"An ensemble of {p:,} columns and {n:,} rows",
            f"Use {'fewer n_jobs or ' if n_more else ''}fewer columns, or give "
            "AncestralGraphCovariance a sparse graph and store_covariance=False. If the columns "
            "are your samples, transpose X.",
        )

    def _average(self, table: Rows, location: Array, scale: Array, options: FitOptions) -> Average:
        """Fit the ensemble to the table, standardized by this location and scale."""
        folds = Folds(table, location, scale, options, self.cv)
        if options.nu is not None:
            folds.rows = with_trust(folds.rows.completed(shrinkage_grid(folds.rows.n)), options.nu)
        given = None
        if self.graphs is not None:
            # The rows have been centred, filled in and weighted before a graph sees their matrix.
            plain = options._replace(assume_centered=False, reg_covar=0.0, missing="error", nu=None)
            graphs = as_graph_list(self.graphs)
            given = GivenGraphs(graphs, table.labels, len(scale), folds.rows.n, plain)
        arguments, focus = (folds, given, self.n_resamples, options), rare_columns(folds.rows)
        focus[len(focus) - self._n_targets :] = True
        if given is None and 0 < focus.sum() < len(focus):
            return FocusedAverager(focus, *arguments).run(self._each)
        return Averager(*arguments).run(self._each)

    def _each(self, job: Callable[[Any], Any], items: Sequence[Any], description: str) -> list[Any]:
        return map_in_batches(
            _on_one_thread,
            items,
            (job,),
            n_jobs=self.n_jobs,
            description=description,
            verbose=bool(self.verbose),
            # The fits of given graphs spend their time in Python, where threads take turns.
            prefer="threads" if self.graphs is None else None,
        )


def _on_one_thread(item: Any, job: Callable[[Any], Any]) -> Any:
    with one_thread():
        return job(item)
