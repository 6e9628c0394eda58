"""Rows reduced to just the moments that the blocks of one graph need."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from skmag._data._inputs import refuse_non_finite, refuse_overflow
from skmag._data._moments import Moments
from skmag._data._rounding import Rounding
from skmag._solvers._blocks import BlockGroup
from skmag._utils._sparse import inner_products, slabs
from skmag._utils._types import Array, Indices, Labels

# A chunk of rows takes 64 MB, unless that would be too few rows to pay for the merge after it.
_CHUNK_ENTRIES = 2**23
_MIN_CHUNK_ROWS = 32


class Wanted(NamedTuple):
    """The moments to keep."""

    sets: tuple[Indices, ...]  # tables of column numbers; each row wants its covariance matrix
    rooted: tuple[Indices, ...]  # column numbers whose covariance is wanted as an R with R R' = S

    @classmethod
    def by(cls, groups: Sequence[BlockGroup]) -> Wanted:
        """List what each group needs, in their order. A large undirected block needs its edges."""
        sets, rooted = [], []
        for shape, variables in groups:
            if not shape.is_large:
                sets.append(variables)
            elif shape.undirected:
                sets += list(variables[:, np.array(shape.symmetric_edges)])
            else:
                rooted += list(variables)
        return cls(tuple(sets), tuple(rooted))

    def equals(self, other: Wanted) -> bool:
        return all(len(a) == len(b) and all(map(np.array_equal, a, b)) for a, b in zip(self, other))


@dataclass(frozen=True)
class SparseMoments:
    """As Moments, with only some parts of the covariance."""

    n: float
    origin: Array
    offset: Array
    variances: Array
    wanted: Wanted
    parts: tuple[Array, ...]  # for each table of `wanted.sets`, of shape (count, width, width)
    roots: tuple[Array, ...]  # for each of `wanted.rooted`, with a row for each of its columns
    has_mean: bool = True
    rounding: Rounding | None = None
    folds: tuple[SparseMoments, ...] = ()
    n_dealt: int = 0

    @property
    def mean(self) -> Array:
        return self.origin + self.offset

    def merge(self, other: SparseMoments) -> SparseMoments:
        """Return the moments of both sets of rows."""
        if not (self.n and other.n):
            return self if self.n else other
        n = self.n + other.n
        mine, theirs = self.n / n, other.n / n
        with np.errstate(all="ignore"):
            shift = (other.origin - self.origin) + (other.offset - self.offset)
            pooled = replace(
                self,
                n=n,
                offset=self.offset + theirs * shift,
                variances=mine * self.variances + theirs * other.variances,
                parts=tuple(mine * a + theirs * b for a, b in zip(self.parts, other.parts)),
                roots=tuple(
                    _narrowed(np.hstack([mine**0.5 * a, theirs**0.5 * b]))
                    for a, b in zip(self.roots, other.roots)
                ),
            )
            return pooled.plus_outer((mine * theirs) ** 0.5 * shift)

    def by_group(self, groups: Sequence[BlockGroup], scale: Array) -> Iterator[Any]:
        """Yield the moments that `Wanted.by` listed for each group, in units of `scale`."""
        parts = (
            S / (scale[table][:, :, None] * scale[table][:, None])
            for table, S in zip(self.wanted.sets, self.parts)
        )
        roots = (R / scale[columns, None] for columns, R in zip(self.wanted.rooted, self.roots))
        for shape, variables in groups:
            if shape.is_large:
                yield [next(parts if shape.undirected else roots) for _ in variables]
            else:
                yield next(parts)

    def plus_diagonal(self, variances: Array) -> SparseMoments:
        """Return these moments with independent noise of these variances added."""
        sets, rooted = self.wanted
        parts = [S + variances[x][:, None] * np.eye(x.shape[1]) for x, S in zip(sets, self.parts)]
        roots = []
        for columns, root in zip(rooted, self.roots):
            noisy = np.flatnonzero(variances[columns])
            noise = np.zeros((len(columns), len(noisy)))
            noise[noisy, np.arange(len(noisy))] = np.sqrt(variances[columns[noisy]])
            roots.append(np.hstack([root, noise]))
        total = self.variances + variances
        return replace(self, variances=total, parts=tuple(parts), roots=tuple(roots))

    def plus_outer(self, v: Array) -> SparseMoments:
        """Return these moments with v v' added to the covariance."""
        sets, rooted = self.wanted
        return replace(
            self,
            variances=self.variances + v * v,
            parts=tuple(S + v[x][:, :, None] * v[x][:, None] for x, S in zip(sets, self.parts)),
            roots=tuple(np.column_stack([R, v[x]]) for x, R in zip(rooted, self.roots)),
        )


def _narrowed(root: Array) -> Array:
    """Return a root of the same matrix, with at most twice as many columns as rows."""
    if root.shape[1] <= 2 * len(root):
        return root
    return linalg.qr(root.T, mode="raw", check_finite=False)[1].T


def sparse_moments_of(
    X: np.ndarray, weights: Array | None, wanted: Wanted, labels: Labels
) -> SparseMoments:
    """Reduce rows that must be finite, a chunk at a time."""
    length = max(_CHUNK_ENTRIES // X.shape[1], _MIN_CHUNK_ROWS)
    counts = np.broadcast_to(1.0, len(X)) if weights is None else weights
    spans = (slice(first, first + length) for first in range(0, len(X), length))
    chunks = (_reduce_chunk(X[span], counts[span], wanted, X, labels) for span in spans)
    moments = reduce(SparseMoments.merge, chunks)
    refuse_overflow(moments.variances, labels)
    return moments


def _reduce_chunk(
    rows: np.ndarray, counts: Array, wanted: Wanted, X: np.ndarray, labels: Labels
) -> SparseMoments:
    n, p = float(counts.sum()), rows.shape[1]
    shares = counts / (n or 1)
    origin, offset, variances = rows[counts.argmax()].astype(np.float64), np.empty(p), np.empty(p)
    # Each column becomes a contiguous row, centred and weighted while it is in the cache.
    root = np.empty((p, len(rows)))
    with np.errstate(all="ignore"):
        for slab in slabs(p, len(rows)):
            some = np.subtract(rows[:, slab].T, origin[slab, None], out=root[slab])
            offset[slab] = np.einsum("ij,j->i", some, shares)
            some -= offset[slab, None]
            some *= np.sqrt(shares)
            variances[slab] = np.einsum("ij,ij->i", some, some)
    if not np.isfinite(variances).all():
        refuse_non_finite(X, labels, options='missing="em" and store_covariance=True')
        refuse_overflow(variances, labels)
    parts = tuple(inner_products(root, table) for table in wanted.sets)
    roots = tuple(_narrowed(root[columns]) for columns in wanted.rooted)
    return SparseMoments(n, origin, offset, variances, wanted, parts, roots)


def restricted(moments: Any, wanted: Wanted) -> SparseMoments:
    """Return the wanted part of the moments that a model has, or say why it lacks them."""
    if isinstance(moments, SparseMoments) and moments.wanted.equals(wanted):
        return moments
    if not isinstance(moments, Moments):
        raise ValueError(
            "The earlier rows were reduced for another graph, or had NaN, so they lack moments "
            "that this fit with store_covariance=False needs. Set the parameters back, or start "
            "again with fit."
        )
    S = moments.covariance
    parts = tuple(S[table[:, :, None], table[:, None]] for table in wanted.sets)
    roots = tuple(_root_of(S, columns) for columns in wanted.rooted)
    shared = moments.n, moments.origin, moments.offset, S.diagonal().copy()
    folds = tuple(restricted(fold, wanted) for fold in moments.folds)
    further = moments.has_mean, moments.rounding, folds, moments.n_dealt
    return SparseMoments(*shared, wanted, parts, roots, *further)


def _root_of(covariance: Array, columns: Indices) -> Array:
    """Factor a part of a matrix that may be singular, by Cholesky's method with pivots."""
    scale = np.sqrt(covariance.diagonal()[columns])
    scale[scale == 0] = 1
    part = covariance[np.ix_(columns, columns)]
    part /= scale
    part /= scale[:, None]
    upper, pivots, rank, _ = linalg.lapack.dpstrf(part.T, overwrite_a=True)
    root = np.zeros((len(columns), max(rank, 1)))
    for k, row in enumerate(pivots - 1):
        root[row, : min(k + 1, rank)] = scale[row] * upper[: min(k + 1, rank), k]
    return root
