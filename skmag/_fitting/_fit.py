"""From rows or statistics, and a graph, to an estimate.

rows --(expect)--> moments --(maximize)--> distribution
          ^-------------------------------------'

Complete Gaussian rows need one `maximize`. For any others, `_em.py` runs the loop.
"""

import math
from typing import Any

import numpy as np

from skmag._data._pattern_moments import PatternMoments
from skmag._data._rows import Rows
from skmag._data._shrinkage import is_cv, is_ledoit_wolf
from skmag._data._sparse_moments import Wanted, restricted
from skmag._data._statistics import Statistics, reduced
from skmag._fitting._bows import tie_warnings
from skmag._fitting._cross_validation import cv_shrinkage
from skmag._fitting._em import Likelihood, Penalty
from skmag._fitting._estimate import GraphEstimate, count_parameters
from skmag._fitting._heavy_tails import (
    IncompleteStudentLikelihood,
    StudentLikelihood,
    ridge_warnings,
)
from skmag._fitting._iterated import fit_by_em
from skmag._fitting._maximize import Maximum, maximize
from skmag._fitting._missing_values import PatternLikelihood
from skmag._fitting._options import FitOptions
from skmag._fitting._plan import Plan, cached_plan
from skmag._fitting._standardize import SHRINKAGE_REMEDY, standardize
from skmag._fitting._student import MIN_GAIN_OF_TAILS
from skmag._solvers import Blocks
from skmag._utils._memory import check_dense_fit, check_memory
from skmag.graph._circles import several_classes
from skmag.graph._complete import CompleteGraph
from skmag.graph._convert import graph_to_fit

# The peak of a dense fit, as tests/fitting/test_memory.py measures it: matrices of shape (p, p),
# and further ones of the size of the largest block.
_PLAIN_MATRICES, _MOST_MATRICES, _MATRICES_A_BLOCK = 4, 10, 3
# A block of a sparse fit holds its moments in several scalings too.
_MATRICES_A_SPARSE_BLOCK = 8
# On Gaussian rows that are fewer than the columns, nu takes some tens of steps to reach infinity.
_PILOT_TOL, _PILOT_STEPS = 1e-3, 100
# Below this many columns no fit comes near the 100 MB from which memory is checked.
_MIN_COLUMNS_CHECKED = 800


def statistics_for(rows: Rows, graph: Any, options: FitOptions, extra: float = 0) -> Statistics:
    """Reduce rows to what the fit of a graph needs, unless that fit would not fit in memory.

    `extra` is the number of matrices of shape (p, p) that the caller will hold beside the fit's.
    """
    p, wanted = rows.values.shape[1], None
    if p >= _MIN_COLUMNS_CHECKED or not options.store_covariance:
        plan = _plan_of(graph, rows.labels, p, options)[0]
        if plan is None or options.store_covariance:
            check_dense_fit(p, _peak_matrices(rows, plan, options) + extra)
        else:
            wanted = _wanted(plan, options)
    return reduced(rows, options.shrinkage, options.missing, wanted)


def _peak_matrices(rows: Rows, plan: Plan | None, options: FitOptions) -> float:
    p = rows.values.shape[1]
    widest = p if plan is None else max(table.shape[1] for _, table in plan.blocks.groups)
    in_memory = isinstance(rows.values, np.ndarray)
    has_nan = options.missing == "em" and in_memory and np.isnan(rows.values.min())
    is_plain = not (
        has_nan or options.nu or is_cv(options.shrinkage) or is_ledoit_wolf(options.shrinkage)
    )
    matrices = _PLAIN_MATRICES if is_plain else _MOST_MATRICES
    copies = len(rows.values) / p if has_nan else 0
    return matrices + _MATRICES_A_BLOCK * (widest / p) ** 2 + copies


def _wanted(plan: Plan, options: FitOptions) -> Wanted:
    """List the moments of a sparse fit, and refuse a block that needs too large a dense matrix."""
    settings = options.settings
    for shape, variables in plan.blocks.groups:
        restarts = (settings.n_init or 1) > 1 and not shape.undirected
        if not shape.is_large:
            check_memory(
                _MATRICES_A_SPARSE_BLOCK * variables.shape[1] ** 2,
                f"The block of {variables.shape[1]:,} columns at {plan.nodes[variables[0, 0]]!r} "
                "has no sparse Cholesky factor, so even with store_covariance=False it",
                "Remove edges, above all those that join distant parts of the graph.",
            )
        elif settings.plain or restarts:
            option = 'solver="icf"' if settings.plain else f"n_init={settings.n_init}"
            raise ValueError(
                f"{option} needs the dense matrix of a block of {len(shape.nodes):,} columns, "
                "which store_covariance=False never forms. Leave out one of the two."
            )
    return Wanted.by(plan.blocks.groups)


def _plan_of(graph: Any, labels: Any, p: int, options: FitOptions) -> tuple[Plan | None, Any]:
    """Return the plan for anything that the `graph` parameter takes, and what that was read as."""
    if graph is None:
        return None, None
    read = graph_to_fit(graph, labels, options.require_ancestral)
    return cached_plan(
        read.graph, labels, p, options.extra_features, options.require_ancestral
    ), read


def fit_graph(
    statistics: Statistics, graph: Any, options: FitOptions, start: Maximum | None = None
) -> GraphEstimate:
    """Maximize the likelihood under anything that the `graph` parameter takes.

    `start` is as in `maximize`. Nothing is stored and no warning is issued: the caller does both,
    once the fit has succeeded.
    """
    moments, labels = statistics.moments, statistics.labels
    p = len(moments.origin)
    plan, read = _plan_of(graph, labels, p, options)
    if plan is not None and not options.store_covariance:
        statistics = statistics._replace(moments=restricted(moments, _wanted(plan, options)))
    blocks = None if plan is None else plan.blocks
    estimate = _fit_gaussian(statistics, blocks, options, start)
    if options.nu is not None:
        estimate = _fit_student(statistics, blocks, options, estimate)
    if plan is None:
        estimate.graph = CompleteGraph(labels or range(p))
        estimate.nodes = estimate.graph.nodes
    else:
        mixed, estimate.from_pag, estimate.open_edges = read
        estimate.graph, estimate.nodes = plan.with_all_nodes(mixed), plan.nodes
        estimate.maxima = {
            frozenset(plan.nodes[j] for j in columns): x for columns, x in estimate.maxima.items()
        }
        doubts = plan.warning, several_classes(mixed, estimate.open_edges)
        estimate.warnings[:0] = [UserWarning(doubt) for doubt in doubts if doubt]
        estimate.warnings += tie_warnings(plan, estimate.maxima, moments.n)
    estimate.n_parameters, n_missing_edges = count_parameters(plan, p, options.assume_centered)
    estimate.n_parameters += options.nu == "auto" and estimate.nu < math.inf
    estimate.df = n_missing_edges - estimate.n_untested
    return estimate


def _fit_gaussian(
    statistics: Statistics, blocks: Blocks | None, options: FitOptions, start: Maximum | None
) -> GraphEstimate:
    if is_cv(options.shrinkage):
        options = options._replace(shrinkage=cv_shrinkage(statistics, blocks, options))
    if isinstance(statistics.moments, PatternMoments):
        penalty = Penalty(standardize(statistics, options).shrinkage, options.reg_covar)
        about = statistics.labels, options.assume_centered, options.reg_covar
        return fit_by_em(PatternLikelihood(statistics.moments, *about), blocks, penalty, options)
    data = standardize(statistics, options)
    n, saturated = data.n_samples, data.saturated_objective
    maximum = maximize(data, blocks, options.settings, start)
    estimate = GraphEstimate(
        maximum=maximum,
        log_likelihood=n * data.log_density(maximum.objective),
        saturated_log_likelihood=n * data.log_density(saturated),
        deviance=n * max(maximum.objective - saturated, 0.0),
        moments=data.moments,
        sample_covariance=data.covariance,
        shrinkage=data.shrinkage,
        reg_covar=data.reg_covar,
        n_iter=maximum.n_iter,
        maxima=maximum.local_maxima(data),
    )
    if (warning := maximum.unconverged(data, options.settings)) is not None:
        estimate.converged = False
        estimate.warnings.append(warning)
    if maximum.log_det == np.inf and blocks is None:
        message = (
            f"The covariance of {n:g} samples in {len(data.scale)} columns is singular, "
            "so there is no likelihood and precision_ is a pseudo-inverse. Give a sparse graph, "
            f"drop collinear columns, or {SHRINKAGE_REMEDY}."
        )
        estimate.warnings.append(UserWarning(message))
    return estimate


def _fit_student(
    statistics: Statistics, blocks: Blocks | None, options: FitOptions, gaussian: GraphEstimate
) -> GraphEstimate:
    """Go on from the Gaussian fit to the t. With "auto", return the Gaussian unless the t wins."""
    if gaussian.maximum.log_det == math.inf:
        message = (
            "The covariance of the rows is singular, so they have no distances for nu to weigh "
            "them by, and the fit is Gaussian. Give a sparse graph, drop collinear columns, or "
            f"{SHRINKAGE_REMEDY}."
        )
        gaussian.warnings.append(UserWarning(message))
        return gaussian
    penalty, start = Penalty(gaussian.shrinkage, options.reg_covar), gaussian.maximum
    if any(penalty):
        # A penalized fit may have so many parameters that all its own rows seem equally near.
        completed = statistics._replace(moments=gaussian.moments)
        independent = standardize(completed, options._replace(shrinkage=1.0))
        start = maximize(independent, blocks, options.settings._replace(n_init=1))
        del independent
    rows = StudentLikelihood(statistics, options, start)
    if rows.tails is not None and rows.tails.nu == math.inf:
        return gaussian
    if any(penalty) and (options.nu == "auto" or isinstance(options.shrinkage, str)):
        # No likelihood is maximized here, so nu and the amount could drift for ever. A rough first
        # fit settles both.
        settings = options.settings._replace(tol=_PILOT_TOL, max_iter=_PILOT_STEPS)
        short = options._replace(with_deviance=False, settings=settings)
        start = fit_by_em(_likelihood(rows, statistics, options), blocks, penalty, short).maximum
        nu, _, weights = rows.weigh(start.distribution())
        if options.nu == "auto" and not rows.gain() > MIN_GAIN_OF_TAILS:
            return gaussian
        weighted = rows.weighted(weights, options.shrinkage)
        penalty = Penalty(_shrinkage(weighted, blocks, options), options.reg_covar)
        del weighted
        options = options._replace(nu=nu)
        rows = StudentLikelihood(statistics, options, start)
    del start  # The fit needs the room.
    estimate = fit_by_em(_likelihood(rows, statistics, options), blocks, penalty, options)
    estimate.warnings += ridge_warnings(estimate, gaussian, statistics.labels)
    gain = estimate.log_likelihood - gaussian.log_likelihood
    if options.nu == "auto" and not (gain > MIN_GAIN_OF_TAILS and estimate.nu < math.inf):
        return gaussian
    return estimate


def _likelihood(rows: StudentLikelihood, statistics: Statistics, options: FitOptions) -> Likelihood:
    if isinstance(statistics.moments, PatternMoments):
        return IncompleteStudentLikelihood(statistics, options)
    return rows


def _shrinkage(statistics: Statistics, blocks: Blocks | None, options: FitOptions) -> float:
    """Check each column, and return the number that the `shrinkage` parameter stands for."""
    if is_cv(options.shrinkage):
        return cv_shrinkage(statistics, blocks, options)
    return standardize(statistics, options).shrinkage
