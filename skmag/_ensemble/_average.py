"""The ensemble's method: learn graphs, weight them on held-out rows, and average their precisions.

Each stage is a list of jobs that do not depend on each other, so that workers can share it.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skmag._ensemble import _weights
from skmag._ensemble._folds import WIDE, Folds, column_order
from skmag._ensemble._members import COMPLETE, FACTORS, GivenGraphs, LearnedGraphs, select_parents
from skmag._ensemble._rows import ScaledRows
from skmag._ensemble._shrinkage import N_STEPS, Shrunk, shrinkage_grid
from skmag._ensemble._tails import gaussian_widening, room_for_rare_values, tails_of
from skmag._ensemble._weights import Graphs, HeldOut
from skmag._fitting._options import FitOptions
from skmag._solvers._kernel import kernel
from skmag._utils._checks import warn
from skmag._utils._dense import inverse_and_log_det, submatrix
from skmag._utils._types import Array, Indices

# The folds together learn from about this many resamples, and each from at least a pair.
_RESAMPLES_IN_FOLDS = 20
# A factor is strong if its variance is this many times the most that noise gives a direction.
_STRONG = 1.5

# Calls a function on each item, and shows the progress under a description.
Map = Callable[[Callable[[Any], Any], Sequence[Any], str], list[Any]]


class Average(NamedTuple):
    """A fitted ensemble, in the units of the standardized rows."""

    graphs: Graphs
    weights: Array  # of shape (n_groups, n_steps)
    shrinkage: float
    location: Array
    covariance: Array
    nu: float


class Averager:
    """One fit. `given` is None if the graphs are to be learned, from `n_resamples` resamples."""

    graphs: Graphs
    shrunk: Callable[[int], Shrunk]  # of all the rows

    def __init__(
        self, folds: Folds, given: GivenGraphs | None, n_resamples: int, options: FitOptions
    ) -> None:
        self.folds, self.given, self.n_resamples, self.options = folds, given, n_resamples, options
        self.rows, self.amounts = folds.rows, shrinkage_grid(folds.rows.n)
        self.columns = column_order(self.rows)

    def run(self, each: Map) -> Average:
        held_out = self._held_out(each)
        scales, deviance = _weights.deviances(held_out)
        self.rows = self.rows.completed(self.amounts)
        self.shrunk = self.rows.shrunk(self.amounts)
        amounts = np.tile(self.amounts, (len(scales), 1))
        if self.given is None:
            self.graphs = LearnedGraphs(each(self._select, range(self.n_resamples), "Graphs"))
            weights, precision = self._mix(each, scales, deviance, held_out.counts.sum())
            amounts[FACTORS] = 1
        else:
            self.graphs = self.given
            weights = _weights.weigh_rivals(deviance)
            precision = self._weighted_sum(weights / scales)
        # A squared distance is linear in the precision, so these are the average's own.
        held_out = held_out._replace(distances=np.tensordot(weights / scales, held_out.distances))
        covariance, nu, room = self._scaled(precision, held_out, (weights / scales).sum())
        last = self.shrunk(N_STEPS - 1)
        location, scale, loadings = last.location, last.scale, last.factors.loadings
        del last, precision
        if self.given is None and loadings.size:
            self._restore_factors(covariance, loadings)
        elif self.given is None:
            # The rows show no factor, so every step has the first one's empty graph.
            weights[FACTORS, 0] = weights[FACTORS].sum()
            weights[FACTORS, 1:] = 0
        covariance.flat[:: len(room) + 1] += room
        covariance /= 1 - 2 / nu
        covariance = kernel().rescaled(covariance, scale)
        shrinkage = float(np.vdot(weights, amounts))
        return Average(self.graphs, weights, shrinkage, location, covariance, nu)

    def _select(self, number: int) -> Indices:
        return select_parents(number, self.rows, self.columns, (self.options.settings.seed, 0))

    def _held_out(self, each: Map) -> HeldOut:
        return _weights.pooled(each(self._score_fold, range(len(self.folds)), "Folds"), self.rows.n)

    def _score_fold(self, fold: int) -> HeldOut:
        graphs, shrunk, held_out = self._fit_fold(fold)
        return _weights.score_fold(graphs, shrunk, N_STEPS, held_out)

    def _fit_fold(self, fold: int) -> tuple[Graphs, Callable[[int], Shrunk], ScaledRows]:
        """Return a fold's graphs, the matrices to fit them to, and its held-out rows."""
        training, held_out = self.folds[fold]
        training = training.completed(self.amounts)
        graphs: Graphs | None = self.given
        if graphs is None:
            n_pairs = max(_RESAMPLES_IN_FOLDS // (2 * len(self.folds)), 1)
            if len(self.columns) >= WIDE:
                # A DAG's score is then the sum of so many regressions that it hardly varies.
                n_pairs = 1
            shared = training, self.columns, (self.options.settings.seed, fold + 1)
            graphs = LearnedGraphs([select_parents(k, *shared) for k in range(2 * n_pairs)])
        return graphs, training.shrunk(self.amounts), held_out

    def _mix(self, each: Map, scales: Array, deviance: Array, n: float) -> tuple[Array, Array]:
        """Return the weights of the learned groups and their steps, and the mean precision.

        `scales` and `deviance` are those of single members, on held-out rows that count for n.
        """
        n_groups, p = len(self.graphs), len(self.columns)
        log_dets = np.stack(each(self._log_dets, range(N_STEPS), "Shrinkages"), axis=-1)
        of_members, of_means = log_dets - p * np.log(scales)
        steps = _weights.weigh_steps(deviance - n * (of_means - of_members))
        alone = np.eye(n_groups)[:, :, None] * steps / scales
        means = each(self._weighted_sum, list(alone), "Groups")
        pairs, of_pairs = np.triu_indices(n_groups), np.ones((n_groups, n_groups, p))
        of_pairs[pairs] = each(partial(self._pivots, means), list(zip(*pairs)), "Mixtures")
        log_dets = np.log(of_pairs).sum(axis=2)
        own = log_dets.diagonal()
        whole = np.triu(log_dets - (own + own[:, None]) / 2)
        diversity = self.rows.observed_diversity(whole, means)
        # Rows with NaN show only a share of the diversity.
        share = np.clip(diversity.sum() / whole.sum(), 0.01, 1) if whole.sum() > 0 else 1.0
        of_groups = (steps * (deviance + n * of_members)).sum(axis=1) - n * own
        shares = _weights.weigh_mixtures(
            of_groups, diversity / share, of_pairs.diagonal().T, n * share
        )
        total = np.zeros((p, p))
        for share, mean in zip(shares, means):
            mean *= share
            total += mean
        return shares[:, None] * steps, total

    def _pivots(self, matrices: list[Array], pair: tuple[int, int]) -> Array:
        """Return the squared diagonal of the Cholesky factor of the mean of two of the matrices."""
        first, second = pair
        if first == second:
            # Only these pivots are used one by one, so only they need the columns' own order.
            mean = submatrix(matrices[first], self.columns)
        else:
            mean = matrices[first] + matrices[second]
            mean /= 2
        kernel().log_det(mean)
        return mean.diagonal() ** 2

    def _log_dets(self, step: int) -> Array:
        """Return each group's mean log determinant of a precision, and that of their mean."""
        shrunk, result = self.shrunk(step), np.empty((2, len(self.graphs)))
        for group in range(len(self.graphs)):
            fit = self.graphs.fit(group, shrunk)
            result[:, group] = -fit.log_det
            if group < COMPLETE:
                result[1, group] = kernel().log_det(fit.precision)
            del fit
        return result

    def _weighted_sum(self, factors: Array) -> Array:
        """Sum the precisions of the fits to all the rows, each times its entry of `factors`."""
        total, warnings = np.zeros((len(self.columns),) * 2), {}
        for step in np.flatnonzero(factors.any(axis=0)).tolist():
            shrunk = self.shrunk(step)
            for group in np.flatnonzero(factors[:, step]).tolist():
                precision, _, found, _ = self.graphs.fit(group, shrunk)
                precision *= factors[group, step]
                total += precision
                warnings.update({(group, type(warning)): warning for warning in found})
                del precision
            del shrunk
        for warning in warnings.values():
            warn(warning)
        return total

    def _scaled(
        self, precision: Array, held_out: HeldOut, unscaled: float
    ) -> tuple[Array, float, Array]:
        """Return the scatter that held-out rows call for, nu, and what to add to the variances.

        The factor `unscaled` would give the members back the scale that they were fitted with.
        """
        nu = math.inf
        factor, room = gaussian_widening(self.rows, held_out)
        rare = room_for_rare_values(self.rows)
        if self.options.nu is not None:
            tails = tails_of(held_out, self.options.nu)
            if tails.nu < math.inf:
                nu, room, rare = tails.nu, 0.0, np.zeros(len(rare))
                factor = min(tails.factor, _weights.MAX_SCALE)
        # Held-out rows lack what reg_covar adds, and must not take it off again.
        least = 1 if self.options.reg_covar else _weights.MIN_SCALE
        precision /= max(factor, least * unscaled)
        return inverse_and_log_det(precision)[0], nu, room / precision.diagonal() + rare

    def _restore_factors(self, covariance: Array, loadings: Array) -> None:
        """Give the strong factors the variances that they have in the rows, in place.

        Sparse graphs understate them, and the widening overstates them. This is a step of iterative
        proportional fitting: the distribution of the rest, given the factors, stays as it is.
        """
        axes, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
        edge = (1 + math.sqrt(len(covariance) / self.rows.n)) ** 2
        axes = axes[:, sizes**2 + 1 > _STRONG * edge]
        shared = covariance @ axes
        fitted = axes.T @ shared
        slopes = np.linalg.solve(fitted, shared.T)
        change = axes.T @ self.shrunk(0).matrix @ axes - fitted
        covariance += slopes.T @ change @ slopes
        kernel().symmetrize(covariance)
