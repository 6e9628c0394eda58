"""Score tests of the missing edges.

An edge's score is the slope of the log-likelihood in its parameter, and its information is what is
left once the model's own parameters have adjusted. For complete rows both follow block by block.
With NaN or robust errors the blocks are tied, and the work is done in the saturated model's
parameters. There an edge moves the covariance along a direction d, net of the model's own
directions. With W the expected information, its robust statistic is (d'W r)^2 / (d'W G W d), where
r is the saturated estimate less the model's, and G the robust covariance of the first (Satorra
1989).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.linalg import blas

from skmag._analysis._caveats import graph_notes, has_bows, require_maximum
from skmag._analysis._indices import scaled_test
from skmag._analysis._information import (
    MAX_OBSERVED,
    InformationWith,
    information_notes,
    inverse_of,
    inverse_root,
)
from skmag._analysis._observed import completed_covariance
from skmag._analysis._parameters import (
    ARROW,
    BIDIRECTED,
    UNDIRECTED,
    Parameters,
    StandardizedModel,
    groups,
)
from skmag._analysis._sandwich import MAX_ROBUST_COLUMNS
from skmag._analysis._saturated import all_moments, moment_information, moment_slopes
from skmag._analysis._student import efficiency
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


class _Scores(NamedTuple):
    """What the average row says of each candidate."""

    score: Array
    information: Array
    gross: Array  # the information before the model's parameters take their share
    robust: Array | None  # the robust statistic of all the rows, if it is known
    singular: list[Indices]  # the model's parameters whose information is singular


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

        With ``standard_errors="robust"`` a seventh column, ``robust_statistic``, holds the score
        test that assumes no distribution and allows for `groups`, and the p-value is its own.
        Above 50 columns it is only the statistic over the scaling factor of `fit_indices`.

    Raises
    ------
    ValueError
        If the fit used shrinkage or did not converge, or had both NaN and more than 76 columns.

    See Also
    --------
    local_tests : A test of each independence that the graph implies.
    likelihood_ratio_test : The exact fall in deviance, after a refit with the edge.

    References
    ----------
    Sörbom (1989). Model modification. Psychometrika 54, 371-384.

    Satorra (1989). Alternative test criteria in covariance structure analysis: a unified approach.
    Psychometrika 54, 131-151.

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
    fit = StandardizedModel(model)
    candidates = _candidates(fit)
    if nodes is not None:
        chosen = fit.listed[list(model.graph_._positions(nodes))]
        ends = np.isin([candidates.source, candidates.target], chosen)
        candidates = candidates.take(ends.any(axis=0))
    is_tied = fit.record.incomplete is not None or _has_robust_moments(fit)
    if len(candidates.kind):
        found = (_tied_scores if is_tied else _block_scores)(fit, candidates, verbose)
        notes = information_notes(fit, found.singular)
    else:
        found = _Scores(np.empty(0), np.empty(0), np.empty(0), np.empty(0), [])
        complete = not (model.df_ or has_bows(model))
        notes = ["No edge is missing." if complete else "No such edge keeps the graph ancestral."]
    unidentified = found.information <= _MIN_SHARE * found.gross
    if unidentified.any():
        notes.append(f"{unidentified.sum()} edge(s) would not be identified, and have no figures.")
    score, information = found.score, np.where(unidentified, np.nan, found.information)
    statistic = merge_ties(fit.n * score**2 / information, absolute=1e-18 * fit.n, relative=1e-9)
    first, second = fit.name_rank[candidates.source], fit.name_rank[candidates.target]
    order = np.lexsort(((candidates.kind * fit.p + first) * fit.p + second, -statistic))
    change = score / information * candidates.units(fit.scale)
    tested, more = _statistic_to_test(fit, statistic, found.robust)
    figures = {
        "statistic": statistic[order],
        "p_value": (2 * special.ndtr(-np.sqrt(tested[order]))).view(PValues),
        "expected_change": change[order],
    }
    if fit.record.sandwich is not None:
        figures["robust_statistic"] = tested[order]
    notes = [*notes, *more, *graph_notes(model)]
    return Table(fit.describe(candidates.take(order)) | figures, notes=notes)


def _has_robust_moments(fit: StandardizedModel) -> bool:
    return fit.record.sandwich is not None and fit.record.moment_covariance is not None


def _statistic_to_test(
    fit: StandardizedModel, statistic: Array, robust: Array | None
) -> tuple[Array, list[str]]:
    """Return the statistic that gives the p-values, and what the table must say of it."""
    if fit.record.sandwich is None:
        note = (
            "The p-values assume that values are missing completely at random. Those of a fit "
            'with standard_errors="robust" do not.'
        )
        return statistic, [] if fit.record.incomplete is None else [note]
    if robust is not None:
        note = "The p-values are those of robust_statistic."
        return np.where(np.isnan(statistic), np.nan, robust), [note]
    factor = scaled_test(fit.model)["scaling_factor"]
    note = (
        "The p-values are rough, as robust_statistic has one scaling factor for all edges. A test "
        f"for each needs a saturated fit of at most {MAX_ROBUST_COLUMNS} columns. To confirm an "
        "edge, refit with it and read its row of parameter_table."
    )
    return statistic / (factor if factor > 0 else math.nan), [note]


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


def _tied_scores(fit: StandardizedModel, candidates: Parameters, verbose: bool) -> _Scores:
    """Work in the saturated model's parameters, as the top of this file sets out."""
    record, moments, misfit = fit.record, all_moments(fit.record), _misfit(fit)
    if len(moments.kind) > MAX_OBSERVED:
        raise ValueError(
            f"For rows with NaN, modification_indices takes at most {MAX_OBSERVED:,} variances and "
            f"covariances (76 columns), but the data have {len(moments.kind):,}. Fit fewer "
            "columns, or fit a graph with an edge more and use likelihood_ratio_test."
        )
    weight, own = moment_information(fit, moments), moment_slopes(fit, fit.parameters, moments)
    adjustment = inverse_of(own.T @ weight @ own) @ own.T @ weight
    # G is in units of the saturated model's standard deviations.
    spreads, at = np.sqrt(record.sample_covariance.diagonal()), (moments.source, moments.target)
    residual = in_units_of(record.sample_covariance - fit.model.covariance_, spreads)[at]
    units = np.outer(spreads / fit.scale, spreads / fit.scale)[at]
    score, left_over = _scores(fit, misfit, candidates), _scores(fit, misfit, fit.parameters)
    information, gross, robust = np.empty((3, len(score)))
    chunks = _chunks(np.arange(len(score)), len(own))
    for chunk in progress(chunks, total=len(chunks), description="Missing edges", enabled=verbose):
        slopes = moment_slopes(fit, candidates.take(chunk), moments)
        gross[chunk] = np.einsum("ij,ij->j", slopes, weight @ slopes)
        adjusted = adjustment @ slopes
        slopes -= own @ adjusted
        pulls = weight @ slopes
        information[chunk] = np.einsum("ij,ij->j", slopes, pulls)
        score[chunk] -= left_over @ adjusted
        if record.moment_covariance is not None:
            pulls *= units[:, None]
            spread = record.moment_covariance[: len(own), : len(own)] @ pulls
            variances = np.einsum("ij,ij->j", pulls, spread)
            robust[chunk] = (residual @ pulls) ** 2 / np.where(variances > 0, variances, np.nan)
    singular = [np.arange(len(fit.values))] if np.isnan(adjustment[0, 0]) else []
    return _Scores(
        score, information, gross, robust if _has_robust_moments(fit) else None, singular
    )


def _scores(fit: StandardizedModel, misfit: Array, parameters: Parameters) -> Array:
    u, v, weight = fit.directions(parameters)
    return weight * misfit[u, v]


def _block_scores(fit: StandardizedModel, candidates: Parameters, verbose: bool) -> _Scores:
    """Take from each candidate the share of just the blocks that it touches."""
    gram, misfit = fit.gram, _misfit(fit)
    u, v, _ = fit.directions(candidates)
    score, gross = _scores(fit, misfit, candidates), gram[u, u] * gram[v, v] + gram[u, v] ** 2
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
            left_over = root @ _scores(fit, misfit, own)
            if np.isnan(root[0, 0]):
                singular.append(fit.blocks[block])
        crossed = with_own(candidates.take(chunk))
        whitened = blas.dtrmm(1.0, root.T, crossed.T, trans_a=True, overwrite_b=True).T
        information[chunk] -= np.einsum("ij,ij->i", whitened, whitened)
        score[chunk] -= whitened @ left_over
    kept = efficiency(fit.nu, fit.p)
    return _Scores(score, information * kept, gross, None, singular)


def _misfit(fit: StandardizedModel) -> Array:
    """Return F' inv(Sigma) (S - Sigma) inv(Sigma) F, whose entries are the scores."""
    residual = completed_covariance(fit) - fit.gram[fit.p :, fit.p :]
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
