"""Rows reduced to their number, mean and covariance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from skmag._solvers._dense import Array
from skmag._solvers._kernel import kernel

_CHUNK_ENTRIES = 2**17
_LEAST_CHUNK_ROWS = 1200


@dataclass(frozen=True)
class Moments:
    """The total weight of some rows, their mean, and their covariance with that weight as divisor.

    The mean is held as an offset from an origin near the data. Differences of means, which a merge
    needs, then keep their digits even when the means dwarf the spreads.
    """

    n: float
    origin: Array
    offset: Array
    covariance: Array

    @property
    def mean(self) -> Array:
        return self.origin + self.offset

    def about(self, location: Array) -> Array:
        """Return the mean of (x - location)(x - location)'."""
        shift = (self.origin - location) + self.offset
        return self.covariance + np.outer(shift, shift)

    def merge(self, other: Moments) -> Moments:
        """Return the moments of both sets of rows."""
        if not (self.n and other.n):
            return self if self.n else other
        n = self.n + other.n
        mine, theirs = self.n / n, other.n / n
        shift = (other.origin - self.origin) + (other.offset - self.offset)
        covariance = mine * self.covariance + theirs * other.covariance
        covariance += mine * theirs * np.outer(shift, shift)
        return Moments(n, self.origin, self.offset + theirs * shift, covariance)


def chunks(shape: tuple[int, ...]) -> Iterator[slice]:
    """Split the rows into runs that fit the cache, yet are long enough for BLAS."""
    length = max(_CHUNK_ENTRIES // shape[1], _LEAST_CHUNK_ROWS)
    return (slice(first, first + length) for first in range(0, shape[0], length))


def moments_of(X: np.ndarray, weights: Array | None = None) -> Moments:
    """Reduce real rows of any dtype, a chunk at a time. NaN and overflow show in the result."""
    p = X.shape[1]
    total = len(X) if weights is None else float(weights.sum())
    offset, covariance = np.zeros(p), np.zeros((p, p))
    if not total:
        return Moments(0, np.zeros(p), offset, covariance)
    origin = X[0 if weights is None else weights.argmax()].astype(np.float64)
    n = 0.0
    with np.errstate(all="ignore"):
        for chunk in chunks(X.shape):
            rows = np.subtract(X[chunk], origin, dtype=np.float64)
            counts = np.ones(len(rows)) if weights is None else weights[chunk]
            count = len(rows) if weights is None else counts.sum()
            # BLAS reads either memory order without a copy, as the matrix or as its transpose.
            by_column = rows.flags.f_contiguous
            matrix = rows if by_column else rows.T
            mean = blas.dgemv(1 / (count or 1), matrix, counts, trans=by_column)
            rows -= mean
            if weights is not None:
                rows *= np.sqrt(counts)[:, None]
            blas.dsyrk(1 / total, matrix, 1.0, covariance.T, by_column, overwrite_c=True)
            if count:
                share = count / (n + count)
                mean -= offset
                offset += share * mean
                if n:
                    blas.dsyr(n * share / total, mean, a=covariance.T, overwrite_a=True)
                n += count
    kernel().symmetrize(covariance)
    return Moments(total, origin, offset, covariance)
