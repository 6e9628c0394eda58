"""One ranked table for many graphs."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import GroupKFold

from skmag._covariance import AncestralGraphCovariance
from skmag._data._alignment import by_row
from skmag._data._dask import as_rows_or_dask
from skmag._data._folds import splits
from skmag._data._inputs import as_rows, column_labels, is_dask
from skmag._data._moments import Moments
from skmag._data._rows import take_rows
from skmag._data._shrinkage import is_cv
from skmag._data._suspicions import looks_like_covariance, warn_of_impossible_count
from skmag._fitting._options import checked_options
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import standardize
from skmag._table import Table
from skmag._utils._checks import as_seed, check_n_jobs, invalid_parameter, is_count
from skmag._utils._parallel import map_in_batches
from skmag._utils._progress import progress
from skmag.graph._circles import several_classes
from skmag.graph._convert import graph_to_fit
from skmag.inference._comparison_table import Entry, ranked_table
from skmag.inference._scoring import Data, score_by_blocks, score_separately


def compare_graphs(
    graphs: Iterable[Any] | Mapping[Any, Any],
    X: Any,
    *,
    estimator: AncestralGraphCovariance | None = None,
    cv: Any = None,
    n_jobs: int | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_samples: float | None = None,
    verbose: bool = True,
) -> Table:
    """Fit many graphs to the same data, and rank them by BIC or, with `cv`, by held-out score.

    The figures are those of separate fits and of GridSearchCV, but the moments of each fold are
    formed once, and a block that several graphs share is fitted once.

    Parameters
    ----------
    graphs : list of graphs, or dict from names to graphs
        Anything that the estimator's `graph` takes. In a list, a graph's name is its position.
        With `cv`, an entry may also be any covariance estimator, such as ``LedoitWolf()``, the
        ensemble or the search. It is fitted afresh in each fold, with its own parameters.
    X : array-like or data frame of shape (n_samples, n_features)
        Or a covariance matrix, with `n_samples`; or the Bunch of `skmag.datasets.load_moth` or
        `skmag.io.read_covariance`.
    estimator : AncestralGraphCovariance, default=None
        Gives every option but the graph, such as `feature_names` and `shrinkage`.
    cv : int, splitter or iterable of splits, default=None
        As in GridSearchCV, so an integer does not shuffle. By default nothing is held out.
    n_jobs : int, default=None
        The number of joblib workers, on any backend. The result does not depend on it.
    sample_weight : array-like of shape (n_samples,), default=None
        Counts of the rows, in fitting and in scoring. GridSearchCV weights its scores so only from
        scikit-learn 1.7 on; before that it weights the fits alone.
    groups : array-like of shape (n_samples,), default=None
        One label for rows that depend on each other. An integer `cv` then keeps each group in one
        fold. The groups also go to a splitter, and to each fit that takes them.
    n_samples : int, default=None
        Says that X is a covariance matrix of so many rows, as in `fit_covariance`.
    verbose : bool, default=True
        Show progress on stderr, if the work takes more than a couple of seconds.

    Returns
    -------
    Table with a row for each graph
        The best comes first, and ties keep the order given.

        name, graph, log_likelihood, deviance, df, p_value, aic, bic
            Of the fit to all the data. NaN if it failed or did not converge, and for an estimator
            that fits no single graph.
        delta_bic
            BIC above the lowest.
        cv_score, cv_std
            With `cv`: the mean and standard deviation over the folds of the held-out mean log
            density. NaN if a fold's fit failed or did not converge, and the notes say why.
        delta_cv, delta_cv_se
            With `cv`: how far `cv_score` is below the best, and the standard error of that
            difference, from its spread over the folds. Within two of those it may be noise.
        converged
            Whether every fit of the graph did.
        equivalence_class
            Shared by Markov-equivalent graphs, which no data can tell apart. It is -1 for a graph
            that is not maximal and ancestral or does not match the columns, and for an estimator.
        error
            Empty, or why the graph could not be fitted.

    See Also
    --------
    likelihood_ratio_test : Tests one model within another.
    skmag.plot.plot_comparison : Draws the table.
    skmag.AncestralGraphEnsemble : Averages the graphs instead of choosing one.

    Examples
    --------
    >>> from skmag.datasets import make_ancestral_data
    >>> from skmag.inference import compare_graphs
    >>> X = make_ancestral_data("0 -> 1 -> 2", 500, random_state=0)
    >>> graphs = {"collider": "0 -> 1 <- 2", "chain": "0 -> 1 -> 2", "fork": "0 <- 1 -> 2"}
    >>> table = compare_graphs(graphs, X)
    >>> table["name"].tolist(), table["equivalence_class"].tolist()
    (['chain', 'fork', 'collider'], [0, 0, 1])
    """
    check_n_jobs(n_jobs)
    entries = _entries(graphs)
    estimator = _template(estimator)
    if isinstance(X, Mapping) and {"covariance", "n_samples"} <= X.keys():
        if estimator.feature_names is None:
            estimator.set_params(feature_names=X.get("feature_names"))
        X, n_samples = X["covariance"], X["n_samples"] if n_samples is None else n_samples
    options = checked_options(estimator)
    _check_data(X, n_samples, cv, sample_weight, groups, estimator)
    given = [entry for entry in entries if entry.is_estimator]
    if given and cv is None:
        raise ValueError(
            f"The entry {given[0].name!r} is an estimator, which only held-out rows can judge. "
            "Pass cv=5, or give its graph."
        )
    data, *folds = _data_and_folds(X, sample_weight, n_samples, groups, cv)
    drawn = [entry for entry in entries if not entry.is_estimator]
    whole, by_blocks = None, False
    if drawn and options.store_covariance:
        statistics = data.statistics(estimator)
        # "cv" has an amount for each graph. Any amount gives the checks and the saturated model.
        per_graph = is_cv(options.shrinkage)
        whole = standardize(statistics, options._replace(shrinkage=1.0) if per_graph else options)
        singular = math.isnan(whole.saturated_objective)
        warn_of_impossible_count(statistics.moments, singular, options.assume_centered)
        labels, p = statistics.labels, len(whole.scale)
        # Rows that are all NaN, or weigh nothing, leave no trace in the statistics.
        has_nan = cv is not None and np.isnan(as_rows(X)[0]).any()
        is_plain = not (has_nan or per_graph or options.nu or estimator.standard_errors == "robust")
        is_plain &= type(estimator) is AncestralGraphCovariance
        by_blocks = is_plain and isinstance(statistics.moments, Moments)
    else:
        values, frame = as_rows_or_dask(X)
        p = values.shape[1]
        labels = column_labels(estimator.feature_names, frame, p)
    estimator.set_params(feature_names=labels)
    for entry in progress(drawn, total=len(drawn), description="Checks", enabled=verbose):
        _lay_out(entry, estimator, p)

    sound = [entry for entry in drawn if not entry.error]
    how: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose}
    models = [entry.graph for entry in given]
    scores = []
    if by_blocks and whole is not None:
        blocks = [None if entry.plan is None else entry.plan.blocks for entry in sound]
        scores = score_by_blocks(blocks, estimator, whole, folds, **how)
    else:
        models[:0] = [clone(estimator).set_params(graph=entry.graph) for entry in sound]
    if models:
        shared = ([data, *folds],)
        scores += map_in_batches(score_separately, models, shared, description="Models", **how)
    for entry, results in zip(sound + given, scores):
        entry.whole, *entry.folds = results
    return ranked_table(entries, whole if by_blocks else None, p, len(folds), estimator)


def _entries(graphs: Any) -> list[Entry]:
    if len(getattr(graphs, "shape", ())) == 2:
        raise ValueError("The graphs come first and the data second: compare_graphs(graphs, X).")
    if (
        hasattr(graphs, "fit")
        or isinstance(graphs, str | nx.Graph | set | frozenset)
        or not isinstance(graphs, Iterable)
    ):
        raise ValueError(
            f"graphs must be a list of graphs or a dict of named graphs, not one "
            f"{type(graphs).__name__}. Write [graph] for a single graph."
        )
    named = graphs.items() if hasattr(graphs, "items") else enumerate(graphs)
    entries = [Entry(name, graph) for name, graph in named]
    if not entries:
        raise ValueError("graphs is empty. Give at least one graph.")
    return entries


def _template(estimator: Any) -> AncestralGraphCovariance:
    """Return a copy of the estimator with an empty graph, and one seed for all fits."""
    if estimator is None:
        return AncestralGraphCovariance()
    if not isinstance(estimator, AncestralGraphCovariance):
        raise invalid_parameter("estimator", estimator, "an AncestralGraphCovariance or None")
    template = clone(estimator)
    return template.set_params(graph="", random_state=as_seed(template.random_state))


def _check_data(
    X: Any, n_samples: Any, cv: Any, sample_weight: Any, groups: Any, estimator: Any
) -> None:
    fits_use_groups = estimator.standard_errors == "robust" or is_cv(estimator.shrinkage)
    if groups is not None and cv is None and not fits_use_groups:
        raise ValueError("groups has no effect without cv. Pass cv=GroupKFold(), or leave it out.")
    if n_samples is not None:
        estimator._require_moments_to_do("a covariance matrix does not hold them")
        for name, value in (("cv", cv), ("sample_weight", sample_weight), ("groups", groups)):
            if value is not None:
                raise ValueError(
                    f"{name} needs rows, but X is a covariance matrix. Pass the rows, or leave "
                    f"out {name}."
                )
        return
    if is_dask(X):
        if cv is not None:
            raise ValueError(
                "cv needs the rows in memory, but X is a Dask collection. Leave out cv and go by "
                "BIC, or pass X.compute()."
            )
        return
    shape = X.shape if hasattr(X, "shape") else as_rows(X)[0].shape
    if len(shape) == 2 and shape[0] == shape[1] and looks_like_covariance(as_rows(X)[0]):
        raise ValueError(
            "X is square and symmetric, like a covariance matrix. Pass n_samples=, the number "
            "of rows behind it. If X does hold rows, put them in another order."
        )


def _data_and_folds(X: Any, weights: Any, n_samples: Any, groups: Any, cv: Any) -> list[Data]:
    """Return all the data, and then each fold."""
    if cv is None:
        return [Data(X, weights, n_samples, groups)]
    rows = take_rows(X, weights, groups)
    if groups is not None and is_count(cv, 2):
        cv = GroupKFold(cv)
    # A frame stays one, for the names and precisions of its columns.
    table = rows.values if rows.frame is None else X
    found = splits(cv, rows.values, by_row(groups, X, "groups"))
    return [Data(table, rows.weights, None, rows.groups, split) for split in (None, *found)]


def _lay_out(entry: Entry, estimator: AncestralGraphCovariance, p: int) -> None:
    if entry.graph is None:
        return
    try:
        labels = estimator.feature_names
        entry.graph, _, circled = graph_to_fit(entry.graph, labels, estimator.require_ancestral)
        entry.doubt = several_classes(entry.graph, circled)
        options = estimator.extra_features, estimator.require_ancestral
        entry.plan = Plan(entry.graph, labels, p, *options)
    except ValueError as fault:
        entry.error = str(fault)
