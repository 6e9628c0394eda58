"""The note on predictors that the graph keeps apart, though they correlate."""

import numpy as np
from scipy import sparse, special

from skmag._analysis._parameters import ARROW, UNDIRECTED, StandardizedModel
from skmag._utils._labels import show_labels
from skmag._utils._types import Array, Indices
from skmag.graph._adjacency import reachable
from skmag.graph._text import Edge, show_edges

# A true graph gets the note in at most this share of Gaussian samples.
_LEVEL = 0.001
# On Fisher's scale. Independent predictors that correlate by less move an error by under 1%.
_MIN_DIFFERENCE = 0.1
_MAX_EDGES = 4  # as many as keep the note to a few lines


def predictor_notes(fit: StandardizedModel, known: list[Array] | None = None) -> list[str]:
    """Name the parents of one node that have no edge, and correlate otherwise than was fitted.

    A slope's expected information takes the correlations of the predictors from the model, so it
    misses any collinearity that the graph denies. A sparse fit passes as `known` the sample's and
    the model's correlations of the `unjoined_parents`.
    """
    first, second = unjoined_parents(fit)
    if known is None:
        matrices = fit.record.sample_covariance, fit.model.covariance_
        known = [_correlations(matrix, first, second) for matrix in matrices]
    sample, fitted = np.clip(known, -np.nextafter(1, 0), np.nextafter(1, 0))
    rows = fit.record.incomplete
    n = fit.n if rows is None else rows.pair_counts()[first, second]
    if fit.record.n_groups:
        # The predictors may vary only between the groups.
        n = np.minimum(n, fit.record.n_groups)
    difference = np.abs(np.arctanh(sample) - np.arctanh(fitted))
    critical = -special.ndtri(_LEVEL / 2 / max(len(first), 1))
    clear = difference * np.sqrt(np.maximum(n - 3, 0)) > critical
    found = np.flatnonzero(clear & (difference > _MIN_DIFFERENCE))
    if not len(found):
        return []
    # Rounded, so that equal differences are listed by name.
    keys = fit.name_rank[second[found]], fit.name_rank[first[found]], -difference[found].round(6)
    found = found[np.lexsort(keys)]
    worst = found[0]
    names = " and ".join(show_labels([fit.names[side[worst]]]) for side in (first, second))
    claim = "are independent" if abs(fitted[worst]) < 1e-12 else f"correlate {fitted[worst]:.2f}"
    shown = found[:_MAX_EDGES]
    edges = show_edges(_joining_edges(fit, first[shown], second[shown]), _MAX_EDGES)
    if len(found) > len(shown):
        edges += f" and {len(found) - len(shown)} more"
    return [
        f"The graph says that the predictors {names} {claim}, but in the sample they correlate "
        f"{sample[worst]:.2f}. Standard errors and standardized estimates that rest on this can "
        f"be far off. Add {edges}."
    ]


def unjoined_parents(fit: StandardizedModel) -> tuple[Indices, Indices]:
    """List the pairs of columns with a common child and no edge, each in the order of its names."""
    source, kind, target = fit.parameters
    arrows = kind == ARROW
    children = sparse.csr_matrix(
        (np.ones(arrows.sum()), (source[arrows], target[arrows])), (fit.p, fit.p)
    )
    first, second = (side.astype(np.intp) for side in (children @ children.T).nonzero())
    joined = np.isin(
        first * fit.p + second, np.r_[source * fit.p + target, target * fit.p + source]
    )
    kept = ~joined & (fit.name_rank[first] < fit.name_rank[second])
    return first[kept], second[kept]


def _correlations(covariance: Array, first: Indices, second: Indices) -> Array:
    scale = np.sqrt(covariance.diagonal())
    return covariance[first, second] / scale[first] / scale[second]


def _joining_edges(fit: StandardizedModel, first: Indices, second: Indices) -> list[Edge]:
    """Return for each pair an edge that, added alone, keeps an ancestral graph ancestral."""
    source, _, target = fit.parameters.take(fit.parameters.kind == UNDIRECTED)
    has_neighbor = np.isin(np.arange(fit.p), [source, target])
    no_arrowhead = fit.model.undirected_precision_.diagonal() > 0
    parents, place = fit.model.graph_._adjacency.parents, fit.listed.argsort()

    def descends(a: int, b: int) -> bool:
        return place[b] in reachable([place[a]], parents)

    edges = []
    for a, b in zip(first.tolist(), second.tolist()):
        if descends(a, b) or (has_neighbor[b] and not no_arrowhead[a]):
            a, b = b, a
        if has_neighbor[a] or has_neighbor[b]:
            kind = "--" if no_arrowhead[b] else "->"
        else:
            kind = "->" if descends(b, a) else "<->"
        edges.append((fit.names[a], kind, fit.names[b]))
    return edges
