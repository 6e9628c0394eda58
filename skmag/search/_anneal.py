"""The search's plan: several starts, then rounds of annealing from the best graph so far."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from random import Random
from typing import NamedTuple

from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from skmag.search._budget import Budget
from skmag.search._masks import Masks, adjacent, component
from skmag.search._moves import ADD, Move, State, Walker
from skmag.search._order import neighbourhoods, ordered_dag
from skmag.search._scores import Scorer


class Step(NamedTuple):
    """A graph that was the best so far, and the last move that led to it."""

    move: str
    graph: Masks
    cost: float


@dataclass(frozen=True)
class Schedule:
    """How hard to search."""

    n_walks: int = 4
    effort: float = 1.0
    seed: int = 0
    deadline: float = math.inf
    most_rounds: int = 6
    # The search ends after this many rounds in a row without a gain.
    patience: int = 1
    # Steps of a walk for each node and edge.
    steps: float = 60
    # The mean rise in cost that a walk first accepts, in prices of an edge.
    temperature: float = 1.0
    ordered_start: bool = True
    merge: bool = True

    def most_work(self, n_nodes: int) -> float:
        """The work of one walk. It binds on dense graphs, whose moves cost most."""
        return self.effort * 15_000 * max(n_nodes, 10) * min(max(n_nodes / 25, 1), 2)


class Search:
    """One search. Iterating runs it, a walk at a time, and `path` ends in the best graph so far."""

    def __init__(
        self, scorer: Scorer, start: Step, given: bool, schedule: Schedule, n_jobs: int | None
    ) -> None:
        self.scorer, self.given, self.schedule, self.n_jobs = scorer, given, schedule, n_jobs
        self.path = [start]
        self.timed_out = False

    def __iter__(self) -> Iterator[None]:
        schedule, idle = self.schedule, 0
        for round_ in range(schedule.most_rounds):
            start, fresh = self.path[-1], not (round_ or self.given)
            paths = []
            for path, timed_out in Parallel(self.n_jobs, return_as="generator")(
                delayed(_walk)(self.scorer, start.graph, fresh, schedule, f"{round_} {walk}")
                for walk in range(schedule.n_walks)
            ):
                paths.append(path)
                self.timed_out |= timed_out
                yield
            with one_thread():
                self._absorb([path for path in paths if path])
            idle = idle + 1 if self.path[-1] is start else 0
            if self.timed_out or idle >= schedule.patience:
                return

    def _absorb(self, paths: list[list[Step]]) -> None:
        """Follow the best walk, then take from the others each separate change that gains."""
        if not paths:
            return
        resolution = self.scorer.resolution
        least = min(path[-1].cost for path in paths)
        winner = next(path for path in paths if path[-1].cost < least + resolution)
        self.path += winner
        budget = Budget(deadline=self.schedule.deadline)
        walker = Walker(self.scorer, budget)
        best = walker.state(winner[-1].graph)
        assert best is not None
        for path in paths if self.schedule.merge else ():
            for dropped, added in _separate_changes(best.graph, path[-1].graph):
                if budget.is_late():
                    self.timed_out = True
                    return
                merged = walker.edit(best, dropped.edges(), added.edges())
                if merged is not None and merged.cost < best.cost - resolution:
                    best = merged
                    self.path.append(Step("merge", best.graph, best.cost))


def _separate_changes(old: Masks, new: Masks) -> Iterator[tuple[Masks, Masks]]:
    """Split the edges to drop and to add into groups that share no node."""
    sides = old.without(new), new.without(old)
    changed = [a | b for a, b in zip(*(adjacent(*side) for side in sides))]
    seen = 0
    for v, others in enumerate(changed):
        if others & ~seen:
            nodes = component(changed, 1 << v)
            seen |= nodes
            outside = Masks(*[(~nodes,) * len(changed)] * 2)
            yield sides[0].without(outside), sides[1].without(outside)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread():  # type: ignore[no-untyped-def]
    """Keep BLAS to one thread: the matrices are small, and sums must not depend on `n_jobs`."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _walk(
    scorer: Scorer, start: Masks, fresh: bool, schedule: Schedule, name: str
) -> tuple[list[Step], bool]:
    """Return the steps by which one walk improved on `start`, and whether time ran out."""
    budget = Budget(deadline=schedule.deadline)
    if budget.is_late():
        return [], True
    with one_thread():
        walk = _Walk(Walker(scorer, budget), start, Random(f"{schedule.seed} {name}"))
        most_work = schedule.most_work(len(scorer.S))
        if fresh and schedule.ordered_start:
            budget.renew(2 * most_work)
            walk.begin()
        if name.startswith("0 "):
            budget.renew(most_work / 2)
            walk.grow()
            walk.anneal(0, schedule.effort * schedule.steps / 4)
        budget.renew(most_work)
        walk.anneal(schedule.temperature, schedule.effort * schedule.steps)
    return walk.path, budget.timed_out


class _Walk:
    def __init__(self, walker: Walker, start: Masks, rng: Random) -> None:
        self.walker, self.scorer, self.budget, self.rng = walker, walker.scorer, walker.budget, rng
        best = walker.state(start)
        assert best is not None
        self.best = best
        self.path: list[Step] = []

    def _note(self, move: str, state: State | None) -> bool:
        if state is None or not state.cost < self.best.cost - self.scorer.resolution:
            return False
        self.best = state
        self.path.append(Step(move, state.graph, state.cost))
        return True

    def begin(self) -> None:
        """Add the edges that regressions suggest: all at once or, failing that, one by one."""
        suggest = neighbourhoods if self.scorer.rules.undirected else ordered_dag
        edges = list(suggest(self.scorer, self.budget, self.rng).edges())
        if self._note("regressions", self.walker.edit(self.best, (), edges)):
            return
        self.budget.renew(self.budget.most_work)
        for edge in edges:
            if self.budget.share_spent() < 1:
                self._note(ADD, self.walker.edit(self.best, (), [edge]))

    def grow(self) -> None:
        """Add each node's most promising edge, for as long as that gains."""
        self._note("prune", self.walker.prune(self.best))
        growing = True
        while growing:
            growing = False
            for v in range(self.walker.n_nodes):
                if self.budget.share_spent() >= 1:
                    return
                for edge in self.walker.candidates(self.best, v)[:1]:
                    moved = self.walker.follow(self.best, Move(ADD, (edge,)), self.best.cost)
                    growing |= self._note(ADD, moved)

    def anneal(self, temperature: float, steps_each: float) -> None:
        """Walk from the best graph, accepting ever smaller rises in cost, and at last none."""
        walker, rng, state = self.walker, self.rng, self.best
        heat, level = temperature * self.scorer.price, self.scorer.resolution
        n_steps = math.ceil(steps_each * (walker.n_nodes + state.graph.n_edges()))
        for step in range(n_steps):
            done = max(step / n_steps, self.budget.share_spent())
            if done >= 1:
                return
            rise = -heat * max(1 - 1.2 * done, 0) * math.log(1 - rng.random())
            limit = state.cost + level + rise
            move = walker.propose(state, rng, limit)
            if move is not None and (moved := walker.follow(state, move, limit)) is not None:
                state = moved
                self._note(move.kind, state)
