"""The rows' scores, and the sums of them that no moments of the rows can give.

Scores and information are of a model's parameters, then of its means if they were estimated, and
then of nu if it was. The rows are in memory.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skmag._analysis import _parameters, _student
from skmag._analysis._observed import batches, conditional_roots, observed_information
from skmag._analysis._parameters import StandardizedModel
from skmag._data._pattern_moments import PatternMoments, distinct_patterns
from skmag._utils._types import Array, Indices

_CHUNK_ENTRIES = 2**20  # eight megabytes of scores at a time


class Sample(NamedTuple):
    """Rows, with a count and the code of a group for each, or None."""

    rows: Any
    weights: Any
    groups: Indices | None

    def counts(self) -> Array:
        """Return the weight of each row, which is zero if the row is all NaN."""
        return (1.0 if self.weights is None else self.weights) * ~np.isnan(self.rows).all(axis=1)


class _Terms(NamedTuple):
    """The score of each row is `of_distance` plus `of_determinant`."""

    of_distance: Array
    of_determinant: Array
    n_observed: Array
    distances: Array


def score_products(fit: StandardizedModel, sample: Sample) -> Array:
    """Return the sum of the outer products of the scores of the independent units."""
    total = np.zeros((_width(fit), _width(fit)))
    for scores in unit_scores(fit, sample):
        total += scores.T @ scores
    return total


def unit_scores(fit: StandardizedModel, sample: Sample) -> Iterator[Array]:
    """Yield the scores of some groups at a time, in the order of their codes, or else of rows."""
    return _by_unit(partial(_scores, fit), fit, sample, _width(fit))


def complete_trace(saturated: StandardizedModel, sample: Sample) -> float:
    """Return the saturated Gaussian's trace for complete rows, with no matrix of information.

    In whitened units the information is n times the identity, and a row z has the scores z for
    the means and (z z' - I) / sqrt(2) for the covariance. At the squared distance d, their squares
    sum to d and (d^2 - 2 d + p) / 2.
    """
    p, has_means = saturated.p, not saturated.record.assume_centered
    root, total = np.linalg.cholesky(saturated.precision), 0.0
    if sample.groups is None:
        for deviations, counts, _ in _chunks(saturated, sample, p):
            d = np.square(deviations @ root).sum(axis=1)
            total += counts @ ((d**2 - 2 * d + p) / 2 + d * has_means)
        return total / saturated.n

    def scores(deviations: Array) -> Array:
        z = deviations @ root
        products = (z[:, :, None] * z[:, None] - np.eye(p)).reshape(len(z), -1)
        return np.hstack([products / math.sqrt(2), z * has_means])

    units = _by_unit(scores, saturated, sample, p * p)
    return sum(float(np.vdot(some, some)) for some in units) / saturated.n


def student_information(fit: StandardizedModel, sample: Sample) -> Array:
    """Return the observed information of a t.

    It is that of Gaussian rows with the t's weights, less what the weights' own derivatives add.
    With h for the distance's part of a row's score, that is 2 h h' / (nu + k).
    """
    nu, size = fit.nu, fit.n_estimates
    total = np.zeros((_width(fit), _width(fit)))
    for deviations, counts, _ in _chunks(fit, sample, size):
        h, _, k, distances = _terms(fit, deviations)
        observed, pattern = distinct_patterns(~np.isnan(deviations))
        ones = np.sqrt(counts)
        values = np.nan_to_num(deviations) * fit.scale * ones[:, None]
        data = PatternMoments(fit.location, observed, pattern, ones, values, float(counts.sum()))
        weights = _student.row_weights(nu, k, distances)
        total[:size, :size] += observed_information(fit, data, weights)
        total[:size, :size] -= (h.T * (2 * counts / (nu + k))) @ h
        if fit.estimates_nu:
            total[-1, :size] -= (counts * (1 / (nu + k) - 1 / (nu - 2 + distances))) @ h
            total[:size, -1] = total[-1, :size]
            total[-1, -1] += counts @ _student.information_of_nu(nu, k, distances)
    return total


def _width(fit: StandardizedModel) -> int:
    return fit.n_estimates + fit.estimates_nu


def _chunks(fit: StandardizedModel, sample: Sample, width: int) -> Iterator[Sample]:
    """Yield standardized deviations, group after group, without the rows that count nothing."""
    rows, weights, groups = sample
    order = np.arange(len(rows)) if groups is None else groups.argsort(kind="stable")
    length = _CHUNK_ENTRIES // width + 1
    for chunk in np.split(order, range(length, len(order), length)):
        deviations = (rows[chunk] - fit.location) / fit.scale
        counts = np.ones(len(chunk)) if weights is None else weights[chunk]
        kept = (counts > 0) & ~np.isnan(deviations).all(axis=1)
        codes = None if groups is None else groups[chunk[kept]]
        if kept.any():
            yield Sample(deviations[kept], counts[kept], codes)


def _by_unit(
    scores_of: Callable[[Array], Array], fit: StandardizedModel, sample: Sample, width: int
) -> Iterator[Array]:
    """Yield what `scores_of` gives for deviations, summed over each independent unit."""
    # The last group of a chunk may go on in the next, so its sum is held back.
    held, held_code = np.empty((0, width)), -1
    for deviations, counts, codes in _chunks(fit, sample, width):
        scores = scores_of(deviations)
        if codes is None:
            # A row of weight c is c units.
            yield scores * np.sqrt(counts)[:, None]
            continue
        sums = np.add.reduceat(scores * counts[:, None], np.unique(codes, return_index=True)[1])
        if codes[0] == held_code:
            sums[0] += held[0]
        else:
            yield held
        yield sums[:-1]
        held, held_code = sums[-1:], codes[-1]
    yield held


def _scores(fit: StandardizedModel, deviations: Array) -> Array:
    scores, of_determinant, k, distances = _terms(fit, deviations)
    scores[:, : of_determinant.shape[1]] += of_determinant
    if not fit.estimates_nu:
        return scores
    return np.column_stack([scores, _student.score_of_nu(fit.nu, k, distances)])


def _terms(fit: StandardizedModel, deviations: Array) -> _Terms:
    """An incomplete row's score is the conditional mean of the score of the complete row."""
    u, v, weight = fit.directions(fit.parameters)
    observed = ~np.isnan(deviations)
    filled, k = np.where(observed, deviations, 0), observed.sum(axis=1)
    of_determinant = np.tile(-weight * fit.gram[u, v], (len(k), 1))
    for alike in _parameters.groups(k):
        n_missing = fit.p - k[alike[0]]
        for batch in batches(alike, n_missing * len(u)) if n_missing else ():
            absent, roots = conditional_roots(fit, observed[batch])
            pulls = np.take_along_axis(filled[batch] @ fit.precision, absent, axis=1)
            means = -(roots.transpose(0, 2, 1) @ (roots @ pulls[:, :, None]))
            filled[batch[:, None], absent] = means[:, :, 0]
            noise = roots @ fit.loads[absent]
            spread = np.einsum("ikj,ikj->ij", noise[:, :, u], noise[:, :, v])
            of_determinant[batch] += weight * spread
    loaded, pulls = filled @ fit.loads, filled @ fit.precision
    distances = np.einsum("ij,ij->i", filled, pulls)
    of_distance = loaded[:, u] * loaded[:, v] * weight
    if not fit.record.assume_centered:
        of_distance = np.hstack([of_distance, pulls])
    of_distance *= _student.row_weights(fit.nu, k, distances)[:, None]
    return _Terms(of_distance, of_determinant, k, distances)
