"""Effects along directed paths."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skmag._analysis._caveats import graph_notes, why_no_estimates
from skmag._analysis._estimates import check_table_options, wald_columns
from skmag._analysis._information import Covariance, covariance_and_notes, log_scale_gradient
from skmag._analysis._parameters import ARROW, StandardizedModel
from skmag._analysis._parameters import groups as positions_by_value
from skmag._record import fitted_model
from skmag._table import Table
from skmag._utils._types import Array, Node, Pair
from skmag.graph._adjustment import adjustable
from skmag.graph._circles import several_classes


def total_effects(
    model: Any,
    X: ArrayLike | None = None,
    n_resamples: int = 100,
    *,
    standardized: bool = False,
    confidence_level: float = 0.95,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    random_state: Any = 0,
) -> Table:
    """Sum the products of the coefficients along all directed paths from one node to another.

    That is the change in `target` from setting `source` one unit higher, provided that the graph
    as drawn is the causal structure. A good fit does not show that: a Markov-equivalent graph fits
    as well and has other effects, and in an ancestral graph ``a -> b`` may also hide a common
    cause of `a` and `b`. If the graph came from a PAG or a search, the table therefore says which
    effects are the same in the whole class.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    X : array-like or data frame of shape (n_samples, n_features), default=None
        The rows that an AncestralGraphSearch was fitted to. The whole search is then repeated on
        resamples of them, with its own `n_jobs`.
    n_resamples : int, default=100
    standardized : bool, default=False
        Measure both nodes in their fitted standard deviations.
    confidence_level : float, default=0.95
    sample_weight, groups, random_state
        For the resamples, as in `AncestralGraphSearch.edge_frequencies`.

    Returns
    -------
    Table of shape (n_pairs, 8) to (n_pairs, 10)
        ``source, target, estimate, std_error, z, p_value, ci_low, ci_high``, for each pair that a
        directed path joins. Standard errors are by the delta method, and missing where those of
        `parameter_table` are.

        For a PAG or a search, the column ``identified`` is True where adjusting for some set of
        nodes gives this effect in every DAG that the PAG stands for, whatever its hidden nodes.
        Where it is False, the estimate belongs to one graph of the class only. A pair with no row
        may have an effect in another graph of the class.

        With `X`, ``stability`` is the share of the resamples whose own graph has this effect,
        identified and with the same sign. It allows for the doubt about the graph, which
        ``identified`` and ``p_value`` do not.

    See Also
    --------
    parameter_table : The coefficient of each edge.

    References
    ----------
    Perkovic, E., Textor, J., Kalisch, M. and Maathuis, M. H. (2018). Complete graphical
    characterization and construction of adjustment sets in Markov equivalence classes of ancestral
    graphs. Journal of Machine Learning Research 18(220), 1-62.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import total_effects
    >>> S = [[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]]
    >>> model = AncestralGraphCovariance("0 -> 1 -> 2").fit_covariance(S, 100)
    >>> total_effects(model)[["source", "target", "estimate", "std_error"]]
    source  target  estimate  std_error
    0       1          0.500      0.087
    0       2          0.200      0.057
    1       2          0.400      0.092

    The arrowhead at 1 shows that nothing hidden confounds 1 and 2. Otherwise 0 and 2 would be
    dependent given 1.

    >>> model = AncestralGraphCovariance("0 o-> 1 -> 2").fit_covariance(S, 100)
    >>> total_effects(model)["identified"].tolist()
    [False, False, True]
    """
    check_table_options(standardized, confidence_level)
    fit = StandardizedModel(fitted_model(model))
    if X is None and not (sample_weight is None and groups is None):
        raise ValueError("sample_weight and groups describe the rows X. Pass X too, or neither.")
    pairs = _joined_pairs(fit)
    source, target = fit.listed[pairs.T]
    estimates = errors = np.full(len(source), np.nan)
    if len(source):
        covariance, notes = covariance_and_notes(fit)
    else:
        covariance, notes = None, ["The graph has no directed edge."]
    if not why_no_estimates(fit.model):
        estimates = fit.effects[target, source]
    if covariance is not None:
        variances = _variances(fit, covariance)
        if standardized:
            variances += _variances_from_scales(fit, covariance)
        errors = np.sqrt(np.maximum(variances[target, source], 0))
    units = 1.0 if standardized else fit.scale[target] / fit.scale[source]
    notes = [*notes, *graph_notes(fit.model)]
    columns: dict[str, Any] = {"source": fit.names[source], "target": fit.names[target]}
    columns |= wald_columns(estimates * units, errors * units, confidence_level)
    if (identified := identified_effects(fit, [(x, y) for x, y in pairs.tolist()])) is not None:
        columns["identified"] = identified
        notes.append(
            "Read an effect as causal only where identified is True. The others, and the pairs "
            "with no row, may differ among the graphs of the class, or be confounded."
        )
    if X is not None:
        options = n_resamples, sample_weight, groups, random_state
        found, drawn = _search_in(model)._resampled_fits(_identified_signs, X, *options)
        effects = zip(columns["source"], columns["target"], np.sign(estimates))
        counts = [sum(effect in signs for signs in found) for effect in effects]
        columns["stability"] = np.where(np.isnan(estimates), np.nan, counts) / len(found)
        notes += [*drawn, "stability is how often the effect is identified, with the same sign."]
    elif fit.record.searched and len(source):
        notes.append(
            "identified rests on the one graph that the search chose, and other rows may give "
            "another. To check, pass the rows: total_effects(search, X) adds the column stability."
        )
    return Table(columns, notes=["Standardized.", *notes] if standardized else notes)


def _joined_pairs(fit: StandardizedModel) -> np.ndarray:
    """List the pairs that a directed path joins, by their positions in the graph."""
    joined = fit.descends & ~np.eye(fit.p, dtype=bool)
    return np.argwhere(joined[np.ix_(fit.listed, fit.listed)].T)


def _search_in(holder: Any) -> Any:
    """Return the AncestralGraphSearch that `holder` is or holds."""
    if hasattr(type(holder), "_resampled_fits"):
        return holder
    if isinstance(holder, Pipeline):
        return _search_in(holder[-1])
    if isinstance(holder, FrozenEstimator):
        return _search_in(holder.estimator)
    if hasattr(holder, "best_estimator_"):
        return _search_in(holder.best_estimator_)
    raise ValueError(
        "X is for repeating a search on resamples, but this model has a given graph. Pass the "
        "AncestralGraphSearch itself and not its best_estimator_, or leave out X."
    )


def _identified_signs(model: Any) -> set[tuple[Node, Node, float]]:
    """Return the source, target and sign of each effect that a searched graph identifies."""
    if reason := why_no_estimates(model):
        raise ValueError(reason)
    fit = StandardizedModel(model)
    pairs = _joined_pairs(fit)
    identified = identified_effects(fit, [(x, y) for x, y in pairs.tolist()])
    source, target = fit.listed[pairs[identified].T]
    return set(zip(fit.names[source], fit.names[target], np.sign(fit.effects[target, source])))


def identified_effects(fit: StandardizedModel, pairs: list[Pair]) -> np.ndarray | None:
    """Mark the pairs, by positions in the graph, whose total effect the class identifies.

    None for a graph that the user drew, which stands for no class.
    """
    mag, record = fit.model.graph_, fit.record
    if not (record.from_pag or record.searched or record.open_edges):
        return None
    if several_classes(mag, record.open_edges):
        return np.zeros(len(pairs), bool)
    return np.array(adjustable(mag, record.open_edges, pairs), bool)


def _variances(fit: StandardizedModel, covariance: Covariance) -> Array:
    """Return the variance of each entry (i, j) of T, which b -> a moves by T[i, a] T[b, j]."""
    effects, variances = fit.effects, np.zeros((fit.p, fit.p))
    for positions, matrix in covariance:
        arrows = np.flatnonzero(fit.parameters.kind[positions] == ARROW)
        parents, _, children = fit.parameters.take(positions[arrows])
        sources = np.flatnonzero(fit.descends[parents].any(axis=0))
        to_parents = effects[np.ix_(parents, sources)]
        for into in positions_by_value(children):
            child = children[into[0]]
            targets = np.flatnonzero(fit.descends[:, child])
            # Only the arrows on a path to these targets matter.
            used = np.flatnonzero(fit.descends[np.ix_(targets, children)].any(axis=0))
            shared = matrix[np.ix_(arrows[used], arrows[into])] @ to_parents[into]
            onward = effects[np.ix_(targets, children[used])] * effects[targets, child, None]
            variances[np.ix_(targets, sources)] += onward @ (shared * to_parents[used])
    return variances


def _variances_from_scales(fit: StandardizedModel, covariance: Covariance) -> Array:
    """Return what the factor sd(j) / sd(i) adds to the variance of each entry (i, j) of T."""
    effects, shape = fit.effects, (fit.p, len(fit.values))
    gradient, with_parameters = np.empty(shape), np.empty(shape)
    unknown = np.zeros(fit.p, bool)
    for positions, matrix in covariance:
        gradient[:, positions] = part = log_scale_gradient(fit, positions)
        with_parameters[:, positions] = part @ np.nan_to_num(matrix)
        if np.isnan(matrix[0, 0]):
            unknown |= part.any(axis=1)
    among = with_parameters @ gradient.T
    of_ratio = among.diagonal() + among.diagonal()[:, None] - 2 * among
    arrows = fit.parameters.kind == ARROW
    parents, _, children = fit.parameters.take(arrows)
    onward, to_parents, shared = effects[:, children], effects[parents], with_parameters[:, arrows]
    with_ratio = onward @ (to_parents * shared.T) - (onward * shared) @ to_parents
    added = effects * (2 * with_ratio + effects * of_ratio)
    added[unknown] = added[:, unknown] = np.nan
    return added
