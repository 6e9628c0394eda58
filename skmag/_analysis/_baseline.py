"""The model that CFI and TLI compare with."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skmag._analysis._caveats import seen_together
from skmag._analysis._parameters import (
    KINDS,
    PRECISION,
    VARIANCE,
    Parameters,
    StandardizedModel,
)
from skmag._data._distribution import radial_deviances
from skmag._data._moments import Moments
from skmag._data._pattern_moments import PatternMoments, distinct_patterns
from skmag._data._statistics import Statistics
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._fit import fit_graph
from skmag._fitting._options import FitOptions
from skmag._fitting._standardize import TooLittleData
from skmag._fitting._student import best_tails
from skmag._utils._dense import correlations, inverse_and_log_det, submatrix
from skmag._utils._types import Array, Indices
from skmag.graph import MixedGraph
from skmag.graph._adjacency import reachable

BASELINES = ("independence", "predictors")
# A baseline's deviance errs by about n times the square of this, which moves no printed index.
_ROUGH_TOL = 3e-3
# Each step of EM gains a small share of what the last did, so far less than this is then left.
_ROUGH_GAIN = 1e-3
_MAX_STEPS = 100
_FEW_CELLS = 2**20  # a copy of the rows takes eight megabytes

T = TypeVar("T")


class Baseline(NamedTuple):
    """Its deviance, and then its estimates as `ModelWithoutArrows` takes them."""

    deviance: float
    parameters: Parameters
    location: Array
    covariance: Array
    nu: float


def predictor_edges(fit: StandardizedModel) -> Parameters:
    """Return the edges among the predictors."""
    edges = fit.parameters.take(fit.parameters.is_symmetric)
    return edges.take(_is_predictor(fit)[edges.target])


def fixed_predictors(fit: StandardizedModel) -> Indices:
    """Return the predictors if lavaan could hold them fixed: all joined, and with no NaN."""
    columns, rows = np.flatnonzero(_is_predictor(fit)), fit.record.incomplete
    are_joined = len(predictor_edges(fit).kind) == math.comb(len(columns), 2)
    are_complete = rows is None or rows.observed[:, columns].all()
    return columns if are_joined and are_complete else columns[:0]


def _is_predictor(fit: StandardizedModel) -> np.ndarray:
    """Mark the columns of the blocks in which every node has a child and none has a parent."""
    graph = fit.model.graph_._adjacency
    others = [node for node in range(fit.p) if graph.parents[node] or not graph.children[node]]
    joined = [spouses + neighbors for spouses, neighbors in zip(graph.spouses, graph.neighbors)]
    is_predictor = np.ones(fit.p, bool)
    is_predictor[fit.listed[list(reachable(others, joined))]] = False
    return is_predictor


def baseline_test(fit: StandardizedModel, name: str) -> tuple[float, int]:
    """Return the deviance and the degrees of freedom of a baseline that `fit_indices` names."""
    edges, known = _edges(fit, name), fit.record.baseline_deviances or {}
    deviance = known.get(name, math.nan)
    if name not in known and math.isinf(fit.nu):
        deviance = _gaussian(fit, edges).deviance
    n_pairs = int(np.count_nonzero(seen_together(fit.record)) - fit.p) // 2
    return deviance, n_pairs - len(edges.kind)


def fit_baselines(fit: StandardizedModel, statistics: Statistics) -> dict[str, Baseline]:
    """Fit both baselines to the model's statistics, as Gaussians or t's as the model is."""
    if math.isinf(fit.nu):
        return _for_both(fit, partial(_gaussian, fit))
    return _for_both(fit, partial(_student, fit, statistics, 0.0))


def student_deviances(fit: StandardizedModel, statistics: Statistics) -> dict[str, float]:
    """Return just the deviances of a t's baselines, to the digits that CFI and TLI print."""
    assert statistics.rows is not None
    values, weights = statistics.rows[:2]
    if isinstance(values, np.ndarray) and values.size <= _FEW_CELLS and not np.isnan(values).any():
        counts = np.ones(len(values)) if weights is None else weights
        rows = (values[counts > 0] - fit.location) / fit.scale
        with suppress(TooLittleData):
            return _for_both(fit, partial(_quick_deviance, fit, rows, counts[counts > 0]))
    return _for_both(fit, lambda edges: _student(fit, statistics, _ROUGH_TOL, edges).deviance)


def _for_both(fit: StandardizedModel, function: Callable[[Parameters], T]) -> dict[str, T]:
    """Apply a function to the edges of each baseline, and only once if those are the same."""
    edges = predictor_edges(fit)
    bare = function(edges.take([]))
    return {"independence": bare, "predictors": function(edges) if len(edges.kind) else bare}


def _student(
    fit: StandardizedModel, statistics: Statistics, min_tol: float, edges: Parameters
) -> Baseline:
    options, parameters = fit.record.options or FitOptions(), _parameters(fit, edges)
    settings = options.settings._replace(tol=max(options.settings.tol, min_tol))
    options = options._replace(with_deviance=False, settings=settings)
    try:
        estimate = fit_graph(statistics, _graph(fit.names, edges), options)
    except TooLittleData:
        return Baseline(math.nan, parameters, fit.location, np.diag(fit.scale**2), fit.nu)
    estimates = estimate.maximum.location, estimate.maximum.matrices(False).covariance, estimate.nu
    return Baseline(_deviance(fit, _maximum(estimate)), parameters, *estimates)


def _quick_deviance(fit: StandardizedModel, rows: Array, counts: Array, edges: Parameters) -> float:
    """Run EM for a baseline on complete standardized rows, from the model's own marginals.

    Every fit of a t pays for this, and on few rows `_student` would cost as much as that fit.
    """
    options, joined = fit.record.options or FitOptions(), np.union1d(edges.source, edges.target)
    block, variances = correlations(submatrix(fit.model.covariance_, joined)), np.ones(fit.p)
    is_alone = np.bincount(joined, minlength=fit.p) == 0
    # The rows are near their mean already, so moments about zero lose no digits.
    squares, mean, tails, last = rows**2, np.zeros(fit.p), None, math.inf
    own = deviations = rows[:, joined]
    for _ in range(_MAX_STEPS):
        precisions = is_alone / variances
        distances = squares @ precisions - rows @ (2 * mean * precisions) + mean**2 @ precisions
        log_det = is_alone @ np.log(variances) + 2 * np.log(fit.scale).sum()
        if len(joined):
            precision, of_block = inverse_and_log_det(block)
            distances += np.einsum("ij,ij->i", deviations @ precision, deviations)
            log_det += of_block
        distances = np.maximum(distances, 0)
        tails = best_tails(distances, counts, fit.p, options.nu, tails)
        constant = fit.n * (log_det + fit.p * math.log(2 * math.pi * tails.factor))
        total = constant + counts @ radial_deviances(distances / tails.factor, fit.p, tails.nu)
        deviance = _deviance(fit, -total / 2)
        if last - deviance < _ROUGH_GAIN * max(deviance, 1):
            return deviance
        last, shares = deviance, counts * tails.weights / (counts @ tails.weights)
        if not options.assume_centered:
            mean = shares @ rows
        variances = shares @ squares - mean**2
        if len(joined):
            deviations = own - mean[joined]
            block = (deviations.T * shares) @ deviations
        if len(edges.kind) < math.comb(len(joined), 2):
            moments = Moments.of_covariance(block, fit.n)
            block = _fit_joined(fit, joined, edges, moments).maximum.matrices(False).covariance
    return math.nan


def _edges(fit: StandardizedModel, name: str) -> Parameters:
    return predictor_edges(fit) if name == "predictors" else fit.parameters.take([])


def _parameters(fit: StandardizedModel, edges: Parameters) -> Parameters:
    """Add the diagonal to a baseline's edges."""
    columns, undirected = np.arange(fit.p), edges.take(edges.in_lambda)
    in_lambda = np.isin(columns, [undirected.source, undirected.target])
    diagonal = [columns, np.where(in_lambda, PRECISION, VARIANCE), columns]
    return Parameters(*np.hstack([edges, diagonal]))


def _graph(nodes: np.ndarray, edges: Parameters) -> MixedGraph:
    listed = zip(nodes[edges.source], (KINDS[kind] for kind in edges.kind), nodes[edges.target])
    return MixedGraph._from_edges(tuple(nodes), listed)


def _maximum(estimate: GraphEstimate) -> float:
    return estimate.log_likelihood if estimate.converged else math.nan


def _deviance(fit: StandardizedModel, log_likelihood: float) -> float:
    return 2 * float(fit.record.saturated_log_likelihood - log_likelihood)


def _gaussian(fit: StandardizedModel, edges: Parameters) -> Baseline:
    """Fit the joined columns together, and each of the others to its own observed values."""
    record, rows = fit.record, fit.record.incomplete
    location, variances = fit.location.copy(), record.sample_covariance.diagonal()
    counts = np.full(fit.p, fit.n)
    if rows is not None:
        offset = -rows.origin if record.assume_centered else rows.offset()
        location, counts = rows.origin + offset, rows.pair_counts().diagonal()
        variances = (rows.deviations(offset) ** 2).sum(axis=0) / counts
    joined = np.union1d(edges.source, edges.target)
    alone, covariance = np.setdiff1d(np.arange(fit.p), joined), np.diag(variances)
    log_likelihood = -float(counts[alone] @ (np.log(2 * np.pi * variances[alone]) + 1)) / 2
    if len(joined):
        location[joined], covariance[np.ix_(joined, joined)], more = _predictors(fit, joined, edges)
        log_likelihood += more
    estimates = _parameters(fit, edges), location, covariance, math.inf
    return Baseline(_deviance(fit, log_likelihood), *estimates)


def _predictors(
    fit: StandardizedModel, columns: Indices, edges: Parameters
) -> tuple[Array, Array, float]:
    """Return the mean, the covariance and the log-likelihood of the columns that `edges` join."""
    rows = fit.record.incomplete
    if rows is None or rows.observed[:, columns].all():
        # The likelihood splits, so the model's own estimate of these columns is their maximum.
        covariance = submatrix(fit.model.covariance_, columns)
        log_det = inverse_and_log_det(correlations(covariance))[1]
        constant = np.log(2 * math.pi * math.e * covariance.diagonal()).sum()
        return fit.location[columns], covariance, -fit.n / 2 * (log_det + constant)
    # The model has filled in these columns from their children, which the baseline may not use.
    estimate = _fit_joined(fit, columns, edges, _only_columns(rows, columns))
    return (
        estimate.maximum.location,
        estimate.maximum.matrices(False).covariance,
        _maximum(estimate),
    )


def _fit_joined(
    fit: StandardizedModel, columns: Indices, edges: Parameters, moments: Any
) -> GraphEstimate:
    """Fit a Gaussian with these edges to the moments of just the columns that they join."""
    source, target = columns.searchsorted([edges.source, edges.target])
    graph = _graph(fit.names[columns], Parameters(source, edges.kind, target))
    options = fit.record.options or FitOptions(assume_centered=fit.record.assume_centered)
    options = options._replace(nu=None, with_deviance=False)
    return fit_graph(Statistics(moments, graph.nodes), graph, options)


def _only_columns(rows: PatternMoments, columns: Indices) -> PatternMoments:
    mask = rows.observed[:, columns][rows.pattern]
    kept = np.flatnonzero(mask.any(axis=1))
    observed, pattern = distinct_patterns(mask[kept])
    kept = kept[pattern.argsort(kind="stable")]
    ones, values = rows.ones[kept], rows.values[np.ix_(kept, columns)]
    n = float(ones @ ones)
    return PatternMoments(rows.origin[columns], observed, np.sort(pattern), ones, values, n)
