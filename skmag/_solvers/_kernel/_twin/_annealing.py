"""Simulated annealing over the maximal ancestral graphs of at most 64 nodes.

A move adds an edge, drops one, or changes its marks. It is then settled in four steps:

1. The graph gains the edges with which it is ancestral and can still give the old fit.
2. The districts that changed are fitted by ICF, and remembered.
3. Their weakest edges go, one after another, by Wald's statistic. A parameter's score is the
   product of two linear functions of the data, so the information follows from their covariances.
4. The rest is made maximal, and is fitted unless its estimated cost already rules it out.

A district costs n times its objective, plus the penalty of its edges. A graph is an array of shape
(2, p), which holds each node's parents and spouses as the bits of a word. The caller draws all the
random numbers, so both kernels take the same walk.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skmag._solvers._kernel._twin._icf import icf
from skmag._utils._types import Array, Indices
from skmag.graph._bit_graph import add_edge, drop_edge, inherit, make_ancestral, skeleton
from skmag.graph._bit_sets import MEMBERS, ancestry, component, inducing_pairs

# The kinds of move. `TURN` reverses an arrow, and `TURN_BACK` makes it bidirected. Both make a
# bidirected edge an arrow, one in each direction.
_DROP, _TURN, _TURN_BACK, _ADD_ARROW, _ADD_BIDIRECTED = range(5)
# A district with more parameters counts as having no fit. Every graph of 15 nodes stays below.
_MAX_PARAMETERS = 128
# A fit ends about this near its least deviance. One that is still climbing counts as it stands.
_TOLERANCE, _MAX_SWEEPS = 0.01, 40
# The most edges that a district loses in one move, and the highest value of `prunings`.
_MAX_WEAK, _MAX_PRUNING = 24, 1.5
# Wald's statistic can overstate a loss, so an estimated cost counts only this share of it.
_MIN_SHARE_OF_LOSS = 0.8
# This many districts take about 50 MB.
_MAX_REMEMBERED = 100_000


class _Graph(NamedTuple):
    parents: list[int]
    spouses: list[int]
    ancestors: list[int]
    order: list[int]
    cost: float


class Annealer:
    """Walks over the graphs of a correlation matrix `S` of `n` rows, and counts its `work`.

    `penalty` is a search's `Penalty`. `required` and `forbidden` are graphs, and ``later[v]`` is
    the set of the nodes that may not be ancestors of v.
    """

    def __init__(
        self,
        S: Array,
        n: float,
        penalty: Any,
        required: np.ndarray,
        forbidden: np.ndarray,
        later: np.ndarray,
        max_degree: int,
        max_district_size: int,
    ) -> None:
        self.S, self.n, self.p, self.penalty, self.work = S, n, len(S), penalty, 0.0
        self.required, self.forbidden = required.tolist(), forbidden.tolist()
        self.later = later.tolist()
        self.max_degree, self.max_district_size = max_degree, max_district_size
        self.districts: dict[tuple, tuple[float, list | None]] = {}

    def anneal(
        self,
        graph: np.ndarray,
        nodes: Indices,
        kinds: Indices,
        picks: Array,
        prunings: Array,
        rises: Array,
        met: dict,
        ceiling: float,
    ) -> tuple[float, float]:
        """Move `graph` in place. Return its last cost, and the least on the way.

        Move i is of the kind ``kinds[i]``, at the node ``nodes[i]``. The fraction of ``picks[i]``
        chooses the other end of its edge, which for a new edge is two steps away if the pick is 1
        or more. The move drops the edges that earn under ``prunings[i]`` penalties, and is accepted
        if it costs less than ``rises[i]``.

        `met` gains (cost, parents, spouses) for the graphs that cost less than `ceiling`. Those
        of one class and of about the same cost share one entry.
        """
        if len(self.districts) > _MAX_REMEMBERED:
            self.districts.clear()
        parents, spouses = graph.tolist()
        unlike = _Graph([-1] * self.p, spouses, [], list(range(self.p)), math.inf)
        current = self._settle(parents, spouses, unlike, 0, 0, math.inf)
        least = current.cost
        for v, kind, pick, pruning, rise in zip(nodes.tolist(), kinds, picks, prunings, rises):
            parents, spouses = current.parents.copy(), current.spouses.copy()
            ends = _edit(parents, spouses, current.ancestors, kind, v, pick)
            if not ends:
                continue
            self.work += self.p / 8
            kept, limit = ends * int(kind >= _ADD_ARROW), current.cost + rise
            trial = self._settle(parents, spouses, current, pruning, kept, max(limit, ceiling))
            if trial.cost < ceiling:
                met.setdefault(_class_of(trial), (trial.cost, parents, spouses))
            if trial.cost < limit:
                current, least = trial, min(least, trial.cost)
        graph[:] = current.parents, current.spouses
        return current.cost, least

    def _settle(
        self,
        parents: list[int],
        spouses: list[int],
        near: _Graph,
        pruning: float,
        kept: int,
        limit: float,
    ) -> _Graph:
        """Take steps 1 to 4 after an edit of `near`, and spare the edge between the nodes `kept`.

        The cost is infinite for a graph that breaks a constraint, or seems to miss `limit`.
        """
        ancestors, order = ancestry(parents, near.order)
        if len(order) < self.p:
            return _Graph(parents, spouses, ancestors, order, math.inf)
        make_ancestral(parents, spouses, ancestors, order)
        for side, forbidden in zip((parents, spouses), self.forbidden):
            side[:] = [mask & ~barred for mask, barred in zip(side, forbidden)]
        estimate = self._refit(parents, spouses, near, pruning, kept)
        ancestors, order = ancestry(parents, order)
        for a, b in list(inducing_pairs(parents, spouses, ancestors, order)):
            add_edge(parents, spouses, a, b, False)
        adjacent = skeleton(parents, spouses)
        marks = self.penalty.of_marks(order, -1, parents, spouses, adjacent, [(0, 0.0)] * self.p)
        cost, of_marks = math.inf, sum(part for _, part in marks)
        if estimate + of_marks < limit and self._obeys(parents, spouses, ancestors, adjacent):
            cost = self._refit(parents, spouses, near, 0, 0) + of_marks
        return _Graph(parents, spouses, ancestors, order, cost)

    def _obeys(
        self, parents: list[int], spouses: list[int], ancestors: list[int], adjacent: list[int]
    ) -> bool:
        return not any(
            self.required[0][v] & ~parents[v]
            or self.required[1][v] & ~spouses[v]
            or self.forbidden[1][v] & spouses[v]
            or self.later[v] & ancestors[v]
            or adjacent[v].bit_count() > self.max_degree
            or component(spouses, 1 << v).bit_count() > self.max_district_size
            for v in range(self.p)
        )

    def _refit(
        self, parents: list[int], spouses: list[int], near: _Graph, pruning: float, kept: int
    ) -> float:
        """Return the cost of the districts. With `pruning`, drop edges and return an estimate."""
        total, edge = 0.0, self.penalty.edge
        for nodes in dict.fromkeys([component(spouses, 1 << v) for v in range(self.p)]):
            key = tuple((v, parents[v], spouses[v]) for v in MEMBERS[nodes])
            changed = any((a, b) != (near.parents[v], near.spouses[v]) for v, a, b in key)
            prunes = changed and pruning > 0
            if key not in self.districts or (prunes and self.districts[key][1] is None):
                self.districts[key] = self._fit(key, prunes)
            cost, weak = self.districts[key]
            total += cost
            for u, v, directed, loss in weak if weak and prunes else ():
                if loss >= pruning * edge:
                    break
                if 1 << u | 1 << v != kept:
                    drop_edge(parents, spouses, u, v, directed)
                    total += _MIN_SHARE_OF_LOSS * loss - edge
        return total

    def _fit(self, key: tuple, with_weak: bool) -> tuple[float, list | None]:
        """Return a district's cost and, if asked, its weak edges in the order to drop them."""
        nodes = [v for v, _, _ in key]
        edges = [(u, v) for v, parents, _ in key for u in MEMBERS[parents]]
        variables = nodes + sorted({u for u, _ in edges} - set(nodes))
        d, w, m = len(nodes), len(variables), len(edges)
        edges += zip(nodes, nodes)
        edges += [(u, v) for v, _, spouses in key for u in MEMBERS[spouses] if u < v]
        if len(edges) > _MAX_PARAMETERS:
            return math.inf, []
        columns, rows = np.array([[variables.index(v) for v in edge] for edge in edges]).T
        try:
            root = np.linalg.cholesky(self.S[np.ix_(variables, variables)])
        except np.linalg.LinAlgError:
            return math.inf, []
        # Just off the diagonal, from which symmetric data would lead to a saddle.
        estimates, tol = np.where(rows == columns, 1, 0.01 / w), math.sqrt(_TOLERANCE / self.n)
        fit = icf(root, rows, columns, m, np.arange(d), estimates, tol, _MAX_SWEEPS)
        cost = self.n * fit[0] + self.penalty.edge * (len(edges) - d)
        self.work += 2 + fit[3] * len(edges) * w / 40
        if not with_weak:
            return cost, None
        self.work += len(edges) ** 2 / 40
        residuals = root[:d].copy()
        np.subtract.at(residuals, rows[:m], estimates[:m, None] * root[columns[:m]])
        functions = np.vstack([root, fit[2] @ residuals])
        first = functions[w + rows]
        second = functions[columns + w * (np.arange(len(edges)) >= m)]
        crossed = first @ second.T
        information = (first @ first.T) * (second @ second.T) + crossed * crossed.T
        information.flat[:: len(edges) + 1] *= 1 + 1e-9
        return cost, self._weak(edges, m, estimates, np.linalg.inv(information))

    def _weak(self, edges: list, n_arrows: int, estimates: Array, covariance: Array) -> list:
        """Drop one edge after another, while the other estimates follow as in a linear model."""
        weak: list[tuple[int, int, bool, float]] = []
        free = [
            e
            for e, (u, v) in enumerate(edges)
            if u != v and not self.required[e >= n_arrows][v] >> u & 1
        ]
        while len(weak) < _MAX_WEAK and (free := [e for e in free if covariance[e, e] > 0]):
            wald = estimates[free] ** 2 / covariance.diagonal()[free]
            e, loss = free.pop(int(wald.argmin())), self.n * math.log1p(wald.min())
            if not loss < _MAX_PRUNING * self.penalty.edge:
                break
            u, v = edges[e]
            weak.append((u, v, e < n_arrows, loss))
            slopes = covariance[e] / covariance[e, e]
            estimates = estimates - slopes * estimates[e]
            covariance = covariance - np.outer(slopes, covariance[e])
        return weak


def _edit(
    parents: list[int], spouses: list[int], ancestors: list[int], kind: int, b: int, pick: float
) -> int:
    """Make a move at b, and return the ends of its edge. The empty set says that there is none."""
    adjacent = skeleton(parents, spouses)
    others = MEMBERS[adjacent[b]]
    if kind >= _ADD_ARROW:
        apart = MEMBERS[((1 << len(parents)) - 1) & ~adjacent[b] & ~(1 << b)]
        others = tuple(a for a in apart if pick < 1 or adjacent[a] & adjacent[b])
    if not others:
        return 0
    a = others[int(pick % 1 * len(others))]
    if parents[a] >> b & 1 or (kind == _TURN_BACK and spouses[a] >> b & 1):
        a, b = b, a
    directed = bool(parents[b] >> a & 1)
    drop_edge(parents, spouses, a, b, directed)
    if kind >= _ADD_ARROW:
        add_edge(parents, spouses, a, b, kind == _ADD_ARROW)
    elif kind != _DROP:
        if any(ancestors[u] >> a & 1 for u in MEMBERS[parents[b]]):
            return 0
        inherit(parents, spouses, a, b)
        if directed and kind == _TURN:
            inherit(parents, spouses, b, a)
            a, b = b, a
        add_edge(parents, spouses, a, b, not directed or kind == _TURN)
    return 1 << a | 1 << b


def _class_of(graph: _Graph) -> tuple:
    """Return the adjacencies, the colliders that are unshielded or discriminated, and the cost.

    Graphs that share the first three are equivalent. The cost is
    there since the fit of one may miss the maximum that another finds.
    """
    adjacent = skeleton(graph.parents, graph.spouses)
    heads = [a | b for a, b in zip(graph.parents, graph.spouses)]
    colliding = [tuple(u for u in MEMBERS[at] if at & ~adjacent[u] != 1 << u) for at in heads]
    discriminated = []
    for v, parents in enumerate(graph.parents):
        first = sum(1 << u for u in MEMBERS[parents] if heads[u] & ~adjacent[v])
        path = component(graph.spouses, first, parents)
        discriminated.append(tuple(u for u in MEMBERS[graph.spouses[v]] if graph.spouses[u] & path))
    return tuple(adjacent), tuple(colliding), tuple(discriminated), math.floor(4 * graph.cost)
