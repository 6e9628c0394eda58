"""The graphs of an ensemble: those that it learns, or those that it is given.

Both kinds come in groups. A group's graphs have equal weights, and the ensemble weights the groups.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from skmag._data._moments import Moments
from skmag._data._resample import resample
from skmag._data._statistics import Statistics
from skmag._ensemble._rows import Rows
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._fit import fit_graph
from skmag._fitting._options import FitOptions
from skmag._solvers._kernel import kernel
from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import MIN_EIGENVALUE
from skmag._utils._types import Array, Indices, Labels
from skmag.graph import MixedGraph
from skmag.graph._complete import CompleteGraph

# What a parent must gain in deviance, from dense graphs to sparse ones. Like the next two, these
# did best on 32 real tables, and half or twice as much did nearly as well.
PENALTIES = (0.7, 3.0, 12.0)
# Divided by the root of n, this is added to a resample's variances. Parents that are nearly
# collinear then share the work, instead of the first one shutting out the rest.
SELECTION_RIDGE = 0.2
# More did not help on 379 columns. Where dense graphs are right, the complete one takes over.
MAX_PARENTS = 24
# A resample's size must fit a 64-bit integer.
_MAX_DRAWS = 1e18


class Member(NamedTuple):
    graph: MixedGraph
    ends: tuple[Indices, Indices]  # the two columns of each edge


class LearnedGraphs:
    """A group of DAGs for each penalty, and the complete graph as the last group.

    Each resample of the rows comes with a random order of the columns. In it, a column picks its
    parents among the earlier ones by forward selection.
    """

    def __init__(
        self, rows: Rows, labels: Labels, columns: Indices, n_resamples: int, seed: Any
    ) -> None:
        rng, p = np.random.default_rng(seed), len(columns)
        self.nodes, self.n = labels or tuple(range(p)), rows.n
        self.orders = rng.permuted(np.tile(columns, (n_resamples, 1)), axis=1)
        # With each order comes its reverse, so that every column is early as often as late.
        self.orders[1::2] = self.orders[:-1:2, ::-1]
        draws = rows.counts / self.n * np.clip(self.n, len(rows.counts), _MAX_DRAWS)
        parents, gains = zip(*(self._select(rows, draws, order, rng) for order in self.orders))
        # A higher penalty stops the same selection sooner.
        deviances = self.n * np.minimum.accumulate(np.array(gains), axis=2)
        self.parents = [np.where(deviances > penalty, parents, -1) for penalty in PENALTIES]

    def _select(
        self, rows: Rows, draws: Array, order: Indices, rng: np.random.Generator
    ) -> tuple[Indices, Array]:
        values, counts = resample(rows.values, draws, rng)
        _, covariance = rows._replace(values=values, counts=counts.astype(np.float64)).moments()
        covariance.flat[:: len(order) + 1] += SELECTION_RIDGE / np.sqrt(self.n)
        limits = PENALTIES[0] / self.n, min(MAX_PARENTS, len(order)), MIN_EIGENVALUE
        return kernel().select_forward(covariance, order, *limits)

    def __len__(self) -> int:
        return len(PENALTIES) + 1

    def fit(self, group: int, correlation: Array) -> tuple[Array, list[Warning]]:
        """Return the mean of the covariances that a group's graphs imply, and what to warn of."""
        if group == len(PENALTIES):
            return correlation, []
        return kernel().average_dags(correlation, self.orders, self.parents[group]), []

    def members(self, group: int, weight: float) -> Iterable[Member]:
        """Yield a group's graphs, unless they count for nothing."""
        if weight and group == len(PENALTIES):
            yield Member(CompleteGraph(self.nodes), np.triu_indices(len(self.nodes), 1))
        elif weight:
            nodes = np.fromiter(self.nodes, dtype=object)
            for table in self.parents[group]:
                children, parents = np.nonzero(table >= 0)[0], table[table >= 0]
                graph = MixedGraph(self.nodes, directed=zip(nodes[parents], nodes[children]))
                yield Member(graph, (parents, children))


class GivenGraphs:
    """The user's graphs, each a group of its own."""

    def __init__(self, graphs: list[Any], labels: Labels, p: int, n: float, options: FitOptions):
        self.graphs, self.labels, self.n, self.options = graphs, labels, n, options
        self._members = []
        for group in range(len(graphs)):
            # Any graph fits the identity at once, so only its own faults show.
            estimate = self._estimate(group, np.eye(p))
            column = {node: j for j, node in enumerate(estimate.nodes)}
            pairs = [(column[a], column[b]) for a, _, b in estimate.graph.edges]
            first, second = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
            self._members.append(Member(estimate.graph, (first, second)))

    def _estimate(self, group: int, correlation: Array) -> GraphEstimate:
        statistics = Statistics(Moments.of_covariance(correlation, self.n), self.labels)
        try:
            return fit_graph(statistics, self.graphs[group], self.options)
        except ValueError as fault:
            raise ValueError(f"graphs[{group}]: {fault}") from None

    def __len__(self) -> int:
        return len(self.graphs)

    def fit(self, group: int, correlation: Array) -> tuple[Array, list[Warning]]:
        """Return the covariance that a graph implies, and what to warn of."""
        estimate = self._estimate(group, correlation)
        warnings = [type(warning)(f"graphs[{group}]: {warning}") for warning in estimate.warnings]
        return estimate.maximum.matrices(False).covariance, warnings

    def members(self, group: int, weight: float) -> Iterable[Member]:
        """Yield the graph whatever its weight, so that the results line up with the user's list."""
        yield self._members[group]


def as_graph_list(graphs: Any) -> list[Any]:
    """Refuse one graph in place of a list, and what a second fit would find used up."""
    if not isinstance(graphs, list | tuple | np.ndarray) or not len(graphs):
        remedy = "list(graphs.values())" if isinstance(graphs, Mapping) else "[graph]"
        raise invalid_parameter("graphs", graphs, f"None or a list of graphs, such as {remedy}")
    return list(graphs)
