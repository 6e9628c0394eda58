"""One walk: a start, a descent, then simulated annealing."""

import math
from random import Random
from typing import NamedTuple

from skmag.search._masks import Masks
from skmag.search._moves import ADD, Move, State, Walker
from skmag.search._order import neighbourhoods, ordered_dag

# The share of a walk after which it has cooled, and only descends.
_COOLING = 0.8


class Step(NamedTuple):
    """A graph that was the best so far, and the last move that led to it."""

    move: str
    graph: Masks
    cost: float


class Walk:
    """Each stage goes on from `best`, and adds its gains to `path`."""

    def __init__(self, walker: Walker, start: Masks, rng: Random) -> None:
        self.walker, self.scorer, self.budget, self.rng = walker, walker.scorer, walker.budget, rng
        best = walker.state(start)
        assert best is not None
        self.best = best
        self.path: list[Step] = []

    def offer(self, move: str, state: State | None) -> bool:
        """Keep a state if it is the best so far, and tell whether it was."""
        if state is None or not state.cost < self.best.cost - self.scorer.resolution:
            return False
        self.best = state
        self.path.append(Step(move, state.graph, state.cost))
        return True

    def begin(self, work: float) -> None:
        """Add the edges that regressions suggest: all at once or, failing that, one by one."""
        self.budget.renew(work)
        suggest = neighbourhoods if self.scorer.rules.undirected else ordered_dag
        edges = list(suggest(self.scorer, self.budget, self.rng).edges())
        if self.offer("regressions", self.walker.edit(self.best, (), edges)):
            return
        self.budget.renew(work)
        for edge in edges:
            if self.budget.share_spent() >= 1:
                return
            self.offer(ADD, self.walker.edit(self.best, (), [edge]))

    def grow(self, work: float) -> None:
        """Prune, then add each node's most promising edge for as long as that gains."""
        self.budget.renew(work)
        if self.budget.is_late():
            return
        self.offer("prune", self.walker.prune(self.best))
        growing = True
        while growing:
            growing = False
            for v in range(self.walker.n_nodes):
                if self.budget.share_spent() >= 1:
                    return
                for edge in self.walker.candidates(self.best, v)[:1]:
                    moved = self.walker.follow(self.best, Move(ADD, (edge,)), self.best.cost)
                    growing |= self.offer(ADD, moved)

    def anneal(self, temperature: float, work: float, n_steps: int) -> Masks:
        """Accept ever smaller rises in cost, and return the graph where that ends.

        `temperature` is the mean rise accepted at first, in prices of an edge. A move within an
        equivalence class is always accepted.
        """
        self.budget.renew(work)
        walker, rng, state = self.walker, self.rng, self.best
        heat, level = temperature * self.scorer.price, self.scorer.resolution
        for step in range(n_steps):
            done = max(step / n_steps, self.budget.share_spent())
            if done >= 1:
                break
            self.budget.work += 5
            rise = -heat * max(1 - done / _COOLING, 0) * math.log(1 - rng.random())
            limit = state.cost + level + rise
            move = walker.propose(state, rng, limit)
            if move is not None and (moved := walker.follow(state, move, limit)) is not None:
                state = moved
                self.offer(move.kind, state)
        return state.graph
