"""Effects along directed paths."""

from typing import Any

import numpy as np

from skmag._analysis._caveats import graph_notes, why_no_estimates
from skmag._analysis._estimates import check_table_options, wald_columns
from skmag._analysis._information import Covariance, covariance_and_notes, log_scale_gradient
from skmag._analysis._parameters import ARROW, StandardizedModel, groups
from skmag._record import fitted_model
from skmag._table import Table
from skmag._utils._types import Array, Pair
from skmag.graph._adjustment import adjustable
from skmag.graph._circles import several_classes


def total_effects(
    model: Any, *, standardized: bool = False, confidence_level: float = 0.95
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
    standardized : bool, default=False
        Measure both nodes in their fitted standard deviations.
    confidence_level : float, default=0.95

    Returns
    -------
    Table of shape (n_pairs, 8) or (n_pairs, 9)
        ``source, target, estimate, std_error, z, p_value, ci_low, ci_high``, for each pair that a
        directed path joins. Standard errors are by the delta method, and missing where those of
        `parameter_table` are.

        For a PAG or a search, the column ``identified`` is True where adjusting for some set of
        nodes gives this effect in every DAG that the PAG stands for, whatever its hidden nodes.
        Where it is False, the estimate belongs to one graph of the class only. A pair with no row
        may have an effect in another graph of the class.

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
    joined = fit.descends & ~np.eye(fit.p, dtype=bool)
    pairs = np.argwhere(joined[np.ix_(fit.listed, fit.listed)].T)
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
    return Table(columns, notes=["Standardized.", *notes] if standardized else notes)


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
        for into in groups(children):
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
