"""An ensemble that weights its members anew for a few columns, by how well they predict those.

The density of whole rows is decided by most of the cells. It says little of a column that is seldom
observed, or of a regression's targets, which may call for quite another shrinkage. So these columns
F get their own weights and scale, from the density of their held-out cells given the rest R.

With K the mean precision under those weights, and S the ensemble's covariance, the result keeps
S_RR and takes the regression of F on R from K:

    B = -inv(K_FF) K_FR          S_FR = B S_RR          S_FF = inv(K_FF) + B S_RR B'
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skmag._ensemble import _weights
from skmag._ensemble._average import Average, Averager, Map
from skmag._ensemble._incomplete import IncompleteRows
from skmag._ensemble._rows import ScaledRows
from skmag._ensemble._shrinkage import N_STEPS, Shrunk
from skmag._ensemble._tails import tails_of
from skmag._ensemble._weights import HeldOut
from skmag._solvers._kernel import kernel
from skmag._utils._dense import inverse_and_log_det
from skmag._utils._types import Array, Mask

# Columns that are not rare keep this share of the weights of whole rows, which are less noisy.
_KEPT = 0.4
# A held-out cell counts as at most five standard deviations out, so that one cannot set the scale.
_MAX_DISTANCE = 25


def rare_columns(rows: ScaledRows) -> Mask:
    """Mark the columns that are observed much less often than the others."""
    if isinstance(rows, IncompleteRows):
        return rows.rare.copy()
    return np.zeros(len(rows.ridge), dtype=bool)


class FocusedAverager(Averager):
    """A fit of learned graphs in which the columns that `focus` marks have their own weights."""

    def __init__(self, focus: Mask, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.focus = focus

    def _held_out(self, each: Map) -> HeldOut:
        scored = each(self._score_twice, range(len(self.folds)), "Folds")
        of_focus = [fold for _, fold in scored if fold is not None]
        self.of_focus = _weights.pooled(of_focus, self.rows.n) if of_focus else None
        return _weights.pooled([fold for fold, _ in scored], self.rows.n)

    def _score_twice(self, fold: int) -> tuple[HeldOut, HeldOut | None]:
        """Score a fold's whole rows, and their focused cells if they have any."""
        graphs, shrunk, held_out = self._fit_fold(fold)
        of_rows = _weights.score_fold(graphs, shrunk, N_STEPS, held_out)
        cells: Any = _GivenTheRest(held_out, self.focus)
        if not len(cells.counts):
            return of_rows, None
        return of_rows, _weights.score_fold(graphs, shrunk, N_STEPS, cells)

    def run(self, each: Map) -> Average:
        average = super().run(each)
        if self.of_focus is None:
            return average
        scales, deviance = _weights.deviances(self.of_focus)
        weights = _weights.weigh_steps(deviance.reshape(1, -1)).reshape(deviance.shape)
        if not rare_columns(self.rows).any():
            weights = (1 - _KEPT) * weights + _KEPT * average.weights
        factors = weights / scales
        precision = kernel().rescaled(self._weighted_sum(factors), 1 / self.shrunk(0).scale)
        cells = self.of_focus._replace(distances=np.tensordot(factors, self.of_focus.distances))
        # Held-out cells lack what reg_covar adds, and must not take it off again.
        least = 1 if self.options.reg_covar else _weights.MIN_SCALE
        factor = max(_widening(cells, average.nu), least * factors.sum())
        _replace_regression(average.covariance, precision / factor, self.focus)
        return average


class _GivenTheRest:
    """The focused cells of held-out rows. Their density is the row's over that of the rest."""

    def __init__(self, rows: ScaledRows, focus: Mask) -> None:
        if not isinstance(rows, IncompleteRows):
            rows = IncompleteRows.of(rows)
        self.whole = rows.with_counts(rows.counts * rows.observed[:, focus].any(axis=1))
        self.rest = replace(self.whole, observed=self.whole.observed & ~focus)
        self.counts, self.n_observed = (
            self.whole.counts,
            self.whole.n_observed - self.rest.n_observed,
        )

    def measure(self, shrunk: Shrunk, precision: Array, log_det: float) -> tuple[float, Array]:
        of_whole, distances = self.whole.measure(shrunk, precision, log_det)
        of_rest, explained = self.rest.measure(shrunk, precision, log_det)
        return of_whole - of_rest, np.maximum(distances - explained, 0)


def _widening(cells: HeldOut, nu: float) -> float:
    """Return the factor on the conditional covariance that these held-out distances call for."""
    if nu < math.inf:
        # The residuals of a t are again a t, with the same degrees of freedom.
        return tails_of(cells, nu).factor / (1 - 2 / nu)
    capped = np.minimum(cells.distances, _MAX_DISTANCE * cells.n_observed)
    return float(cells.counts @ capped / (cells.counts @ cells.n_observed))


def _replace_regression(covariance: Array, precision: Array, focus: Mask) -> None:
    """Give the focused columns of `covariance` the regression that `precision` has, in place."""
    residual = inverse_and_log_det(precision[np.ix_(focus, focus)])[0]
    slopes = -residual @ precision[np.ix_(focus, ~focus)]
    shared = slopes @ covariance[np.ix_(~focus, ~focus)]
    covariance[np.ix_(focus, ~focus)], covariance[np.ix_(~focus, focus)] = shared, shared.T
    covariance[np.ix_(focus, focus)] = residual + shared @ slopes.T
    kernel().symmetrize(covariance)
