"""A whole graph fitted to complete rows: the fits of its blocks, and what to warn of."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import SHRINKAGE_REMEDY, StandardizedData
from skmag._solvers import Block, BlockFit, Matrices, Settings
from skmag._solvers._assemble import Entries, Parameters
from skmag._solvers._kernel import kernel
from skmag._utils._types import Array


def fit_complete(data: StandardizedData, plan: Plan | None, settings: Settings) -> GraphEstimate:
    """Fit every block of a graph. No plan is no constraint."""
    if plan is None:
        return fit_unconstrained(data)
    fits = [data.fit(block, settings) for block in plan.blocks]
    pairs = list(zip(plan.blocks, fits))
    objective = sum(data.objective(block, fit) for block, fit in pairs)
    matrices = partial(plan.assemble, fits, data.scale)
    estimate = estimate_in_units(data, matrices, objective, sum(fit.log_det for fit in fits))
    estimate.n_iter = max(fit.n_iter for fit in fits)
    notable = [
        (block, fit, np.array([data.objective(block, other) for other in fit.maxima]))
        for block, fit in pairs
        if len(fit.maxima) > 1 or not fit.stop_criterion < settings.tol
    ]
    note_outcomes(estimate, notable, data, plan, settings)
    return estimate


def note_outcomes(
    estimate: GraphEstimate,
    blocks: list[tuple[Block, BlockFit, Array]],
    data: StandardizedData,
    plan: Plan,
    settings: Settings,
) -> None:
    """Record some blocks' maxima, given the objective at each, and warn of the unconverged."""
    for block, _, objectives in blocks:
        if len(objectives) > 1:
            district = frozenset(plan.nodes[column] for column in block.nodes)
            estimate.maxima[district] = data.n_samples / 2 * (objectives - objectives[0])
    if unconverged := [(x, fit) for x, fit, _ in blocks if not fit.stop_criterion < settings.tol]:
        estimate.converged = False
        estimate.warnings.append(ConvergenceWarning(_unconverged(unconverged, data, settings)))


def estimate_in_units(
    data: StandardizedData, matrices: Callable[[bool], Matrices], objective: float, log_det: float
) -> GraphEstimate:
    """Return the estimate that has this objective and log determinant on the standardized data."""
    return GraphEstimate(
        matrices=matrices,
        location=data.location,
        log_det=log_det + data.log_det_of_units,
        log_likelihood=data.n_samples * data.log_density(objective),
        saturated_log_likelihood=data.n_samples * data.log_density(data.saturated_objective),
        deviance=data.n_samples * max(objective - data.saturated_objective, 0.0),
        moments=data.moments,
        sample_covariance=data.covariance,
        shrinkage=data.shrinkage,
        reg_covar=data.reg_covar,
    )


def _unconverged(
    blocks: list[tuple[Block, BlockFit]], data: StandardizedData, settings: Settings
) -> str:
    block, fit = max(blocks, key=lambda pair: pair[1].stop_criterion)
    measure = "the last change of the standardized covariance" if settings.plain else "the gradient"
    others = f" (and in {len(blocks) - 1} more)" if len(blocks) > 1 else ""
    if fit.n_iter >= settings.max_iter:
        stop = f"after max_iter={settings.max_iter} sweeps"
        remedy = "Raise max_iter" + (', or use solver="auto"' if settings.plain else "")
    else:
        stop = f"it stalled after {fit.n_iter} sweeps, and"
        remedy = f"Its columns may be nearly collinear: drop one, raise tol, or {SHRINKAGE_REMEDY}"
    if block.has_bow and not settings.plain and settings.max_iter >= Settings().max_iter:
        remedy = "A bow's instrument may be too weak in these data. Add one, or remove the bow"
    return (
        f"The fit did not converge in {data.describe(block)}{others}: {stop} {measure} is "
        f"{fit.stop_criterion:.3g}, above tol={settings.tol:g}. {remedy}."
    )


def fit_unconstrained(data: StandardizedData) -> GraphEstimate:
    """Return the sample covariance itself, which may be singular."""
    sample, factor, scale = data.covariance, data.sample.factor, data.scale
    shrinkage, reg_covar, p = data.shrinkage, data.reg_covar, len(scale)
    objective, log_det = data.sample.log_det + p, data.sample.log_det
    if factor is None:
        pseudo_inverse = data.pseudo_inverse()
        # New rows fall outside the sample's span, where the density is zero.
        log_det = np.inf
    elif data.is_penalized:
        objective = log_det + float(np.vdot(_inverse_from(factor), data.unshrunk))

    def matrices(with_precision: bool) -> Matrices:
        precision = pseudo_inverse.copy() if factor is None else _inverse_from(factor)
        precision /= scale
        precision /= scale[:, None]
        kernel().symmetrize(precision)
        covariance = (1 - shrinkage) * sample
        np.fill_diagonal(covariance, sample.diagonal() + reg_covar)
        nothing = Entries(p, np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
        parameters = Parameters(nothing, nothing, precision)
        return Matrices(covariance, precision if with_precision else None, parameters)

    estimate = estimate_in_units(data, matrices, objective, log_det)
    if data.sample.factor is None:
        message = (
            f"The covariance of {data.n_samples:g} samples in {p} columns is singular, "
            "so there is no likelihood and precision_ is a pseudo-inverse. Give a sparse graph, "
            f"drop collinear columns, or {SHRINKAGE_REMEDY}."
        )
        estimate.warnings.append(UserWarning(message))
    return estimate


def _inverse_from(factor: Array) -> Array:
    """Invert a matrix from its lower Cholesky factor."""
    inverse = linalg.lapack.dpotri(factor.T)[0].T
    kernel().symmetrize(inverse)
    return inverse
