"""The fits of many blocks of one shape, each from the second moments of its own variables.

A group's *moments* are standardized and not yet penalized, with an entry for each block. That is
the matrix of its variables or, for a large block of a sparse fit, what its solver reads: the 2 by 2
matrices of its edges if it is undirected, and otherwise a root of the matrix.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skmag._solvers._blocks import Block, BlockGroup
from skmag._solvers._dispatch import block_objective, climb_district, fit_block
from skmag._solvers._large_district import district_objective, fit_large_district
from skmag._solvers._large_undirected import fit_large_undirected
from skmag._solvers._types import BlockFit, Columns, NoMaximum, Settings
from skmag._utils._types import Array

# From this many regressions of one shape, solving them as a stack is faster than one by one.
_MIN_STACK = 8


class GroupFit(NamedTuple):
    """The fits of a group. Its objective is on the data after any penalty."""

    parameters: Array  # a row for each block
    fits: Sequence[BlockFit]  # of each block, or none for a stack of regressions
    objective: float
    log_det: float


def fit_group(
    group: BlockGroup, moments: Any, data: Columns, settings: Settings, starts: Array | None = None
) -> GroupFit:
    """Fit each block to its moments, which the penalty overwrites.

    NoMaximum names columns of the data.

    Parameters
    ----------
    moments : for each block, the standardized second moments of its variables. A large block of a
        sparse fit has those of each edge if it is undirected, and otherwise a root of them.
    data : describes all the columns.
    starts : a row of parameters for each district to climb from, in place of any restarts.
    """
    shape, variables = group
    is_large = data.sparse and shape.is_large
    if data.is_penalized and not is_large:
        diagonal = np.arange(variables.shape[1])
        moments *= 1 - data.shrinkage
        moments[:, diagonal, diagonal] = 1
    is_stack = len(shape.nodes) == 1 and (shape.undirected or len(variables) >= _MIN_STACK)
    alone: Iterable[int] = range(len(variables))
    if is_stack:
        # Of a stack, only the doubtful are fitted alone, to raise an error if they are singular.
        alone = data.doubtful(moments, variables)
    fits, objective, log_det = [], 0.0, 0.0
    parameters = np.empty((len(variables), len(shape.layout.rows)))
    for k in alone:
        try:
            if is_large:
                fit = _fit_large(shape, moments[k], data.take(variables[k]), settings)
            elif starts is None:
                fit = fit_block(shape, data.correlation(moments[k], variables[k]), settings)
            else:
                sample = data.correlation(moments[k], variables[k])
                fit = climb_district(shape, sample, starts[k], settings.tol)
        except NoMaximum as failure:
            columns = variables[k].tolist()
            collinear = tuple(columns[i] for i in failure.collinear)
            raise NoMaximum(tuple(columns[: len(shape.nodes)]), collinear) from None
        fits.append(fit)
        parameters[k] = fit.parameters
        objective += fit.objective
        log_det += fit.log_det
    if is_stack:
        return _regressions(moments)
    return GroupFit(parameters, fits, objective, log_det)


def group_objective(
    group: BlockGroup, fit: GroupFit, moments: Any, variances: Array, sparse: bool
) -> float:
    """Return the objective of a fitted group on other moments.

    Parameters
    ----------
    moments : in the form that `fit_group` takes.
    variances : the second moments of all the columns, in the same units.
    sparse : whether large blocks were fitted with no dense matrix.
    """
    shape, variables = group
    if not fit.fits:
        seen = _residual_variances(fit.parameters[:, :-1], moments)
        return fit.log_det + float(np.sum(seen / fit.parameters[:, -1]))
    if not (sparse and shape.is_large):
        return sum(block_objective(shape, x, part) for x, part in zip(fit.fits, moments))
    if not shape.undirected:
        return sum(district_objective(shape, x, root) for x, root in zip(fit.parameters, moments))
    entries = np.hstack([variances[variables], [2 * pairs[:, 0, 1] for pairs in moments]])
    return fit.log_det + float(np.vdot(fit.parameters, entries))


def _regressions(samples: Array) -> GroupFit:
    """Regress the first variable of each correlation matrix on the rest."""
    count, width, _ = samples.shape
    if width == 1:
        return GroupFit(np.ones((count, 1)), (), count, 0.0)
    slopes = np.linalg.solve(samples[:, 1:, 1:], samples[:, 1:, :1])[:, :, 0]
    variances = _residual_variances(slopes, samples)
    log_det = float(np.log(variances).sum())
    return GroupFit(np.column_stack([slopes, variances]), (), log_det + count, log_det)


def _residual_variances(slopes: np.ndarray, moments: Array) -> Array:
    residual = np.column_stack([np.ones(len(slopes)), -slopes])
    return np.einsum("ni,nij,nj->n", residual, moments, residual)


def _fit_large(shape: Block, moments: Array, data: Columns, settings: Settings) -> BlockFit:
    kept = 1 - data.shrinkage
    if shape.undirected:
        targets = np.append(np.ones(len(shape.nodes)), kept * moments[:, 0, 1])
        return fit_large_undirected(shape, targets, data, settings)
    root = np.ascontiguousarray(kept**0.5 * moments if data.shrinkage else moments)
    return fit_large_district(shape, root, 1 - kept * data.variances, data, settings)


def rescaled(group: BlockGroup, parameters: Array, ratios: Array) -> Array:
    """Return the parameters of districts for columns that are multiplied by `ratios`."""
    _, rows, columns, m = group.shape.layout
    ratios = ratios[group.variables]
    result = parameters * ratios[:, rows]
    result[:, :m] /= ratios[:, columns[:m]]
    result[:, m:] *= ratios[:, columns[m:]]
    return result
