"""A whole graph fitted to a problem: the blocks' fits, their sums, and what to warn of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from skmag._inputs import Labels
from skmag._moments import Moments
from skmag._plan import Plan
from skmag._problem import SHRINKAGE_REMEDY, Problem
from skmag._solvers import Block, BlockFit, Matrices, Settings
from skmag._solvers._dense import LEAST_EIGENVALUE, Array, inverse_and_log_det
from skmag.graph._labels import Node


@dataclass
class Solution:
    """`objective` and `log_det` are on the problem's scale. `matrices` builds them in the user's.

    The matrices come last, so that the problem's own can be freed first.
    """

    matrices: Callable[[bool], Matrices]
    objective: float
    log_det: float
    n_iter: int = 1
    converged: bool = True
    # For each district with several maxima, how far each objective lies above the best.
    maxima: dict[frozenset[Node], Array] = field(default_factory=dict)
    warnings: list[Warning] = field(default_factory=list)


class Outcome(NamedTuple):
    """A solution with its statistics, in the user's units."""

    solution: Solution
    moments: Moments
    sample_covariance: Array
    location: Array
    shrinkage: float
    log_det: float
    log_likelihood: float
    saturated_log_likelihood: float
    deviance: float
    n_untested: int = 0  # missing edges between columns that no row observes together
    identified: bool = True


def fit_complete(
    moments: Moments,
    plan: Plan | None,
    labels: Labels,
    assume_centered: bool,
    shrinkage: float | str | None,
    settings: Settings,
) -> Outcome:
    """Maximize the likelihood of complete rows. No plan is no constraint."""
    problem, n = Problem(moments, labels, assume_centered, shrinkage), moments.n
    solution = solve_unconstrained(problem) if plan is None else solve(plan, problem, settings)
    return Outcome(
        solution,
        moments,
        problem.covariance,
        problem.location,
        problem.shrinkage,
        solution.log_det + problem.log_det_of_units,
        n * problem.log_density(solution.objective),
        n * problem.log_density(problem.saturated_objective),
        n * max(solution.objective - problem.saturated_objective, 0.0),
    )


def solve(plan: Plan, problem: Problem, settings: Settings) -> Solution:
    """Fit every block of a graph."""
    fits = [problem.fit(block, settings) for block in plan.blocks]
    scale = problem.scale
    solution = Solution(lambda with_precision: plan.assemble(fits, scale, with_precision), 0, 0)
    unconverged = []
    for block, fit in zip(plan.blocks, fits):
        solution.objective += problem.objective(block, fit)
        solution.log_det += fit.log_det
        solution.n_iter = max(solution.n_iter, fit.n_iter)
        if not fit.error < settings.tol:
            unconverged.append((block, fit))
        if len(fit.maxima) > 1:
            district = frozenset(plan.nodes[column] for column in block.nodes)
            solution.maxima[district] = np.array(fit.maxima) - fit.objective
    if plan.warning:
        solution.warnings.append(UserWarning(plan.warning))
    if unconverged:
        solution.converged = False
        solution.warnings.append(ConvergenceWarning(_unconverged(unconverged, problem, settings)))
    return solution


def _unconverged(blocks: list[tuple[Block, BlockFit]], problem: Problem, settings: Settings) -> str:
    block, fit = max(blocks, key=lambda pair: pair[1].error)
    measure = "the last change of the standardized covariance" if settings.plain else "the gradient"
    others = f" (and in {len(blocks) - 1} more)" if len(blocks) > 1 else ""
    if fit.n_iter >= settings.max_iter:
        stop = f"after max_iter={settings.max_iter} sweeps"
        remedy = "Raise max_iter" + (', or use solver="auto"' if settings.plain else "")
    else:
        stop = f"it stalled after {fit.n_iter} sweeps, and"
        remedy = f"Its columns may be nearly collinear: drop one, raise tol, or {SHRINKAGE_REMEDY}"
    return (
        f"The fit did not converge in {problem.describe(block)}{others}: {stop} {measure} is "
        f"{fit.error:.3g}, above tol={settings.tol:g}. {remedy}."
    )


def solve_unconstrained(problem: Problem) -> Solution:
    """Return the sample covariance itself, which may be singular."""
    correlation, scale, amount = problem.sample.correlation, problem.scale, problem.shrinkage
    covariance = (1 - amount) * problem.covariance
    np.fill_diagonal(covariance, problem.covariance.diagonal())
    notes: list[Warning] = []
    if problem.sample.factor is None:
        inverse = linalg.pinvh(correlation, atol=LEAST_EIGENVALUE)
        inverse = (inverse + inverse.T) / 2
        # New rows fall outside the sample's span, where the density is zero.
        objective, log_det = np.nan, np.inf
        notes.append(
            UserWarning(
                f"The covariance of {problem.n_samples:g} samples in {len(scale)} columns is "
                "singular, so there is no likelihood and precision_ is a pseudo-inverse. Give a "
                f"sparse graph, drop collinear columns, or {SHRINKAGE_REMEDY}."
            )
        )
    else:
        inverse, log_det = inverse_and_log_det(correlation)
        trace = np.vdot(inverse, problem.standardize(problem.covariance)) if amount else len(scale)
        objective = log_det + float(trace)
    precision = problem.standardize(inverse)

    def matrices(with_precision: bool) -> Matrices:
        coef, omega = np.zeros(precision.shape), np.zeros(precision.shape)
        stored = precision.copy() if with_precision else None
        return Matrices(covariance, stored, coef, omega, precision)

    return Solution(matrices, objective, log_det, warnings=notes)
