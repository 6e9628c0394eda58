"""The shrinkage that suits one graph, by the likelihood of held-out rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import special

from skmag._data._moments import Moments
from skmag._data._reduce import AnyMoments
from skmag._data._statistics import Statistics
from skmag._fitting._options import FitOptions
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import StandardizedData, TooLittleData, standardize
from skmag._solvers import Block, Settings, block_objective
from skmag._utils._dense import inverse_and_log_det
from skmag._utils._types import Array

# The amounts tried have odds a / (1 - a) of e^4, e^3 and so on, from 0.98 down to 1e-7.
_LOG_ODDS = range(4, -17, -1)
# The descent ends after this many amounts that score worse than the best.
_PATIENCE = 2
# A gradient this small moves a held-out score far less than a step between two amounts does.
_FOLD_SETTINGS = Settings(n_init=1, tol=1e-4, max_iter=500)
# A column with so little of its variance in the training rows is taken for constant there.
_MIN_VARIANCE_SHARE = 1e-12


def cv_shrinkage(statistics: Statistics, plan: Plan | None, options: FitOptions) -> float:
    """Return the amount with the best held-out likelihood. No plan is no constraint.

    The amounts are tried from strong to weak, so that each fit can start from the one before.
    """
    whole = standardize(statistics, options._replace(shrinkage=1.0))
    parts = _checked_folds(statistics.moments)
    blocks = [None] if plan is None else plan.blocks
    folds = [_Fold(whole, parts, k, blocks) for k, part in enumerate(parts) if part.n]
    losses: list[float] = []
    for log_odds in _LOG_ODDS:
        losses.append(sum(fold.loss(float(special.expit(log_odds))) for fold in folds))
        best = int(np.argmin(losses))
        if len(losses) - best > _PATIENCE:
            break
    if np.ptp(losses) < 1e-9 * whole.n_samples:
        return 0.0  # with no edge, the amount changes nothing
    if best == 0:
        return 1.0
    lowest = _LOG_ODDS[best] - _vertex(losses[best - 1 : best + 2])
    # Shrinkage acts as a fixed number of uncorrelated rows, and all the rows outnumber a fold's.
    share = sum(fold.held_out.n * fold.training.n for fold in folds) / whole.n_samples**2
    return float(special.expit(lowest + math.log(share)))


def _vertex(losses: list[float]) -> float:
    """Return how many steps past the middle one the parabola through three losses is lowest."""
    if len(losses) < 3 or losses[2] == math.inf:
        return 0.0
    return (losses[0] - losses[2]) / (2 * (losses[0] - 2 * losses[1] + losses[2]))


def _checked_folds(moments: AnyMoments) -> tuple[Moments, ...]:
    if not isinstance(moments, Moments):
        raise ValueError(
            'shrinkage="cv" needs complete rows, but X has NaN. Use "oas" or a number, which '
            'GridSearchCV can choose under missing="em".'
        )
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
    return moments.folds


class _Fold:
    """One split of the rows, with the last fit of each block to its training part."""

    def __init__(
        self,
        whole: StandardizedData,
        parts: Sequence[Moments],
        k: int,
        blocks: Sequence[Block | None],
    ) -> None:
        training = reduce(Moments.merge, [*parts[:k], *parts[k + 1 :]])
        # Such a column would give every amount an infinite loss, so it borrows its variance.
        variances, floor = training.covariance.diagonal(), _MIN_VARIANCE_SHARE * whole.scale**2
        borrowed = np.where(variances + whole.reg_covar < floor, whole.covariance.diagonal(), 0)
        self.training = replace(training, covariance=training.covariance + np.diag(borrowed))
        self.held_out, self.whole, self.blocks = parts[k], whole, blocks
        self.starts: dict[int, Array] = {}

    def loss(self, amount: float) -> float:
        """Return -2 times the held-out log-likelihood, up to a constant."""
        options = self.whole.labels, self.whole.assume_centered, amount, self.whole.reg_covar
        try:
            data = StandardizedData(self.training, *options)
            held_out = data.standardize(self.held_out.about(data.location))
            shares = [self._objective(i, data, held_out) for i in range(len(self.blocks))]
        except (TooLittleData, np.linalg.LinAlgError):
            return math.inf
        return self.held_out.n * sum(shares)

    def _objective(self, i: int, data: StandardizedData, held_out: Array) -> float:
        block = self.blocks[i]
        if block is None:
            inverse, log_det = inverse_and_log_det(data.sample.correlation)
            return log_det + float(np.vdot(inverse, held_out))
        fit = data.fit(block, _FOLD_SETTINGS, self.starts.get(i))
        if block.symmetric_edges and not block.undirected:
            self.starts[i] = fit.parameters
        return block_objective(block, fit, held_out)
