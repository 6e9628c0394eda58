"""A whole fit by EM: the model at its best maximum, the saturated one, and what to warn of."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skmag._data._moments import Moments
from skmag._fitting._em import EM, EMState, Likelihood, Penalty
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._maximize import Maximum
from skmag._fitting._missing_values import PatternLikelihood
from skmag._fitting._options import FitOptions
from skmag._fitting._standardize import SHRINKAGE_REMEDY, TooLittleData
from skmag._fitting._student import too_few_rows
from skmag._solvers import Blocks
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Labels

# Objectives that differ by less than this belong to one maximum.
_RESOLUTION = 1e-7
# Each other maximum of a district costs a run of EM.
_MAX_MAXIMA = 10
# A first completion of the rows need only be rough. The shrinkage keeps it regular on few rows.
_NEUTRAL_STEPS = 5
_NEUTRAL_SHRINKAGE = 0.01
# The steps for a saturated model whose deviance is reported, but gives no test.
_SHORT_CLIMB = 50


def fit_by_em(
    likelihood: Likelihood, blocks: Blocks | None, penalty: Penalty, options: FitOptions
) -> GraphEstimate:
    """Maximize a likelihood with something hidden. The matrices of a t are its covariance's."""
    n = likelihood.n
    em = EM(likelihood, blocks, penalty, options.settings)
    state, maxima = _best_maximum(em)
    converged = em.has_converged(state)
    warnings = [] if converged else [_unconverged(em, state, "the model")]
    objective, nu = state.expected.objective, state.expected.nu
    own = _centered(em, state.expected.statistics, nu) if nu < math.inf else None
    saturated = None
    if options.with_deviance and options.store_covariance:
        saturated, has_converged = _saturated(em, state)
        if saturated is not None and not has_converged:
            if converged and not (any(penalty) or saturated.is_nearly_singular):
                warnings.append(_unconverged(em, saturated, "the saturated model"))
            saturated = None

    maximum = likelihood.maximum_in_units(state.maximum)
    if saturated is None:
        # The rows as the model completes them are then the best there is.
        floor, saturated_nu = math.nan, nu
        moments = own or _centered(em, state.expected.statistics, nu)
    else:
        floor, saturated_nu = saturated.expected.objective, saturated.expected.nu
        moments = _centered(em, saturated.statistics, saturated_nu)
    estimate = GraphEstimate(
        maximum=maximum,
        log_likelihood=-n / 2 * (objective + likelihood.constant),
        saturated_log_likelihood=-n / 2 * (floor + likelihood.constant),
        deviance=n * max(objective - floor, 0.0),
        moments=moments,
        sample_covariance=getattr(moments, "covariance", None),
        shrinkage=penalty.shrinkage,
        reg_covar=penalty.reg_covar,
        n_iter=state.n_iter,
        converged=converged,
        maxima=maxima,
        warnings=warnings,
        nu=nu,
        saturated_nu=saturated_nu,
    )
    if nu < math.inf:
        factors = np.full(len(maximum.scale), math.sqrt(nu / (nu - 2)))
        estimate.maximum = maximum.rescaled(maximum.location, factors)
        estimate.weighted_covariance = getattr(own, "covariance", None)
    if isinstance(likelihood, PatternLikelihood):
        unseen_edges, estimate.n_untested = _unseen_pairs(likelihood.coverage, blocks)
        estimate.identified = not unseen_edges
        if unseen_edges and not any(penalty):
            warnings.append(_undetermined(unseen_edges, likelihood.labels))
    return estimate


def _centered(em: EM, statistics: Array, nu: float) -> Any:
    """Return moments about the model's location and, for a t, on the scale of its covariance."""
    moments = em.likelihood.moments_in_units(statistics)
    if not isinstance(moments, Moments):
        return moments
    if em.likelihood.assume_centered:
        moments = Moments.of_covariance(moments.about(0 * moments.origin), moments.n)
    covariance = moments.covariance / (1 - 2 / nu)
    return Moments(em.likelihood.n, moments.origin, moments.offset, covariance)


def _best_maximum(em: EM) -> tuple[EMState, dict[tuple[int, ...], Array]]:
    """Climb from the best fit to the completed rows, and from each district's other maxima."""
    # The climb frees its first state as it goes, which it could not while a name here held it.
    states = [em.step(_neutral_statistics(em))]
    start, maxima = states[0].maximum.as_start(), {}
    notable = [(g, k, x.maxima) for g, k, x in states[0].maximum.block_fits() if x.maxima[1:]]
    statistics = states[0].statistics if notable else np.empty(0)
    best = em.climb(states.pop())
    if not em.has_converged(best):
        if best.is_nearly_singular and best.n_iter < em.settings.max_iter:
            raise em.likelihood.unbounded(best.expected.precisions, em.penalty)
        return best, {}
    for g, k, (first, *rivals) in notable:
        found = {best.expected.merit: best.expected.objective}
        for rival in rivals[: _MAX_MAXIMA - 1]:
            other = _with_district(start, g, k, rival.parameters)
            with suppress(TooLittleData):
                state = em.climb(em.step(statistics, other))
                if em.has_converged(state) and _is_new(state.expected.merit, found):
                    found[state.expected.merit] = state.expected.objective
                    if state.expected.merit < best.expected.merit:
                        best, start = state, other
        objectives = np.array([found[merit] for merit in sorted(found)])
        group = start.blocks.groups[g]
        # Bows may give one covariance from several estimates, which `found` cannot tell apart.
        if group.shape.has_bow and not _is_new(rivals[0].objective, [first.objective]):
            objectives = np.r_[objectives[0], objectives]
        if len(objectives) > 1:
            losses = em.likelihood.n / 2 * (objectives - best.expected.objective)
            maxima[tuple(group.nodes[k].tolist())] = losses
    return best, maxima


def _with_district(start: Maximum, g: int, k: int, parameters: Array) -> Maximum:
    """Return a start in which block k of group g has these parameters."""
    fits, table = list(start.fits), start.fits[g].parameters.copy()
    table[k] = parameters
    fits[g] = fits[g]._replace(parameters=table)
    return replace(start, fits=fits)


def _neutral_statistics(em: EM) -> Array:
    """Complete the rows with no graph: rows completed at one maximum would hide the others."""
    statistics, groups = em.likelihood.first(), em.blocks.groups if em.blocks else ()
    has_district = any(shape.symmetric_edges and not shape.undirected for shape, _ in groups)
    if not (has_district and isinstance(em.likelihood, PatternLikelihood)):
        return statistics
    penalty = Penalty(max(em.penalty.shrinkage, _NEUTRAL_SHRINKAGE))
    free = EM(em.likelihood, None, penalty, em.settings._replace(max_iter=_NEUTRAL_STEPS))
    return free.climb(free.step(statistics)).expected.statistics


def _is_new(objective: float, known: Iterable[float]) -> bool:
    return all(abs(objective - other) > _RESOLUTION for other in known)


def _saturated(em: EM, state: EMState) -> tuple[EMState | None, bool]:
    """Climb on from the model, so that the deviance is never negative, and say if that converged.

    There is no state if the likelihood is unbounded.
    """
    likelihood, settings = em.likelihood, em.settings
    if em.blocks is None and not any(em.penalty):
        return state, em.has_converged(state)
    if likelihood.n_rows < len(state.maximum.scale) + (not likelihood.assume_centered):
        return None, False
    if any(em.penalty):
        # No test follows from this deviance, so it is not worth a long climb.
        settings = settings._replace(max_iter=min(settings.max_iter, _SHORT_CLIMB))
    if not isinstance(likelihood, PatternLikelihood):
        # The deviance errs by about n times the square of the last step, so this keeps it
        # within 1e-4, or closer for a smaller `tol` than the default.
        enough = math.sqrt(100 * min(settings.tol, 1e-6) / max(likelihood.n, 100))
        settings = settings._replace(tol=max(enough, settings.tol))
    free = EM(likelihood, None, Penalty(), settings)
    with suppress(TooLittleData):
        state = free.climb(free.step(state.expected.statistics))
        return state, free.has_converged(state)
    return None, False


def _unseen_pairs(coverage: np.ndarray, blocks: Blocks | None) -> tuple[list[list[int]], int]:
    """Of the pairs that no row observes together, list those with an edge and count the rest."""
    unseen = np.triu(coverage == 0)
    joined = np.full(unseen.shape, blocks is None)
    for group in blocks.groups if blocks else ():
        shape, variables = group
        joined[variables[:, shape.layout.rows], variables[:, shape.layout.columns]] = True
        if shape.has_bow:  # A pair with no edge, such as an instrument and the outcome, is needed.
            joined[group.nodes[:, :, None], variables[:, None]] = True
    joined |= joined.T
    return np.argwhere(unseen & joined).tolist(), int((unseen & ~joined).sum())


def _undetermined(pairs: list[list[int]], labels: Labels) -> Warning:
    others = f" (nor {len(pairs) - 1} more such pairs)" if len(pairs) > 1 else ""
    return UserWarning(
        f"No row observes {show_columns(pairs[0], labels)} together{others}, yet the model gives "
        "the pair a parameter, or may need it for a bow. Unless other edges make up for that, the "
        "estimate is one of many that fit equally well. Give a graph with no edge between them "
        f"and no such bow, or {SHRINKAGE_REMEDY}."
    )


def _unconverged(em: EM, state: EMState, model: str) -> Warning:
    settings, likelihood = em.settings, em.likelihood
    stop, remedy = f"it stalled after {state.n_iter} steps, and", "Raise tol"
    if state.n_iter >= settings.max_iter:
        stop, remedy = f"after max_iter={settings.max_iter} steps", "Raise max_iter"
    if model != "the model":
        remedy = f"The estimates stand, but deviance_ and p_value_ are NaN. {remedy}."
    elif isinstance(likelihood, PatternLikelihood):
        remedy += f", drop rarely observed columns, or {SHRINKAGE_REMEDY}."
    else:
        remedy += ", or set a larger nu."
    if model == "the model" and state.n_iter >= _SHORT_CLIMB:
        p = len(state.maximum.scale)
        remedy = too_few_rows(state.expected.nu, likelihood.n_rows, p) or remedy
    return ConvergenceWarning(
        f"EM did not converge for {model}: {stop} the gradient is {state.stop_criterion:.3g}, "
        f"above tol={settings.tol:g}. {remedy}"
    )
