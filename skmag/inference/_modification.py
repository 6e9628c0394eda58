"""Score tests of the missing edges."""

from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.linalg import blas

from skmag._analysis._caveats import (
    graph_notes,
    has_bows,
    require_complete_rows,
    require_gaussian_errors,
    require_maximum,
)
from skmag._analysis._information import InformationWith, information_notes, inverse_root
from skmag._analysis._parameters import (
    ARROW,
    BIDIRECTED,
    UNDIRECTED,
    Parameters,
    StandardizedModel,
    groups,
)
from skmag._record import fitted_model
from skmag._table import PValues, Table
from skmag._utils._dense import in_units_of
from skmag._utils._progress import progress
from skmag._utils._types import Array, Indices
from skmag.inference._ranking import merge_ties

# A chunk of candidates fills two megabytes, unless that is too few to keep BLAS busy.
_CHUNK_ENTRIES = 2**18
_MIN_CHUNK_ROWS = 512
# With less than this share of its information left, an edge is not identified beside the others.
_MIN_SHARE = 1e-10


def modification_indices(model: Any, *, nodes: Any = None, verbose: bool = True) -> Table:
    """Rank the missing edges by how much each would improve the fit, without refitting.

    Every edge is tried that keeps the graph ancestral: ``a -> b``, ``b -> a``, ``a <-> b`` and
    ``a -- b``. For a fit to a graph that is not ancestral, they add no cycle and no bow.
    Edges that give Markov-equivalent graphs tie.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    nodes : node or iterable of nodes, default=None
        Try only the edges with an end among these. An edge takes time in the square of its
        block's parameters, so this helps where one block has many hundred nodes.
    verbose : bool, default=True
        Show progress on stderr, if the work takes more than a couple of seconds.

    Returns
    -------
    Table of shape (n_candidates, 6)
        ``source, kind, target, statistic, p_value, expected_change``, best first. The statistic is
        the score test on 1 df, lavaan's ``mi``, and estimates the fall in deviance. The p-value is
        not corrected for the choice among many edges. `expected_change` estimates the new
        parameter, in the units of `parameter_table`.

    Raises
    ------
    ValueError
        If the fit used shrinkage, incomplete rows or ``standard_errors="robust"``, or did not
        converge.

    See Also
    --------
    local_tests : A test of each independence that the graph implies.
    likelihood_ratio_test : The exact fall in deviance, after a refit with the edge.

    References
    ----------
    Sörbom (1989). Model modification. Psychometrika 54, 371-384.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.datasets import load_moth
    >>> from skmag.inference import modification_indices
    >>> moth = load_moth()
    >>> model = AncestralGraphCovariance(moth.graph, feature_names=moth.feature_names)
    >>> best = modification_indices(model.fit_covariance(moth.covariance, moth.n_samples))[0]
    >>> best["source"], best["kind"], best["target"]
    ('wind', '->', 'moth')
    """
    model = fitted_model(model)
    require_maximum(model, "There are no modification indices.")
    require_complete_rows(model, "modification_indices")
    require_gaussian_errors(model, "modification_indices")
    fit = StandardizedModel(model)
    candidates = _candidates(fit)
    if nodes is not None:
        chosen = fit.listed[list(model.graph_._positions(nodes))]
        ends = np.isin([candidates.source, candidates.target], chosen)
        candidates = candidates.take(ends.any(axis=0))
    if len(candidates.kind):
        score, information, notes = _efficient_scores(fit, candidates, verbose)
    else:
        score = information = np.empty(0)
        complete = not (model.df_ or has_bows(model))
        notes = ["No edge is missing." if complete else "No such edge keeps the graph ancestral."]
    statistic = merge_ties(fit.n * score**2 / information, absolute=1e-18 * fit.n, relative=1e-9)
    first, second = fit.name_rank[candidates.source], fit.name_rank[candidates.target]
    order = np.lexsort(((candidates.kind * fit.p + first) * fit.p + second, -statistic))
    change = score / information * candidates.units(fit.scale)
    figures = {
        "statistic": statistic[order],
        "p_value": (2 * special.ndtr(-np.sqrt(statistic[order]))).view(PValues),
        "expected_change": change[order],
    }
    return Table(
        fit.describe(candidates.take(order)) | figures, notes=[*notes, *graph_notes(model)]
    )


def _candidates(fit: StandardizedModel) -> Parameters:
    """List the edges that can be added. Each mask is indexed by (source, target)."""
    source, kind, target = fit.parameters
    missing = np.ones((fit.p, fit.p), bool)
    missing[source, target] = missing[target, source] = False
    no_neighbor = np.ones(fit.p, bool)
    no_neighbor[source[kind == UNDIRECTED]] = no_neighbor[target[kind == UNDIRECTED]] = False
    no_arrowhead = fit.model.undirected_precision_.diagonal() > 0
    once = missing & (fit.name_rank[:, None] < fit.name_rank)
    descends = fit.descends
    arrows = missing & no_neighbor & ~descends
    bidirected = once & no_neighbor & no_neighbor[:, None]
    ends = source[kind == BIDIRECTED], target[kind == BIDIRECTED]
    above, below = np.r_[ends[0], ends[1]], np.r_[ends[1], ends[0]]
    if not descends[below, above].any():
        # An arrow must not lead from a descendant of one spouse to an ancestor of the other.
        arrows &= descends[:, above].astype(np.float32) @ descends[below].astype(np.float32) == 0
        bidirected &= ~(descends | descends.T)
    masks = {
        ARROW: arrows,
        BIDIRECTED: bidirected,
        UNDIRECTED: once & no_arrowhead & no_arrowhead[:, None],
    }
    kinds, sources, targets = np.nonzero(list(masks.values()))
    return Parameters(sources, np.array(list(masks))[kinds], targets)


def _efficient_scores(
    fit: StandardizedModel, candidates: Parameters, verbose: bool
) -> tuple[Array, Array, list[str]]:
    """Return each candidate's score and information a row, net of the model's parameters."""
    gram, misfit = fit.gram, _misfit(fit)

    def scores(parameters: Parameters) -> Array:
        u, v, weight = fit.directions(parameters)
        return weight * misfit[u, v]

    u, v, _ = fit.directions(candidates)
    score, gross = scores(candidates), gram[u, u] * gram[v, v] + gram[u, v] ** 2
    information, singular = gross.copy(), []
    tasks = [
        (block, chunk)
        for block, touching in _by_block(fit, candidates).items()
        for chunk in _chunks(touching, len(fit.blocks[block]))
    ]
    current = None
    for block, chunk in progress(
        tasks, total=len(tasks), description="Missing edges", enabled=verbose
    ):
        if block != current:
            current, own = block, fit.parameters.take(fit.blocks[block])
            root, with_own = inverse_root(fit, fit.blocks[block]), InformationWith(fit, own)
            # Zero at an exact maximum. Taking it out makes equivalent edges tie at any tol.
            left_over = root @ scores(own)
            if np.isnan(root[0, 0]):
                singular.append(fit.blocks[block])
        crossed = with_own(candidates.take(chunk))
        whitened = blas.dtrmm(1.0, root.T, crossed.T, trans_a=True, overwrite_b=True).T
        information[chunk] -= np.einsum("ij,ij->i", whitened, whitened)
        score[chunk] -= whitened @ left_over
    notes = information_notes(fit, singular)
    unidentified = information <= _MIN_SHARE * gross
    if unidentified.any():
        information[unidentified] = np.nan
        notes.append(f"{unidentified.sum()} edge(s) would not be identified, and have no figures.")
    return score, information, notes


def _misfit(fit: StandardizedModel) -> Array:
    """Return F' inv(Sigma) (S - Sigma) inv(Sigma) F, whose entries are the scores."""
    residual = in_units_of(fit.record.sample_covariance - fit.model.covariance_, fit.scale)
    precision = sparse.csr_matrix(fit.gram[: fit.p, : fit.p])
    whiten = precision @ sparse.csr_matrix(np.eye(fit.p) - fit.coef)
    mixed = whiten @ residual
    return np.block([[whiten @ mixed.T, mixed], [mixed.T, residual]])


def _by_block(fit: StandardizedModel, candidates: Parameters) -> dict[int, Indices]:
    """For each block, list the candidates that share information with its parameters."""
    first, second = fit.block_of[candidates.source], fit.block_of[candidates.target]
    at_target = np.flatnonzero((candidates.kind != UNDIRECTED) | (first == second))
    at_source = np.flatnonzero((candidates.kind == BIDIRECTED) & (first != second))
    blocks, members = np.r_[second[at_target], first[at_source]], np.r_[at_target, at_source]
    return {int(blocks[group[0]]): members[group] for group in groups(blocks)}


def _chunks(candidates: Indices, n_parameters: int) -> list[Indices]:
    length = max(_CHUNK_ENTRIES // n_parameters, _MIN_CHUNK_ROWS)
    return np.split(candidates, range(length, len(candidates), length))
