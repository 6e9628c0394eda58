"""A whole graph fitted from the moments of its blocks alone, with no matrix of shape (p, p)."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from skmag._data._moments import Moments
from skmag._data._rounding import Rounding, floor_of, noise_of
from skmag._data._shrinkage import shrinkage_amount
from skmag._data._sparse_moments import SparseMoments, Wanted, restricted, sparse_moments_of
from skmag._data._statistics import Statistics
from skmag._fitting._complete import estimate_in_units, note_outcomes
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._options import FitOptions
from skmag._fitting._plan import Plan, cached_plan
from skmag._fitting._standardize import StandardizedData, TooLittleData
from skmag._solvers import Block, BlockFit, Correlation, Matrices, NoMaximum, Settings
from skmag._solvers._assemble import gather_parameters
from skmag._solvers._blocks import MAX_DENSE_NODES, BlockGroup
from skmag._solvers._groups import GroupFit, fit_group
from skmag._solvers._kernel import kernel
from skmag._solvers._large_undirected import Columns
from skmag._solvers._sparse_gaussian import SparseGaussian
from skmag._utils._dense import factor_log_det, regular_factor
from skmag._utils._memory import check_memory
from skmag._utils._types import Array, Labels
from skmag.graph._convert import graph_to_fit

# From here a matrix takes 32 MB, and a dense fit saves memory by taking this route to its results.
MIN_WIDE = 2000
# What a dense block takes at the peak: its moments in three scalings, and the solver's own.
_MATRICES_A_BLOCK = 8


def sparse_statistics(X: Any, weights: Any, names: Any, model: Any, is_batch: bool) -> Statistics:
    """Do as `statistics_of` does, for the moments that the graph of a checked estimator needs."""

    def wanted_for(labels: Labels, p: int) -> Wanted:
        options = model.extra_features, bool(model.require_ancestral)
        graph = graph_to_fit(model.graph, labels, model.require_ancestral).graph
        return _wanted(cached_plan(graph, labels, p, *options))

    moments: Any
    moments, labels, frame = sparse_moments_of(X, weights, names, wanted_for, is_batch)
    return Statistics(moments, labels, frame)


def _wanted(plan: Plan) -> Wanted:
    for shape, variables in plan.groups:
        if not shape.is_large:
            check_memory(
                _MATRICES_A_BLOCK * variables.shape[1] ** 2,
                f"The block of {variables.shape[1]:,} columns at {plan.nodes[variables[0, 0]]!r} "
                "has no sparse Cholesky factor, so even with store_covariance=False it",
                "Remove edges, above all those that join distant parts of the graph.",
            )
    return Wanted.by(plan.groups)


def _dense_option(shape: Block, settings: Settings) -> str | None:
    """Name the parameter, if any, that the solver of a large block cannot honour."""
    if settings.plain:
        return 'solver="icf"'
    return (
        f"n_init={settings.n_init}" if (settings.n_init or 1) > 1 and not shape.undirected else None
    )


class _SparseData(StandardizedData):
    """StandardizedData that standardizes each block's moments only when it is fitted."""

    def __init__(self, moments: SparseMoments, labels: Labels, options: FitOptions) -> None:
        self.moments, self.n_samples = moments, moments.n  # type: ignore[assignment]
        self.labels, self.assume_centered = labels, options.assume_centered
        self.location = np.zeros(len(moments.origin)) if self.assume_centered else moments.mean
        with np.errstate(over="ignore", invalid="ignore"):
            self.sparse = moments.plus_outer(moments.mean) if self.assume_centered else moments
        self.reg_covar, self.shrinkage = options.reg_covar, float(options.shrinkage or 0)
        self.scale = np.sqrt(self.sparse.variances + self.reg_covar)
        self.is_penalized = bool(self.shrinkage or self.reg_covar)
        self.floor = self._checked_floor()
        self.sample = Correlation(
            np.eye(1), moments.n, self.floor if self.floor is None else self.floor[:1]
        )
        self.log_det_of_units = 2 * float(np.log(self.scale).sum())
        self.covariance, self.saturated_objective = None, math.nan  # type: ignore[assignment]

    def fit_groups(self, groups: list[BlockGroup], settings: Settings) -> Iterator[GroupFit]:
        """Fit each group to the moments that `Wanted.by` listed for it.

        Roots that the model will not keep are standardized in place, so this runs only once.
        """
        moments, scale = self.sparse, self.scale
        parts = (
            S / (scale[table][:, :, None] * scale[table][:, None])
            for table, S in zip(moments.wanted.sets, moments.parts)
        )
        roots = (
            np.divide(R, scale[columns, None], out=None if moments is self.moments else R)
            for columns, R in zip(moments.wanted.rooted, moments.roots)
        )
        variances = moments.variances / (moments.variances + self.reg_covar)
        exact = self.floor is None or self.shrinkage or self.reg_covar
        floor = np.zeros(len(scale)) if exact or self.floor is None else self.floor
        regular = not math.isnan(self.saturated_objective)
        columns = Columns(self.n_samples, variances, self.shrinkage, floor, regular)
        for group in groups:
            try:
                yield fit_group(group, parts, roots, columns, settings)
            except NoMaximum as failure:
                block = group.block(int(np.argmax(group.variables[:, 0] == failure.nodes[0])))
                raise TooLittleData(self._explain(block, failure.collinear)) from None


def fit_sparse_graph(statistics: Statistics, plan: Plan, options: FitOptions) -> GraphEstimate:
    """Fit with store_covariance=False. There is no deviance, which needs the whole sample."""
    for shape, _ in plan.groups:
        if shape.is_large and (option := _dense_option(shape, options.settings)):
            raise ValueError(
                f"{option} needs the dense matrix of a block of {len(shape.nodes):,} columns, "
                "which store_covariance=False never forms. Leave out one of the two."
            )
    moments = restricted(statistics.moments, _wanted(plan))
    return _fit(_SparseData(moments, statistics.labels, options), plan, options)


def fit_wide(statistics: Statistics, plan: Plan, options: FitOptions) -> GraphEstimate | None:
    """Make a dense fit of many columns in little memory. None leaves it to the dense solvers."""
    moments, labels, _ = statistics
    if not isinstance(moments, Moments) or len(moments.origin) < MIN_WIDE:
        return None
    for shape, _ in plan.groups:
        if len(shape.nodes) > MAX_DENSE_NODES and (
            not shape.is_large or _dense_option(shape, options.settings)
        ):
            return None
    location = np.zeros(len(moments.origin)) if options.assume_centered else moments.mean
    covariance = moments.about(location) if options.assume_centered else moments.covariance
    factor = _sample_factor(covariance, location, moments.rounding)
    log_det = math.nan if factor is None else factor_log_det(factor)
    centred = Moments(moments.n, location, 0 * location, covariance, rounding=moments.rounding)
    sparse = restricted(centred, Wanted.by(plan.groups), factor)
    del factor
    data = _SparseData(sparse, labels, options._replace(shrinkage=None, assume_centered=False))
    data.moments, data.covariance, data.assume_centered = (
        moments,
        covariance,
        options.assume_centered,
    )
    data.saturated_objective = log_det - data.log_det_of_units + len(location)
    if options.shrinkage:
        data.shrinkage = shrinkage_amount(
            options.shrinkage,
            moments,
            data.standardize(covariance),
            data.scale,
            data.assume_centered,
        )
    estimate = _fit(data, plan, options)
    stalled = not estimate.converged and estimate.n_iter < options.settings.max_iter
    return None if stalled else estimate


def _sample_factor(covariance: Array, location: Array, rounding: Rounding | None) -> Array | None:
    """Return the Cholesky factor of a covariance, or None if it is singular to its precision."""
    spreads = np.sqrt(covariance.diagonal())
    noise = noise_of(rounding, location, spreads)
    if not ((noise < spreads) & (spreads < np.inf)).all():
        return None
    correlation = kernel().rescaled(covariance, 1 / spreads)
    if (floor := floor_of(noise, spreads)) is not None:
        np.fill_diagonal(correlation, 1 - floor)
        if regular_factor(correlation) is None:
            return None
    np.fill_diagonal(correlation, 1)
    if (factor := regular_factor(correlation)) is not None:
        factor *= spreads[:, None]
    return factor


def _fit(data: _SparseData, plan: Plan, options: FitOptions) -> GraphEstimate:
    fits = list(data.fit_groups(plan.groups, options.settings))
    parameters = gather_parameters(plan.groups, [fit.parameters for fit in fits], len(data.scale))
    gaussian = SparseGaussian(parameters, data.scale, np.array(plan.order))
    is_sparse = all(x.undirected or len(x.nodes) <= MAX_DENSE_NODES for x, _ in plan.groups)
    make = _dense_matrices if options.store_covariance else _sparse_matrices
    matrices = partial(make, gaussian, is_sparse)
    objective, log_det = sum(fit.objective for fit in fits), sum(fit.log_det for fit in fits)
    estimate = estimate_in_units(data, matrices, objective, log_det)
    estimate.n_iter = max(fit.n_iter for fit in fits)
    estimate.sparse = None if options.store_covariance else gaussian
    notable: list[tuple[Block, BlockFit, Array]] = [x for fit in fits for x in fit.notable]
    note_outcomes(estimate, notable, data, plan, options.settings)
    return estimate


def _dense_matrices(gaussian: SparseGaussian, is_sparse: bool, with_precision: bool) -> Matrices:
    precision = None
    if with_precision:
        precision = (
            gaussian.sparse_precision().toarray() if is_sparse else gaussian.dense_precision()
        )
    covariance = gaussian.covariance(np.arange(len(gaussian.scale)))
    return Matrices(covariance, precision, gaussian.standardized.in_units(gaussian.scale))


def _sparse_matrices(gaussian: SparseGaussian, is_sparse: bool, with_precision: bool) -> Matrices:
    precision = gaussian.sparse_precision() if with_precision and is_sparse else None
    return Matrices(None, precision, gaussian.standardized.in_units(gaussian.scale))
