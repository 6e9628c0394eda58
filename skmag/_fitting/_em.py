"""EM on the statistics of incomplete rows, with a graph's fit as its M step."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from skmag._data._conditional import Gaussian, MissingPatterns
from skmag._data._moments import Moments
from skmag._data._pattern_moments import PatternMoments
from skmag._data._rounding import floor_of, noise_of
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import SHRINKAGE_REMEDY, StandardizedData, TooLittleData
from skmag._solvers import BlockFit, Settings
from skmag._utils._dense import OBJECTIVE_ROUNDING, inverse_and_log_det
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Labels

# Anderson's extrapolation combines this many of the last steps.
_MEMORY = 12
# A column that the others explain to one part in this many is on its way to an unbounded peak.
_MAX_PRECISION = 1e10
# From here on EM either settles soon, or crawls for ever toward a singular covariance.
_HIGH_PRECISION = 1e5
# EM stops after this many steps without progress, or with a nearly singular covariance.
_PATIENCE = 200


class Likelihood:
    """The likelihood of the observed entries, in units of their own means and spreads.

    An *objective* is -2 / n times the log-likelihood, less `constant`. *Moments* are a mean on top
    of a covariance, of shape (p + 1, p).
    """

    def __init__(self, data: PatternMoments, assume_centered: bool, reg_covar: float) -> None:
        self.n, self.assume_centered, self._ones = data.n, assume_centered, data.ones
        self.coverage = data.pair_counts() / data.n
        shares = self.coverage.diagonal()
        offset = -data.origin if assume_centered else data.offset()
        self._values = data.deviations(offset)
        self.center = data.origin + offset
        variances = np.einsum("ij,ij->j", self._values, self._values) / (shares * data.n)
        self.units = np.sqrt(variances + reg_covar)
        self._values /= self.units
        self.floor = floor_of(noise_of(data.rounding, self.center, self.units), self.units)
        self.constant = float(shares @ (2 * np.log(self.units) + math.log(2 * math.pi)))
        self._intercepts = data.observed[data.pattern] * data.ones[:, None]
        self._patterns = MissingPatterns(data.observed, data.pattern)

    def expect(self, mean: Array, gaussian: Gaussian) -> tuple[Array, float]:
        """The E step: return the expected moments of the complete rows, and the objective."""
        deviations = self._values - self._intercepts * mean
        weights = self._ones**2 / self.n
        log_dets, spread = self._patterns.fill(deviations, gaussian, weights)
        products = deviations.T @ deviations / self.n
        objective = float(weights @ log_dets + np.vdot(gaussian.precision, products))
        shift = 0 * mean if self.assume_centered else self._ones @ deviations / self.n
        return np.vstack([mean + shift, products + spread - np.outer(shift, shift)]), objective


class EMState(NamedTuple):
    """The model that an M step made of `moments`, and the E step that followed."""

    moments: Array
    data: StandardizedData | None  # what the blocks were fitted to
    fits: Sequence[BlockFit]
    gaussian: Gaussian
    expected: Array
    objective: float
    penalized: float  # what EM lowers: the objective itself, unless there is a penalty
    stop_criterion: float
    n_iter: int = 1

    @property
    def is_nearly_singular(self) -> bool:
        return bool(self.gaussian.precision.diagonal().max() > _HIGH_PRECISION)


class EM:
    """Climbs the likelihood of one model, which with no plan is the saturated one.

    Shrinkage mixes in rows of independent columns with the observed variances. That is a fixed
    penalty, so each step is still uphill, and without NaN it is the usual shrinkage. So is
    `reg_covar`, which each M step adds to the variances.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        plan: Plan | None,
        labels: Labels,
        shrinkage: float,
        settings: Settings,
        reg_covar: float = 0.0,
    ) -> None:
        self.likelihood, self.plan, self.labels = likelihood, plan, labels
        self.shrinkage, self.settings = shrinkage, settings
        self.ridge, self.is_penalized = (
            reg_covar / likelihood.units**2,
            bool(shrinkage or reg_covar),
        )
        # EM moves an entry by about the share of the rows that observe it, times its error.
        coverage, shares = likelihood.coverage, likelihood.coverage.diagonal()
        pairs = np.where(coverage > 0, coverage, np.minimum.outer(shares, shares))
        self._pace = np.vstack([shares, pairs])
        # Extrapolation needs M steps that are exact beside the steps of EM.
        self.inner = settings._replace(
            plain=False,
            n_init=1 if settings.plain else settings.n_init,
            tol=max(settings.tol * pairs.min() / 100, 1e-12),
            max_iter=Settings().max_iter,
        )

    def step(self, moments: Array, previous: EMState | None = None) -> EMState:
        """Make an M step, from the previous fit or else afresh with restarts, and an E step."""
        target = (1 - self.shrinkage) * moments[1:]
        target += np.diag(self.shrinkage + (1 - self.shrinkage) * self.ridge)
        data, fits = None, []
        if self.plan is None:
            try:
                gaussian = Gaussian(target, *inverse_and_log_det(target))
            except np.linalg.LinAlgError:
                raise self.unbounded(np.linalg.eigh(target)[1][:, 0] ** 2) from None
        else:
            zero, n = np.zeros(len(target)), self.likelihood.n
            centered = self.likelihood.assume_centered
            data = StandardizedData(Moments(n, zero, zero, target), self.labels, centered)
            fits = [self._fit(i, data, previous) for i in range(len(self.plan.blocks))]
            covariance, precision = self.plan.assemble(fits, data.scale, True)[:2]
            assert precision is not None
            log_det = sum(fit.log_det for fit in fits) + data.log_det_of_units
            gaussian = Gaussian(covariance, precision, log_det)
        if self._is_singular(gaussian.precision):
            raise self.unbounded(gaussian.precision.diagonal())
        expected, objective = self.likelihood.expect(moments[0], gaussian)
        penalty = gaussian.log_det + gaussian.precision.trace()
        ridged = objective + self.ridge @ gaussian.precision.diagonal()
        penalized = (1 - self.shrinkage) * ridged + self.shrinkage * penalty
        error = max(
            [self._error(expected - moments, gaussian), *(fit.stop_criterion for fit in fits)]
        )
        return EMState(moments, data, fits, gaussian, expected, objective, penalized, error)

    def _is_singular(self, precision: Array) -> bool:
        """Tell whether the other columns leave no more of some column than rounding would."""
        diagonal, floor = precision.diagonal(), self.likelihood.floor
        if not diagonal.max() < _MAX_PRECISION:
            return True
        if floor is None or self.is_penalized:
            return False
        # The residual of column j is (K x)_j / K_jj, and has the variance 1 / K_jj.
        return bool((floor @ precision**2 > diagonal).any())

    def _fit(self, i: int, data: StandardizedData, previous: EMState | None) -> BlockFit:
        assert self.plan is not None
        block = self.plan.blocks[i]
        if (
            previous is None
            or previous.data is None
            or block.undirected
            or not block.symmetric_edges
        ):
            return data.fit(block, self.inner)
        variables, rows, columns, m = block.layout
        ratio = (previous.data.scale / data.scale)[variables]
        start = previous.fits[i].parameters * ratio[rows]
        start[:m] /= ratio[columns[:m]]
        start[m:] *= ratio[columns[m:]]
        return data.fit(block, self.inner, start)

    def _error(self, change: Array, gaussian: Gaussian) -> float:
        """Return the size of a step as a gradient, which stays large beside an unbounded peak."""
        whiten = gaussian.precision / np.sqrt(gaussian.precision.diagonal())
        change = change @ whiten
        change[1:] = whiten.T @ change[1:]
        return float(np.abs(change / self._pace).max())

    def unbounded(self, precisions: Array) -> TooLittleData:
        """Build the error for a covariance that turns singular, given its inverse's diagonal."""
        involved = np.flatnonzero(~(precisions < 1e-3 * precisions.max()))
        last = "raise shrinkage" if self.shrinkage else SHRINKAGE_REMEDY
        return TooLittleData(
            "EM found no maximum of the likelihood: the rows that observe "
            f"{show_columns(involved, self.labels)} together are too few, or collinear. "
            f"Give a sparser graph, add rows, or {last}."
        )

    def climb(self, state: EMState) -> EMState:
        """Iterate with Anderson's extrapolation, which is kept only where it leads uphill."""
        history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        n_iter, least_error, idle = state.n_iter, state.stop_criterion, 0
        while state.stop_criterion >= self.settings.tol and n_iter < self.settings.max_iter:
            n_iter += 1
            history.append((state.expected.ravel(), (state.expected - state.moments).ravel()))
            rounding = OBJECTIVE_ROUNDING * (
                state.gaussian.precision.trace() + abs(state.penalized)
            )
            following = self._leap(history, state, rounding) or self.step(state.expected, state)
            gained = following.penalized < state.penalized - rounding
            progress = (
                gained or following.stop_criterion < least_error
            ) and not state.is_nearly_singular
            idle = 0 if progress else idle + 1
            state, least_error = following, min(least_error, following.stop_criterion)
            if idle >= _PATIENCE:
                break
        return state._replace(n_iter=n_iter)

    def _leap(
        self, history: Sequence[tuple[Array, Array]], state: EMState, rounding: float
    ) -> EMState | None:
        if len(history) < 2:
            return None
        ends, steps = map(np.array, zip(*history))
        changes = np.diff(steps, axis=0)
        sizes = np.linalg.norm(changes, axis=1) + np.finfo(np.float64).tiny
        changes /= sizes[:, None]
        mix = np.linalg.lstsq(changes @ changes.T, changes @ steps[-1], rcond=1e-13)[0] / sizes
        leap = -(mix @ np.diff(ends, axis=0)).reshape(state.expected.shape)
        for length in (1, 0.25):
            moments = state.expected + length * leap
            if moments[1:].diagonal().min() > 0:
                # The leap may leave the positive definite matrices.
                with suppress(TooLittleData, np.linalg.LinAlgError):
                    trial = self.step(moments, state)
                    if trial.penalized <= state.penalized + rounding:
                        return trial
        return None
