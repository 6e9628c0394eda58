"""An array of rows reduced to moments: dense, sparse, or by pattern of NaN."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from skmag._data._folds import deal
from skmag._data._inputs import refuse_non_finite, refuse_overflow
from skmag._data._moments import Moments, moments_of, with_higher
from skmag._data._pattern_moments import PatternMoments, as_pattern_moments, pattern_moments_of
from skmag._data._rounding import coarser, rounding_of
from skmag._data._shrinkage import is_cv, is_ledoit_wolf
from skmag._data._sparse_moments import SparseMoments, Wanted, restricted, sparse_moments_of
from skmag._utils._dense import chunks
from skmag._utils._types import Array, Indices, Labels

AnyMoments: TypeAlias = Moments | PatternMoments | SparseMoments

# For shrinkage="cv". It is scikit-learn's default, and a model keeps the moments of each fold.
N_FOLDS = 5


def reduce_rows(
    rows: np.ndarray,
    weights: Array | None,
    labels: Labels,
    shrinkage: Any = None,
    missing: str = "error",
    eps: Array | None = None,
    wanted: Wanted | None = None,
    groups: Indices | None = None,
) -> Any:
    """Return the moments of the rows, with all that `shrinkage` will need.

    They are by pattern if `missing` lets some rows have NaN, and sparse if only some are `wanted`.
    `eps` is the precision of each column, if the dtype of the rows does not tell it. Each of the
    `groups` stays in one fold.
    """
    has_nan = missing == "em" and any(np.isnan(rows[chunk]).any() for chunk in chunks(rows.shape))

    def reduced(rows: np.ndarray, weights: Array | None) -> Any:
        if wanted is not None:
            return sparse_moments_of(rows, weights, wanted, labels)
        if has_nan:
            return _incomplete_moments(rows, weights, labels, shrinkage)
        return _finite_moments(rows, weights, labels, shrinkage)

    moments = reduced(rows, weights)
    if is_cv(shrinkage):
        counts = np.ones(len(rows)) if weights is None else weights
        # Rows that count for nothing are not dealt.
        used = (counts > 0) & (not has_nan or ~np.isnan(rows).all(axis=1))
        fold, n_dealt = np.full(len(rows), -1), int(used.sum())
        fold[used] = deal(n_dealt, N_FOLDS, None if groups is None else groups[used])
        if weights is None and groups is None and n_dealt == len(rows) >= N_FOLDS:
            # These are views, so a file that is mapped into memory is read only once more.
            folds = [reduced(rows[k::N_FOLDS], None) for k in range(N_FOLDS)]
        else:
            folds = [reduced(rows, counts * (fold == k)) for k in range(N_FOLDS)]
        moments = replace(moments, folds=tuple(folds), n_dealt=n_dealt)
    rounding = rounding_of(rows, eps)
    return moments if rounding is None else replace(moments, rounding=rounding)


def _finite_moments(
    rows: np.ndarray, weights: Array | None, labels: Labels, shrinkage: Any
) -> Moments:
    moments = moments_of(rows, weights)
    if not moments.covariance.diagonal().max() < np.inf:
        refuse_non_finite(rows, labels)
        refuse_overflow(moments.covariance.diagonal(), labels)
    return with_higher(moments, rows, weights) if is_ledoit_wolf(shrinkage) else moments


def _incomplete_moments(
    rows: np.ndarray, weights: Array | None, labels: Labels, shrinkage: Any
) -> Moments | PatternMoments:
    refuse_non_finite(rows, labels, allow_nan=True)
    with np.errstate(over="ignore", invalid="ignore"):
        data = pattern_moments_of(rows, weights)
    refuse_overflow(data.sums_of_squares(), labels)
    if data.n and data.observed.all():
        # The NaN lay only in rows that count for nothing.
        whole = ~np.isnan(rows).any(axis=1)
        kept = None if weights is None else weights[whole]
        return _finite_moments(rows[whole], kept, labels, shrinkage)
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
        part = _finite_moments(np.where(is_nan, means, rows[chunk]), counts, labels, "ledoit-wolf")
        total = part if total is None else total.merge(part)
    assert total is not None
    return total


def merge(earlier: Any, later: Any) -> Any:
    """Return the moments of both sets of rows. They are sparse if the later ones are."""
    if isinstance(later, SparseMoments):
        earlier = restricted(earlier, later.wanted)
    elif isinstance(earlier, SparseMoments):
        raise ValueError(
            "The earlier rows were taken in with store_covariance=False, so their whole covariance "
            "is not known. Set it back to False, or start again with fit."
        )
    if not (earlier.n and later.n):
        return earlier if earlier.n else later
    with np.errstate(over="ignore", invalid="ignore"):
        if type(earlier) is type(later):
            merged = earlier.merge(later)
        else:
            merged = as_pattern_moments(earlier).merge(as_pattern_moments(later))
    # The deal goes on where it stopped, so the folds do not depend on batches or partitions.
    turn = -earlier.n_dealt % N_FOLDS
    folds = tuple(map(merge, earlier.folds, later.folds[turn:] + later.folds[:turn]))
    return replace(
        merged,
        has_mean=earlier.has_mean and later.has_mean,
        rounding=coarser(earlier.rounding, later.rounding),
        folds=folds,
        n_dealt=earlier.n_dealt + later.n_dealt if folds else 0,
    )
