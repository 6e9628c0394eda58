"""Standard errors and a test of fit that do not assume Gaussian rows: lavaan's MLR.

With A the observed information and B the sum of the outer products of the rows' scores, the
estimates have the covariance inv(A) B inv(A) (White 1982). For Gaussian rows the trace of
inv(A) B is about the number of parameters. In general the mean of the deviance is the saturated
model's trace less this model's, which gives the scaling factor (Yuan and Bentler 2000).

B depends on the estimates, so it takes a second pass over the rows. None of them is kept.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from skmag._analysis._caveats import seen_together, why_no_maximum
from skmag._analysis._information import MAX_OBSERVED, inverse_root_of
from skmag._analysis._observed import batches, conditional_roots, observed_information
from skmag._analysis._parameters import (
    BIDIRECTED,
    VARIANCE,
    Parameters,
    StandardizedModel,
    groups,
)
from skmag._data._dask import map_reduce
from skmag._data._inputs import as_rows, as_weights, is_dask
from skmag._data._pattern_moments import as_pattern_moments
from skmag._record import FitRecord, GraphModel, Sandwich
from skmag._utils._dense import chunks, correlations, inverse_and_log_det
from skmag._utils._types import Array

_RowSum = Callable[[np.ndarray, Array], Array]


def sandwich_of(model: GraphModel, X: Any, sample_weight: Any) -> Sandwich:
    """Pass over the rows that the model was just fitted to. Off a maximum, there is nothing."""
    if why_no_maximum(model):
        return Sandwich(np.empty((0, 0)), math.nan, math.nan)
    fit = StandardizedModel(model)
    size = len(fit.values)
    if size > MAX_OBSERVED:
        raise ValueError(
            f'standard_errors="robust" takes at most {MAX_OBSERVED:,} parameters, but the model '
            f"has {size:,}. Give a sparser graph, or leave it out and use bootstrap."
        )
    saturated = _SaturatedModel(fit.record) if model.df_ and model.deviance_ >= 0 else None
    functions: list[_RowSum] = [partial(_score_products, fit)]
    if saturated is not None and fit.record.incomplete is None:
        functions.append(partial(_complete_trace, saturated))
    elif saturated is not None and len(saturated.parameters.kind) <= MAX_OBSERVED:
        functions.append(partial(_score_products, saturated))
    products, *others = _sum_over_rows(functions, X, sample_weight)

    bread, saturated_trace = _inverse_information(fit), math.nan
    if saturated is not None and others:
        inverse = 1.0 if fit.record.incomplete is None else _inverse_information(saturated)
        saturated_trace = float(np.vdot(inverse, others[0]))
    covariance = bread[:size] @ products @ bread[:, :size]
    return Sandwich(covariance, float(np.vdot(bread, products)), saturated_trace)


class _SaturatedModel(StandardizedModel):
    """The fit with no constraint, as a covariance for each pair that some row observes."""

    def __init__(self, record: FitRecord) -> None:
        self.record, self.p, self.n = record, len(record.nodes), record.n_samples
        self.location = np.zeros(self.p) if record.assume_centered else record.moments.mean
        self.scale = np.sqrt(record.sample_covariance.diagonal())
        first, second = np.nonzero(np.triu(seen_together(record)))
        self.parameters = Parameters(first, np.where(first == second, VARIANCE, BIDIRECTED), second)
        correlation = correlations(record.sample_covariance)
        self.precision, self.effects = inverse_and_log_det(correlation)[0], np.eye(self.p)
        self.gram = np.block([[self.precision, self.effects], [self.effects, correlation]])


def _inverse_information(fit: StandardizedModel) -> Array:
    data = as_pattern_moments(fit.record.statistics.moments)
    root = inverse_root_of(observed_information(fit, data))
    return root.T @ root


def _sum_over_rows(functions: Sequence[_RowSum], X: Any, sample_weight: Any) -> Any:
    """Return each function's sum, in one pass over an array, a frame or a Dask collection."""
    if is_dask(X):
        return map_reduce(
            X, sample_weight, lambda rows, weights, _: _sums(functions, rows, weights), _add
        )
    rows = as_rows(X)[0]
    return _sums(functions, rows, as_weights(sample_weight, len(rows), X=X))


def _sums(functions: Sequence[_RowSum], rows: np.ndarray, weights: Array | None) -> list[Any]:
    totals: list[Any] = [0.0] * len(functions)
    for chunk in chunks(rows.shape):
        part = rows[chunk]
        counts = np.ones(len(part)) if weights is None else weights[chunk]
        kept = (counts > 0) & ~np.isnan(part).all(axis=1)
        totals = _add(totals, [function(part[kept], counts[kept]) for function in functions])
    return totals


def _add(first: list[Any], second: list[Any]) -> list[Any]:
    return [a + b for a, b in zip(first, second)]


def _score_products(fit: StandardizedModel, rows: np.ndarray, counts: Array) -> Array:
    """Return B for some rows, in the order of `observed_information`."""
    width = len(fit.parameters.kind) + (0 if fit.record.assume_centered else fit.p)
    total = np.zeros((width, width))
    n_missing = np.isnan(rows).sum(axis=1)
    for alike in groups(n_missing):
        for batch in batches(alike, max(n_missing[alike[0]], 1) * width):
            scores = _scores(fit, (rows[batch] - fit.location) / fit.scale)[:, :width]
            scores *= np.sqrt(counts[batch])[:, None]
            total += scores.T @ scores
    return total


def _scores(fit: StandardizedModel, deviations: Array) -> Array:
    """Return the scores of the parameters and the means, for rows with equally many NaN.

    An incomplete row's score is the conditional mean of the score that it would have if complete.
    """
    u, v, weight = fit.directions(fit.parameters)
    observed = ~np.isnan(deviations)
    deviations, expected = np.where(observed, deviations, 0), fit.gram[u, v]
    if not observed.all():
        absent, roots = conditional_roots(fit, observed)
        pulls = np.take_along_axis(deviations @ fit.precision, absent, axis=1)
        means = -(roots.transpose(0, 2, 1) @ (roots @ pulls[:, :, None]))[:, :, 0]
        np.put_along_axis(deviations, absent, means, axis=1)
        noise = roots @ fit.loads[absent]
        expected = expected - np.einsum("ikj,ikj->ij", noise[:, :, u], noise[:, :, v])
    loaded = deviations @ fit.loads
    of_parameters = weight * (loaded[:, u] * loaded[:, v] - expected)
    return np.hstack([of_parameters, deviations @ fit.precision])


def _complete_trace(saturated: StandardizedModel, rows: np.ndarray, counts: Array) -> Array:
    """Return these complete rows' share of the saturated trace, which needs no matrix B.

    A row at the squared Mahalanobis distance d adds (d^2 - 2 d + p) / 2n for the covariances, and
    d / n for the means.
    """
    deviations = (rows - saturated.location) / saturated.scale
    d = np.einsum("ij,ij->i", deviations @ saturated.precision, deviations)
    shares = (d**2 + saturated.p) / 2 - (d if saturated.record.assume_centered else 0)
    return np.asarray(counts @ shares / saturated.n)
