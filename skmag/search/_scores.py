"""The criterion, block by block: quick fits, and estimates of what an edge more or less would do.

A block's *cost* is n times its objective, plus the penalty of its edges. Score statistics and Wald
statistics only choose moves: fits decide them.
"""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skmag._solvers import Block, Correlation, NoMaximum, Settings, fit_block
from skmag._solvers._kernel import kernel
from skmag._utils._types import Array, Indices
from skmag.graph._bit_graph import BitEdge
from skmag.graph._bit_sets import MEMBERS
from skmag.search._constraints import Constraints
from skmag.search._penalty import Penalty

# A block is named by (node, parents, spouses) for each of its nodes, in their order.
Key = tuple[tuple[int, int, int], ...]

# A block that is still climbing after this many sweeps fits badly, and counts as it stands.
_MAX_SWEEPS = 40
_MAX_UNDIRECTED_SWEEPS = 250
# In a singular sample, a block is allowed only if none of its variables is this well determined by
# the others. That is far from the estimator's own limit, so the final fit exists.
MIN_VARIANCE = 1e-7
# Beyond this many parameters, inverting a block's information takes longer than many fits, and its
# statistics treat each parameter alone.
_MAX_JOINT = 1000
# Each of the two caches holds 64 MB. An entry's Python objects weigh as much as 200 floats.
_MAX_CACHED_FLOATS = 2**23
_FLOATS_OF_OVERHEAD = 200


class _Information(NamedTuple):
    """Each parameter's score is the product of two linear functions of the data."""

    left: Array  # the covariances of the first function with all of them
    right: Array
    variances: Array  # of the estimates from one row
    covariance: Array | None  # of the same, unless the block is too large

    def explained(self, shared: Array) -> Array | float:
        """Return the part of new scores' variances that the block's own scores account for."""
        if self.covariance is None:
            return 0.0
        return np.einsum("ij,ij->j", self.covariance @ shared, shared)


class ScoredBlock:
    """A fitted block, whose parameters lie as in `ParameterLayout`."""

    variables: Indices
    rows: Indices
    columns: Indices
    n_coefficients: int
    parameters: Array
    inverse: Array

    def __init__(self, key: Key) -> None:
        self.key, self.nodes = key, tuple([v for v, _, _ in key])
        self.cost, self.work = math.inf, 0.0
        self.weak_edges: list[tuple[BitEdge, float, bool]] | None = None
        self.losses: dict[BitEdge, float] | None = None

    def edge(self, parameter: int) -> BitEdge:
        row, column = self.rows[parameter], self.columns[parameter]
        source, target = self.variables.item(column), self.variables.item(row)
        return BitEdge(source, target, parameter < self.n_coefficients)


class BlockScorer:
    """Fits districts and remembers them. No answer depends on what was asked before it."""

    def __init__(self, sample: Correlation, penalty: Penalty, constraints: Constraints) -> None:
        self.sample, self.penalty, self.constraints = sample, penalty, constraints
        self.S, self.n = sample.correlation, sample.n_samples
        # Costs closer than this count as equal. The fits are good to a small part of it.
        self.resolution = max(1e-3, 1e-11 * self.n)
        self._tol = math.sqrt(self.resolution / 100 / self.n)
        self._cache: dict[Key, ScoredBlock] = {}
        self._informations: dict[ScoredBlock, _Information] = {}
        self._floats = self._information_floats = 0

    def __reduce__(self) -> tuple[type, tuple[Correlation, Penalty, Constraints]]:
        # A worker starts with empty caches.
        return type(self), (self.sample, self.penalty, self.constraints)

    def __call__(self, key: Key) -> ScoredBlock:
        """Return a block's fit. Its cost is infinite if the likelihood has no maximum."""
        block = self._cache.get(key)
        if block is None:
            if self._floats > _MAX_CACHED_FLOATS:
                self._cache = dict(islice(self._cache.copy().items(), len(self._cache) // 2, None))
                self._floats //= 2
            block = ScoredBlock(key)
            objective = self._fit(block)
            size, m = len(key), len(block.rows)
            if objective < math.inf:
                block.cost = self.n * objective + self.penalty.edge * (m - size)
            block.work = self._work(size, len(block.variables), m)
            self._floats += _FLOATS_OF_OVERHEAD + size**2 + 3 * m
            self._cache[key] = block
        return block

    @staticmethod
    def _work(size: int, width: int, m: int) -> float:
        """Guess the microseconds of a fit and its statistics, from its shape alone."""
        return 30 + 3 * m + _information_work(m) + size * size * width / 25

    def _fit(self, block: ScoredBlock) -> float:
        key, inside, outside = block.key, 0, 0
        for v, parents, _ in key:
            inside |= 1 << v
            outside |= parents
        variables = block.nodes + MEMBERS[outside & ~inside]
        position = {v: i for i, v in enumerate(variables)}
        pairs = [(i, position[u]) for i, (_, mask, _) in enumerate(key) for u in MEMBERS[mask]]
        m, size = len(pairs), len(key)
        pairs += zip(range(size), range(size))
        pairs += [
            (i, position[u]) for i, (v, _, mask) in enumerate(key) for u in MEMBERS[mask] if u < v
        ]
        block.rows, block.columns = map(np.array, zip(*pairs))
        block.variables, block.n_coefficients = np.array(variables), m
        upper, failed = lapack.dpotrf(self._part(block))
        if failed or (self.sample.factor is None and not _is_clearly_regular(upper)):
            return math.inf
        # Just off the diagonal, from which symmetric data would lead to a saddle.
        block.parameters = np.full(len(pairs), 0.01 / len(variables))
        block.parameters[m : m + size] = 1
        objective, _, block.inverse, _, _ = kernel().icf(
            upper.T,
            block.rows,
            block.columns,
            m,
            np.arange(size),
            block.parameters,
            self._tol,
            _MAX_SWEEPS,
        )
        return objective

    def _part(self, block: ScoredBlock) -> Array:
        return self.S.take(block.variables, 0).take(block.variables, 1)

    def _weights(self, block: ScoredBlock) -> Array:
        """Return inv(Omega) (I - B) for the block's nodes, on its variables."""
        m = block.n_coefficients
        to_residuals = np.eye(len(block.nodes), len(block.variables))
        to_residuals[block.rows[:m], block.columns[:m]] = -block.parameters[:m]
        return block.inverse @ to_residuals

    def _moments(self, block: ScoredBlock) -> tuple[Array, Indices]:
        """Return the covariance of the functions that make up the scores, and each second one."""
        size, part, weights = len(block.nodes), self._part(block), self._weights(block)
        moments = np.empty((size + len(part),) * 2)
        moments[size:, size:] = part
        moments[:size, size:] = across = weights @ part
        moments[size:, :size] = across.T
        moments[:size, :size] = across @ weights.T
        second = block.columns.copy()
        second[: block.n_coefficients] += size
        return moments, second

    def _information(self, block: ScoredBlock) -> _Information:
        moments, second = self._moments(block)
        left, right = moments.take(block.rows, 0), moments.take(second, 0)
        if len(second) > _MAX_JOINT:
            diagonal = moments.diagonal()
            alone = diagonal[block.rows] * diagonal[second] + moments[block.rows, second] ** 2
            return _Information(left, right, 1 / alone, None)
        crossed = left.take(second, 1)
        information = left.take(block.rows, 1) * right.take(second, 1)
        information += crossed * crossed.T
        information.ravel()[:: len(second) + 1] *= 1 + 1e-9
        upper, failed = lapack.dpotrf(information.T)
        root = np.eye(len(second)) if failed else lapack.dtrtri(upper)[0]
        covariance = root @ root.T
        return _Information(left, right, covariance.diagonal(), covariance)

    def _kept_information(self, block: ScoredBlock) -> _Information:
        """Keep the information of recent blocks, which is asked for node after node."""
        information = self._informations.get(block)
        if information is None:
            if self._information_floats > _MAX_CACHED_FLOATS:
                self._informations, self._information_floats = {}, 0
            information = self._informations[block] = self._information(block)
            self._information_floats += sum(part.size for part in information if part is not None)
            self._information_floats += _FLOATS_OF_OVERHEAD
        return information

    def losses(self, block: ScoredBlock) -> dict[BitEdge, float]:
        """Estimate, by Wald's statistic, the deviance that dropping each edge would add."""
        if block.losses is None:
            wald = block.parameters**2 / self._kept_information(block).variances
            losses = (self.n * np.log1p(wald)).tolist()
            edges = np.flatnonzero(block.rows != block.columns).tolist()
            block.losses = {block.edge(e): losses[e] for e in edges}
        return block.losses

    def weak_edges(self, block: ScoredBlock) -> list[tuple[BitEdge, float, bool]]:
        """List the edges that are forbidden or do not earn their penalty, in the order to drop.

        Each comes with the deviance that dropping it would add, and whether it is forbidden.
        """
        if block.weak_edges is None:
            block.weak_edges = self._weak_edges(block)
        return block.weak_edges

    def _weak_edges(self, block: ScoredBlock) -> list[tuple[BitEdge, float, bool]]:
        """Drop one edge after another, while the other estimates follow as in a linear model."""
        dropped = []
        if block.cost < math.inf and len(block.rows) > 1:
            _, _, variances, covariance = self._information(block)
            estimates = block.parameters.copy()
            kept = np.where(block.rows == block.columns, np.inf, 0)
            forced = []
            if self.constraints.names_edges:
                for e in np.flatnonzero(kept == 0).tolist():
                    if self.constraints.requires(block.edge(e)):
                        kept[e] = np.inf
                    elif self.constraints.forbids(block.edge(e)):
                        forced.append(e)
            while True:
                wald = estimates * estimates / np.maximum(variances, 1e-100) + kept
                e = forced[-1] if forced else int(wald.argmin())
                loss = self.n * math.log1p(wald[e])
                if not (forced or loss < self.penalty.edge):
                    break
                dropped.append((block.edge(e), loss, bool(forced)))
                del forced[-1:]
                kept[e] = np.inf
                if covariance is not None and variances[e] > 1e-100:
                    slopes = covariance[e] / variances[e]
                    estimates -= slopes * estimates[e]
                    covariance = covariance - slopes[:, None] * covariance[e]
                    variances = covariance.diagonal()
        return dropped

    def gains(self, block: ScoredBlock, node: int) -> Array:
        """Return the score statistic of a new edge from each other node to this one."""
        i, m = block.nodes.index(node), block.n_coefficients
        left, right, _, _ = information = self._kept_information(block)
        weights, rows = self._weights(block), self.S.take(block.variables, 0)
        scores = weights @ rows
        second = np.vstack([rows[block.columns[:m]], scores[block.columns[m:]]])
        shared = left[:, i, None] * second + right[:, i, None] * scores[block.rows]
        variance = scores[i, block.variables] @ weights[i]
        left_over = variance - information.explained(shared)
        return self.n * scores[i] ** 2 / np.maximum(left_over, 1e-9 * abs(variance) + 1e-100)


class UndirectedBlockScorer(BlockScorer):
    """The same for the components of an undirected graph."""

    @staticmethod
    def _work(size: int, width: int, m: int) -> float:
        return 200 + 8 * m + _information_work(m)

    def _fit(self, block: ScoredBlock) -> float:
        edges = tuple((v, u) for v, _, mask in block.key for u in MEMBERS[mask] if u < v)
        component = Block(block.nodes, symmetric_edges=edges, undirected=True)
        block.variables, block.rows, block.columns, block.n_coefficients = component.layout
        settings = Settings(tol=self._tol, max_iter=_MAX_UNDIRECTED_SWEEPS)
        try:
            fit = fit_block(component, self.sample, settings)
        except (NoMaximum, np.linalg.LinAlgError):
            return math.inf
        block.parameters, block.inverse = fit.parameters, fit.symmetric_inverse
        if self.sample.factor is None and not (
            fit.stop_criterion < self._tol and fit.parameters.max() * MIN_VARIANCE < 1
        ):
            return math.inf
        return fit.objective

    def _moments(self, block: ScoredBlock) -> tuple[Array, Indices]:
        return block.inverse, block.columns

    def gains(self, block: ScoredBlock, node: int) -> Array:
        i = block.nodes.index(node)
        left, right, _, _ = information = self._kept_information(block)
        fitted = block.inverse[i]
        shared = left[:, i, None] * right + right[:, i, None] * left
        left_over = 1 + fitted**2 - information.explained(shared)
        misfit = self.S[node, block.variables] - fitted
        squares = self.S[node] ** 2
        squares[block.variables] = misfit**2 / np.maximum(left_over, 1e-9)
        return self.n * squares


def _information_work(m: int) -> float:
    return m * m / 25 + m**3 / 15_000 if m <= _MAX_JOINT else 100 * m


def _is_clearly_regular(upper: Array) -> bool:
    return bool(lapack.dpotri(upper)[0].diagonal().max() * MIN_VARIANCE < 1)
