"""The one loop of EM. What is hidden in the rows is a matter of the Likelihood that it is given.

A step maps a vector of expected *statistics* to the next: the M step fits the graph to the moments
that they stand for, and the E step takes their expectation under that fit. The estimate is a fixed
point of this map, which Anderson's extrapolation finds in fewer steps (Walker and Ni 2011).
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from skmag._fitting._maximize import Maximum, maximize
from skmag._fitting._standardize import StandardizedData, TooLittleData
from skmag._solvers import Blocks, Settings
from skmag._utils._dense import OBJECTIVE_ROUNDING
from skmag._utils._types import Array

# A column that the others explain to one part in this many is on its way to an unbounded peak.
MAX_PRECISION = 1e10
# From here on EM either settles soon, or crawls for ever toward a singular covariance.
_HIGH_PRECISION = 1e5
# EM stops after this many steps without progress, or with a nearly singular covariance.
_PATIENCE = 200
# The extrapolation combines this many of the last steps. Of long vectors it keeps fewer, and in
# single precision, since they would otherwise take most of the fit's memory.
_MEMORY, _SHORT_MEMORY, _LONG_VECTOR = 11, 3, 50_000


class Penalty(NamedTuple):
    """What each M step does to the moments before it fits them."""

    shrinkage: float = 0.0
    reg_covar: float = 0.0


class Expectation(NamedTuple):
    """The result of an E step. An *objective* is -2 / n times a log-likelihood, less a constant."""

    statistics: Array
    objective: float
    merit: float  # what EM lowers: the objective itself, unless there is a penalty
    error: float  # the size of the step, as a gradient that is free of units
    precisions: Array  # the diagonal of the fit's precision, for columns of about unit variance
    nu: float = math.inf  # the degrees of freedom of a t


class Likelihood(Protocol):
    """The likelihood of rows in which something is hidden, with its E step."""

    n: float  # the total weight of the rows
    n_rows: int
    assume_centered: bool
    constant: float  # that an objective leaves out
    pace: float  # about the least share of its error by which a step moves a statistic

    def first(self) -> Array:
        """Return the statistics to begin with."""

    def moments_in_units(self, statistics: Array) -> Any:
        """Return the moments that some statistics stand for, in the user's units."""

    def maximum_in_units(self, maximum: Maximum) -> Maximum:
        """Return the result of an M step in the user's units."""

    def completed(self, statistics: Array, penalty: Penalty) -> StandardizedData:
        """Return the data that the M step is to fit."""

    def evaluate(self, statistics: Array, maximum: Maximum, penalty: Penalty) -> Expectation:
        """Make the E step under `maximum`, the fit to `statistics`."""

    def unbounded(self, precisions: Array, penalty: Penalty) -> TooLittleData:
        """Build the error for a fit that turns singular, given its precision's diagonal."""


class EMState(NamedTuple):
    """The fit that an M step made of `statistics`, and the E step that followed."""

    statistics: Array
    maximum: Maximum
    expected: Expectation
    stop_criterion: float
    n_iter: int = 1

    @property
    def is_nearly_singular(self) -> bool:
        return bool(self.expected.precisions.max() > _HIGH_PRECISION)


class EM:
    """Climbs the likelihood of one model, which with no blocks is the saturated one."""

    def __init__(
        self, likelihood: Likelihood, blocks: Blocks | None, penalty: Penalty, settings: Settings
    ) -> None:
        self.likelihood, self.blocks = likelihood, blocks
        self.penalty, self.settings = penalty, settings
        # Extrapolation needs M steps that are exact beside the steps of EM.
        self._inner = settings._replace(
            plain=False,
            n_init=1 if settings.plain else settings.n_init,
            tol=max(settings.tol * likelihood.pace / 100, 1e-12),
            max_iter=Settings().max_iter,
        )

    def step(self, statistics: Array, start: Maximum | None = None) -> EMState:
        """Make an M step, from `start` or else afresh with restarts, and an E step."""
        likelihood = self.likelihood
        data = likelihood.completed(statistics, self.penalty)
        if self.blocks is not None:
            data.keep_only_correlations()
        maximum = maximize(data, self.blocks, self._inner, start)
        if self.blocks is None and maximum.log_det == np.inf:
            least = np.linalg.eigh(data.sample.correlation)[1][:, 0]
            raise likelihood.unbounded(least**2, self.penalty)
        del data  # The E step needs the room.
        expected = likelihood.evaluate(statistics, maximum, self.penalty)
        return EMState(statistics, maximum, expected, max(expected.error, maximum.stop_criterion))

    def has_converged(self, state: EMState) -> bool:
        return state.stop_criterion < self.settings.tol

    def climb(self, state: EMState) -> EMState:
        """Iterate until convergence. An extrapolation is kept only where it leads uphill."""
        anderson = _Anderson(len(state.statistics))
        n_iter, least_error, idle = state.n_iter, state.stop_criterion, 0
        least_merit = state.expected.merit
        while (
            not self.has_converged(state) and n_iter < self.settings.max_iter and idle < _PATIENCE
        ):
            n_iter += 1
            expected, start = state.expected, state.maximum.as_start()
            is_regular = not state.is_nearly_singular
            leap = anderson.leap(state.statistics, expected.statistics)
            del state  # Its matrices would double those of the next step.
            rounding = OBJECTIVE_ROUNDING * (expected.precisions.sum() + abs(expected.merit))
            trial = self._try_leap(expected, leap, start, rounding)
            state = trial or self.step(expected.statistics, start)
            del trial, leap
            # The merit of a penalized t can rise, and winning that back is no gain.
            gained = state.expected.merit < least_merit - rounding
            least_merit = min(least_merit, state.expected.merit)
            progress = is_regular and (gained or state.stop_criterion < least_error)
            idle = 0 if progress else idle + 1
            least_error = min(least_error, state.stop_criterion)
        return state._replace(n_iter=n_iter)

    def _try_leap(
        self, expected: Expectation, leap: Array | None, start: Maximum, rounding: float
    ) -> EMState | None:
        if leap is None:
            return None
        for length in 1, 0.25:
            # The leap may leave the positive definite matrices.
            with suppress(TooLittleData, np.linalg.LinAlgError):
                trial = self.step(expected.statistics + length * leap, start)
                if trial.expected.merit <= expected.merit + rounding:
                    return trial
                del trial
        return None


class _Anderson:
    """The last steps of a map, which say where its fixed point lies.

    With g the map's values and f = g - x its steps, the mix that best cancels the latest f by the
    changes of f is the best guess. The fixed point is then the latest g less that mix of its
    own changes.
    """

    def __init__(self, size: int) -> None:
        is_long = size > _LONG_VECTOR
        self._shape = _SHORT_MEMORY if is_long else _MEMORY, size
        self._dtype: Any = np.float32 if is_long else np.float64
        self._rcond = 1e-6 if is_long else 1e-13
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def leap(self, point: Array, value: Array) -> Array | None:
        """Take in one more step, and return the way from its `value` to the fixed point."""
        step = (value - point).astype(self._dtype, copy=False)
        last, self._last = self._last, (value, step)
        if last is None:
            return None
        if not self._count:
            self._of_values, self._of_steps = np.zeros((2, *self._shape), self._dtype)
        slot = self._count % self._shape[0]
        self._count += 1
        change = step - last[1]
        size = float(np.linalg.norm(change)) or 1.0
        self._of_steps[slot], self._of_values[slot] = change / size, (value - last[0]) / size
        changes = self._of_steps[: self._count]
        mix = np.linalg.lstsq(changes @ changes.T, changes @ step, rcond=self._rcond)[0]
        return -(mix @ self._of_values[: self._count])
