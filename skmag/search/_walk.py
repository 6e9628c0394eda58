"""The walk over graphs: a descent, then rounds of short annealing runs where the graph misfits."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import count, pairwise
from random import Random
from typing import NamedTuple

from sklearn.utils.parallel import Parallel, delayed

from skmag._utils._parallel import one_thread
from skmag._utils._progress import progress
from skmag.graph._bit_sets import MEMBERS
from skmag.search._bit_graph import BitGraph
from skmag.search._moves import ADD, Neighborhood, ScoredGraph
from skmag.search._schedule import Budget, Schedule
from skmag.search._scores import BlockScorer
from skmag.search._start import regression_edges

# The constants of this file were tuned on the benchmarks' seeds below 1,000.
# The walks of a round, each with the mean rise that it accepts at first, in penalties of an edge.
_TEMPERATURES = 0.4, 1.0, 0.7, 1.0
# An annealing run makes this many moves for each node in its reach, and is cold after this share.
_MOVES_A_NODE, _COOLING = 10, 0.8
# Wald's statistic can be wrong about an edge that barely pays, so this share of moves prunes less.
_SHARE_LENIENT, _LENIENT_PRUNING = 0.25, 0.4
# Constraints can bar every path of small steps to a better graph, so more moves rewire under them.
_SHARE_REWIRING, _SHARE_REWIRING_CONSTRAINED = 0.05, 0.2
# The first descent may take the work of this many rounds.
_ROUNDS_OF_DESCENT = 3


class Step(NamedTuple):
    """A graph that was the best so far, and the last move that led to it."""

    move: str
    graph: BitGraph
    cost: float


class Walk:
    """Each stage goes on from `best`, and adds its gains to `path`."""

    def __init__(self, scorer: BlockScorer, start: BitGraph, deadline: float) -> None:
        self.scorer, self.budget = scorer, Budget(deadline)
        self.neighborhood = Neighborhood(scorer, self.budget)
        best = self.neighborhood.scored(start)
        if best is None:
            raise NoFit
        self.start = self.best = best
        self.path = [Step("start", best.graph, best.cost)]

    def offer(self, move: str, found: ScoredGraph | None) -> bool:
        """Keep a graph if it is the best so far, and tell whether it was."""
        if found is None or not found.cost < self.best.cost - self.scorer.resolution:
            return False
        self.best = found
        self.path.append(Step(move, found.graph, found.cost))
        return True

    def begin(self, schedule: Schedule) -> None:
        """Add the edges that regressions suggest: all at once or, failing that, one by one."""
        if self.budget.is_late():
            return
        edges = regression_edges(self.scorer, schedule, self.budget)
        if not self.offer("regressions", self.neighborhood.edit(self.best, (), edges)):
            for edge in edges:
                if not self.budget.is_late():
                    self.offer(ADD, self.neighborhood.edit(self.best, (), [edge]))

    def prune(self) -> None:
        """Drop at once all the edges that do not earn their penalty."""
        neighborhood = self.neighborhood
        self.offer("prune", neighborhood.edit(neighborhood.empty, (), self.best.graph.edges()))

    def descend(self, schedule: Schedule) -> None:
        """Make every move that gains, at the nodes that misfit most first."""
        p, misfit = self.neighborhood.n_nodes, self.misfit()
        self.budget.allow(_ROUNDS_OF_DESCENT * schedule.round_work(p) * max(schedule.effort, 1))
        self._descend(self.best, sorted(range(p), key=lambda v: -misfit[v]))

    def misfit(self) -> list[float]:
        """Weigh each node by the signs of a hidden cause near it, which a DAG cannot fit.

        They are residuals that ask for more edges, and the triangles that have taken some in.
        """
        adjacent, weights = self.best.adjacent, []
        for v, others in enumerate(adjacent):
            triangles = sum((others & adjacent[u]).bit_count() for u in MEMBERS[others]) / 2
            asked = 0 if self.budget.is_late() else len(self.neighborhood.additions(self.best, v))
            weights.append(0.2 + triangles + min(asked, 3))
        return weights

    def improve(self, schedule: Schedule, n_jobs: int | None, verbose: bool) -> None:
        """Make rounds of independent walks, and merge their gains, for as long as that pays."""
        work = schedule.round_work(self.neighborhood.n_nodes) / len(_TEMPERATURES)
        bar = progress(count(), total=None, description="Walks", enabled=verbose)
        # Each round that gains an edge's penalty earns two more.
        patience = max(schedule.effort, 1)
        for number in range(schedule.max_rounds):
            if number >= patience or self.budget.is_late():
                return
            before = self.best
            shared = self.scorer, before.graph, self.misfit(), work, schedule
            # joblib draws a walk only when a worker will soon be free, so the bar follows the work.
            results = Parallel(n_jobs)(
                delayed(_walk)(*shared, temperature, f"{schedule.seed} {number} {i}")
                for (i, temperature), _ in zip(enumerate(_TEMPERATURES), bar)
            )
            self.budget.timed_out |= any(timed_out for _, timed_out in results)
            self._merge([path for path, _ in results])
            if self.best.cost < before.cost - self.scorer.penalty.edge / 2:
                patience = number + 1 + 2 * max(schedule.effort, 1)

    def _merge(self, paths: list[list[Step]]) -> None:
        """Repeat each step of each walk where it still gains, those of the best walk first."""
        for path in sorted(paths, key=lambda path: round(path[-1].cost - self.best.cost, 2)):
            for (_, old, _), (move, new, _) in pairwise(path):
                drop, add = old.without(new).edges(), new.without(old).edges()
                self.offer(move, self.neighborhood.edit(self.best, drop, add, pruning=0))

    def anneal(self, center: int, temperature: float, rng: Random) -> None:
        """Make random moves at a node and beside it, accepting ever smaller rises in cost."""
        neighborhood, constraints = self.neighborhood, self.scorer.constraints
        constrained = constraints.names_edges or constraints.max_degree is not None
        rewiring = _SHARE_REWIRING_CONSTRAINED if constrained else _SHARE_REWIRING
        start = current = self.best
        n_moves = _MOVES_A_NODE * (start.adjacent[center].bit_count() + 1)
        for number in range(n_moves):
            coolness = max(number / n_moves, self.budget.share_spent()) / _COOLING
            if coolness >= 1:
                break
            self.budget.work += 15
            v = rng.choice(MEMBERS[current.adjacent[center] | 1 << center])
            moves = [] if rng.random() < rewiring else neighborhood.moves(current, v)
            move = rng.choice(moves) if moves else neighborhood.rewiring(current, v, rng)
            if rng.random() < _SHARE_LENIENT:
                move = move._replace(pruning=_LENIENT_PRUNING)
            rise = temperature * (1 - coolness) * self.scorer.penalty.edge * rng.expovariate(1)
            # A move within an equivalence class is always accepted.
            moved = neighborhood.follow(current, move, current.cost + self.scorer.resolution + rise)
            self.offer(move.kind, moved)
            current = moved or current
        self._descend(current, _changed_nodes(start, current))

    def _descend(self, current: ScoredGraph, nodes: Iterable[int]) -> None:
        pending = dict.fromkeys(nodes)
        while pending:
            del pending[v := next(iter(pending))]
            for move in self.neighborhood.moves(current, v):
                if self.budget.share_spent() >= 1:
                    return
                limit = current.cost - self.scorer.resolution
                if (moved := self.neighborhood.follow(current, move, limit)) is not None:
                    pending |= dict.fromkeys(_changed_nodes(current, moved))
                    self.offer(move.kind, current := moved)
                    break


class NoFit(Exception):
    """The graph to start from has no maximum of the likelihood."""


def _changed_nodes(old: ScoredGraph, new: ScoredGraph) -> list[int]:
    before, after = (zip(*scored.graph, scored.adjacent) for scored in (old, new))
    return [v for v, (a, b) in enumerate(zip(before, after)) if a != b]


def _walk(
    scorer: BlockScorer,
    start: BitGraph,
    misfit: list[float],
    work: float,
    schedule: Schedule,
    temperature: float,
    seed: str,
) -> tuple[list[Step], bool]:
    """Anneal at one node after another. Return the path, and whether time ran out."""
    with one_thread():
        walk, rng = Walk(scorer, start, schedule.deadline), Random(seed)
        end = walk.budget.work + work
        while walk.budget.work < end and not walk.budget.is_late():
            walk.budget.allow(work)
            walk.anneal(rng.choices(range(len(misfit)), misfit)[0], temperature, rng)
    return walk.path, walk.budget.timed_out
