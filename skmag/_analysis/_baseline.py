"""The model that CFI and TLI compare with."""

import math

import numpy as np

from skmag._analysis._caveats import seen_together
from skmag._analysis._parameters import ARROW, KINDS, Parameters, StandardizedModel
from skmag._data._pattern_moments import PatternMoments, distinct_patterns
from skmag._data._statistics import Statistics
from skmag._fitting._fit import fit_graph
from skmag._fitting._options import FitOptions
from skmag._utils._dense import cholesky, factor_log_det, submatrix
from skmag._utils._types import Indices
from skmag.graph import MixedGraph


def predictor_edges(fit: StandardizedModel) -> Parameters:
    """Return the edges of the blocks in which every node has a child and none has a parent."""
    parents, _, children = fit.parameters.take(fit.parameters.kind == ARROW)
    others = np.union1d(children, np.setdiff1d(np.arange(fit.p), parents))
    edges = fit.parameters.take(fit.parameters.is_symmetric)
    return edges.take(~np.isin(fit.block_of[edges.target], fit.block_of[others]))


def baseline_test(fit: StandardizedModel, baseline: str) -> tuple[float, int]:
    """Return the deviance and the degrees of freedom of a baseline that `fit_indices` names."""
    record = fit.record
    edges = predictor_edges(fit) if baseline == "predictors" else fit.parameters.take([])
    joined = np.union1d(edges.source, edges.target)
    log_likelihood = _independent_log_likelihood(fit, np.setdiff1d(np.arange(fit.p), joined))
    if len(joined):
        log_likelihood += _predictors_log_likelihood(fit, joined, edges)
    n_pairs = int(np.count_nonzero(seen_together(record)) - fit.p) // 2
    return 2 * float(record.saturated_log_likelihood - log_likelihood), n_pairs - len(edges.kind)


def _independent_log_likelihood(fit: StandardizedModel, columns: Indices) -> float:
    """Fit each of the columns to its own observed values."""
    record = fit.record
    rows, variances = record.incomplete, record.sample_covariance.diagonal()
    counts = np.full(fit.p, fit.n)
    if rows is not None:
        deviations = rows.deviations(-rows.origin if record.assume_centered else rows.offset())
        counts = rows.pair_counts().diagonal()
        variances = (deviations**2).sum(axis=0) / counts
    return -float(counts[columns] @ (np.log(2 * np.pi * variances[columns]) + 1)) / 2


def _predictors_log_likelihood(
    fit: StandardizedModel, columns: Indices, edges: Parameters
) -> float:
    rows = fit.record.incomplete
    if rows is None or rows.observed[:, columns].all():
        # The likelihood splits, so the model's own estimate of these columns is their maximum.
        log_det = factor_log_det(cholesky(submatrix(fit.gram, fit.p + columns)))
        constant = np.log(2 * math.pi * math.e * fit.scale[columns] ** 2).sum()
        return -fit.n / 2 * (log_det + constant)
    # The model has filled in these columns from their children, which the baseline may not use.
    listed = zip(edges.source.tolist(), (KINDS[kind] for kind in edges.kind), edges.target.tolist())
    labels = tuple(columns.tolist())
    options = fit.record.options or FitOptions(assume_centered=fit.record.assume_centered)
    statistics = Statistics(_only_columns(rows, columns), labels)
    estimate = fit_graph(statistics, MixedGraph._from_edges(labels, listed), options)
    return estimate.log_likelihood if estimate.converged else math.nan


def _only_columns(rows: PatternMoments, columns: Indices) -> PatternMoments:
    mask = rows.observed[:, columns][rows.pattern]
    kept = np.flatnonzero(mask.any(axis=1))
    observed, pattern = distinct_patterns(mask[kept])
    kept = kept[pattern.argsort(kind="stable")]
    ones, values = rows.ones[kept], rows.values[np.ix_(kept, columns)]
    n = float(ones @ ones)
    return PatternMoments(rows.origin[columns], observed, np.sort(pattern), ones, values, n)
