"""The weight of each group of graphs at each shrinkage, from its fit to held-out rows."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import blas

from skmag._ensemble._members import GivenGraphs, LearnedGraphs
from skmag._ensemble._rows import Rows, shrunk
from skmag._utils._dense import cholesky, factor_log_det
from skmag._utils._parallel import one_thread
from skmag._utils._types import Array

Graphs: TypeAlias = LearnedGraphs | GivenGraphs

# The constants down to the blank line did best on 32 real tables with 1.2 and 4 rows a column.
# The odds of the shrinkages run geometrically from this over n, to the next.
_MIN_ODDS_TIMES_N = 0.15
_MAX_ODDS = 9.0
_N_SHRINKAGES = 7
# Held-out rows are scored by Student's t, so that one wild row does not decide the weights.
_DEGREES_OF_FREEDOM = 10
# The held-out log-likelihood is noisy, and is divided by this before it becomes a weight.
TEMPERATURE = 5.0
# A covariance is multiplied by the root of its held-out mean squared distance over p, up to this.
# Without the root it would overshoot, since the final fit sees the rows that lay far out.
_MAX_SCALE = 3.0
# Over the root of n, this is the most that heavy tails add to a standardized variance.
_TAIL_ALLOWANCE = 0.75

# With less shrinkage than this, rounding could leave collinear columns singular.
_MIN_ODDS = 1e-7
# A weight below this changes no score in its third digit, and is not worth a fit.
_MIN_WEIGHT = 1e-4
# Steps of EM for the scale of the t. Each cuts its error by about p / (p + degrees of freedom).
_SCALE_STEPS = 15


class HeldOut(NamedTuple):
    """The figures of held-out rows, on axes that begin with (group, shrinkage)."""

    log_det: Array  # of the covariance, times the rows' total count
    distances: Array  # squared, on a last axis of rows
    counts: Array


class Verdict(NamedTuple):
    """What the held-out rows say. Both arrays have the shape (n_groups, n_shrinkages)."""

    weights: Array
    multipliers: Array
    tail_allowance: float  # zero unless the held-out distances have heavy tails


def shrinkage_grid(n: float) -> Array:
    """Return the amounts to try. They reach down as n grows, so that the estimate is consistent."""
    odds = np.geomspace(max(_MIN_ODDS_TIMES_N / max(n, 1), _MIN_ODDS), _MAX_ODDS, _N_SHRINKAGES)
    return odds / (1 + odds)


def score_fold(fold: int, rows: Rows, graphs_of: Callable[[Rows, int], Graphs]) -> HeldOut:
    """Fit every group at every shrinkage to all the folds but one, and score that one."""
    training, held_out = rows.split(fold)
    with one_thread():
        graphs = graphs_of(training, fold)
        location, scale, correlation = training.standardized()
        points = ((held_out.values - location) / scale).T
        log_det = np.full((len(graphs), _N_SHRINKAGES), 2 * np.log(scale).sum())
        distances = np.empty((*log_det.shape, len(held_out.counts)))
        for k, matrix in enumerate(shrunk(correlation, training.n, shrinkage_grid(rows.n))):
            for group in range(len(graphs)):
                factor = cholesky(graphs.fit(group, matrix)[0])
                whitened = blas.dtrsm(1.0, factor.T, points, trans_a=True)
                log_det[group, k] += factor_log_det(factor)
                distances[group, k] = np.einsum("ij,ij->j", whitened, whitened)
    return HeldOut(log_det * held_out.n, distances, held_out.counts)


def weigh(folds: list[HeldOut], p: int, group_temperature: float) -> Verdict:
    """Turn the held-out distances of all the folds into weights and widenings."""
    distances = np.concatenate([fold.distances for fold in folds], axis=2)
    counts = np.concatenate([fold.counts for fold in folds])
    n, nu = counts.sum(), _DEGREES_OF_FREEDOM
    # Every row may lie at the location, if reg_covar supplies all the variance.
    distances += np.finfo(np.float64).eps
    t_scale = gaussian_scale = distances @ counts / (n * p)
    for _ in range(_SCALE_STEPS):
        t_scale = (nu + p) * (distances / (nu + distances / t_scale[..., None])) @ counts / (n * p)
    deviance = sum(fold.log_det for fold in folds) + n * p * np.log(t_scale)
    deviance += (nu + p) * np.log1p(distances / (nu * t_scale[..., None])) @ counts

    tempered = -deviance / (2 * TEMPERATURE)
    of_groups = special.logsumexp(tempered, axis=1, keepdims=True) * TEMPERATURE
    weights = special.softmax(of_groups / group_temperature) * special.softmax(tempered, axis=1)
    weights[weights < _MIN_WEIGHT * weights.max()] = 0
    weights /= weights.sum()

    # Gaussian rows alone would set the two scales about this far apart.
    expected = np.log1p(2 / (nu + p))
    tails = np.clip(np.vdot(weights, np.log(gaussian_scale / t_scale)) - expected, 0, 1)
    multipliers = np.sqrt(np.clip(gaussian_scale, 1, _MAX_SCALE))
    return Verdict(weights, multipliers, float(_TAIL_ALLOWANCE * tails / np.sqrt(max(n, 1))))
