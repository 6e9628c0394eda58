"""One search on one sample: from the user's names to the search's numbers, and back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skmag._data._shrinkage import check_shrinkage
from skmag._data._statistics import Statistics
from skmag._fitting._options import FitOptions
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import SHRINKAGE_REMEDY, standardize
from skmag._solvers import Correlation, NoMaximum, Settings
from skmag._table import Table
from skmag._utils._checks import as_seed, check_n_jobs, invalid_parameter, is_count, is_number
from skmag._utils._dense import submatrix
from skmag._utils._labels import label_order, show_columns
from skmag._utils._parallel import one_thread
from skmag.graph import MixedGraph, is_ancestral, is_maximal, mag_to_pag, pag_to_mag
from skmag.graph._equivalence import equivalence_key
from skmag.graph._text import format_statements
from skmag.search._budget import Budget, deadline_after
from skmag.search._constraints import Constraints, labelled_edges
from skmag.search._masks import Masks
from skmag.search._moves import Walker
from skmag.search._rounds import Schedule, Search
from skmag.search._scores import Scorer, UndirectedScorer
from skmag.search._walk import Step


def checked_schedule(search: Any) -> Schedule:
    """Check the parameters that do not name nodes, and start the clock."""
    for name in "undirected", "assume_centered", "verbose":
        value = getattr(search, name)
        if not (isinstance(value, bool | np.bool_) or (name == "verbose" and is_count(value, 0))):
            raise invalid_parameter(name, value, "True or False")
    for name in "penalty", "effort":
        if not (is_number(value := getattr(search, name)) and 0 < value <= 1e9):
            raise invalid_parameter(name, value, "a positive number, at most 1e9")
    for name, least in ("max_degree", 0), ("max_district_size", 1):
        if not ((value := getattr(search, name)) is None or is_count(value, least)):
            raise invalid_parameter(name, value, f"None or an integer of at least {least}")
    if not (search.max_time is None or (is_number(search.max_time) and search.max_time > 0)):
        raise invalid_parameter("max_time", search.max_time, "None or a positive number of seconds")
    check_shrinkage(search.shrinkage)
    check_n_jobs(search.n_jobs)
    deadline = deadline_after(search.max_time)
    seed = as_seed(search.random_state)
    return Schedule(effort=float(search.effort), seed=seed, deadline=deadline)


class Task:
    """A search's parameters with the statistics of its data."""

    def __init__(self, search: Any, statistics: Statistics) -> None:
        options = FitOptions(assume_centered=search.assume_centered, shrinkage=search.shrinkage)
        self.problem = problem = standardize(statistics, options)
        n, p = problem.n_samples, len(problem.scale)
        if n <= 1:
            raise ValueError(
                f"BIC needs more than 1 sample, and these data count as {n:g}. "
                "Weights are counts of rows: scale them to sum to the number of rows."
            )
        self.names = problem.labels or tuple(range(p))
        columns = _canonical_order(problem.sample, self.names)
        self.nodes = [self.names[column] for column in columns]
        constraints = Constraints(search, self.nodes, problem.labels)
        self.rules, self.start = constraints.rules, constraints.start
        self.given = search.initial_graph is not None
        # The shrunk matrix is that of the data together with this many uncorrelated rows.
        prior_rows = n * problem.shrinkage / max(1 - problem.shrinkage, 1e-6)
        sample = Correlation(
            submatrix(problem.sample.correlation, np.array(columns)), n + prior_rows
        )
        if problem.sample.factor is None:
            sample.factor = None
        price = float(search.penalty) * math.log(n)
        self.scorer = (UndirectedScorer if self.rules.undirected else Scorer)(
            sample, price, self.rules
        )
        n_shared = p if problem.assume_centered else 2 * p
        self._offset = price * n_shared - 2 * n * problem.log_density(0) - prior_rows * p
        self.path: list[Step] = []
        self.timed_out = False

    @property
    def singular(self) -> bool:
        return self.scorer.sample.factor is None

    def singular_remedy(self) -> str:
        """Say what would make the sample regular, by name if some columns are to blame."""
        problem, p = self.problem, len(self.nodes)
        if problem.n_samples >= p + (not problem.assume_centered):
            try:
                problem.sample.root((), np.arange(p))
            except NoMaximum as failure:
                columns = show_columns(failure.collinear, problem.labels)
                return f"Drop one of the collinear {columns}"
        return "Add rows, drop columns"

    def run(self, schedule: Schedule, n_jobs: int | None = None, verbose: bool = False) -> None:
        """Search, and keep the path."""
        walker = Walker(self.scorer, Budget())
        with one_thread():
            start = walker.state(self.start)
        if start is None:
            raise self._unfittable_start()
        if self.singular and self.scorer.n <= len(self.nodes) and self.rules.max_degree is None:
            # Here a longer search only finds more ways to fit the noise.
            schedule = replace(schedule, effort=schedule.effort / 20, most_rounds=1)
        first = Step("start", start.graph, start.cost)
        search = Search(self.scorer, first, self.given, schedule, n_jobs)
        search.run(verbose)
        self.path, self.timed_out = search.path, search.timed_out
        if len(self.path) == 1:
            return
        if not self.rules.undirected:
            with one_thread():
                self._simplify(walker)
        if self.given:
            # A quick fit may have missed the start's best maximum.
            before, after = (self._full_cost(self.path[i].graph, schedule.seed) for i in (0, -1))
            if before < after:
                self.path = [first._replace(cost=before)]

    def _full_cost(self, graph: Masks, seed: int = 0) -> float:
        """Return a graph's cost as the estimator fits it, or raise the estimator's error."""
        plan = Plan(self.labelled(graph), self.problem.labels, len(self.names), "error", True)
        fits = (self.problem.fit(block, Settings(seed=seed)) for block in plan.blocks)
        return self.scorer.n * sum(f.objective for f in fits) + self.scorer.price * graph.n_edges()

    def _unfittable_start(self) -> ValueError:
        name = "initial_graph" if self.given else "required_edges"
        try:
            self._full_cost(self.start)
        except ValueError as fault:
            return ValueError(f"The search cannot start from {name}. {fault}")
        return ValueError(
            f"The search cannot start from {name}: it joins columns that are all but collinear. "
            f"Remove edges, or {SHRINKAGE_REMEDY}."
        )

    def _simplify(self, walker: Walker) -> None:
        """End on an equivalent graph within the rules that has no needless bidirected edge."""
        last, numbers = self.path[-1], range(len(self.nodes))
        graph = MixedGraph._from_edges(numbers, labelled_edges(last.graph, numbers, False))
        simplest = pag_to_mag(mag_to_pag(graph))
        state = walker.state(Masks.from_graph(simplest, numbers))
        if state is None:
            key, directing = equivalence_key(graph), True
            while directing:
                directing = False
                links = list(graph.bidirected.edges)
                for pair in [*links, *(link[::-1] for link in links)]:
                    if not graph.bidirected.has_edge(*pair):
                        continue
                    trial = graph.without_edges(bidirected=[pair]).with_edges(directed=[pair])
                    if is_ancestral(trial) and is_maximal(trial) and equivalence_key(trial) == key:
                        found = walker.state(Masks.from_graph(trial, numbers))
                        if found is not None:
                            graph, state, directing = trial, found, True
        if state is not None and state.graph != last.graph:
            self.path.append(Step("equivalent", state.graph, state.cost))

    def labelled(self, graph: Masks) -> MixedGraph:
        """Return a graph under the user's names, with its edges in the order of the columns."""
        column = {name: i for i, name in enumerate(self.names)}
        edges = [
            (a, kind, b) if kind == "->" or column[a] < column[b] else (b, kind, a)
            for a, kind, b in labelled_edges(graph, self.nodes, self.rules.undirected)
        ]
        edges.sort(key=lambda edge: (column[edge[0]], column[edge[2]]))
        return MixedGraph._from_edges(self.names, edges)

    @property
    def graph(self) -> MixedGraph:
        """The best graph that was found."""
        return self.labelled(self.path[-1].graph)

    def path_table(self) -> Table:
        """List each graph that was the best so far, by how it differs from the one before."""

        def text(graph: Masks) -> str:
            edges = labelled_edges(graph, self.nodes, self.rules.undirected)
            return "; ".join(format_statements((), edges))

        graphs = [step.graph for step in self.path]
        before = [Masks.of(len(self.nodes), ()), *graphs]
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


def _canonical_order(sample: Correlation, names: tuple[Any, ...]) -> list[int]:
    """Order the columns by the data, and by name where the data do not tell two apart."""
    strength = sample.strength
    second = np.rint((sample.correlation**4).sum(axis=0) * 1e8)
    return sorted(range(len(names)), key=lambda i: (strength[i], second[i], label_order(names[i])))
