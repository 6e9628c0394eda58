"""The estimator that learns its graph."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from skmag._analysis._caveats import search_notes
from skmag._base import FittedGraph
from skmag._data._rows import take_rows
from skmag._data._statistics import Statistics, reduced, statistics_of_matrix
from skmag._fitting._standardize import SHRINKAGE_REMEDY
from skmag._record import record_of
from skmag._table import Table, one_line
from skmag._utils._checks import warn
from skmag._utils._memory import check_dense_fit
from skmag._utils._types import Indices
from skmag.graph import PAG, mag_to_pag
from skmag.search._alternatives import Rivals, alternatives_table, rival_notes
from skmag.search._frequencies import frequency_table
from skmag.search._problem import SearchProblem, checked_schedule
from skmag.search._resamples import fingerprint, search_resamples
from skmag.search._schedule import Schedule

# A search of complete rows peaks at 9 matrices of shape (p, p), and EM holds a few more.
_PEAK_MATRICES = 12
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
    The search is a heuristic. It usually finds the best class of up to 15 columns, and
    `alternatives` lists the classes that come close.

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
        Multiplies the length of the search after its first descent, which is counted in work and
        not in seconds. A higher effort continues the run of a lower one, and so is never worse.
    max_time : float, default=None
        Seconds after which to stop, warn, and fit the best graph so far. A search that it stops
        depends on the machine.
    shrinkage : float in [0, 1], "ledoit-wolf", "oas" or None, default=None
        How far to pull the correlation matrix toward the identity. That is the same as adding
        uncorrelated rows, so the criterion counts their misfit too, as each graph's fit does.
        It steadies the covariance, but can add false edges: do not read a shrunk graph as causal.
    feature_names : list of str, default=None
        Names for the columns of an unnamed array.
    assume_centered : bool, default=False
        Take the mean to be zero instead of estimating it.
    n_jobs : int, default=None
        The number of joblib workers for resamples. No result depends on it.
    random_state : int, RandomState, Generator or None, default=0
    verbose : bool, default=True
        Show progress on stderr, if the work takes more than a couple of seconds.
    missing : {"error", "em"}, default="error"
        "em" takes NaN for values that are missing at random. The criterion then has the likelihood
        of the observed entries, and n is still the number of rows.
    nu : float above 2, "auto" or None, default=None
        The degrees of freedom of a Student's t, whose likelihood the criterion then has. Rows with
        heavy tails give a Gaussian search many false edges. "auto" estimates it, and leaves rows
        that look Gaussian to the Gaussian search.
    reg_covar : float, default=0.0
        Added to each variance, in the units of the data, so that a column may be constant. It acts
        like errors of measurement, and can add false edges as `shrinkage` does.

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
    log_likelihood_, shrinkage_, nu_ : float
        These six are those of `best_estimator_`.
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

    # The pickles of earlier releases lack these.
    reg_covar = 0.0
    _rivals: Rivals | None = None
    _groups: tuple[Indices, str] | None = None  # with the fingerprint of their rows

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
        nu: float | str | None = None,
        reg_covar: float = 0.0,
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
        self.nu = nu
        self.reg_covar = reg_covar

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Search for a graph of rows of data, and fit it.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.
        groups : array-like of shape (n_samples,), default=None
            The group of each row, such as its school. `edge_frequencies` and `total_effects` then
            resample whole groups. The criterion takes the rows for independent all the same, and
            a warning says so.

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
        rows = take_rows(X, sample_weight, groups, self.feature_names, allow_dask=True)
        check_dense_fit(rows.values.shape[1], _PEAK_MATRICES)
        if groups is not None:
            warn(
                "groups has no effect on the graph that is found. The criterion takes the rows for "
                "independent, and so may admit too many edges. Only the resamples of "
                "edge_frequencies and total_effects use groups: pass it there, and not to fit."
            )
        return self._search(reduced(rows, self.shrinkage, self.missing), schedule)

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
        if self.nu not in (None, math.inf):
            raise ValueError(
                f"nu={self.nu!r} weighs each row by its distance, so it needs all the rows, but a "
                "covariance matrix does not hold them. Pass the rows to fit, or leave out nu."
            )
        statistics = statistics_of_matrix(
            covariance, n_samples, location, self.feature_names, self.assume_centered
        )
        check_dense_fit(len(statistics.moments.origin), _PEAK_MATRICES)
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
        problem.run(schedule, bool(self.verbose))
        best = problem.best_estimator()
        pag, path, rivals = mag_to_pag(best.graph_), problem.path_table(), problem.rivals()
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
        self._singular, self._rivals, self._groups = problem.singular, rivals, None
        if statistics.rows is not None and statistics.rows.groups is not None:
            self._groups = statistics.rows.groups, fingerprint(statistics.rows.values)
        for name in _FROM_BEST_ESTIMATOR:
            if hasattr(best, name):
                setattr(self, name, getattr(best, name))
            elif hasattr(self, name):
                delattr(self, name)
        return self

    def alternatives(self) -> Table:
        """List the best classes of equivalent graphs that the search met, the best first.

        A mark on which they differ is not settled by the data. Their graphs can go to
        `skmag.inference.compare_graphs`, or to the ensemble.

        Returns
        -------
        Table of shape (n_classes, 3)
            At most ten classes, which lie within 10 of the best. `pag` is the class, `graph` is a
            graph of it that obeys the constraints, and `delta` is how much higher its criterion is.
            The odds of a class against the best are about ``exp(-delta / 2)``. Beyond 15 columns
            the search meets few classes but those one move from the best.

        Examples
        --------
        >>> covariance = [[1, 0.5, 0.12], [0.5, 1, 0.45], [0.12, 0.45, 1]]
        >>> search = AncestralGraphSearch().fit_covariance(covariance, 100)
        >>> search.alternatives()[["pag", "delta"]]
        pag                        delta
        0 o-> 1; 2 o-> 1           0.000
        0 o-o 1; 1 o-o 2           0.410
        0 o-o 1; 2 o-o 0; 2 o-o 1  3.155
        The data hardly favour the first class over one whose delta is under 2.
        """
        record_of(self)
        return alternatives_table(self.graph_, self._rivals)

    def summary(self) -> Any:
        """Return one screen on the fit of `graph_`, with a note if a rival class is close.

        Returns
        -------
        object
            Prints as text, and shows as HTML in a notebook.

        Examples
        --------
        >>> covariance = [[1, 0.5, 0.12], [0.5, 1, 0.45], [0.12, 0.45, 1]]
        >>> AncestralGraphSearch().fit_covariance(covariance, 100).summary()
        AncestralGraphCovariance: 3 variables, 100 samples
        ...
        A rival class is close: ...
        """
        summary = super().summary()
        notes = rival_notes(self.graph_, self._rivals or (), self._parameters["undirected"])
        return replace(summary, _notes=[*summary._notes, *map(one_line, notes)])

    def edge_frequencies(
        self,
        X: ArrayLike,
        *,
        n_resamples: int = 100,
        sample_weight: ArrayLike | None = None,
        random_state: Any = 0,
        groups: ArrayLike | None = None,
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
        groups : array-like of shape (n_samples,), default=None
            The group of each row. Whole groups are then drawn in place of rows. By default these
            are the groups of the fit, if it had any and the rows are in the same order.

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
        options = n_resamples, sample_weight, groups, random_state
        pags, notes = search_resamples(self, _pag_of, X, *options)
        undirected = self._parameters["undirected"]
        found = PAG(self.graph_.nodes, self.graph_.edges) if undirected else self.pag_
        if self.shrinkage_ or self._fitted.reg_covar:
            notes += search_notes(self.best_estimator_)
        return frequency_table(found, pags, undirected, notes)

    def _resampled_fits(
        self, read: Callable[[Any], Any], X: ArrayLike, *options: Any
    ) -> tuple[list[Any], list[str]]:
        """Do as `search_resamples` does, and read each best estimator. `total_effects` needs it."""
        return search_resamples(self, partial(_read_fit, read), X, *options)


def _pag_of(problem: SearchProblem) -> PAG:
    graph = problem.graph
    return PAG(graph.nodes, graph.edges) if problem.undirected else mag_to_pag(graph)


def _read_fit(read: Callable[[Any], Any], problem: SearchProblem) -> Any:
    return read(problem.best_estimator())
