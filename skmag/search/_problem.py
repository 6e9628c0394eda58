"""One search on one sample: from the user's names to the search's numbers, and back."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from skmag._covariance import AncestralGraphCovariance
from skmag._data._pattern_moments import PatternMoments
from skmag._data._shrinkage import is_cv
from skmag._data._statistics import Statistics
from skmag._fitting._maximize import maximize
from skmag._fitting._options import checked_options
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import SHRINKAGE_REMEDY, standardize
from skmag._solvers import Correlation, NoMaximum, Settings
from skmag._table import Table
from skmag._utils._dense import submatrix
from skmag._utils._labels import label_order, show_columns
from skmag._utils._parallel import one_thread
from skmag._utils._progress import progress
from skmag._utils._types import Array, Node
from skmag.graph import MixedGraph, mag_to_pag
from skmag.graph._bit_graph import BitGraph
from skmag.graph._equivalence import equivalence_key
from skmag.graph._text import format_statements
from skmag.search._knowledge import Knowledge
from skmag.search._orientation import unsettled_edges
from skmag.search._penalty import Penalty
from skmag.search._rounds import SMALL, rounds
from skmag.search._schedule import Schedule
from skmag.search._scores import BlockScorer, UndirectedBlockScorer
from skmag.search._structural_em import HiddenRows, StructuralEM, heavy_tails
from skmag.search._walk import MAX_DELTA, NoFit, Step, Walk

# As many as a reader can compare.
_MAX_RIVALS = 9
_TO_BEST_ESTIMATOR = "feature_names", "assume_centered", "shrinkage", "missing", "nu", "reg_covar"


def checked_schedule(search: Any) -> Schedule:
    """Check the parameters that do not name nodes, and start the clock."""
    seed = checked_options(search).settings.seed
    if is_cv(search.shrinkage):
        raise ValueError(
            'shrinkage="cv" chooses the amount that suits one given graph, but a search must score '
            'all its graphs at one amount. Use "oas", "ledoit-wolf" or a number.'
        )
    return Schedule.starting_now(float(search.effort), seed, search.max_time)


class SearchProblem:
    """A search's parameters with the statistics of its data. Its node v is ``nodes[v]``."""

    def __init__(self, search: Any, statistics: Statistics) -> None:
        options, n = checked_options(search), statistics.moments.n
        if n <= 1:
            raise ValueError(
                f"BIC needs more than 1 sample, and these data count as {n:g}. "
                "Weights are counts of rows: scale them to sum to the number of rows."
            )
        self._statistics = statistics
        self._shared = {name: getattr(search, name) for name in _TO_BEST_ESTIMATOR}
        weighted, student = statistics, heavy_tails(statistics, options)
        if student is not None:
            weighted = student.weighted(np.exp(student.first()), options.shrinkage)
        self.data = data = standardize(weighted, options)
        p = len(data.scale)
        self.names = data.labels or tuple(range(p))
        columns = np.array(_canonical_order(data.sample, self.names))
        self.nodes = [self.names[column] for column in columns]
        self.knowledge = Knowledge(search, self.nodes, data.labels)
        self.undirected, self.given = self.knowledge.undirected, search.initial_graph is not None
        self.penalty = Penalty.of(search.penalty, n, p, self.undirected)
        # The shrunk matrix is that of the data together with uncorrelated rows, this many in all.
        self.n_rows = n / max(1 - data.shrinkage, 1e-6)
        self.singular, self.hidden = data.sample.factor is None, None
        if student is not None or isinstance(statistics.moments, PatternMoments):
            self.hidden = rows = HiddenRows(statistics, options, student, data, columns)
            # A correlation is about as sure as if it came from the rows that observe its pair.
            self.scorer = self._scorer(rows.correlation(), rows.coverage.mean())
            constant = n * rows.likelihood.constant
        else:
            self.scorer = self._scorer(submatrix(data.sample.correlation, columns))
            constant = -2 * n * data.log_density(0)
        n_shared = p if data.assume_centered else 2 * p
        n_shared += student is not None and options.nu == "auto"
        self._offset = self.penalty.edge * n_shared + constant - (self.n_rows - n) * p
        self.path: list[Step] = []
        self._rivals: dict[BitGraph, float] = {}
        self.timed_out = False

    def _scorer(self, correlation: Array, share: float = 1.0) -> BlockScorer:
        sample = Correlation(correlation, share * self.n_rows)
        if self.singular:
            sample.factor = None
        kind = UndirectedBlockScorer if self.undirected else BlockScorer
        return kind(sample, self.penalty, self.knowledge.constraints)

    def singular_remedy(self) -> str:
        """Say what would make the sample regular, by name if some columns are to blame."""
        data, p = self.data, len(self.nodes)
        if data.n_samples >= p + (not data.assume_centered):
            try:
                data.sample.root((), np.arange(p))
            except NoMaximum as failure:
                return f"Drop one of the collinear {show_columns(failure.collinear, data.labels)}"
        return "Add rows, drop columns"

    def run(self, schedule: Schedule, verbose: bool = False) -> None:
        """Search, and keep the path and the rivals."""
        self._seed = schedule.seed
        if self.singular and self.n_rows <= len(self.nodes):
            # Here a longer search only finds more ways to fit the noise.
            schedule = schedule._replace(share=1 / 20)
        with one_thread():
            try:
                walk = Walk(self.scorer, self.knowledge.start, schedule.deadline)
            except NoFit:
                raise self._unfittable_start() from None
            if self.given:
                walk.prune()
            else:
                walk.begin(schedule)
            walk.descend(schedule)
            em = self.hidden and StructuralEM(self.hidden, walk, self._plan, self._scorer)
            if em:
                em.update(walk, schedule)
                # The first matrix has all the noise of the pairs that few rows observe.
                with suppress(NoFit):
                    walk = em.new_walk()
            steps = rounds(walk, schedule)
            for _ in progress(steps, total=None, description="Rounds", enabled=verbose):
                if em:
                    em.update(walk, schedule)
            self.path, self._rivals = (em or walk).path, (em or walk).rivals
            if self.given and len(self.path) > 1 and not em:
                self._keep_a_better_start(walk, schedule.seed)
            last = self.path[-1]
            graph = self._simplest(last.graph) if len(self.path) > 1 else last.graph
            if graph != last.graph and (scored := walk.neighborhood.scored(graph)) is not None:
                # With fewer bidirected edges, a quick fit may come nearer to the maximum.
                cost = last.cost if em else min(last.cost, scored.cost)
                self.path.append(Step("equivalent", graph, cost))
        self.timed_out = walk.budget.timed_out or bool(em and em.first.budget.timed_out)

    def _plan(self, graph: BitGraph) -> Plan:
        return Plan(self.labelled(graph), self.data.labels, len(self.names), "error", True)

    def _full_cost(self, graph: BitGraph, seed: int = 0) -> float:
        """Return the blocks' cost as the estimator fits them, or raise the estimator's error."""
        maximum = maximize(self.data, self._plan(graph).blocks, Settings(seed=seed))
        objective = sum(fit.objective for fit in maximum.fits)
        return self.n_rows * objective + self.penalty.edge * graph.n_edges()

    def _keep_a_better_start(self, walk: Walk, seed: int) -> None:
        """Go back to the start if only a quick fit, which missed its best maximum, was beaten."""
        before, after = (
            self._full_cost(scored.graph, seed) + sum(cost for _, cost in scored.marks)
            for scored in (walk.start, walk.best)
        )
        if before < after:
            self.path = [self.path[0]._replace(cost=before)]

    def _unfittable_start(self) -> ValueError:
        name = "initial_graph" if self.given else "required_edges"
        try:
            self._full_cost(self.knowledge.start)
        except ValueError as fault:
            return ValueError(f"The search cannot start from {name}. {fault}")
        return ValueError(
            f"The search cannot start from {name}: it joins columns that are all but collinear. "
            f"Remove edges, or {SHRINKAGE_REMEDY}."
        )

    def _simplest(self, graph: BitGraph) -> BitGraph:
        """Return an equivalent graph within the constraints that has no needless ``<->``."""
        if self.undirected:
            return graph
        found = MixedGraph._from_edges(self.nodes, graph.named_edges(self.nodes, False))
        member = self.knowledge.member(mag_to_pag(found))
        return graph if member is None else BitGraph.from_graph(member, self.nodes)

    def rivals(self) -> tuple[tuple[MixedGraph, float], ...]:
        """Return a graph of each of the next best classes, with the rise of its criterion."""
        seen, rivals = {equivalence_key(self.graph)}, list[tuple[MixedGraph, float]]()
        for graph, cost in sorted(self._rivals.items(), key=lambda item: item[1]):
            # A graph that gained less than the fits can resolve counts as a tie.
            delta = max(cost - self.path[-1].cost, 0.0)
            if len(rivals) == _MAX_RIVALS or delta > MAX_DELTA:
                break
            if (key := equivalence_key(self.labelled(graph))) not in seen:
                seen.add(key)
                # On a larger table, tidying every rival would take a quarter of the search's time.
                if any(graph.spouses) and len(self.nodes) <= SMALL:
                    graph = self._simplest(graph)
                rivals.append((self.labelled(graph), float(delta)))
        return tuple(rivals)

    def labelled(self, graph: BitGraph) -> MixedGraph:
        """Return a graph under the user's names, with its edges in the order of the columns."""
        column = {name: i for i, name in enumerate(self.names)}
        edges = [
            (a, kind, b) if kind == "->" or column[a] < column[b] else (b, kind, a)
            for a, kind, b in graph.named_edges(self.nodes, self.undirected)
        ]
        edges.sort(key=lambda edge: (column[edge[0]], column[edge[2]]))
        return MixedGraph._from_edges(self.names, edges)

    @property
    def graph(self) -> MixedGraph:
        """The best graph that was found."""
        return self.labelled(self.path[-1].graph)

    def best_estimator(self) -> AncestralGraphCovariance:
        """Fit the best graph, and mark the fit so that its tables give the caveats of a search."""
        best = AncestralGraphCovariance(self.graph, random_state=self._seed, **self._shared)
        best._fit_rows(self._statistics, checked_options(best))
        circled = () if self.undirected else unsettled_edges(best.graph_, self.knowledge.allows)
        best._fitted = replace(best._fitted, open_edges=circled, searched=True)
        return best

    def path_table(self) -> Table:
        """List each graph that was the best so far, by how it differs from the one before."""

        def text(graph: BitGraph) -> str:
            return "; ".join(format_statements((), graph.named_edges(self.nodes, self.undirected)))

        graphs = [step.graph for step in self.path]
        before = [BitGraph.of(len(self.nodes)), *graphs]
        return Table(
            {
                "move": [step.move for step in self.path],
                "criterion": [step.cost + self._offset for step in self.path],
                "n_edges": [graph.n_edges() for graph in graphs],
                "removed": [text(old.without(new)) for old, new in zip(before, graphs)],
                "added": [text(new.without(old)) for old, new in zip(before, graphs)],
            },
            notes=["max_time ended the search."] if self.timed_out else (),
        )


def _canonical_order(sample: Correlation, names: tuple[Node, ...]) -> list[int]:
    """Order the columns by the data, and by name where the data do not tell two apart."""
    strength = sample.strength
    second = np.rint((sample.correlation**4).sum(axis=0) * 1e8)
    return sorted(range(len(names)), key=lambda i: (strength[i], second[i], label_order(names[i])))
