"""Rows with NaN, reduced to sufficient statistics for each pattern of observed columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skmag._data._moments import Moments
from skmag._data._rounding import Rounding
from skmag._utils._dense import chunks
from skmag._utils._types import Array, Indices, Mask


@dataclass(frozen=True)
class PatternMoments:
    """The count, sums and products of the rows of each pattern, held as square roots.

    A row x of weight w is held as ``ones = sqrt(w)`` and ``values = sqrt(w) (x - origin)``, with
    zero for NaN. The likelihood needs only the products of these within a pattern, so a pattern of
    k columns is rotated into at most k + 1 such rows. Pickled models hold this class.
    """

    origin: Array  # (p,): a value near the data in each column
    observed: Mask  # (n_patterns, p)
    pattern: Indices  # (m,): of each row, ascending
    ones: Array  # (m,)
    values: Array  # (m, p)
    n: float  # the total weight, without rows that are all NaN
    filled: Moments | None = None  # for Ledoit-Wolf: of the rows with means for their NaN
    has_mean: bool = True  # as in Moments
    rounding: Rounding | None = None

    def offset(self) -> Array:
        """Return the mean of each column's observed values, less `origin`."""
        return self.ones @ self.values / (self.ones**2 @ self.observed[self.pattern])

    def sums_of_squares(self) -> Array:
        """Return them for each column, about `origin`. They may overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.einsum("ij,ij->j", self.values, self.values)

    def mean_filled(self) -> Moments:
        """Return the moments of the rows, with its column's mean for each missing value."""
        offset = self.offset()
        deviations = self.deviations(offset)
        return Moments(self.n, self.origin, offset, deviations.T @ deviations / self.n)

    def pair_counts(self) -> Array:
        """Return the weight of the rows that observe each pair of columns, of shape (p, p)."""
        counts = np.bincount(self.pattern, self.ones**2, len(self.observed))
        observed = self.observed.astype(np.float64)
        return (observed.T * counts) @ observed

    def deviations(self, offset: Array) -> Array:
        """Return `values` as they would be about ``origin + offset``."""
        return self.values - np.outer(self.ones, offset) * self.observed[self.pattern]

    def merge(self, other: PatternMoments) -> PatternMoments:
        """Return the statistics of both sets of rows."""
        return _merged([self, other])


def distinct_patterns(observed: Mask) -> tuple[Mask, Indices]:
    """Return the distinct rows of a mask, and the place of each row among them."""
    packed = np.ascontiguousarray(np.packbits(observed, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    return observed[first], pattern


def pattern_moments_of(X: np.ndarray, weights: Array | None) -> PatternMoments:
    """Reduce rows with NaN and no infinity, a chunk at a time."""
    parts: list[PatternMoments] = []
    for chunk in chunks(X.shape):
        rows = X[chunk].astype(np.float64)
        counts = np.ones(len(rows)) if weights is None else weights[chunk]
        observed = ~np.isnan(rows)
        kept = (counts > 0) & observed.any(axis=1)
        rows, counts, observed = rows[kept], counts[kept], observed[kept]
        origin = np.zeros(X.shape[1])
        if len(rows):
            origin = np.nan_to_num(rows[observed.argmax(axis=0), np.arange(X.shape[1])])
        ones = np.sqrt(counts)
        values = np.where(observed, rows - origin, 0) * ones[:, None]
        parts.append(_grouped(origin, observed, ones, values, float(counts.sum())))
        # Merging whenever the rest outgrow the first keeps both time and memory linear.
        if len(parts) > 1 and sum(len(part.ones) for part in parts[1:]) >= len(parts[0].ones):
            parts = [_merged(parts)]
    return _merged(parts) if len(parts) > 1 else parts[0]


def as_pattern_moments(moments: Moments | PatternMoments) -> PatternMoments:
    """Express the moments of complete rows as one pattern."""
    if isinstance(moments, PatternMoments):
        return moments
    scale = np.sqrt(moments.covariance.diagonal())
    divisor = np.where(scale > 0, scale, 1)
    variances, axes = np.linalg.eigh(moments.covariance / divisor / divisor[:, None])
    kept = variances > len(scale) * np.finfo(np.float64).eps
    root = (axes[:, kept] * np.sqrt(variances[kept])).T * scale
    values = np.sqrt(moments.n) * np.vstack([moments.offset, root])[: len(root) + bool(moments.n)]
    ones = np.sqrt(moments.n) * (np.arange(len(values)) == 0)
    return _grouped(moments.origin, np.ones(values.shape, bool), ones, values, moments.n)


def _merged(parts: Sequence[PatternMoments]) -> PatternMoments:
    seen = np.array([part.observed.any(axis=0) for part in parts])
    origins = np.array([part.origin for part in parts])
    origin = origins[seen.argmax(axis=0), np.arange(seen.shape[1])]
    return _grouped(
        origin,
        np.vstack([part.observed[part.pattern] for part in parts]),
        np.concatenate([part.ones for part in parts]),
        np.vstack([part.deviations(origin - part.origin) for part in parts]),
        sum(part.n for part in parts),
    )


def _grouped(origin: Array, mask: Mask, ones: Array, values: Array, n: float) -> PatternMoments:
    # The origin moves to the means, so that it is none of the rows.
    counts = ones**2 @ mask
    means = origin + ones @ values / np.where(counts > 0, counts, 1)
    origin, values = means, values - np.outer(ones, means - origin) * mask
    observed, pattern = distinct_patterns(mask)
    order = np.argsort(pattern, kind="stable")
    pattern, table = pattern[order], np.column_stack([ones, values])[order]
    sizes, needed = np.bincount(pattern, minlength=len(observed)), observed.sum(axis=1) + 1
    first = np.cumsum(sizes) - sizes
    # Complete rows are rotated even where that saves no room, so that they are not kept.
    for i in np.flatnonzero(sizes > np.where(observed.all(axis=1), 1, needed)):
        rows, columns = table[first[i] : first[i] + sizes[i]], np.append(True, observed[i])
        rows[: needed[i], columns] = np.linalg.qr(rows[:, columns], mode="r")
    kept = np.arange(len(pattern)) < (first + needed)[pattern]
    return PatternMoments(origin, observed, pattern[kept], table[kept, 0], table[kept, 1:], n)
