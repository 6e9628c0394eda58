"""The ensemble's estimator."""

import math
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skmag._base import FittedGaussian
from skmag._data._inputs import as_rows, as_weights
from skmag._data._statistics import statistics_of
from skmag._data._suspicions import warn_of_impossible_count
from skmag._ensemble._members import GivenGraphs, LearnedGraphs, as_graph_list
from skmag._ensemble._rows import Rows, shrunk
from skmag._ensemble._weights import TEMPERATURE, Graphs, Verdict, score_fold, shrinkage_grid, weigh
from skmag._fitting._options import FitOptions, checked_options
from skmag._fitting._standardize import standardize
from skmag._record import FitRecord
from skmag._utils._checks import warn
from skmag._utils._dense import inverse_and_log_det
from skmag._utils._parallel import map_in_batches, one_thread
from skmag._utils._types import Array, Indices, Labels
from skmag.graph import MixedGraph

# Enough to rank the penalties and shrinkages: three times as many gained next to nothing.
_RESAMPLES_A_FOLD = 8


class AncestralGraphEnsemble(FittedGaussian):
    """A covariance for predicting new rows, averaged over many graphs.

    By default the graphs are learned. For each bootstrap resample the columns are put in a random
    order, and each picks its parents among the earlier ones, at three penalties. These DAGs and
    the complete graph are fitted to the correlation matrix of all the rows, at seven amounts of
    shrinkage. Ten-fold cross-validation weights the penalties and the amounts.

    This is not a maximum-likelihood estimate. It is shrunk, and it is widened where held-out rows
    lie farther out than the fits expect, or have heavy tails. It is positive definite for any
    number of rows, and depends neither on the units nor on the order of the columns.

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
        The number of workers that share the folds. The result is the same for any number.
    verbose : bool, default=True
        Show progress once a fit has taken a couple of seconds.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
    covariance_ : ndarray of shape (n_features, n_features)
    precision_ : ndarray of shape (n_features, n_features)
    graphs_ : list of MixedGraph
        The given graphs in their order, or the learned graphs that have any weight. The arrows of
        a learned graph follow a random order, and say nothing of causes.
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

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the graphs and their weights, and average their fits.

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
        >>> from skmag.datasets import make_ancestral_data
        >>> X = make_ancestral_data("0 -> 1 <- 2", 500, random_state=0)
        >>> AncestralGraphEnsemble(["0 -> 1 -> 2", "0 -> 1 <- 2"]).fit(X).weights_.round(2)
        array([0., 1.])
        """
        options = checked_options(self)
        values, _ = as_rows(X)
        statistics = statistics_of(X, sample_weight, self.feature_names)
        data, labels, p = standardize(statistics, options), statistics.labels, values.shape[1]
        singular = math.isnan(data.saturated_objective)
        warn_of_impossible_count(data.moments, singular, options.assume_centered)
        counts = as_weights(sample_weight, len(values), X=X)
        rows = Rows.of(
            values, counts, data.location, data.scale, options.assume_centered, options.reg_covar
        )
        with one_thread():
            graphs, verdict = self._weighted_graphs(rows, labels, options)
            covariance = _average(graphs, rows, verdict)
            precision, log_det = inverse_and_log_det(covariance)
        members = _members(graphs, verdict.weights.sum(axis=1), p)

        self._fitted = FitRecord(
            nodes=labels or tuple(range(p)),
            labels=labels,
            moments=data.moments,
            sample_covariance=data.covariance,
            assume_centered=options.assume_centered,
            n_parameters=0,  # An average has no such count, and nothing asks it for one.
            log_det=log_det + data.log_det_of_units,
            saturated_log_likelihood=math.nan,
        )
        self.location_ = data.location
        self.covariance_ = covariance * np.outer(data.scale, data.scale)
        self.precision_ = data.standardize(precision)
        self.graphs_, self.weights_, self.edge_frequencies_ = members
        self.shrinkage_ = float(verdict.weights.sum(axis=0) @ shrinkage_grid(rows.n))
        return self._store_shape(statistics)

    def _weighted_graphs(
        self, rows: Rows, labels: Labels, options: FitOptions
    ) -> tuple[Graphs, Verdict]:
        """Return the graphs for all the rows, and what cross-validation says of such graphs."""
        p, seed = len(rows.ridge), options.settings.seed
        graphs: Graphs
        if self.graphs is None:
            columns = rows.column_order()
            graphs = LearnedGraphs(rows, labels, columns, self.n_resamples, seed)
            graphs_of, temperature = partial(_learned_in_fold, columns, seed), TEMPERATURE
        else:
            # The rows have been centred and given their reg_covar before a graph sees them.
            plain = options._replace(assume_centered=False, reg_covar=0.0)
            graphs = GivenGraphs(as_graph_list(self.graphs), labels, p, rows.n, plain)
            # Unlike the penalties, these are rival claims, so their likelihoods count in full.
            graphs_of, temperature = partial(_given_in_fold, graphs), 1.0
        folds = map_in_batches(
            score_fold,
            range(rows.n_folds),
            (rows, graphs_of),
            n_jobs=self.n_jobs,
            description="Folds",
            verbose=bool(self.verbose),
        )
        return graphs, weigh(folds, p, temperature)


def _learned_in_fold(columns: Indices, seed: int, training: Rows, fold: int) -> Graphs:
    return LearnedGraphs(training, None, columns, _RESAMPLES_A_FOLD, (seed, fold + 1))


def _given_in_fold(graphs: GivenGraphs, training: Rows, fold: int) -> Graphs:
    return graphs


def _average(graphs: Graphs, rows: Rows, verdict: Verdict) -> Array:
    """Fit the groups to all the rows at each shrinkage, and return the widened average."""
    correlation, factors = rows.standardized()[2], verdict.weights * verdict.multipliers
    total, warnings = np.zeros(correlation.shape), {}
    for matrix, column in zip(shrunk(correlation, rows.n, shrinkage_grid(rows.n)), factors.T):
        for group in np.flatnonzero(column).tolist():
            covariance, found = graphs.fit(group, matrix)
            total += column[group] * covariance
            warnings.update({(group, type(warning)): warning for warning in found})
    for warning in warnings.values():
        warn(warning)
    if verdict.tail_allowance:
        # A new row may be wild in one column alone. Those that others predict well get less room.
        residual_spreads = inverse_and_log_det(total)[0].diagonal() ** -0.5
        total += np.diag(verdict.tail_allowance * residual_spreads)
    return (total + total.T) / 2


def _members(graphs: Graphs, weights: Array, p: int) -> tuple[list[MixedGraph], Array, Array]:
    """Return the graphs, the weight of each, and the weight of the edge between each pair."""
    listed, shares, frequencies = [], [], np.zeros((p, p))
    for group, weight in enumerate(weights):
        members = list(graphs.members(group, weight))
        for graph, (a, b) in members:
            listed.append(graph)
            shares.append(weight / len(members))
            # A pair with two edges is counted once: of repeated indices, only one takes effect.
            frequencies[np.minimum(a, b), np.maximum(a, b)] += shares[-1]
    return listed, np.array(shares), np.minimum(frequencies + frequencies.T, 1)
