"""Single cells of rows under a fitted distribution, each given other cells of its row.

With K the precision, a row's hidden cells m have the conditional covariance inv(K_mm). Its observed
cells o have the precision K_oo - K_om inv(K_mm) K_mo, whose product with their deviations is that
of K with the completed row.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

from skmag._data._distribution import Distribution
from skmag._data._inputs import refuse_non_finite
from skmag._data._pattern_moments import distinct_patterns
from skmag._utils._dense import chunks
from skmag._utils._sparse import slabs
from skmag._utils._types import Array, Indices, Mask


def conditional(distribution: Distribution, rows: np.ndarray, columns: Indices) -> Any:
    """Return the distribution of each of some columns, given the other observed cells."""
    gaussian, shape = distribution.gaussian, (len(rows), len(columns))
    means, scales, df = np.empty(shape), np.empty(shape), np.empty(shape)
    for chunk in chunks(rows.shape):
        hidden = np.array(rows[chunk], dtype=np.float64)
        hidden[:, columns] = np.nan
        refuse_non_finite(hidden, distribution.labels, allow_nan=True)
        filled, (distances, _, n_given) = distribution.completed(hidden)
        patterns, pattern = distinct_patterns(~np.isnan(hidden))
        variances = np.array([_variances(gaussian, observed, columns) for observed in patterns])
        means[chunk] = filled[:, columns]
        scales[chunk] = np.sqrt(variances[pattern]) * gaussian.scale[columns]
        if distribution.nu < math.inf:
            df[chunk], factors = distribution.widening(distances[:, None], n_given[:, None])
            scales[chunk] *= factors
    return stats.t(df, means, scales) if distribution.nu < math.inf else stats.norm(means, scales)


def _variances(gaussian: Any, observed: Mask, columns: Indices) -> Array:
    """Return the conditional variances of some of the columns that a pattern hides."""
    hidden = np.flatnonzero(~observed)
    solve, places = gaussian.given_the_rest(hidden), np.searchsorted(hidden, columns)
    parts = [(axes * solve(axes)).sum(axis=0) for axes in _axes(places, len(hidden))]
    return np.concatenate(parts)


def _axes(places: Indices, size: int, room: int = 0) -> Iterator[Array]:
    """Yield unit vectors as columns, so few at a time that as many of the length `room` fit too."""
    for slab in slabs(len(places), max(size, room), 16):
        axes = np.zeros((size, len(places[slab])))
        axes[places[slab], np.arange(axes.shape[1])] = 1
        yield axes


def cell_scores(distribution: Distribution, rows: np.ndarray) -> Array:
    """Return the normal score of each observed cell given the rest of its row, and NaN for NaN."""
    refuse_non_finite(rows, distribution.labels, allow_nan=True)
    gaussian, scores = distribution.gaussian, np.empty(rows.shape)
    diagonal = gaussian.precision_diagonal()
    for chunk in chunks(rows.shape):
        filled, (distances, _, n_observed) = distribution.completed(rows[chunk])
        pulls = gaussian.times_precision(((filled - distribution.location) / gaussian.scale).T).T
        patterns, pattern = distinct_patterns(~np.isnan(rows[chunk]))
        precisions = np.array([diagonal - _lost(gaussian, observed) for observed in patterns])
        precisions[~patterns] = np.nan
        z = pulls / np.sqrt(precisions[pattern])
        if distribution.nu < math.inf:
            of_the_rest = np.maximum(distances[:, None] - z * z, 0)
            df, factors = distribution.widening(of_the_rest, n_observed[:, None] - 1)
            z = _normal_scores(z / factors, df)
        scores[chunk] = z
    return scores


def _lost(gaussian: Any, observed: Mask) -> Array:
    """Return the diagonal of K_om inv(K_mm) K_mo, by which hidden cells lower each precision."""
    hidden, lost = np.flatnonzero(~observed), np.zeros(len(observed))
    if len(hidden) in (0, len(observed)):
        return lost
    solve = gaussian.given_the_rest(hidden)
    for axes in _axes(np.arange(len(hidden)), len(hidden), len(observed)):
        both = np.zeros((2, len(observed), axes.shape[1]))
        both[:, hidden] = axes, solve(axes)
        lost += np.einsum("ij,ij->i", *map(gaussian.times_precision, both))
    return lost


def _normal_scores(t: Array, df: Array) -> Array:
    """Return the standard normal values that have the same tails as these values of a t."""
    tails = special.stdtr(df, -np.abs(t))
    # Where the tail underflows, the leading term of its logarithm still orders the cells.
    far = np.sqrt((df - 0.5) * np.log1p(t * t / df))
    return np.sign(t) * np.where(tails > 1e-300, -special.ndtri(tails), far)
