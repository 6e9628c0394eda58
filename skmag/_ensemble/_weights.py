"""The weight of each group of graphs at each step of shrinkage, from its fit to held-out rows.

The ensemble averages precisions. The deviance of a row x under K = sum of w_m K_m is

    x' K x - log det K  =  sum of w_m (x' K_m x - log det K_m)  -  diversity,
    diversity           =  log det K - sum of w_m log det K_m   >=  0.

So an average beats its members by their diversity, which needs no held-out row. The folds only
score single members, a few in each. The diversity is computed once, from the fits to all the rows.

The steps of a group are weighted first, and then the groups. Their mixtures are too many to
factorize. Let d_mj be the squares on the diagonal of the Cholesky factor of K_m. Then

    log det K  >=  sum over j of log(sum of w_m d_mj),

and this bound holds the steep part, where one group is far more precise than another. What it
leaves of the diversity is taken to be the quadratic that is exact at the even mixture of each pair.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from skmag._ensemble._members import GivenGraphs, LearnedGraphs
from skmag._ensemble._rows import ScaledRows
from skmag._ensemble._shrinkage import Shrunk
from skmag._utils._types import Array

Graphs: TypeAlias = LearnedGraphs | GivenGraphs

# Held-out rows are scored by Student's t, so that one wild row does not decide the weights.
_DEGREES_OF_FREEDOM = 10
# The held-out log-likelihood is noisy, and is divided by this before it becomes a weight.
_TEMPERATURE = 5.0
_MIX_TEMPERATURE = 2.0
# A step, a group or a given graph whose weight is this far below the largest is left out.
_MIN_STEP, _MIN_GROUP, _MIN_RIVAL = 0.02, 1e-3, 1e-4
# The mixtures that are compared give each group a multiple of one in this many.
_PARTS = 8
# Steps of EM for the scale of the t.
_SCALE_STEPS = 12
# The limits of a factor on a fit's covariance. Exactly collinear columns would ask for a smaller
# one, and folds of two or three rows for a larger one.
MIN_SCALE, MAX_SCALE = 0.1, 4.0


class HeldOut(NamedTuple):
    """The figures of held-out rows. The first two have axes that begin with (group, step)."""

    log_det: Array  # of the covariance, summed over the rows
    distances: Array  # squared, on a last axis of rows
    counts: Array
    n_observed: Array


def score_fold(
    graphs: Graphs, shrunk: Callable[[int], Shrunk], n_steps: int, rows: ScaledRows
) -> HeldOut:
    """Fit every group at every step, and measure the held-out `rows`."""
    log_det = np.empty((len(graphs), n_steps))
    distances = np.empty((*log_det.shape, len(rows.counts)))
    starts: list[Any] = [None] * len(graphs)
    for step in range(n_steps):
        matrices = shrunk(step)
        for group in range(len(graphs)):
            fit = graphs.fit(group, matrices, starts[group])
            measured = rows.measure(matrices, fit.precision, fit.log_det)
            log_det[group, step], distances[group, step] = measured
            starts[group] = fit.start
            # Each matrix goes before the next is made, which keeps the peak of memory low.
            del fit
        del matrices
    return HeldOut(log_det, distances, rows.counts, rows.n_observed)


def pooled(folds: list[HeldOut], n: float) -> HeldOut:
    """Join the folds. Rows that were held out several times count for no more than n in all."""
    log_dets, *by_row = zip(*folds)
    distances, counts, n_observed = (np.concatenate(parts, axis=-1) for parts in by_row)
    # Every row may lie at the location, if reg_covar supplies all the variance.
    distances += np.finfo(np.float64).eps
    share = min(n / counts.sum(), 1)
    return HeldOut(np.sum(log_dets, axis=0) * share, distances, counts * share, n_observed)


def deviances(held_out: HeldOut) -> tuple[Array, Array]:
    """Return the factor on each covariance that suits the rows best, and their deviance then."""
    log_det, distances, counts, p = held_out
    nu = _DEGREES_OF_FREEDOM
    scales = np.ones(log_det.shape)
    for _ in range(_SCALE_STEPS):
        # Dividing by the sum of the t's weights is the fast form of Kent, Tyler and Vardi (1994).
        trust = (nu + p) / (nu + distances / scales[..., None])
        scales = (trust * distances) @ counts / (trust @ (counts * p))
    scales = np.clip(scales, MIN_SCALE, MAX_SCALE)
    spread = np.log1p(distances / (nu * scales[..., None])) @ (counts * (nu + p))
    return scales, log_det + counts @ p * np.log(scales) + spread


def weigh_steps(deviance: Array) -> Array:
    """Return the weights of each group's steps, which sum to 1."""
    return _softmax(-deviance / (2 * _TEMPERATURE), _MIN_STEP)


def weigh_rivals(deviance: Array) -> Array:
    """Weight given graphs and their steps. They are rival claims, so the evidence counts in full.

    Each takes only its median step, since a mixture of its fits would lose the graph's zeros.
    """
    evidence = special.logsumexp(-deviance / (2 * _TEMPERATURE), axis=1) * _TEMPERATURE
    medians = np.argmax(weigh_steps(deviance).cumsum(axis=1) >= 0.5, axis=1)
    weights = np.zeros(deviance.shape)
    weights[np.arange(len(weights)), medians] = _softmax(evidence, _MIN_RIVAL)
    return weights


def weigh_mixtures(deviance: Array, diversity: Array, pivots: Array, n: float) -> Array:
    """Return the weights of the groups, as the mean of the mixtures, each by its likelihood.

    `deviance` has one for each group, on n rows. `diversity` has, above its diagonal, that of the
    even mixture of each pair. `pivots` are the d_mj, with shape (n_groups, p).
    """

    def bound(mixtures: Array) -> Array:
        return np.log(mixtures @ pivots).sum(axis=-1) - mixtures @ np.log(pivots).sum(axis=1)

    mixtures, alone = _mixtures(len(deviance)), np.eye(len(deviance))
    rest = np.triu(diversity - bound((alone + alone[:, None]) / 2))
    quadratic = 4 * np.einsum("ij,ij->i", mixtures @ rest, mixtures)
    mixed = mixtures @ deviance - n * (bound(mixtures) + quadratic)
    return _pruned(special.softmax(-mixed / (2 * _MIX_TEMPERATURE)) @ mixtures, _MIN_GROUP)


@cache
def _mixtures(n_groups: int) -> Array:
    choices = combinations_with_replacement(range(n_groups), _PARTS)
    return np.array([np.bincount(choice, minlength=n_groups) for choice in choices]) / _PARTS


def _softmax(logs: Array, least: float) -> Array:
    return _pruned(special.softmax(logs, axis=-1), least)


def _pruned(weights: Array, least: float) -> Array:
    weights = weights * (weights >= least * weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
