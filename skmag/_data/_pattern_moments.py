"""Rows with NaN, reduced to sufficient statistics for each pattern of observed columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from skmag._data._moments import Moments
from skmag._data._rounding import Rounding
from skmag._utils._dense import chunks, row_slabs
from skmag._utils._types import Array, Indices, Mask

_BATCH_ROWS = 2**15


@dataclass(frozen=True)
class PatternMoments:
    """The count, sums and products of the rows of each pattern, held as square roots.

    A row x of weight w is held as ``ones = sqrt(w)`` and ``values = sqrt(w) (x - origin)``, with
    zero for NaN. The likelihood needs only the products of these within a pattern, so a pattern of
    k columns is rotated into at most k + 1 such rows.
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
    folds: tuple[Moments | PatternMoments, ...] = ()
    n_dealt: int = 0

    def offset(self) -> Array:
        """Return the mean of each column's observed values, less `origin`."""
        counts = self.column_counts()
        return self.ones @ self.values / np.where(counts > 0, counts, 1)

    def sums_of_squares(self) -> Array:
        """Return them for each column, about `origin`. They may overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.einsum("ij,ij->j", self.values, self.values)

    @property
    def variances(self) -> Array:
        """Those of each column's observed values."""
        counts = self.column_counts()
        means = self.sums_of_squares() / np.where(counts > 0, counts, 1)
        return np.maximum(means - self.offset() ** 2, 0)

    def column_counts(self) -> Array:
        """Return the weight of the rows that observe each column."""
        return np.einsum("i,ij->j", self._pattern_counts(), self.observed)

    def pair_counts(self) -> Array:
        """Return the weight of the rows that observe each pair of columns, of shape (p, p)."""
        roots, total = np.sqrt(self._pattern_counts()), np.zeros((len(self.origin),) * 2)
        for slab in row_slabs(self.observed.shape):
            some = self.observed[slab] * roots[slab, None]
            total += some.T @ some
        return total

    def _pattern_counts(self) -> np.ndarray:
        return np.bincount(self.pattern, self.ones**2, len(self.observed))

    def mean_filled(self) -> Moments:
        """Return the moments of the rows, with its column's mean for each missing value."""
        offset, products = self.offset(), np.zeros((len(self.origin),) * 2)
        for slab in row_slabs(self.values.shape):
            deviations = self.deviations(offset, slab)
            products += deviations.T @ deviations
        products /= self.n
        return Moments(self.n, self.origin, offset, products)

    def deviations(self, offset: Array, rows: slice = slice(None)) -> Array:
        """Return `values`, or some rows of it, as they would be about ``origin + offset``."""
        result = np.outer(self.ones[rows], -offset)
        result *= self.observed[self.pattern[rows]]
        result += self.values[rows]
        return result

    def plus_diagonal(self, variances: Array) -> PatternMoments:
        """Return these statistics with independent noise of these variances added.

        Each pattern gains a row for each noisy column that it observes. Its entry of `ones` is
        zero, so it adds to that column's squares alone.
        """
        patterns, columns = np.nonzero(self.observed & (variances > 0))
        noise = np.zeros((len(columns), len(variances)))
        sizes = np.sqrt(self._pattern_counts()[patterns] * variances[columns])
        noise[np.arange(len(columns)), columns] = sizes
        pattern = np.append(self.pattern, patterns)
        order = pattern.argsort(kind="stable")
        ones, values = np.append(self.ones, 0 * sizes), np.vstack([self.values, noise])
        filled = self.filled and self.filled.plus_diagonal(variances)
        return replace(
            self, pattern=pattern[order], ones=ones[order], values=values[order], filled=filled
        )

    def merge(self, other: PatternMoments) -> PatternMoments:
        """Return the statistics of both sets of rows."""
        mine, theirs = self.column_counts(), other.column_counts()
        # The origin moves to the means, so that it is none of the rows.
        share = np.divide(theirs, mine + theirs, out=np.zeros(len(mine)), where=theirs > 0)
        origin = self.origin + share * (other.origin - self.origin)
        parts = self, other
        ones = np.concatenate([x.ones for x in parts])
        values = np.vstack([x.deviations(origin - x.origin) for x in parts])
        mask = np.vstack([x.observed[x.pattern] for x in parts])
        return _grouped(origin, mask, ones, values.__getitem__, self.n + other.n)


def distinct_patterns(observed: Mask) -> tuple[Mask, Indices]:
    """Return the distinct rows of a mask, and the place of each row among them."""
    packed = np.ascontiguousarray(np.packbits(observed, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    return observed[first], pattern


def pattern_moments_of(X: np.ndarray, weights: Array | None) -> PatternMoments:
    """Reduce rows with NaN and no infinity, a batch at a time."""
    parts: list[PatternMoments] = []
    for first in range(0, len(X), _BATCH_ROWS):
        batch = slice(first, first + _BATCH_ROWS)
        parts.append(by_pattern(X[batch], None if weights is None else weights[batch]))
        # Merging parts of like size copies each row only a few times.
        while len(parts) > 1 and 2 * len(parts[-1].ones) >= len(parts[-2].ones):
            parts[-2:] = [parts[-2].merge(parts[-1])]
    return reduce(PatternMoments.merge, parts)


def by_pattern(X: np.ndarray, weights: Array | None, rotate: bool = True) -> PatternMoments:
    """Reduce rows all at once. Without `rotate`, each stays a row of its own."""
    mask = ~np.isnan(X)
    counts = mask.any(axis=1) * (np.ones(len(X)) if weights is None else weights)
    kept = np.flatnonzero(counts)
    mask, counts = mask[kept], counts[kept]
    sums, totals = np.zeros((2, X.shape[1]))
    for slab in row_slabs(mask.shape):
        sums += counts[slab] @ np.where(mask[slab], X[kept[slab]], 0)
        totals += counts[slab] @ mask[slab]
    origin, ones = sums / np.where(totals > 0, totals, 1), np.sqrt(counts)

    def read(rows: Indices) -> Array:
        return np.where(mask[rows], X[kept[rows]] - origin, 0) * ones[rows, None]

    return _grouped(origin, mask, ones, read, float(counts.sum()), rotate)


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
    mask = np.ones(values.shape, bool)
    return _grouped(moments.origin, mask, ones, values.__getitem__, moments.n)


def _grouped(
    origin: Array,
    mask: Mask,
    ones: Array,
    read: Callable[[Indices], Array],
    n: float,
    rotate: bool = True,
) -> PatternMoments:
    """Sort rows by their pattern, and rotate the rows of each into as few as will do.

    `mask` and `ones` have an entry for each row. `read` returns the `values` of some rows, so that
    they need never be held all at once.
    """
    observed, pattern = distinct_patterns(mask)
    order = np.argsort(pattern, kind="stable")
    sizes, needed = np.bincount(pattern, minlength=len(observed)), observed.sum(axis=1) + 1
    # Complete rows are rotated even where that saves no room, so that they are not kept.
    is_rotated = rotate & (sizes > np.where(observed.all(axis=1), 1, needed))
    new_sizes = np.where(is_rotated, np.minimum(sizes, needed), sizes)
    new_pattern = np.repeat(np.arange(len(observed)), new_sizes)
    new_ones, values = np.zeros(len(new_pattern)), np.zeros((len(new_pattern), len(origin)))
    sources, targets = order[~is_rotated[pattern[order]]], np.flatnonzero(~is_rotated[new_pattern])
    new_ones[targets] = ones[sources]
    for slab in row_slabs((len(sources), len(origin))):
        values[targets[slab]] = read(sources[slab])
    ends, new_ends = np.cumsum(sizes), np.cumsum(new_sizes)
    for i in np.flatnonzero(is_rotated):
        members, upper = order[ends[i] - sizes[i] : ends[i]], np.empty((0, needed[i]))
        for chunk in chunks((len(members), len(origin))):
            some = np.column_stack([ones[members[chunk]], read(members[chunk])[:, observed[i]]])
            upper = np.asarray(np.linalg.qr(np.vstack([upper, some]), mode="r"))
        place = slice(new_ends[i] - new_sizes[i], new_ends[i])
        new_ones[place], values[place, observed[i]] = upper[:, 0], upper[:, 1:]
    return PatternMoments(origin, observed, new_pattern, new_ones, values, n)
