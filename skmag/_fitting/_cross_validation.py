"""Scoring a graph on held-out rows, and the shrinkage that scores best."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import special

from skmag._data._pattern_moments import PatternMoments, as_pattern_moments
from skmag._data._reduce import merge
from skmag._data._statistics import Statistics
from skmag._fitting._em import EM, Penalty
from skmag._fitting._maximize import Maximum, maximize
from skmag._fitting._missing_values import PatternLikelihood
from skmag._fitting._options import FitOptions
from skmag._fitting._standardize import StandardizedData, TooLittleData, standardize
from skmag._solvers import Blocks, Settings
from skmag._utils._types import Array

# The amounts tried have odds a / (1 - a) of e^4, e^3 and so on, from 0.98 down to 1e-7.
_LOG_ODDS = range(4, -17, -1)
# The descent ends after this many amounts that score worse than the best.
_PATIENCE = 2
# A gradient this small moves a held-out score far less than a step between two amounts does.
_FOLD_SETTINGS = Settings(n_init=1, tol=1e-4, max_iter=500)
# Each amount goes on from the last, so EM needs few steps. The cap bounds those that crawl.
_EM_SETTINGS = Settings(n_init=1, tol=1e-2, max_iter=20)
# A column with so little of its variance in the training rows is taken for constant there.
_MIN_VARIANCE_SHARE = 1e-12

# Up to this many columns, each fold's training moments are kept between the amounts.
_MAX_KEPT_COLUMNS = 200


@dataclass
class Fold:
    """Training data and the moments of held-out rows, on which any blocks can be scored."""

    training: StandardizedData
    held_out: Any = None  # None to score the training data themselves

    @cached_property
    def _prepared(self) -> StandardizedData:
        return self.training.held_out(self.held_out)

    def score(
        self, blocks: Blocks | None, settings: Settings, start: Maximum | None = None
    ) -> tuple[Maximum, float]:
        """Fit the blocks to the training data. Return the fit, and its held-out objective."""
        maximum = maximize(self.training, blocks, settings, start)
        if self.held_out is None:
            return maximum, maximum.objective
        return maximum, maximum.objective_on(self._prepared)


def cv_shrinkage(statistics: Statistics, blocks: Blocks | None, options: FitOptions) -> float:
    """Return the amount with the best held-out likelihood. With no blocks there is no constraint.

    The amounts are tried from strong to weak, so that each fit can start from the one before.
    """
    variances = standardize(statistics, options._replace(shrinkage=1.0)).scale ** 2
    parts, n = _checked_folds(statistics.moments), statistics.moments.n
    held_out = [k for k, part in enumerate(parts) if part.n]
    is_complete = not isinstance(statistics.moments, PatternMoments)
    starts: dict[int, Any] = {}
    kept: dict[int, Any] = {}

    def loss(k: int, amount: float) -> float:
        """Return -2 times the log-likelihood of fold k, up to a constant."""
        training = kept.get(k) or reduce(merge, [*parts[:k], *parts[k + 1 :]])
        if len(variances) <= _MAX_KEPT_COLUMNS:
            kept[k] = training
        score: Any = _score_complete if is_complete else _score_incomplete
        try:
            given = Statistics(training, statistics.labels), parts[k], variances
            starts[k], objective = score(
                *given, blocks, options._replace(shrinkage=amount), starts.get(k)
            )
        except (TooLittleData, np.linalg.LinAlgError):
            return math.inf
        return parts[k].n * objective

    losses: list[float] = []
    for log_odds in _LOG_ODDS:
        losses.append(sum(loss(k, float(special.expit(log_odds))) for k in held_out))
        best = int(np.argmin(losses))
        if len(losses) - best > _PATIENCE:
            break
    if np.ptp(losses) < 1e-9 * n:
        return 0.0  # with no edge, the amount changes nothing
    if best == 0:
        return 1.0
    lowest = _LOG_ODDS[best] - _vertex(losses[best - 1 : best + 2])
    # Shrinkage acts as a fixed number of uncorrelated rows, and all the rows outnumber a fold's.
    share = sum(part.n * (n - part.n) for part in parts) / n**2
    return float(special.expit(lowest + math.log(share)))


def _vertex(losses: list[float]) -> float:
    """Return how many steps past the middle one the parabola through three losses is lowest."""
    if len(losses) < 3 or losses[2] == math.inf:
        return 0.0
    return (losses[0] - losses[2]) / (2 * (losses[0] - 2 * losses[1] + losses[2]))


def _checked_folds(moments: Any) -> tuple[Any, ...]:
    if not moments.folds:
        raise ValueError(
            'shrinkage="cv" needs rows to hold out, which a covariance matrix does not have, nor '
            "rows that were taken in under another shrinkage. Fit all the rows with it, or use "
            '"oas" or a number.'
        )
    if moments.n_dealt < 3:
        raise TooLittleData(
            f'shrinkage="cv" needs at least 3 rows, and there are {moments.n_dealt}. Give more '
            'rows, or use "oas" or a number.'
        )
    if sum(part.n > 0 for part in moments.folds) < 2:
        raise TooLittleData('shrinkage="cv" needs at least 2 groups of rows. Give more.')
    return moments.folds


def _score_complete(
    training: Statistics,
    held_out: Any,
    variances: Array,
    blocks: Blocks | None,
    options: FitOptions,
    start: Maximum | None,
) -> tuple[Maximum, float]:
    """Return the start for the next amount, and the held-out objective at this one.

    `variances` are those of all the rows. A column that is constant in the training rows would give
    every amount an infinite loss, so it borrows its variance.
    """
    moments = training.moments
    is_constant = moments.variances + options.reg_covar < _MIN_VARIANCE_SHARE * variances
    if is_constant.any():
        training = training._replace(moments=moments.plus_diagonal(is_constant * variances))
    fold = Fold(standardize(training, options), held_out)
    maximum, objective = fold.score(blocks, _FOLD_SETTINGS, start)
    return maximum.as_start(), objective


def _score_incomplete(
    training: Statistics,
    held_out: Any,
    variances: Array,
    blocks: Blocks | None,
    options: FitOptions,
    start: tuple[Array, Maximum] | None,
) -> tuple[tuple[Array, Maximum], float]:
    """Do as `_score_complete` does, by EM. Only the held-out entries that were observed count."""
    about = training.labels, options.assume_centered, options.reg_covar
    likelihood = PatternLikelihood(as_pattern_moments(training.moments), *about, variances)
    penalty = Penalty(float(options.shrinkage or 0), options.reg_covar)
    em = EM(likelihood, blocks, penalty, _EM_SETTINGS)
    state = em.climb(em.step(*(start or (likelihood.first(), None))))
    judged = likelihood.of_rows(as_pattern_moments(held_out))
    objective = judged.expect(state.maximum.location, state.maximum.gaussian()).objective
    return (state.expected.statistics, state.maximum.as_start()), objective
