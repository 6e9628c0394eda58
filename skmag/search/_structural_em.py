"""The search on rows with missing values or heavy tails, by structural EM (Friedman 1997).

A walk needs a covariance matrix, so it runs on the one that EM expects: that of the rows completed,
or weighted as a Student's t weighs them. Each graph that it finds is then fitted by EM, and is
judged by the likelihood of the rows themselves.

Under the current graph, a gain on the expected matrix is also one in that likelihood. But the
matrix favours the graph that it came from: it overstates what an edge would lose and understates
what one would gain. So each edge in doubt is settled by a fit of its own.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from skmag._data._pattern_moments import PatternMoments
from skmag._data._statistics import Statistics
from skmag._fitting._em import EM, EMState, Likelihood, Penalty
from skmag._fitting._fit import fit_graph
from skmag._fitting._heavy_tails import IncompleteStudentLikelihood, StudentLikelihood
from skmag._fitting._missing_values import PatternLikelihood
from skmag._fitting._options import FitOptions
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import StandardizedData, TooLittleData
from skmag._solvers import Settings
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
# This many of a walk's rivals get a fit of their own.
_RIVALS_FITTED = 5


def heavy_tails(statistics: Statistics, options: FitOptions) -> StudentLikelihood | None:
    """Weigh the rows by a t with no graph. None if they are to count as Gaussian."""
    if options.nu is None:
        return None
    n, p = statistics.moments.n, len(statistics.moments.origin)
    # With few rows a column, no row looks far out under the sample's own unshrunk matrix.
    rough = options._replace(shrinkage=p / (n + p), settings=_SETTINGS, with_deviance=False)
    pilot = fit_graph(statistics, None, rough)
    return None if pilot.nu == math.inf else StudentLikelihood(statistics, options, pilot.maximum)


class HiddenRows:
    """The likelihood of rows that need EM, with its matrices in the search's order of `columns`.

    `student` is the result of `heavy_tails`, and `filled` has the rows with means for their NaN.
    """

    def __init__(
        self,
        statistics: Statistics,
        options: FitOptions,
        student: StudentLikelihood | None,
        filled: StandardizedData,
        columns: Indices,
    ) -> None:
        self.penalty = Penalty(filled.shrinkage, options.reg_covar)
        self.is_student, self._pairs = student is not None, np.ix_(columns, columns)
        self.likelihood: Likelihood
        if student is not None and not isinstance(statistics.moments, PatternMoments):
            self.likelihood, self.coverage = student, np.ones((len(columns),) * 2)
            self._statistics = student.first()
            return
        if student is None:
            about = statistics.labels, options.assume_centered, options.reg_covar
            patterns = PatternLikelihood(statistics.moments, *about)
        else:
            patterns = IncompleteStudentLikelihood(statistics, options)
        self.likelihood, self.coverage = patterns, patterns.coverage[self._pairs].astype(np.float64)
        shrinkage = max(filled.shrinkage, _PRIOR_ROWS / (1 + patterns.n))
        em = EM(patterns, None, self.penalty._replace(shrinkage=shrinkage), _SETTINGS)
        self._statistics = em.climb(em.step(patterns.first())).expected.statistics

    def fit(self, plan: Plan) -> EMState:
        em = EM(self.likelihood, plan.blocks, self.penalty, _SETTINGS)
        return em.climb(em.step(self._statistics))

    def correlation(self, state: EMState | None = None) -> Array:
        """Return the matrix for a walk: the one that a fit expects, or else the first."""
        statistics = self._statistics if state is None else state.expected.statistics
        return self.likelihood.completed(statistics, self.penalty).sample.correlation[self._pairs]

    def merit(self, state: EMState) -> float:
        """Return a fit's objective for each row, counting those that the penalty stands for."""
        if not (self.is_student and any(self.penalty)):
            return state.expected.merit
        # EM lowers no such sum for a t, so the Gaussian's terms are applied to its scatter.
        maximum, (shrinkage, reg_covar) = state.maximum, self.penalty
        precisions = maximum.matrices(True).precision.diagonal() * maximum.scale**2
        ridge = reg_covar / self.likelihood.maximum_in_units(maximum).scale ** 2
        of_rows = state.expected.objective + ridge @ precisions
        return (1 - shrinkage) * of_rows + shrinkage * (maximum.log_det + precisions.sum())


class StructuralEM:
    """Goes on from a walk on the first matrix. Its `path` and `rivals` have the rows' own costs."""

    def __init__(
        self,
        rows: HiddenRows,
        first: Walk,
        plan_of: Callable[[BitGraph], Plan],
        scorer_of: Callable[[Array], BlockScorer],
    ) -> None:
        self.rows, self.first, self._plan_of, self._scorer_of = rows, first, plan_of, scorer_of
        self._n = scorer_of(rows.correlation()).n
        self.path: list[Step] = []
        self.rivals: dict[BitGraph, float] = {}
        self._settled: Step | None = None
        self._offer("start", first.start.graph)

    def new_walk(self) -> Walk:
        """Return a walk from the best graph, on the matrix that its fit expects."""
        scorer = self._scorer_of(self.rows.correlation(self._state))
        return Walk(scorer, self.path[-1].graph, self.first.budget.deadline)

    def update(self, walk: Walk, schedule: Schedule) -> None:
        """Take in what a walk has found, and go on downhill from the best graph."""
        self._offer_all(walk)
        for _ in range(_MAX_ROUNDS):
            if self.path[-1] is self._settled or self.first.budget.is_late():
                return
            self._settled = self.path[-1]
            with suppress(NoFit):
                self._settle(schedule)

    def _settle(self, schedule: Schedule) -> None:
        walk = self.new_walk()
        for move, drop, add in list(_doubts(walk, self.rows.coverage)):
            current = walk.neighborhood.scored(self.path[-1].graph)
            edited = current and walk.neighborhood.edit(current, drop, add, pruning=0)
            with suppress(TooLittleData):
                if edited and not self.first.budget.is_late():
                    self._offer(move, edited.graph)
        if self.path[-1] is self._settled:
            walk.descend(schedule)
            walk.survey(schedule)
            self._offer_all(walk)

    def _offer_all(self, walk: Walk) -> None:
        rivals = sorted(walk.rivals, key=walk.rivals.__getitem__)[:_RIVALS_FITTED]
        for graph in walk.best.graph, *rivals:
            with suppress(TooLittleData):
                if graph == walk.best.graph or not self.first.budget.is_late():
                    self._offer("search", graph)

    def _offer(self, move: str, graph: BitGraph) -> None:
        scorer = self.first.scorer
        if graph in self.rivals or (scored := self.first.neighborhood.scored(graph)) is None:
            return
        self.rivals[graph] = math.inf  # If the fit fails, it is not tried again.
        state = self.rows.fit(self._plan_of(graph))
        cost = self._n * self.rows.merit(state) + scorer.penalty.edge * graph.n_edges()
        cost += sum(mark for _, mark in scored.marks)
        self.rivals[graph] = cost
        if not self.path or cost < self.path[-1].cost - 10 * scorer.resolution:
            self.path.append(Step(move, graph, cost))
            self._state = state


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
