"""A start for EM when some column is rare: a few factors, fitted to the observed cells alone.

EM on missing cells moves a column by the share of the rows that observe it, and by still less along
what those rows leave open. From a poor start it stalls with the column's first guesses in place.
Here only the factors z of each row are hidden (Rubin and Thayer, 1982), so no cell is guessed. With
the loadings L and the unique variances u of the columns that a row observes, its factors have

    the covariance  M = inv(I + L' diag(1 / u) L)          the mean  M L' diag(1 / u) (x - mean).

Each column is then regressed on the factors, in the rows that observe it.
"""

import numpy as np

from skmag._ensemble._shrinkage import Shrinker
from skmag._utils._dense import correlations, row_slabs
from skmag._utils._types import Array, Mask

# The strongest factors are enough to start from, and a step costs the square of their number.
_MAX_RANK = 5
_STEPS = 10
_MIN_UNIQUE = 1e-4


def first_guess(
    values: Array, observed: Mask, counts: Array, assume_centered: bool
) -> tuple[Array, Array]:
    """Return a mean and a covariance for standardized rows, from their `observed` cells."""
    values, p = np.where(observed, values, 0), values.shape[1]
    products = values.T * counts @ values
    squares = products.diagonal().copy()
    shrinker = Shrinker(correlations(products + _MIN_UNIQUE * np.eye(p)), counts.sum())
    rank = min(shrinker.rank, _MAX_RANK)
    (loadings, unique), mean = shrinker.factor_model(rank), np.zeros(p)
    for _ in range(_STEPS):
        # The normal equations start from a standard normal prior on each loading and on the mean.
        grams, sums = unique[:, None, None] * np.eye(rank + 1), np.zeros((p, rank + 1))
        for slab in row_slabs(values.shape):
            seen = observed[slab].astype(np.float64)
            scores, moments = _factors(values[slab] - seen * mean, seen, loadings, unique)
            if assume_centered:
                scores[:, rank] = moments[:, rank] = moments[:, :, rank] = 0
            grams += np.tensordot(seen.T * counts[slab], moments, axes=1)
            sums += values[slab].T * counts[slab] @ scores
        slopes: np.ndarray = np.linalg.solve(grams, sums[:, :, None])[:, :, 0]
        loadings, mean = slopes[:, :rank], slopes[:, rank]
        # One more row with the typical variance keeps a rare column from being fitted exactly.
        residuals = squares - (slopes * sums).sum(axis=1) + unique.mean()
        unique = np.maximum(residuals / (counts @ observed + 1), _MIN_UNIQUE)
    return mean, loadings @ loadings.T + np.diag(unique)


def _factors(deviations: Array, seen: Array, loadings: Array, unique: Array) -> tuple[Array, Array]:
    """Return the means and the second moments of each row's factors, with a 1 appended to them.

    `seen` is 1 for an observed cell and 0 for a missing one, where `deviations` is 0 too.
    """
    weighted, rank = loadings / unique[:, None], loadings.shape[1]
    information = np.tensordot(seen, weighted[:, :, None] * loadings[:, None], axes=1)
    spreads = np.linalg.inv(np.eye(rank) + information)
    scores = np.ones((len(seen), rank + 1))
    scores[:, :rank] = np.einsum("ijk,ik->ij", spreads, deviations @ weighted)
    moments = scores[:, :, None] * scores[:, None]
    moments[:, :rank, :rank] += spreads
    return scores, moments
