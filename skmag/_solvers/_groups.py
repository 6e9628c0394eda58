"""The fits of many blocks of one shape, each from its own moments."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from skmag._solvers._blocks import Block, BlockGroup
from skmag._solvers._dispatch import block_objective, fit_block
from skmag._solvers._large_district import district_objective, fit_large_district
from skmag._solvers._large_undirected import NO_INVERSE, Columns, fit_large_undirected
from skmag._solvers._types import BlockFit, NoMaximum, Settings
from skmag._utils._sparse import doubtful
from skmag._utils._types import Array


@dataclass
class GroupFit:
    """The fits of a group. `objective` is on the data as they were before any penalty."""

    parameters: Array  # a row for each block
    objective: float = 0.0
    log_det: float = 0.0
    n_iter: int = 1
    # The blocks that have not converged or have several maxima, with the objective at each maximum.
    notable: list[tuple[Block, BlockFit, Array]] = field(default_factory=list)


def fit_group(
    group: BlockGroup,
    parts: Iterator[Array],
    roots: Iterator[Array],
    data: Columns,
    settings: Settings,
) -> GroupFit:
    """Fit a group to the next standardized moments of `parts` or `roots`, whichever it needs.

    Those moments are not yet penalized: their diagonal is `data.variances`. The blocks are fitted
    to them shrunk, with ones on the diagonal. NoMaximum names columns of the data.
    """
    shape, variables = group
    result = GroupFit(np.empty((len(variables), len(shape.layout.rows))))
    pending = np.arange(len(variables))
    if not shape.is_large:
        unshrunk = next(parts)
        samples, diagonal = (1 - data.shrinkage) * unshrunk, np.arange(variables.shape[1])
        samples[:, diagonal, diagonal] = 1
        if len(shape.nodes) == 1:
            pending = doubtful(samples, data.floor[variables])
            clear = np.setdiff1d(np.arange(len(samples)), pending, assume_unique=True)
            fitted = _regressions(samples[clear], unshrunk[clear])
            result.parameters[clear], result.objective, result.log_det = fitted
    for k in pending:
        own = data.take(variables[k])
        try:
            if not shape.is_large:
                fit = fit_block(shape, own.correlation(samples[k]), settings)
                penalized = own.shrinkage or own.variances.min() < 1
                objectives = [
                    block_objective(shape, x, unshrunk[k]) if penalized else x.objective
                    for x in fit.maxima or [fit]
                ]
            else:
                fit_large = _fit_undirected if shape.undirected else _fit_district
                moments = next(parts if shape.undirected else roots)
                fit, *objectives = fit_large(shape, moments, own, settings)
        except NoMaximum as failure:
            columns = variables[k].tolist()
            collinear = tuple(columns[i] for i in failure.collinear)
            raise NoMaximum(tuple(columns[: len(shape.nodes)]), collinear) from None
        result.parameters[k], result.n_iter = fit.parameters, max(result.n_iter, fit.n_iter)
        result.objective += objectives[0]
        result.log_det += fit.log_det
        if len(objectives) > 1 or not fit.stop_criterion < settings.tol:
            light = fit._replace(symmetric_inverse=NO_INVERSE, maxima=())
            result.notable.append((group.block(int(k)), light, np.array(objectives)))
    return result


def _regressions(samples: Array, unshrunk: Array) -> tuple[Array, float, float]:
    """Regress the first variable on the rest. Return the parameters, objective and log det."""
    slopes = np.linalg.solve(samples[:, 1:, 1:], samples[:, 1:, :1])[:, :, 0]
    residual = np.column_stack([np.ones(len(slopes)), -slopes])
    variances, seen = (
        np.einsum("ni,nij,nj->n", residual, S, residual) for S in (samples, unshrunk)
    )
    log_det = float(np.log(variances).sum())
    return np.column_stack([slopes, variances]), log_det + float(np.sum(seen / variances)), log_det


def _fit_undirected(
    shape: Block, pairs: Array, data: Columns, settings: Settings
) -> tuple[BlockFit, float]:
    targets = np.append(np.ones(len(shape.nodes)), (1 - data.shrinkage) * pairs[:, 0, 1])
    fit = fit_large_undirected(shape, targets, data, settings)
    return fit, fit.log_det + float(fit.parameters @ np.append(data.variances, 2 * pairs[:, 0, 1]))


def _fit_district(
    shape: Block, root: Array, data: Columns, settings: Settings
) -> tuple[BlockFit, float]:
    root, ridge = np.ascontiguousarray(root), 1 - (1 - data.shrinkage) * data.variances
    shrunk = (1 - data.shrinkage) ** 0.5 * root if data.shrinkage else root
    fit = fit_large_district(shape, shrunk, ridge, data, settings)
    return fit, district_objective(shape, fit.parameters, root) if ridge.any() else fit.objective
