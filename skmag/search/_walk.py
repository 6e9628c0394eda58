"""The best graph so far and the path to it, with the stages that only go downhill."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from skmag.graph._bit_graph import BitGraph, skeleton
from skmag.graph._bit_sets import MEMBERS
from skmag.search._moves import ADD, Neighborhood, ScoredGraph
from skmag.search._schedule import Budget, Schedule
from skmag.search._scores import BlockScorer
from skmag.search._start import regression_edges

# A rival is kept if it costs at most this much more than the best. That is odds of 1 to 150.
MAX_DELTA = 10.0
# A few more than are shown, since two may turn out to be of one class.
_N_RIVALS = 12


class Step(NamedTuple):
    """A graph that was the best so far, and the last move that led to it."""

    move: str
    graph: BitGraph
    cost: float


class Walk:
    """Each stage goes on from `best`, adds its gains to `path`, and near misses to `rivals`."""

    def __init__(self, scorer: BlockScorer, start: BitGraph, deadline: float) -> None:
        self.scorer, self.budget = scorer, Budget(deadline)
        self.neighborhood = Neighborhood(scorer, self.budget)
        best = self.neighborhood.scored(start)
        if best is None:
            raise NoFit
        self.start = self.best = best
        self.path = [Step("start", best.graph, best.cost)]
        self.rivals: dict[BitGraph, float] = {}
        self.gain_of_descent = 0.0
        self._surveyed: ScoredGraph | None = None

    @property
    def ceiling(self) -> float:
        """The cost that a graph must beat to be kept as a rival."""
        if len(self.rivals) < _N_RIVALS:
            return self.best.cost + MAX_DELTA
        return min(max(self.rivals.values()), self.best.cost + MAX_DELTA)

    def offer(self, move: str, found: ScoredGraph | None) -> bool:
        """Keep a graph if it is the best so far, and tell whether it was."""
        if found is None:
            return False
        gains = found.cost < self.best.cost - self.scorer.resolution
        if gains:
            found, self.best = self.best, found
            self.path.append(Step(move, self.best.graph, self.best.cost))
        if found.cost < self.ceiling and not any(
            self._alike(found, graph, cost)
            for graph, cost in [(self.best.graph, self.best.cost), *self.rivals.items()]
        ):
            self.rivals[found.graph] = found.cost
            if len(self.rivals) > _N_RIVALS:
                del self.rivals[max(self.rivals, key=self.rivals.__getitem__)]
        return gains

    def _alike(self, found: ScoredGraph, graph: BitGraph, cost: float) -> bool:
        """Tell, cheaply, whether two graphs seem to be of one class."""
        same_cost = abs(found.cost - cost) < self.scorer.resolution
        return same_cost and found.adjacent == skeleton(*graph)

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
        start = self.best
        self.descend_from(start, sorted(range(p), key=lambda v: -misfit[v]))
        self.gain_of_descent = start.cost - self.best.cost

    def survey(self, schedule: Schedule) -> None:
        """Try each move from the best graph, for its rivals and for any gain that is left."""
        neighborhood = self.neighborhood
        if self._surveyed is self.best:
            return
        self.budget.allow(schedule.stage_work(neighborhood.n_nodes) / 4)
        for v in range(neighborhood.n_nodes):
            start = self.best
            for move in neighborhood.moves(start, v):
                if self.budget.share_spent() < 1 and not neighborhood.is_neutral(start, move):
                    self.offer(move.kind, neighborhood.follow(start, move, self.ceiling))
        self._surveyed = self.best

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

    def descend_from(self, current: ScoredGraph, nodes: Iterable[int]) -> None:
        """Make every move that gains, at these nodes and at those that a move changes."""
        pending = dict.fromkeys(nodes)
        while pending:
            del pending[v := next(iter(pending))]
            for move in self.neighborhood.moves(current, v):
                if self.budget.share_spent() >= 1:
                    return
                limit = current.cost - self.scorer.resolution
                if (moved := self.neighborhood.follow(current, move, limit)) is not None:
                    pending |= dict.fromkeys(changed_nodes(current, moved))
                    self.offer(move.kind, current := moved)
                    break


class NoFit(Exception):
    """The graph to start from has no maximum of the likelihood."""


def changed_nodes(old: ScoredGraph, new: ScoredGraph) -> list[int]:
    before, after = (zip(*scored.graph, scored.adjacent) for scored in (old, new))
    return [v for v, (a, b) in enumerate(zip(before, after)) if a != b]
