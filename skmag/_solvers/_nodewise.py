"""A non-chordal undirected block, by regressing each node on its neighbours.

This is IPF's dual (Hastie, Tibshirani and Friedman, Algorithm 17.1): it keeps the covariance equal
to the sample's on the edges and drives the precision to zero off them, at O(size * degree) a node.
"""

from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError

from skmag._solvers._blocks import Block
from skmag._solvers._ipf import check_cliques
from skmag._solvers._kernel import kernel
from skmag._solvers._patterns import clique_cover
from skmag._solvers._types import BlockFit, Correlation, NoMaximum, Settings
from skmag._solvers._undirected_newton import MAX_PARAMETERS, evaluate, fit_newton
from skmag._utils._dense import submatrix
from skmag._utils._types import Array

_RELAXATION = 1.4
_SLOW_SWEEPS = 200
_CHECKPOINTS = (1e-3, 1e-6, 1e-9)
_SURROUNDINGS = 30


class _Completion:
    """A positive definite matrix that equals the sample on the edges."""

    def __init__(self, block: Block, S: Array, ridge: float) -> None:
        self.block, self.S, self.W = block, S, S.copy()
        np.fill_diagonal(self.W, 1 + ridge)
        self.first, self.neighbours = block.packed_adjacent
        self.slopes, self.variances = np.zeros(len(self.neighbours)), np.ones(len(S))

    def sweep(self, relaxation: float, floor: float = 0.0) -> float:
        state = self.slopes, self.variances
        return kernel().complete(
            self.W, self.S, self.first, self.neighbours, *state, floor, relaxation
        )

    def precision(self) -> Array:
        """Return the parameters that the last regressions give, each link the mean of its two."""
        owners = np.repeat(np.arange(len(self.S)), np.diff(self.first))
        entries = -self.slopes / self.variances[owners]
        lower = owners > self.neighbours
        by_column = np.argsort(self.neighbours[~lower], kind="stable")
        return np.concatenate(
            [1 / self.variances, (entries[lower] + entries[~lower][by_column]) / 2]
        )


def fit_nodewise(block: Block, sample: Correlation, settings: Settings) -> BlockFit:
    """Sweep until the gradient vanishes. Newton's method finishes a block that is slow."""
    S = submatrix(sample.correlation, block.layout.variables)
    n_parameters = len(block.layout.rows)
    newton_fits = n_parameters <= MAX_PARAMETERS
    completion: _Completion | None
    if sample.factor is not None:
        completion = _Completion(block, S, ridge=0)
    else:
        check_cliques(block, sample, clique_cover(block.adjacent))
        completion = _regular_completion(block, S, decay=0.9)
        if completion is None and not newton_fits:
            completion = _regular_completion(block, S, decay=0.99)
            if completion is None:
                raise NoMaximum(block.nodes)
    fit, n_iter = None, 0
    if completion is not None:
        # The sweeps get about the time of a few Newton steps.
        patience = _SLOW_SWEEPS + n_parameters**2 // (100 * len(S))
        limit = min(settings.max_iter, patience) if newton_fits else settings.max_iter
        fit, n_iter = _converge(completion, settings.tol, limit)
    fit = (fit or evaluate(block, S, block.diagonal_start))._replace(n_iter=n_iter)
    if fit.stop_criterion < settings.tol or not newton_fits:
        return fit
    return fit_newton(block, S, fit, settings, bounded=completion is not None)


def _converge(completion: _Completion, tol: float, limit: int) -> tuple[BlockFit | None, int]:
    fit, threshold = None, tol / 4
    for n_iter in range(1, limit + 1):
        change = completion.sweep(1.0 if n_iter == 1 else _RELAXATION)
        # The gradient costs an inverse, so it waits until the sweeps have settled.
        if change < threshold or change == np.inf or n_iter == limit:
            fit = None
            with suppress(LinAlgError):
                fit = evaluate(completion.block, completion.S, completion.precision())
            if change in (0, np.inf) or (fit and fit.stop_criterion < tol):
                break
            threshold = change * (min(0.5, tol / fit.stop_criterion / 2) if fit else 0.1)
    return fit, n_iter


def _regular_completion(block: Block, S: Array, decay: float) -> _Completion | None:
    """Look for a start for a singular sample, which exists exactly when the maximum does.

    It begins at S + I, and lowers the diagonal as far as a floor on each node's residual variance
    allows, while the floor falls by `decay` a sweep. A fast fall can miss a start that exists.
    """
    completion = _Completion(block, S, ridge=1)
    floor = 1.0
    for checkpoint in _CHECKPOINTS:
        while floor > checkpoint:
            floor *= decay
            if completion.sweep(_RELAXATION, floor) == np.inf:
                return None
            if completion.W.diagonal().max() <= 1:
                return completion
        _check_surroundings(block, S, int(completion.W.diagonal().argmax()))
    return None


def _check_surroundings(block: Block, S: Array, centre: int) -> None:
    """Raise NoMaximum if the nodes near one have none, since then the whole block has none."""
    near = [centre]
    for node in near:
        near += [other for other in block.adjacent[node] if other not in near]
        if len(near) >= _SURROUNDINGS:
            break
    near = sorted(near[:_SURROUNDINGS])
    symmetric_edges = tuple((i, j) for i in near for j in block.adjacent[i] if j < i and j in near)
    part, sample = (
        Block(tuple(near), symmetric_edges=symmetric_edges, undirected=True),
        submatrix(S, np.array(near)),
    )
    start = evaluate(part, sample, part.diagonal_start)
    try:
        fit_newton(part, sample, start, Settings(max_iter=1), bounded=False)
    except NoMaximum:
        raise NoMaximum(block.nodes) from None
