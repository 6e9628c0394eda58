"""The best graph so far and the path to it, with the stages that only go downhill."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from skmag.graph._bit_sets import MEMBERS
from skmag.search._bit_graph import BitGraph
from skmag.search._moves import ADD, Neighborhood, ScoredGraph
from skmag.search._schedule import Budget, Schedule
from skmag.search._scores import BlockScorer
from skmag.search._start import regression_edges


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
        self.rivals: dict[BitGraph, float] = {}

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
        self.budget.allow(schedule.stage_work(p))
        self.descend_from(self.best, sorted(range(p), key=lambda v: -misfit[v]))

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

    def descend_from(self, current: ScoredGraph, nodes: Iterable[int]) -> ScoredGraph:
        """Make every move that gains, at these nodes and at those that a move changes."""
        pending = dict.fromkeys(nodes)
        while pending:
            del pending[v := next(iter(pending))]
            for move in self.neighborhood.moves(current, v):
                if self.budget.share_spent() >= 1:
                    return current
                limit = current.cost - self.scorer.resolution
                if (moved := self.neighborhood.follow(current, move, limit)) is not None:
                    pending |= dict.fromkeys(changed_nodes(current, moved))
                    self.offer(move.kind, current := moved)
                    break
        return current


class NoFit(Exception):
    """The graph to start from has no maximum of the likelihood."""


def changed_nodes(old: ScoredGraph, new: ScoredGraph) -> list[int]:
    before, after = (zip(*scored.graph, scored.adjacent) for scored in (old, new))
    return [v for v, (a, b) in enumerate(zip(before, after)) if a != b]
