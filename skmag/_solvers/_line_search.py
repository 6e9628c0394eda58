"""The line search of both Newton's methods for an undirected block."""

from collections.abc import Callable

import numpy as np

from skmag._solvers._types import BlockFit
from skmag._utils._types import Array

# A step is halved, down to 1e-9 of its length, until it gains a tenth of what its slope promises.
_STEP_LENGTHS = 0.5 ** np.arange(30)
_SUFFICIENT_GAIN = 0.1


def line_search(
    evaluate: Callable[[Array], BlockFit], fit: BlockFit, step: Array, promise: float, noise: float
) -> BlockFit | None:
    """Return the first fit along a step that gains enough, or None if there is none.

    Parameters
    ----------
    evaluate : gives the fit at some parameters, with an infinite objective outside the domain.
    fit : where the step begins.
    step : the change of the parameters at full length.
    promise : how much the objective would fall over the full step if it kept its slope.
    noise : a promise below this cannot be checked, because of the objective's rounding.
    """
    for length in _STEP_LENGTHS:
        trial = evaluate(fit.parameters + length * step)
        if trial.objective == np.inf:
            continue
        if length * promise < noise:
            # A shorter step would show even less, so this one decides.
            gains = trial.stop_criterion < fit.stop_criterion or trial.objective < fit.objective
            return trial if gains else None
        if trial.objective < fit.objective - _SUFFICIENT_GAIN * length * promise:
            return trial
    return None
