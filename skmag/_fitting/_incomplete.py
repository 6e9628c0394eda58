"""A whole fit to rows with NaN: the model, the saturated one beside it, and what to warn of."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skmag._data._conditional import Gaussian
from skmag._data._moments import Moments
from skmag._data._pattern_moments import PatternMoments
from skmag._fitting._complete import fit_unconstrained
from skmag._fitting._em import EM, EMState, Likelihood
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import SHRINKAGE_REMEDY, StandardizedData, TooLittleData
from skmag._solvers import BlockFit, Matrices, Settings, climb_district
from skmag._solvers._restarts import random_starts
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Labels

# Objectives that differ by less than this belong to one maximum.
_RESOLUTION = 1e-7
# As many starts as a fit to complete rows makes at most. Each other maximum costs a run of EM.
_MAX_STARTS = 400
_MAX_MAXIMA = 10
# A first completion of the rows need only be rough. The shrinkage keeps it regular on few rows.
_NEUTRAL_STEPS = 5
_NEUTRAL_SHRINKAGE = 0.01
# The steps for a saturated model whose deviance is reported, but gives no test.
_SHORT_CLIMB = 50


def fit_incomplete(
    rows: PatternMoments, filled: StandardizedData, plan: Plan | None, settings: Settings
) -> GraphEstimate:
    """Maximize the likelihood of the observed entries, with the options that `filled` holds."""
    likelihood = Likelihood(rows, filled.assume_centered, filled.reg_covar)
    em = EM(likelihood, plan, filled.labels, filled.shrinkage, settings, filled.reg_covar)
    state, maxima = _best_maximum(em)
    converged = state.stop_criterion < settings.tol
    warnings = [] if converged else [_unconverged(state, settings, "the model")]
    saturated = _saturated(em, state, len(rows.ones))
    if saturated is not None and saturated.stop_criterion >= settings.tol:
        if converged and not (em.is_penalized or saturated.is_nearly_singular):
            warnings.append(_unconverged(saturated, settings, "the saturated model"))
        saturated = None
    unseen_edges, n_untested = _unseen_pairs(likelihood.coverage, plan)
    if unseen_edges and not em.is_penalized:
        warnings.append(_undetermined(unseen_edges, em.labels))

    n, units = rows.n, likelihood.units
    # With no saturated estimate, the rows as the model completes them are the best there is.
    expected = state.expected if saturated is None else saturated.moments
    covariance = expected[1:] * np.outer(units, units)
    floor = math.nan if saturated is None else saturated.objective
    return GraphEstimate(
        matrices=_matrices(em, state),
        location=likelihood.center + state.moments[0] * units,
        log_det=state.gaussian.log_det + 2 * float(np.log(units).sum()),
        log_likelihood=-n / 2 * (state.objective + likelihood.constant),
        saturated_log_likelihood=-n / 2 * (floor + likelihood.constant),
        deviance=n * max(state.objective - floor, 0.0),
        moments=Moments(n, likelihood.center, expected[0] * units, covariance),
        sample_covariance=covariance,
        shrinkage=em.shrinkage,
        reg_covar=filled.reg_covar,
        n_iter=state.n_iter,
        converged=converged,
        maxima=maxima,
        warnings=warnings,
        n_untested=n_untested,
        identified=not unseen_edges,
    )


def _matrices(em: EM, state: EMState) -> Callable[[bool], Matrices]:
    units = em.likelihood.units
    if em.plan is not None and state.data is not None:
        return partial(em.plan.assemble, state.fits, state.data.scale * units)
    zero, covariance = np.zeros(len(units)), state.gaussian.covariance * np.outer(units, units)
    fitted = Moments(em.likelihood.n, zero, zero, covariance)
    return fit_unconstrained(StandardizedData(fitted, em.labels)).matrices


def _best_maximum(em: EM) -> tuple[EMState, dict[frozenset, Array]]:
    """Climb from the best fit to the completed rows, and from each district's other maxima."""
    first = em.step(_neutral_moments(em))
    best, maxima = em.climb(first), {}
    if best.stop_criterion >= em.settings.tol:
        if best.is_nearly_singular and best.n_iter < em.settings.max_iter:
            raise em.unbounded(best.gaussian.precision.diagonal())
        return best, {}
    for i, block in enumerate(em.plan.blocks if em.plan else ()):
        found = {best.penalized: best.objective}
        for rival in _rivals(em, first, i):
            start = first._replace(fits=[*first.fits[:i], rival, *first.fits[i + 1 :]])
            with suppress(TooLittleData):
                state = em.climb(em.step(first.moments, start))
                if state.stop_criterion < em.settings.tol and _is_new(state.penalized, found):
                    found[state.penalized] = state.objective
                    if state.penalized < best.penalized:
                        best, first = state, start
        objectives = np.array([found[penalized] for penalized in sorted(found)])
        # Bows may give one covariance from several estimates, which `found` cannot tell apart.
        others = first.fits[i].maxima[1:2] if block.has_bow else ()
        if others and not _is_new(others[0].objective, [first.fits[i].objective]):
            objectives = np.r_[objectives[0], objectives]
        if em.plan and len(objectives) > 1:
            district = frozenset(em.plan.nodes[column] for column in block.nodes)
            maxima[district] = em.likelihood.n / 2 * (objectives - best.objective)
    return best, maxima


def _neutral_moments(em: EM) -> Array:
    """Complete the rows with no graph: rows completed at one maximum would hide the others."""
    identity = np.eye(len(em.likelihood.units))
    moments = em.likelihood.expect(np.zeros(len(identity)), Gaussian(identity, identity, 0.0))[0]
    if em.plan is None or not any(
        block.symmetric_edges and not block.undirected for block in em.plan.blocks
    ):
        return moments
    settings = em.settings._replace(max_iter=_NEUTRAL_STEPS)
    free = EM(em.likelihood, None, em.labels, max(em.shrinkage, _NEUTRAL_SHRINKAGE), settings)
    return free.climb(free.step(moments)).expected


def _rivals(em: EM, state: EMState, i: int) -> Iterator[BlockFit]:
    """Yield the lower maxima that restarts met in block i."""
    assert em.plan is not None and state.data is not None
    block, sample, fit = em.plan.blocks[i], state.data.sample, state.fits[i]
    known, wanted = [fit.objective], min(len(fit.maxima), _MAX_MAXIMA)
    if wanted < 2:
        return
    for start, _ in islice(random_starts(block, sample, em.settings.seed), _MAX_STARTS):
        fit = climb_district(block, sample, start, em.settings.tol)
        if fit.stop_criterion < em.settings.tol and _is_new(fit.objective, known):
            known.append(fit.objective)
            yield fit
            if len(known) == wanted:
                return


def _is_new(objective: float, known: Iterable[float]) -> bool:
    return all(abs(objective - other) > _RESOLUTION for other in known)


def _saturated(em: EM, state: EMState, n_rows: int) -> EMState | None:
    """Climb on from the model, so that the deviance is never negative. None if it is unbounded."""
    likelihood = em.likelihood
    if em.plan is None and not em.is_penalized:
        return state
    if n_rows < len(likelihood.units) + (not likelihood.assume_centered):
        return None
    settings = em.settings
    if em.is_penalized:
        # No test follows from this deviance, so it is not worth a long climb.
        settings = settings._replace(max_iter=min(settings.max_iter, _SHORT_CLIMB))
    free = EM(likelihood, None, em.labels, 0.0, settings)
    with suppress(TooLittleData):
        return free.climb(free.step(state.expected))
    return None


def _unseen_pairs(coverage: Array, plan: Plan | None) -> tuple[list[list[int]], int]:
    """Of the pairs that no row observes together, list those with an edge and count the rest."""
    unseen = np.triu(coverage == 0)
    joined = np.full(unseen.shape, plan is None)
    for block in plan.blocks if plan else ():
        for a, b in block.arrows + block.symmetric_edges:
            joined[a, b] = joined[b, a] = True
        if block.has_bow:  # A pair with no edge, such as an instrument and the outcome, is needed.
            pairs = np.ix_(np.array(block.nodes), block.layout.variables)
            joined[pairs] = joined.T[pairs] = True
    return np.argwhere(unseen & joined).tolist(), int((unseen & ~joined).sum())


def _undetermined(pairs: list[list[int]], labels: Labels) -> Warning:
    others = f" (nor {len(pairs) - 1} more such pairs)" if len(pairs) > 1 else ""
    return UserWarning(
        f"No row observes {show_columns(pairs[0], labels)} together{others}, yet the model gives "
        "the pair a parameter, or may need it for a bow. Unless other edges make up for that, the "
        "estimate is one of many that fit equally well. Give a graph with no edge between them "
        f"and no such bow, or {SHRINKAGE_REMEDY}."
    )


def _unconverged(state: EMState, settings: Settings, model: str) -> Warning:
    stop, remedy = f"it stalled after {state.n_iter} steps, and", "Raise tol"
    if state.n_iter >= settings.max_iter:
        stop, remedy = f"after max_iter={settings.max_iter} steps", "Raise max_iter"
    if model == "the model":
        remedy += f", drop rarely observed columns, or {SHRINKAGE_REMEDY}"
    else:
        remedy = "The estimates stand, but deviance_ and p_value_ are NaN. " + remedy
    return ConvergenceWarning(
        f"EM did not converge for {model}: {stop} the gradient is {state.stop_criterion:.3g}, "
        f"above tol={settings.tol:g}. {remedy}."
    )
