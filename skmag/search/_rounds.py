"""The rounds of a search, which lead out of the local optimum of its descent.

They are basin hopping (Wales and Doye 1997). A *hop* shakes the graph with a few moves that may
cost much, and then cools it. Its end is compared with its beginning, so the many slightly worse
graphs around an optimum do not hide it, as they do from plain annealing at any warmth.

- A small table gets chains of hops from scratch, until several have ended on the best graph.
- A larger one gets hops around the nodes that misfit, until they stop gaining.
"""

import math
from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from skmag._solvers._kernel import kernel
from skmag.graph._bit_sets import MEMBERS, component
from skmag.search._bit_graph import BitEdge, BitGraph
from skmag.search._penalty import MAX_PARTNERS
from skmag.search._schedule import Schedule
from skmag.search._walk import Walk, changed_nodes

SMALL = 16
ROUND_SMALL = 230_000
CONFIRM = 8
PATIENCE = 4
K, TK, M, TM, TA = 2, 2.0, 4, 0.15, 0.15
KINDS = np.repeat(np.arange(5), (1, 3, 3, 2, 2))
PR = 0.4, 1.3
REGION, WINDOW = 8, 48
ROUND_LARGE, IDLE = 1500, 2
N_KEPT = 60
NEAR = 0.8
HOPS = 2


def rounds(walk: Walk, schedule: Schedule) -> Iterator[None]:
    """Improve a walk, and yield after each round."""
    scorer, p = walk.scorer, walk.neighborhood.n_nodes
    rng = np.random.default_rng([schedule.seed, 1])
    if scorer.constraints.undirected or scorer.sample.factor is None:
        sequence = _rewiring_rounds(walk, Random(schedule.seed))
    elif p <= SMALL:
        sequence = _chain_rounds(walk, rng)
    else:
        sequence = _window_rounds(walk, rng)
    for _ in range(schedule.max_rounds if p > 1 else 0):
        if walk.budget.is_late():
            return
        settled = next(sequence)
        yield
        if settled >= schedule.effort:
            return


class _Window:
    """Some nodes of a walk's best graph, in the kernel's annealer. Its node i is ``nodes[i]``."""

    def __init__(self, walk: Walk, nodes: Sequence[int]) -> None:
        scorer, constraints, best = walk.scorer, walk.scorer.constraints, walk.best.graph
        self.nodes, self.edge = nodes, scorer.penalty.edge
        self._number = {v: i for i, v in enumerate(nodes)}
        self._inside = sum(1 << v for v in nodes)
        self.graph = self.words(best)
        required, forbidden = self.words(constraints.required), self.words(constraints.forbidden)
        # A district that reaches out of the window cannot be fitted there, so it stays as it is.
        cut = sum(1 << v for v in nodes if (best.parents[v] | best.spouses[v]) & ~self._inside)
        fixed = component(best.spouses, cut) & self._inside
        rows = [self._number[v] for v in MEMBERS[fixed]]
        required[:, rows], forbidden[:, rows] = self.graph[:, rows], ~self.graph[:, rows]
        forbidden[1] |= np.uint64(self._word(fixed)) & ~self.graph[1]
        self.required = required
        self.annealer = kernel().Annealer(
            scorer.S[np.ix_(nodes, nodes)],
            scorer.n,
            (*scorer.penalty, MAX_PARTNERS),
            required,
            forbidden,
            self.words([constraints.later])[0],
            len(nodes) if constraints.max_degree is None else min(constraints.max_degree, len(nodes)),
            min(constraints.max_district_size or len(nodes), len(nodes)),
        )

    def _word(self, mask: int) -> int:
        return sum([1 << self._number[v] for v in MEMBERS[mask & self._inside]])

    def words(self, sides: Sequence[Sequence[int]]) -> np.ndarray:
        return np.array([[self._word(side[v]) for v in self.nodes] for side in sides], np.uint64)

    def edges(self, words) -> set[BitEdge]:
        graph = BitGraph(*words)
        return {BitEdge(self.nodes[u], self.nodes[v], arrow) for u, v, arrow in graph.edges()}

    def hop(self, graph, size, rng, met, ceiling, near=0.0):
        heat = np.r_[np.full(int(K * size), TK), np.linspace(TM, 0, int(M * size * size))]
        n = len(heat)
        return self.annealer.anneal(
            graph,
            rng.integers(size, size=n),
            KINDS[rng.integers(len(KINDS), size=n)],
            rng.random(n) + (rng.random(n) < near),
            rng.uniform(*PR, n),
            heat * self.edge * rng.exponential(size=n) + 0.02,
            met,
            ceiling,
        )


def _chain_rounds(walk: Walk, rng: np.random.Generator) -> Iterator[float]:
    p = walk.neighborhood.n_nodes
    window = _Window(walk, range(p))
    graph, cost, record, idle, confirmed = window.graph, math.inf, math.inf, 0, 0
    kept, ceiling = {}, walk.best.cost + 10
    while True:
        end = window.annealer.work + ROUND_SMALL * min(1, (p / 10) ** 4)
        while window.annealer.work < end and not walk.budget.is_late():
            trial, met = graph.copy(), {}
            reached, least = window.hop(trial, p, rng, met, ceiling)
            before = walk.best.cost
            for key, (value, *sides) in sorted(met.items(), key=lambda item: item[1][0]):
                if key not in kept:
                    kept[key] = value, BitGraph(*map(tuple, sides))
                    if value < walk.best.cost + 0.1:
                        walk.offer("anneal", walk.neighborhood.scored(kept[key][1]))
            if len(kept) > N_KEPT:
                kept = dict(sorted(kept.items(), key=lambda item: item[1][0])[:N_KEPT])
                ceiling = max(value for value, _ in kept.values())
            if walk.best.cost < before - 0.05:
                confirmed = 0
            idle = 0 if least < record - 0.1 else idle + 1
            record = min(record, least)
            if reached < cost + TA * window.edge * rng.exponential():
                graph, cost = trial, reached
            if idle >= PATIENCE * p:
                confirmed += record < walk.best.cost + 0.05
                graph, cost, record, idle = window.required, math.inf, math.inf, 0
        walk.rivals = {graph: value for value, graph in kept.values()}
        yield confirmed / CONFIRM


def _window_rounds(walk: Walk, rng: np.random.Generator) -> Iterator[float]:
    p, idle = walk.neighborhood.n_nodes, 0
    while True:
        before, misfit, work = walk.best, np.array(walk.misfit()), 0.0
        while work < ROUND_LARGE * p and not walk.budget.is_late():
            center = int(rng.choice(p, p=misfit / misfit.sum()))
            window = _Window(walk, _nearest(walk.best.adjacent, center, rng))
            graph = window.graph
            cost = window.hop(graph.copy(), 0, rng, {}, -math.inf)[0]
            for _ in range(HOPS):
                trial = graph.copy()
                reached = window.hop(trial, REGION, rng, {}, -math.inf, NEAR)[0]
                if reached < cost - 0.05:
                    graph, cost = trial, reached
            work += window.annealer.work + 500
            if graph is not window.graph:
                old, new = window.edges(window.graph.tolist()), window.edges(graph.tolist())
                walk.offer("anneal", walk.neighborhood.edit(walk.best, old - new, new - old, 0))
        walk.budget.allow(ROUND_LARGE * p)
        walk.descend_from(walk.best, changed_nodes(before, walk.best))
        gained = walk.best.cost < before.cost - walk.scorer.penalty.edge
        idle = 0 if gained else idle + 1
        yield idle / IDLE


def _nearest(adjacent: Sequence[int], center: int, rng: np.random.Generator) -> list[int]:
    nodes, seen = [center], 1 << center
    for v in nodes:
        if len(nodes) >= WINDOW:
            break
        nodes += rng.permutation(np.array(MEMBERS[adjacent[v] & ~seen], int)).tolist()
        seen |= adjacent[v]
    others = [v for v in rng.permutation(len(adjacent)).tolist() if not seen >> v & 1]
    return (nodes + others)[:WINDOW]


def _rewiring_rounds(walk: Walk, rng: Random) -> Iterator[float]:
    yield math.inf
