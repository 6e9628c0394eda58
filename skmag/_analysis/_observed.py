"""The observed information of rows with NaN.

It is the information that complete rows would have, less the variance that the missing values give
to their score (Louis, 1982). The expected information would be wrong unless values go missing
completely at random.
"""

from collections.abc import Iterator

import numpy as np

from skmag._analysis._parameters import StandardizedModel
from skmag._data._conditional import MissingPatterns, Spread
from skmag._data._pattern_moments import PatternMoments
from skmag._utils._dense import in_units_of
from skmag._utils._types import Array, Indices, Mask

_BATCH_ENTRIES = 2**18  # two megabytes


def observed_information(
    fit: StandardizedModel, data: PatternMoments, weights: Array | None = None
) -> Array:
    """Return it for all the rows: of `fit.values` and then, if they were estimated, the means.

    `weights` multiply the squared distance of each of the rows of `data`, as those of a t do.
    """
    p, q, loads = fit.p, len(fit.parameters.kind), fit.loads
    roots = np.ones(len(data.ones)) if weights is None else np.sqrt(weights)
    deviations, covariance = _completed(fit, data, roots)
    # The score of a complete row d for a parameter is w (d @ loads)[u] (d @ loads)[v].
    products = loads.T @ covariance @ loads

    information = np.zeros((q + p, q + p))
    information[:q, :q] = data.n * _complete_information(fit, products)
    information[q:, q:] = np.square(data.ones * roots).sum() * fit.precision
    for terms in _score_terms(fit, data, deviations @ loads, data.ones * roots):
        information[: terms.shape[1], : terms.shape[1]] -= terms.T @ terms
    return information[:q, :q] if fit.record.assume_centered else information


def completed_covariance(fit: StandardizedModel) -> Array:
    """Return the rows' covariance as the model fills in and weighs them, on its scale."""
    record = fit.record
    if record.weighted_covariance is not None:
        return in_units_of(record.weighted_covariance, fit.scale)
    if record.incomplete is None:
        return in_units_of(record.sample_covariance, fit.scale)
    return _completed(fit, record.incomplete, np.ones(len(record.incomplete.ones)))[1]


def _completed(fit: StandardizedModel, data: PatternMoments, roots: Array) -> tuple[Array, Array]:
    """Return the filled deviations of the rows, multiplied by `roots`, and their mean product."""
    deviations = data.deviations(fit.location - data.origin) / fit.scale * roots[:, None]
    covariance, spread = fit.gram[fit.p :, fit.p :], Spread(fit.p)
    patterns = MissingPatterns(data.observed, data.pattern)
    patterns.fill(deviations, covariance, fit.precision, 0.0, spread, data.ones**2)
    return deviations, (deviations.T @ deviations + spread.total(covariance)) / data.n


def _complete_information(fit: StandardizedModel, products: Array) -> Array:
    """Return the negative Hessian a row, for complete rows with these products of their loads."""
    u, v, weight = fit.directions(fit.parameters)

    def paired(a: Array, b: Array) -> Array:
        return a[np.ix_(u, u)] * b[np.ix_(v, v)] + a[np.ix_(u, v)] * b[np.ix_(v, u)]

    residuals = np.pad(fit.gram[: fit.p, : fit.p], (0, fit.p))
    result = paired(residuals, products - residuals) + paired(products, residuals)
    in_lambda = fit.parameters.in_lambda
    result += paired(fit.gram, fit.gram) * np.outer(in_lambda, in_lambda)
    return result * np.outer(weight, weight)


def _score_terms(
    fit: StandardizedModel, data: PatternMoments, loaded: Array, of_mean: Array
) -> Iterator[Array]:
    """Yield the scores' coefficients on uncorrelated terms of unit variance, a term to a row.

    A row's missing values are their conditional means plus a multiple of standard normal
    variables, so its score is a quadratic in those. `loaded` holds the completed rows times
    `fit.loads`, and `of_mean` the multiple of the mean that each row had.
    """
    u, v, weight = fit.directions(fit.parameters)
    width = len(u) + fit.p
    n_missing = fit.p - data.observed.sum(axis=1)
    for k in np.unique(n_missing[n_missing > 0]).tolist():
        for rows in batches(np.flatnonzero(n_missing[data.pattern] == k), k * width):
            patterns, pattern = np.unique(data.pattern[rows], return_inverse=True)
            absent, roots = conditional_roots(fit, data.observed[patterns])
            noise, of_means = roots @ fit.loads[absent], roots @ fit.precision[absent]
            at_u, at_v = noise[:, :, u] * weight, noise[:, :, v]
            ones, known = data.ones[rows], loaded[rows, None]
            linear = at_u[pattern] * known[:, :, v] + at_v[pattern] * (known[:, :, u] * weight)
            yield np.dstack([linear, of_means[pattern] * of_mean[rows, None, None]]).reshape(
                -1, width
            )
            at_u *= np.sqrt(np.bincount(pattern, ones**2))[:, None, None]
            for i in range(k):
                square = at_u[:, i:] * at_v[:, i, None] + at_v[:, i:] * at_u[:, i, None]
                square[:, 0] /= np.sqrt(2)
                yield square.reshape(-1, len(u))


def conditional_roots(fit: StandardizedModel, observed: Mask) -> tuple[Indices, Array]:
    """For rows that each miss k columns, return those and a root of their conditional covariance.

    The shapes are (n, k) and (n, k, k), and a root R gives the covariance R'R.
    """
    absent = np.nonzero(~observed)[1].reshape(len(observed), -1)
    factors = np.linalg.cholesky(fit.precision[absent[:, :, None], absent[:, None]])
    return absent, np.linalg.inv(factors)


def batches(rows: Indices, entries_a_row: int) -> list[Indices]:
    """Split rows into runs whose temporary arrays fit the cache."""
    length = _BATCH_ENTRIES // entries_a_row + 1
    return np.split(rows, range(length, len(rows), length))
