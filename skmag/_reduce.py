"""From the user's rows to the statistics that a fit needs, whatever its options."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from skmag._inputs import Labels, finite_moments, refuse_non_finite
from skmag._moments import Moments, chunks
from skmag._pattern_moments import PatternMoments, as_pattern_moments, pattern_moments_of
from skmag._shrinkage import is_ledoit_wolf
from skmag._solvers._dense import Array

Statistics: TypeAlias = Moments | PatternMoments


def reduce_rows(
    rows: np.ndarray, weights: Array | None, labels: Labels, shrinkage: Any, missing: str
) -> Statistics:
    """Return the moments of the rows, by pattern only if `missing` lets some have gaps."""
    if missing != "em" or not any(np.isnan(rows[chunk]).any() for chunk in chunks(rows.shape)):
        return finite_moments(rows, weights, labels, shrinkage)
    refuse_non_finite(rows, labels, allow_nan=True)
    with np.errstate(over="ignore", invalid="ignore"):
        data = pattern_moments_of(rows, weights)
    data.refuse_overflow(labels)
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
    """Return the moments, up to the fourth, of the rows with their column's mean in each gap."""
    means = data.origin + data.offset()
    total = None
    for chunk in chunks(rows.shape):
        gaps = np.isnan(rows[chunk])
        counts = ~gaps.all(axis=1) * (1.0 if weights is None else weights[chunk])
        part = finite_moments(np.where(gaps, means, rows[chunk]), counts, labels, "ledoit-wolf")
        total = part if total is None else total.merge(part)
    assert total is not None
    return total


def merge(earlier: Statistics, later: Statistics) -> Statistics:
    """Return the statistics of both sets of rows."""
    if not (earlier.n and later.n):
        return earlier if earlier.n else later
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(earlier, Moments) and isinstance(later, Moments):
            return earlier.merge(later)
        return as_pattern_moments(earlier).merge(as_pattern_moments(later))
