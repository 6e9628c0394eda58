"""A whole fit to rows with NaN: the model, the saturated one beside it, and what to warn of."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skmag._em import EM, Likelihood, Point
from skmag._inputs import Labels, show_columns
from skmag._moments import Moments
from skmag._pattern_moments import PatternMoments
from skmag._plan import Plan
from skmag._problem import SHRINKAGE_REMEDY, Problem, TooLittleData
from skmag._solution import Outcome, Solution, solve_unconstrained
from skmag._solvers import BlockFit, Settings, climb_district
from skmag._solvers._dense import Array
from skmag._solvers._restarts import random_starts

# Objectives that differ by less than this belong to one maximum.
_RESOLUTION = 1e-7
_MOST_STARTS = 400
_MOST_MAXIMA = 10
_NEUTRAL_STEPS = 5
_NEUTRAL_SHRINKAGE = 0.01
_SHORT_CLIMB = 50


class _Pairs(NamedTuple):
    """The pairs of columns that no row observes together."""

    with_edge: list[list[int]]
    n_without_edge: int


def fit_incomplete(
    data: PatternMoments,
    plan: Plan | None,
    labels: Labels,
    assume_centered: bool,
    shrinkage: float | str | None,
    settings: Settings,
) -> Outcome:
    """Maximize the likelihood of the observed entries. No plan is no constraint."""
    amount = _checked_amount(data, labels, assume_centered, shrinkage)
    likelihood = Likelihood(data, assume_centered)
    em = EM(likelihood, plan, labels, amount, settings)
    point, maxima = _best_maximum(em)
    solution = _solution(em, point)
    solution.maxima = maxima
    saturated = _saturated(em, point, len(data.ones))
    if saturated is not None and saturated.error >= settings.tol:
        if solution.converged and not (amount or saturated.is_nearly_singular):
            solution.warnings.append(_unconverged(saturated, settings, "the saturated model"))
        saturated = None
    unseen = _unseen_pairs(likelihood.coverage, plan)
    if unseen.with_edge and not amount:
        solution.warnings.append(_undetermined(unseen.with_edge, labels))

    n, units = data.n, likelihood.units
    # With no saturated estimate, the rows as the model completes them are the best there is.
    expected = point.expected if saturated is None else saturated.moments
    covariance = expected[1:] * np.outer(units, units)
    floor = math.nan if saturated is None else saturated.objective
    return Outcome(
        solution,
        Moments(n, likelihood.center, expected[0] * units, covariance),
        covariance,
        likelihood.center + point.moments[0] * units,
        amount,
        point.gaussian.log_det + 2 * float(np.log(units).sum()),
        -n / 2 * (point.objective + likelihood.constant),
        -n / 2 * (floor + likelihood.constant),
        n * max(point.objective - floor, 0.0),
        unseen.n_without_edge,
        not unseen.with_edge,
    )


def _checked_amount(
    data: PatternMoments, labels: Labels, assume_centered: bool, shrinkage: float | str | None
) -> float:
    """Check each column, and choose the shrinkage as if each gap held its column's mean."""
    never = np.flatnonzero(~data.observed.any(axis=0))
    if len(never):
        raise TooLittleData(
            f"No value is observed in {show_columns(never, labels)}, so there is nothing to "
            "estimate from. Drop such columns from the data and the graph."
        )
    data.refuse_overflow(labels)
    filled = data.filled
    if filled is None:
        offset = data.offset()
        deviations = data.deviations(offset)
        filled = Moments(data.n, data.origin, offset, deviations.T @ deviations / data.n)
    return Problem(filled, labels, assume_centered, shrinkage).shrinkage


def _best_maximum(em: EM) -> tuple[Point, dict[frozenset, Array]]:
    """Climb from the best fit to the completed rows, and from each district's other maxima."""
    first = em.step(_neutral_moments(em))
    best, maxima = em.climb(first), {}
    if best.error >= em.settings.tol:
        if best.is_nearly_singular and best.n_iter < em.settings.max_iter:
            raise em.unbounded(best.gaussian.precision.diagonal())
        return best, {}
    for i, block in enumerate(em.plan.blocks if em.plan else ()):
        found = [best.penalized]
        for rival in _rivals(em, first, i):
            start = first._replace(fits=[*first.fits[:i], rival, *first.fits[i + 1 :]])
            with suppress(TooLittleData):
                point = em.climb(em.step(first.moments, start))
                if point.error < em.settings.tol and _is_new(point.penalized, found):
                    found.append(point.penalized)
                    if point.penalized < best.penalized:
                        best, first = point, start
        if em.plan and len(found) > 1:
            district = frozenset(em.plan.nodes[column] for column in block.nodes)
            maxima[district] = np.sort(found) - best.penalized
    return best, maxima


def _neutral_moments(em: EM) -> Array:
    """Complete the rows with no graph: rows completed at one maximum would hide the others."""
    moments = em.likelihood.first_moments()
    if em.plan is None or not any(block.links and not block.undirected for block in em.plan.blocks):
        return moments
    settings = em.settings._replace(max_iter=_NEUTRAL_STEPS)
    free = EM(em.likelihood, None, em.labels, max(em.shrinkage, _NEUTRAL_SHRINKAGE), settings)
    return free.climb(free.step(moments)).expected


def _rivals(em: EM, point: Point, i: int) -> Iterator[BlockFit]:
    """Yield the lower maxima that restarts met in block i."""
    assert em.plan is not None and point.problem is not None
    block, sample, fit = em.plan.blocks[i], point.problem.sample, point.fits[i]
    known, wanted = [fit.objective], min(len(fit.maxima), _MOST_MAXIMA)
    if wanted < 2:
        return
    for start, _ in islice(random_starts(block, sample, em.settings.seed), _MOST_STARTS):
        fit = climb_district(block, sample, start, em.settings.tol)
        if fit.error < em.settings.tol and _is_new(fit.objective, known):
            known.append(fit.objective)
            yield fit
            if len(known) == wanted:
                return


def _is_new(objective: float, known: list[float]) -> bool:
    return all(abs(objective - other) > _RESOLUTION for other in known)


def _solution(em: EM, point: Point) -> Solution:
    plan, units = em.plan, em.likelihood.units
    if plan is None:
        zero, covariance = np.zeros(len(units)), point.gaussian.covariance * np.outer(units, units)
        fitted = Moments(em.likelihood.n, zero, zero, covariance)
        solution = solve_unconstrained(Problem(fitted, em.labels))
    else:
        assert point.problem is not None
        fits, scale = point.fits, point.problem.scale * units
        solution = Solution(lambda precision: plan.assemble(fits, scale, precision), 0, 0)
        if plan.warning:
            solution.warnings.append(UserWarning(plan.warning))
    solution.n_iter, solution.converged = point.n_iter, point.error < em.settings.tol
    if not solution.converged:
        solution.warnings.append(_unconverged(point, em.settings, "the model"))
    return solution


def _saturated(em: EM, point: Point, n_rows: int) -> Point | None:
    """Climb on from the model, so that the deviance is never negative. None if it is unbounded."""
    likelihood = em.likelihood
    if em.plan is None and not em.shrinkage:
        return point
    if n_rows < len(likelihood.units) + (not likelihood.assume_centered):
        return None
    settings = em.settings
    if em.shrinkage:
        # No test follows from this deviance, so it is not worth a long climb.
        settings = settings._replace(max_iter=min(settings.max_iter, _SHORT_CLIMB))
    free = EM(likelihood, None, em.labels, 0.0, settings)
    with suppress(TooLittleData):
        return free.climb(free.step(point.expected))
    return None


def _unseen_pairs(coverage: Array, plan: Plan | None) -> _Pairs:
    unseen = np.triu(coverage == 0)
    joined = np.full(unseen.shape, plan is None)
    for block in plan.blocks if plan else ():
        for a, b in block.arrows + block.links:
            joined[a, b] = joined[b, a] = True
    return _Pairs(np.argwhere(unseen & joined).tolist(), int((unseen & ~joined).sum()))


def _undetermined(pairs: list[list[int]], labels: Labels) -> Warning:
    others = f" (nor {len(pairs) - 1} more such pairs)" if len(pairs) > 1 else ""
    return UserWarning(
        f"No row observes {show_columns(pairs[0], labels)} together{others}, yet the model gives "
        "the pair a parameter. Unless other edges determine it, its estimate is one of many that "
        f"fit equally well. Give a graph with no edge between them, or {SHRINKAGE_REMEDY}."
    )


def _unconverged(point: Point, settings: Settings, model: str) -> Warning:
    if point.n_iter >= settings.max_iter:
        stop, remedy = f"after max_iter={settings.max_iter} steps", "Raise max_iter"
    else:
        stop, remedy = f"it stalled after {point.n_iter} steps, and", "Raise tol"
    if model == "the model":
        remedy += f", drop rarely observed columns, or {SHRINKAGE_REMEDY}"
    else:
        remedy = "The estimates stand, but deviance_ and p_value_ are NaN. " + remedy
    return ConvergenceWarning(
        f"EM did not converge for {model}: {stop} the gradient is {point.error:.3g}, above "
        f"tol={settings.tol:g}. {remedy}."
    )
