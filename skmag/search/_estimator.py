"""The estimator that learns its graph."""

import math
from dataclasses import replace
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from skmag._base import FittedGraph
from skmag._covariance import AncestralGraphCovariance
from skmag._data._inputs import as_weights
from skmag._data._resample import check_training_rows
from skmag._data._statistics import Statistics, statistics_of, statistics_of_matrix
from skmag._fitting._options import checked_options
from skmag._fitting._standardize import SHRINKAGE_REMEDY
from skmag._record import record_of
from skmag._table import Table
from skmag._utils._checks import as_seed, check_count, check_n_jobs, warn
from skmag._utils._parallel import map_in_batches, one_thread
from skmag.graph import PAG, mag_to_pag
from skmag.search._frequencies import frequency_table, search_resample
from skmag.search._orientation import unsettled_edges
from skmag.search._problem import SearchProblem, checked_schedule
from skmag.search._schedule import Schedule

_TO_BEST_ESTIMATOR = "feature_names", "assume_centered", "shrinkage", "missing"
_FROM_BEST_ESTIMATOR = (
    "nu_",
    "_fitted",
    "graph_",
    "location_",
    "covariance_",
    "precision_",
    "log_likelihood_",
    "shrinkage_",
    "n_features_in_",
    "feature_names_in_",
)


class AncestralGraphSearch(FittedGraph):
    """Covariance under the maximal ancestral graph that scores best in a search.

    The graphs have directed and bidirected edges, and so allow for hidden common causes. Data
    single out a class of equivalent graphs at most: read `pag_` for what they say of directions.
    The search is a heuristic, and may miss the best graph.

    Parameters
    ----------
    penalty : float or "auto", default="auto"
        For a number, the criterion is ``-2 * log-likelihood + penalty * log(n) * parameters``, so
        1 gives BIC and higher is sparser. "auto" makes fewer mistakes: a parameter costs
        ``log(n) + 1.5 * log(n_features)``, and small terms favour classes that claim fewer
        directions and hidden causes. Equivalent graphs score the same under either.
    undirected : bool, default=False
        Search undirected graphs instead.
    initial_graph : MixedGraph, str, PAG or networkx graph, default=None
        Where to start, with `required_edges` added and made maximal. It must obey the constraints,
        and the result is no worse. By default the search builds its own starts.
    required_edges : str, graph or list of edges, default=None
        Edges to keep as they are written, such as ``"a -> b; b <-> c"``. In a list an edge is
        ``("a", "->", "b")``, or the pair ``("a", "b")`` for ``a -> b`` (``a -- b`` if
        `undirected`). Nodes are the names of columns or, as integers, their positions.
    forbidden_edges : str, graph or list of edges, default=None
        ``a -> b`` rules out that edge alone. A circle stands for both marks, so ``a o-> b`` rules
        out ``a <-> b`` too, and ``a o-o b`` any edge between the two.
    tiers : list of lists of nodes, default=None
        Time order, the earliest first. No directed path leads from a tier to an earlier one.
        Bidirected edges are free, and so are the nodes in no tier.
    max_degree : int, default=None
        The most edges at one node.
    max_district_size : int, default=None
        The most nodes that bidirected edges may connect. 1 searches DAGs.
    effort : float, default=1.0
        Multiplies the length of the search, which is counted in moves and not in seconds.
    max_time : float, default=None
        Seconds after which to stop, warn, and fit the best graph so far. A search that it stops
        depends on the machine and on `n_jobs`.
    shrinkage : float in [0, 1], "ledoit-wolf", "oas" or None, default=None
        How far to pull the correlation matrix toward the identity. That is the same as adding
        uncorrelated rows, so the criterion counts their misfit too, as each graph's fit does.
        It steadies the covariance, but can add false edges: do not read a shrunk graph as causal.
    feature_names : list of str, default=None
        Names for the columns of an unnamed array.
    assume_centered : bool, default=False
        Take the mean to be zero instead of estimating it.
    n_jobs : int, default=None
        The number of joblib workers. A search can use four. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
    verbose : bool, default=True
        Show progress on stderr, if the work takes more than a couple of seconds.
    missing : {"error", "em"}, default="error"
        "em" takes NaN for values that are missing at random. The criterion then has the likelihood
        of the observed entries, and n is still the number of rows.

    Attributes
    ----------
    graph_ : MixedGraph
        A graph of the best class that was found. It is maximal and obeys the constraints.
    pag_ : PAG
        The marks that all graphs equivalent to `graph_` share, whether or not they obey them.
    best_estimator_ : AncestralGraphCovariance
        `graph_`, fitted. Its tests and intervals do not allow for the search.
    path_ : Table
        A row for each graph that was the best so far: the `move` that reached it, its `criterion`
        and `n_edges`, and the edges `removed` and `added` since the row before, as text.
    penalty_ : float
        What a parameter cost, as a multiple of ``log(n)``.
    timed_out_ : bool
        Whether `max_time` stopped the search.
    location_ : ndarray of shape (n_features,)
    covariance_, precision_ : ndarray of shape (n_features, n_features)
    log_likelihood_, shrinkage_ : float
        These five are those of `best_estimator_`.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only after a fit to a frame whose column names are all strings.

    See Also
    --------
    AncestralGraphCovariance : Fits a graph that is given.
    skmag.graph.edge_scores : Compares `pag_` with a known graph.

    References
    ----------
    Andrews, Ramsey, Sanchez-Romero, Camchong and Kummerfeld (2023). Fast scalable and accurate
    discovery of DAGs using the best order score search and grow-shrink trees. NeurIPS.

    Wienöbst, Henckel and Weichwald (2025). Embracing discrete search: a reasonable approach to
    causal structure learning.

    Friedman (1997). Learning belief networks in the presence of missing values and hidden
    variables. ICML.

    Examples
    --------
    >>> from skmag import AncestralGraphSearch
    >>> from skmag.datasets import make_ancestral_data
    >>> X = make_ancestral_data("0 -> 1 <-> 2 <- 3", 2000, random_state=0)
    >>> search = AncestralGraphSearch().fit(X)
    >>> print(search.graph_)
    0 -> 1; 3 -> 2; 1 <-> 2
    >>> print(search.pag_)
    0 o-> 1; 3 o-> 2; 1 <-> 2
    """

    def __init__(
        self,
        *,
        penalty: float | str = "auto",
        undirected: bool = False,
        initial_graph: Any = None,
        required_edges: Any = None,
        forbidden_edges: Any = None,
        tiers: Any = None,
        max_degree: int | None = None,
        max_district_size: int | None = None,
        effort: float = 1.0,
        max_time: float | None = None,
        shrinkage: float | str | None = None,
        feature_names: Any = None,
        assume_centered: bool = False,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = True,
        missing: str = "error",
    ) -> None:
        self.penalty = penalty
        self.undirected = undirected
        self.initial_graph = initial_graph
        self.required_edges = required_edges
        self.forbidden_edges = forbidden_edges
        self.tiers = tiers
        self.max_degree = max_degree
        self.max_district_size = max_district_size
        self.effort = effort
        self.max_time = max_time
        self.shrinkage = shrinkage
        self.feature_names = feature_names
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.missing = missing

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Search for a graph of rows of data, and fit it.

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
        >>> X = [[0, 1], [1, 3], [2, 4], [3, 7]]
        >>> print(AncestralGraphSearch(tiers=[[1], [0]]).fit(X).graph_)
        1 -> 0
        """
        schedule = checked_schedule(self)
        statistics = statistics_of(
            X, sample_weight, self.feature_names, self.shrinkage, self.missing
        )
        return self._search(statistics, schedule)

    def fit_covariance(
        self, covariance: ArrayLike, n_samples: float, *, location: ArrayLike | None = None
    ) -> Self:
        """Search for a graph of a covariance or correlation matrix, and fit it.

        Parameters
        ----------
        covariance : array-like or data frame of shape (n_features, n_features)
            Used as given, as if its divisor were `n_samples`.
        n_samples : int
            The number of rows behind it.
        location : array-like of shape (n_features,), default=None
            Their mean, for scoring and sampling. Zero by default.

        Returns
        -------
        self

        Examples
        --------
        >>> covariance = [[1, 0, 0.5], [0, 1, 0.5], [0.5, 0.5, 1]]
        >>> print(AncestralGraphSearch().fit_covariance(covariance, 100).pag_)
        0 o-> 2; 1 o-> 2
        """
        schedule = checked_schedule(self)
        statistics = statistics_of_matrix(
            covariance, n_samples, location, self.feature_names, self.assume_centered
        )
        return self._search(statistics, schedule)

    def _search(self, statistics: Statistics, schedule: Schedule) -> Self:
        """Search, and store nothing until all that can fail or warn is done."""
        problem = SearchProblem(self, statistics)
        if problem.singular:
            warn(
                f"The covariance of {problem.data.n_samples:g} samples in {len(problem.nodes)} "
                "columns is singular. The search leaves out the graphs that would fit it exactly, "
                "and BIC favours those that nearly do, so the result is not to be trusted. "
                f"{problem.singular_remedy()}, or {SHRINKAGE_REMEDY}.",
            )
        problem.run(schedule, self.n_jobs, bool(self.verbose))
        shared = {name: getattr(self, name) for name in _TO_BEST_ESTIMATOR}
        best = AncestralGraphCovariance(problem.graph, random_state=schedule.seed, **shared)
        best._fit_statistics(statistics, checked_options(best))
        pag, path = mag_to_pag(best.graph_), problem.path_table()
        # So that the summary and the tables give the caveats of a search.
        circled = () if self.undirected else unsettled_edges(best.graph_, problem.knowledge.allows)
        best._fitted = replace(best._fitted, open_edges=circled, searched=True)
        if problem.timed_out:
            warn(
                f"The search stopped at max_time={self.max_time:g} seconds, and returns the best "
                "graph so far. Raise max_time to let it finish.",
                ConvergenceWarning,
            )
        self.best_estimator_, self.pag_, self.path_ = best, pag, path
        self.timed_out_ = problem.timed_out
        automatic = problem.penalty.edge / math.log(problem.data.n_samples)
        self.penalty_ = automatic if isinstance(self.penalty, str) else float(self.penalty)
        self._parameters = self.get_params() | {"random_state": schedule.seed}
        self._singular = problem.singular
        for name in _FROM_BEST_ESTIMATOR:
            if hasattr(best, name):
                setattr(self, name, getattr(best, name))
            elif hasattr(self, name):
                delattr(self, name)
        return self

    def edge_frequencies(
        self,
        X: ArrayLike,
        *,
        n_resamples: int = 100,
        sample_weight: ArrayLike | None = None,
        random_state: Any = 0,
    ) -> Table:
        """Repeat the search on rows drawn with replacement, and count how often each edge is found.

        Each resample costs a whole search, with the parameters of the fit; `n_jobs` and `verbose`
        are read as they are now. Frequencies measure stability, and are not probabilities.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows that the search was fitted to. Other data are refused.
        n_resamples : int, default=100
        sample_weight : array-like of shape (n_samples,), default=None
            The counts that the search was fitted with.
        random_state : int, RandomState, Generator or None, default=0
            Seeds the resamples.

        Returns
        -------
        Table
            A row for each pair that was ever joined, the most frequent first. `source`, `kind` and
            `target` give its edge in `pag_`, with an empty kind if there is none. `frequency` is
            the share of the resamples that join the pair. The columns ``->``, ``<-``, ``<->``,
            ``o->``, ``<-o`` and ``o-o`` split it by the edge in their PAGs. An undirected search
            has none of these six, and gives the edge ``--`` of `graph_`.

        Examples
        --------
        >>> from skmag.datasets import make_ancestral_data
        >>> X = make_ancestral_data("0 -> 1 <- 2", 500, random_state=0)
        >>> table = AncestralGraphSearch().fit(X).edge_frequencies(X, n_resamples=5)
        >>> table[:2][["source", "kind", "target", "frequency"]]
        source  kind  target  frequency
        0       o->   1           1.000
        2       o->   1           1.000
        Shares of 5 bootstrap resamples.
        """
        check_n_jobs(self.n_jobs)
        check_count("n_resamples", n_resamples)
        rows = self._matching_rows(X)
        weights = as_weights(sample_weight, len(rows), X=X)
        search = type(self)(**self._parameters | {"feature_names": self._fitted.labels})
        record = record_of(self)
        check_training_rows(rows, weights, record.statistics, record.assume_centered, "search")
        with one_thread():
            results = map_in_batches(
                search_resample,
                range(n_resamples),
                (as_seed(random_state), search, rows, weights, self._singular),
                n_jobs=self.n_jobs,
                description="Resamples",
                verbose=bool(self.verbose),
            )
        found = PAG(self.graph_.nodes, self.graph_.edges) if search.undirected else self.pag_
        return frequency_table(found, results, search.undirected, bool(self.shrinkage_))
