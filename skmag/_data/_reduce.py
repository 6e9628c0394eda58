"""An array of rows reduced to moments, whether or not it holds NaN."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from skmag._data._inputs import refuse_non_finite, refuse_overflow
from skmag._data._moments import Moments, moments_of, with_folds, with_higher
from skmag._data._pattern_moments import PatternMoments, as_pattern_moments, pattern_moments_of
from skmag._data._rounding import coarser, rounding_of
from skmag._data._shrinkage import is_cv, is_ledoit_wolf
from skmag._utils._dense import chunks
from skmag._utils._types import Array, Labels

AnyMoments: TypeAlias = Moments | PatternMoments


def finite_moments(
    X: np.ndarray, weights: Array | None, labels: Labels, shrinkage: Any = None
) -> Moments:
    """Return the moments of rows that must be finite, with all that `shrinkage` will need."""
    moments = moments_of(X, weights)
    if not moments.covariance.diagonal().max() < np.inf:
        refuse_non_finite(X, labels)
        refuse_overflow(moments.covariance.diagonal(), labels)
    if is_cv(shrinkage):
        return with_folds(moments, X, weights)
    return with_higher(moments, X, weights) if is_ledoit_wolf(shrinkage) else moments


def reduce_rows(
    rows: np.ndarray,
    weights: Array | None,
    labels: Labels,
    shrinkage: Any,
    missing: str,
    eps: Array | None = None,
) -> AnyMoments:
    """Return the moments of the rows, by pattern only if `missing` lets some have NaN.

    `eps` is the precision of each column, if the dtype of the rows does not tell it.
    """
    moments, rounding = _reduced(rows, weights, labels, shrinkage, missing), rounding_of(rows, eps)
    return moments if rounding is None else replace(moments, rounding=rounding)


def _reduced(
    rows: np.ndarray, weights: Array | None, labels: Labels, shrinkage: Any, missing: str
) -> AnyMoments:
    if missing != "em" or not any(np.isnan(rows[chunk]).any() for chunk in chunks(rows.shape)):
        return finite_moments(rows, weights, labels, shrinkage)
    refuse_non_finite(rows, labels, allow_nan=True)
    with np.errstate(over="ignore", invalid="ignore"):
        data = pattern_moments_of(rows, weights)
    refuse_overflow(data.sums_of_squares(), labels)
    if data.n and data.observed.all():
        # The NaN lay only in rows that count for nothing.
        whole = ~np.isnan(rows).any(axis=1)
        kept = None if weights is None else weights[whole]
        return finite_moments(rows[whole], kept, labels, shrinkage)
    if is_ledoit_wolf(shrinkage) and data.observed.any(axis=0).all():
        return replace(data, filled=_filled_moments(rows, weights, labels, data))
    return data


def _filled_moments(
    rows: np.ndarray, weights: Array | None, labels: Labels, data: PatternMoments
) -> Moments:
    """Return the moments, up to the fourth, of the rows with their column's mean for each NaN."""
    means = data.origin + data.offset()
    total = None
    for chunk in chunks(rows.shape):
        is_nan = np.isnan(rows[chunk])
        counts = ~is_nan.all(axis=1) * (1.0 if weights is None else weights[chunk])
        part = finite_moments(np.where(is_nan, means, rows[chunk]), counts, labels, "ledoit-wolf")
        total = part if total is None else total.merge(part)
    assert total is not None
    return total


def merge(earlier: AnyMoments, later: AnyMoments) -> AnyMoments:
    """Return the statistics of both sets of rows."""
    if not (earlier.n and later.n):
        return earlier if earlier.n else later
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(earlier, Moments) and isinstance(later, Moments):
            return earlier.merge(later)
        merged = as_pattern_moments(earlier).merge(as_pattern_moments(later))
    rounding = coarser(earlier.rounding, later.rounding)
    return replace(merged, has_mean=earlier.has_mean and later.has_mean, rounding=rounding)
