"""A non-chordal undirected block, by regressing each node on its neighbours.

This is IPF's dual (Hastie, Tibshirani and Friedman, Algorithm 17.1): it keeps the covariance equal
to the sample's on the edges and drives the precision to zero off them. `_kernel/_undirected.pxi`
has the equations.
"""

from typing import Any, Protocol

import numpy as np

from skmag._solvers._blocks import Block
from skmag._solvers._ipf import check_cliques
from skmag._solvers._kernel import kernel
from skmag._solvers._patterns import clique_cover
from skmag._solvers._types import BlockFit, Correlation, NoMaximum, Settings
from skmag._solvers._undirected_newton import (
    MAX_PARAMETERS,
    check_surroundings,
    evaluate,
    fit_newton,
    sample_entries,
)
from skmag._utils._dense import submatrix
from skmag._utils._types import Array

# Each step is lengthened by one of these factors, which saves up to half of the sweeps. They were
# chosen on benchmarks/speed.py.
_RELAXATION = 1.4
_DENSE_RELAXATION = 1.2
# The slower the sweeps converge, the longer the best step is. So the factor rises to the first of
# these plus the rate of convergence, but not above the second. Both were chosen on grids.
_RELAXATION_OVER_RATE, _MAX_RELAXATION = 0.9, 1.8
# Above this share of all pairs, a sweep is faster on the non-neighbours, at 100 and at 300 nodes.
_DENSE = 0.6
# Such sweeps never repair their rounding. It leaves a gradient below this many times the square of
# the largest diagonal entry of inv(S), so they are used only where that is below the tolerance.
_DRIFT = 1e-13
# Well-conditioned blocks take 10 to 50 sweeps.
_SLOW_SWEEPS = 200
# The search for a start lowers a floor. At each checkpoint, Newton's method tests whether this many
# nodes around the hardest one have a maximum. That takes milliseconds, and can end a vain search.
_SURROUNDINGS = 30
_CHECKPOINTS = (1e-3, 1e-6, 1e-9)
# By how much the floor falls in a sweep: 200 sweeps in all, or 2,000 where Newton's cannot follow.
_FAST_DECAY, _SLOW_DECAY = 0.9, 0.99


class _Completion(Protocol):
    """A positive definite matrix that equals the sample on the edges. The kernel has two kinds."""

    def sweep(self, relaxation: float) -> float: ...

    def precision(self) -> Array: ...


def fit_nodewise(block: Block, sample: Correlation, settings: Settings) -> BlockFit:
    """Sweep until the gradient vanishes. Newton's method finishes a block that is slow."""
    targets = sample_entries(block, sample.correlation)
    newton_fits = len(targets) <= MAX_PARAMETERS
    completion, relaxation = _start(block, sample, settings.tol, newton_fits)
    if completion is None:
        start = evaluate(block, targets, block.diagonal_start)._replace(n_iter=0)
        return fit_newton(block, targets, start, settings, bounded=False)
    # The sweeps get about the time of a few Newton steps.
    patience = _SLOW_SWEEPS + len(targets) ** 2 // (100 * len(block.nodes))
    limit = settings.max_iter
    if newton_fits:
        limit = min(limit, patience)
    fit = _converge(block, targets, completion, relaxation, settings.tol, limit)
    if fit.stop_criterion < settings.tol or not newton_fits:
        return fit
    return fit_newton(block, targets, fit, settings, bounded=True)


def _start(
    block: Block, sample: Correlation, tol: float, newton_fits: bool
) -> tuple[_Completion | None, float]:
    """Return a completion and its relaxation. With none, Newton's method has to decide.

    `newton_fits` tells whether the block is small enough for Newton's method.
    """
    variables, rows, columns, _ = block.layout
    size = len(variables)
    if not sample.is_regular:
        check_cliques(block, sample, clique_cover(block.adjacent))
        completion = _regular_completion(block, sample.correlation, _FAST_DECAY)
        if completion is None and not newton_fits:
            completion = _regular_completion(block, sample.correlation, _SLOW_DECAY)
            if completion is None:
                raise NoMaximum(block.nodes)
        return completion, _RELAXATION
    if len(rows) - size > _DENSE * size * (size - 1) / 2:
        K = submatrix(sample.correlation, variables)
        if kernel().invert_in_place(K) < np.inf and _DRIFT * K.diagonal().max() ** 2 < tol:
            return kernel().InverseCompletion(K, rows, columns), _DENSE_RELAXATION
    return _completion(block, sample.correlation, ridge=0), _RELAXATION


def _completion(block: Block, correlation: Array, ridge: float) -> Any:
    """Start from S + ridge * I."""
    variables, rows, columns, _ = block.layout
    # Taking a grid's nodes by the two colours of a chessboard saves a quarter of the sweeps. An
    # order by more than two colours saves none.
    colours = kernel().greedy_colours(len(variables), rows, columns)
    order = np.arange(len(variables))
    if colours.max() == 1:
        order = colours.argsort(kind="stable")
    return kernel().Completion(correlation, variables, rows, columns, order, ridge)


def _converge(
    block: Block, targets: Array, completion: _Completion, relaxation: float, tol: float, limit: int
) -> BlockFit:
    """Sweep a completion until the gradient is below `tol`, or for `limit` sweeps.

    `targets` are the sample's entries at the block's parameters, and `relaxation` is the factor by
    which the first sweeps lengthen their steps.
    """
    # The gradient costs an inverse, so it waits until the sweeps have settled. On the benchmark's
    # problems it is about twice a sweep's change, and more in proportion above 100 nodes.
    threshold = tol / max(2, len(block.nodes) / 40)
    changes: list[float] = []
    for n_iter in range(1, limit + 1):
        change = completion.sweep(_next_relaxation(relaxation, changes))
        changes.append(change)
        if change < threshold or change == np.inf or n_iter == limit:
            fit = evaluate(block, targets, completion.precision())
            if change in (0, np.inf) or fit.stop_criterion < tol:
                break
            if fit.objective == np.inf:
                threshold = change / 10
            else:
                # The gradient falls in step with the change, so this aims at half of `tol`.
                threshold = change * min(0.5, tol / fit.stop_criterion / 2)
    if fit.objective == np.inf:
        fit = evaluate(block, targets, block.diagonal_start)
    return fit._replace(n_iter=n_iter)


def _next_relaxation(usual: float, changes: list[float]) -> float:
    """Choose by the changes of the sweeps so far. The first few say little of the final rate."""
    if len(changes) < 5:
        return usual
    rate = (changes[-1] / changes[-3]) ** 0.5
    return min(max(usual, _RELAXATION_OVER_RATE + rate), _MAX_RELAXATION)


def _regular_completion(block: Block, correlation: Array, decay: float) -> _Completion | None:
    """Look for a start for a singular sample, which exists exactly when the maximum does.

    It begins at S + I, and lowers the diagonal as far as a floor on each node's residual variance
    allows, while the floor falls by `decay` a sweep. A fast fall can miss a start that exists.
    """
    completion = _completion(block, correlation, ridge=1)
    floor = 1.0
    for checkpoint in _CHECKPOINTS:
        while floor > checkpoint:
            floor *= decay
            if completion.sweep(_RELAXATION, floor) == np.inf:
                return None
            if completion.diagonal().max() <= 1:
                return completion
        centre = int(completion.diagonal().argmax())
        check_surroundings(block, sample_entries(block, correlation), centre, _SURROUNDINGS)
    return None
