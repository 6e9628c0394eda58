"""The search on rows with missing values, by structural EM (Friedman 1997).

The walk needs a covariance matrix, so it runs on the one that EM expects of the complete rows.
Under the current graph, a gain on that matrix is also one in the likelihood of the observed
entries. But that matrix favours the graph that completed it: it overstates what an edge would lose
and understates what one would gain. So each edge in doubt is settled by a fit of its own.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from skmag._data._pattern_moments import PatternMoments
from skmag._fitting._em import EM, EMState, Penalty
from skmag._fitting._missing_values import PatternLikelihood
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import StandardizedData, TooLittleData
from skmag._solvers import Settings
from skmag._utils._dense import correlations
from skmag._utils._types import Array, Indices
from skmag.graph._bit_graph import BitEdge, BitGraph
from skmag.search._schedule import Schedule
from skmag.search._scores import BlockScorer
from skmag.search._walk import NoFit, Step, Walk

# A gradient of 1e-4 leaves an error in the criterion of the order of 1e-8 for each row.
_SETTINGS = Settings(n_init=1, tol=1e-4, max_iter=200)
# The first matrix is shrunk as if by this many more rows, so that it exists for any data.
_PRIOR_ROWS = 0.1
# Two or three rounds are usual.
_MAX_ROUNDS = 10


class IncompleteRows:
    """The likelihood of the observed entries, with the columns in the search's order."""

    def __init__(self, rows: PatternMoments, filled: StandardizedData, columns: Indices) -> None:
        self.likelihood = PatternLikelihood(rows, filled.labels, filled.assume_centered)
        self.shrinkage, self._pairs = filled.shrinkage, np.ix_(columns, columns)
        self.coverage = self.likelihood.coverage[self._pairs].astype(np.float64)
        self._statistics = self.likelihood.first()
        first = self.fit(None, max(self.shrinkage, _PRIOR_ROWS / (1 + rows.n)))
        self._statistics = first.expected.statistics
        self.first_correlation = self.correlation(first)

    def fit(self, plan: Plan | None, shrinkage: float) -> EMState:
        blocks = None if plan is None else plan.blocks
        em = EM(self.likelihood, blocks, Penalty(shrinkage), _SETTINGS)
        return em.climb(em.step(self._statistics))

    def correlation(self, state: EMState) -> Array:
        """Return the matrix for a walk: that of the rows as a fit completes them."""
        covariance = self.likelihood.moments(state.expected.statistics).covariance[self._pairs]
        identity = np.eye(len(covariance))
        return correlations((1 - self.shrinkage) * covariance + self.shrinkage * identity)


def structural_em(
    rows: IncompleteRows,
    first: Walk,
    plan_of: Callable[[BitGraph], Plan],
    scorer_of: Callable[[Array], BlockScorer],
    schedule: Schedule,
) -> list[Step]:
    """Go on from a walk on `first_correlation`. Return a path with the observed entries' costs."""
    n, penalty = scorer_of(rows.first_correlation).n, first.scorer.penalty
    path, states, tried = list[Step](), list[EMState](), set[BitGraph]()

    def offer(move: str, graph: BitGraph) -> None:
        if graph not in tried and (scored := first.neighborhood.scored(graph)) is not None:
            tried.add(graph)
            state = rows.fit(plan_of(graph), rows.shrinkage)
            cost = n * state.expected.merit + penalty.edge * graph.n_edges()
            cost += sum(mark for _, mark in scored.marks)
            if not path or cost < path[-1].cost - 10 * first.scorer.resolution:
                path.append(Step(move, graph, cost))
                states[:] = [state]

    offer("start", first.path[0].graph)
    with suppress(TooLittleData):
        offer("search", first.best.graph)
    for _ in range(_MAX_ROUNDS):
        last = path[-1]
        if first.budget.is_late():
            break
        with suppress(NoFit):
            scorer = scorer_of(rows.correlation(states[0]))
            walk = Walk(scorer, last.graph, schedule.deadline)
            for move, drop, add in list(_doubts(walk, rows.coverage)):
                current = walk.neighborhood.scored(path[-1].graph)
                edited = current and walk.neighborhood.edit(current, drop, add, pruning=0)
                with suppress(TooLittleData):
                    if edited and not first.budget.is_late():
                        offer(move, edited.graph)
            if path[-1] is last:
                walk.descend(schedule)
                with suppress(TooLittleData):
                    offer("search", walk.best.graph)
        if path[-1] is last:
            break
    return path


def _doubts(walk: Walk, coverage: Array) -> Iterator[tuple[str, list[BitEdge], list[BitEdge]]]:
    """Yield the edges to drop or add that may gain, given the share of rows that observe them."""
    current, neighborhood, penalty = walk.best, walk.neighborhood, walk.scorer.penalty.edge
    for edge in current.graph.edges():
        loss = neighborhood.loss(current.blocks[edge.target], edge)
        if loss * coverage[edge[:2]] ** 2 < penalty and not walk.scorer.constraints.requires(edge):
            yield "drop", [edge], []
    for v, block in enumerate(current.blocks):
        for edge in neighborhood.additions(current, v)[:1]:
            if walk.scorer.gains(block, v)[edge.source] > penalty * coverage[edge[:2]] > 0:
                yield "add", [], [edge]
