"""The search's plan: rounds of independent walks, whose gains are merged after each round."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from random import Random
from typing import NamedTuple

from sklearn.utils.parallel import Parallel, delayed

from skmag._utils._parallel import one_thread
from skmag._utils._progress import progress
from skmag.graph._bit_sets import component
from skmag.search._budget import Budget
from skmag.search._masks import Masks, adjacent
from skmag.search._moves import Walker
from skmag.search._scores import Scorer
from skmag.search._walk import Step, Walk


@dataclass(frozen=True)
class Schedule:
    """How hard to search. All but the deadline is counted, and so the same on every machine."""

    effort: float = 1.0
    seed: int = 0
    deadline: float = math.inf
    # One for each walk of a round.
    temperatures: tuple[float, ...] = (0.35, 1.0, 0.7, 0.5)
    most_rounds: int = 6
    # The search ends after this many rounds in a row without a gain.
    patience: int = 2

    def limits(self, n_nodes: int, n_edges: int) -> tuple[float, int]:
        """Return the most work and the most steps of one annealing."""
        size = n_nodes + min(n_edges, 3 * n_nodes)
        work = max(size * min(200 * n_nodes, 12_000), 40_000)
        return self.effort * work, math.ceil(self.effort * 100 * size)

    def starting_work(self, n_nodes: int) -> float:
        """Return more than a start needs, unless the graph is very dense."""
        return self.limits(n_nodes, 3 * n_nodes)[0] * 4 / min(self.effort, 1) ** 0.5


class _Outcome(NamedTuple):
    path: list[Step]
    end: Masks
    timed_out: bool


class Search:
    """The state of one search: `path` ends in the best graph so far.

    Unless the start is `given`, the first round's walks build their own, and so does one walk of
    each later round.
    """

    def __init__(
        self, scorer: Scorer, start: Step, given: bool, schedule: Schedule, n_jobs: int | None
    ) -> None:
        self.scorer, self.given, self.schedule, self.n_jobs = scorer, given, schedule, n_jobs
        self.path = [start]
        self.timed_out = False

    def run(self, verbose: bool = False) -> None:
        schedule, idle = self.schedule, 0
        bar = progress(count(), total=None, description="Walks", enabled=verbose)
        for round_ in range(schedule.most_rounds):
            best = self.path[-1]
            starts: list[Masks | None] = [best.graph] * len(schedule.temperatures)
            if not self.given:
                starts = [*starts[1:], None] if round_ else [None] * len(starts)
            # joblib draws a walk only when a worker will soon be free, so the bar follows the work.
            with one_thread():
                outcomes = Parallel(self.n_jobs)(
                    delayed(_walk)(self.scorer, start, schedule, round_, number)
                    for (number, start), _ in zip(enumerate(starts), bar)
                )
                self._absorb(outcomes)
            idle = idle + 1 if self.path[-1] is best else 0
            if self.timed_out or idle >= schedule.patience:
                return

    def _absorb(self, outcomes: list[_Outcome]) -> None:
        """Follow the best walk, then take from the others each separate change that gains.

        A walk that gained in one part of a large graph has often lost in another.
        """
        resolution = self.scorer.resolution
        paths = [outcome.path for outcome in outcomes if outcome.path]
        if paths:
            least = min(path[-1].cost for path in paths)
            winner = next(path for path in paths if path[-1].cost < least + resolution)
            to_beat = self.path[-1].cost - resolution
            self.path += [step for step in winner if step.cost < to_beat]
        budget = Budget(deadline=self.schedule.deadline)
        merger = Walk(Walker(self.scorer, budget), self.path[-1].graph, Random(0))
        others = [path[-1].graph for path in paths] + [outcome.end for outcome in outcomes]
        for other in dict.fromkeys(others):
            for dropped, added in _separate_changes(merger.best.graph, other):
                if not budget.is_late():
                    merged = merger.walker.edit(merger.best, dropped.edges(), added.edges())
                    merger.offer("merge", merged)
        self.path += merger.path
        self.timed_out = budget.timed_out or any(outcome.timed_out for outcome in outcomes)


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


def _walk(
    scorer: Scorer, start: Masks | None, schedule: Schedule, round_: int, number: int
) -> _Outcome:
    """Make one walk, from a start of its own if there is none."""
    budget, p = Budget(deadline=schedule.deadline), len(scorer.S)
    graph = start or scorer.rules.required
    if budget.is_late():
        return _Outcome([], graph, True)
    with one_thread():
        walk = Walk(Walker(scorer, budget), graph, Random(f"{schedule.seed} {round_} {number}"))
        if start is None:
            walk.begin(schedule.starting_work(p))
        if start is None or not round_:
            walk.grow(schedule.starting_work(p) / 4)
            work, n_steps = schedule.limits(p, walk.best.graph.n_edges())
            walk.anneal(0, work / 4, n_steps // 4)
        limits = schedule.limits(p, walk.best.graph.n_edges())
        end = walk.anneal(schedule.temperatures[number], *limits)
    return _Outcome(walk.path, end, budget.timed_out)
