"""Rows reduced to their number, mean and covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas

from skmag._data._rounding import Rounding, coarser
from skmag._solvers._kernel import kernel
from skmag._utils._dense import chunks
from skmag._utils._types import Array

# Up to this many cells the calls to NumPy cost as much as their arithmetic, so the kernel does all.
_MAX_SMALL = 2**16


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
    # For Ledoit-Wolf: the means of z_i^2 z_j and of z_i^2 z_j^2, over the standardized rows z.
    higher: tuple[Array, Array] | None = None
    has_mean: bool = True  # False for a covariance matrix that came without one
    # For shrinkage="cv": the moments of each fold, and the number of rows that were dealt to them.
    folds: tuple[Moments, ...] = ()
    n_dealt: int = 0
    rounding: Rounding | None = None
    squared_weights: float = 0.0  # their sum, over the rows that came with weights

    @property
    def mean(self) -> Array:
        return self.origin + self.offset

    @property
    def variances(self) -> Array:
        return self.covariance.diagonal()

    @classmethod
    def of_covariance(cls, covariance: Array, n: float, mean: Array | None = None) -> Moments:
        """Describe n rows with this covariance, and the mean zero unless one is given."""
        zeros = np.zeros(len(covariance))
        return cls(n, zeros, zeros if mean is None else mean, covariance)

    def about(self, location: Array) -> Array:
        """Return the mean of (x - location)(x - location)'."""
        shift = (self.origin - location) + self.offset
        products = np.outer(shift, shift)
        products += self.covariance
        return products

    def plus_diagonal(self, variances: Array) -> Moments:
        """Return these moments with independent noise of these variances added."""
        return replace(self, covariance=self.covariance + np.diag(variances))

    def merge(self, other: Moments) -> Moments:
        """Return the moments of both sets of rows."""
        if not (self.n and other.n):
            return self if self.n else other
        n = self.n + other.n
        mine, theirs = self.n / n, other.n / n
        shift = (other.origin - self.origin) + (other.offset - self.offset)
        covariance = mine * self.covariance
        covariance += theirs * other.covariance
        covariance += np.outer(*[(mine * theirs) ** 0.5 * shift] * 2)
        higher = None
        if self.higher is not None and other.higher is not None:
            scale = np.sqrt(covariance.diagonal())
            a, b = (
                self.higher_about(-theirs * shift, scale),
                other.higher_about(mine * shift, scale),
            )
            higher = mine * a[0] + theirs * b[0], mine * a[1] + theirs * b[1]
        offset, has_mean = self.offset + theirs * shift, self.has_mean and other.has_mean
        return replace(
            Moments(n, *at_the_mean(self.origin, offset), covariance, higher, has_mean),
            rounding=coarser(self.rounding, other.rounding),
            squared_weights=self.squared_weights + other.squared_weights,
        )

    def higher_about(self, shift: Array, scale: Array) -> tuple[Array, Array]:
        """Return `higher` as it is for the rows ``(x - mean + shift) / scale``."""
        assert self.higher is not None
        inverse = _reciprocal(scale)
        a, b = np.sqrt(self.covariance.diagonal()) * inverse, shift * inverse
        third = np.outer(a**2, a) * self.higher[0]
        cross = 2 * (b * inverse)[:, None] * self.covariance * inverse
        half = (2 * third + cross + np.outer(a**2 + b**2 / 2, b)) * b
        fourth = np.outer(a**2, a**2) * self.higher[1] + half + half.T
        return third + cross + np.outer(a**2 + b**2, b), fourth


def at_the_mean(origin: Array, offset: Array) -> tuple[Array, Array]:
    """Return the rounded mean as the origin, and what rounding lost as the offset.

    A reduction starts from one of the rows, which a stored model must not give away.
    """
    mean = origin + offset
    return mean, (origin - mean) + offset


def _reciprocal(scale: Array) -> Array:
    return np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0)


def moments_of(X: np.ndarray, weights: Array | None = None) -> Moments:
    """Reduce real rows of any dtype, a chunk at a time. NaN and overflow show in the result."""
    if weights is None and 0 < X.size <= _MAX_SMALL:
        return Moments(len(X), *kernel().small_moments(X.astype(np.float64, copy=False)))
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
        origin, offset = at_the_mean(origin, offset)
    kernel().symmetrize(covariance)
    squared = 0.0 if weights is None else blas.ddot(weights, weights)
    return Moments(total, origin, offset, covariance, squared_weights=squared)


def with_higher(moments: Moments, X: np.ndarray, weights: Array | None) -> Moments:
    """Add `higher` to the moments of these rows."""
    inverse = _reciprocal(np.sqrt(moments.covariance.diagonal()))
    third, fourth = np.zeros((2, *moments.covariance.shape))
    for chunk in chunks(X.shape):
        rows = X[chunk]
        counts = np.ones(len(rows)) if weights is None else weights[chunk]
        z = (rows[counts > 0] - moments.origin - moments.offset) * inverse
        root = np.sqrt(counts[counts > 0] / moments.n)[:, None]
        squares = z * z * root
        third += squares.T @ (z * root)
        fourth += squares.T @ squares
    return replace(moments, higher=(third, fourth))
