"""The graphs of an ensemble: those that it learns, or those that it is given.

Both kinds come in groups. A group's graphs have equal weights, and the ensemble weights the groups.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skmag._data._moments import Moments
from skmag._data._statistics import Statistics
from skmag._ensemble._rows import ScaledRows
from skmag._ensemble._shrinkage import Shrunk
from skmag._fitting._estimate import GraphEstimate
from skmag._fitting._fit import fit_graph
from skmag._fitting._maximize import Maximum
from skmag._fitting._options import FitOptions
from skmag._solvers._kernel import kernel
from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import MIN_EIGENVALUE, inverse_and_log_det
from skmag._utils._types import Array, Indices, Labels, Node
from skmag.graph import MixedGraph
from skmag.graph._complete import CompleteGraph

# What a parent must gain in deviance, from dense graphs to sparse ones. Like the next two, these
# were chosen with benchmarks/ensemble.py, where half or twice as much does nearly as well.
PENALTIES = (0.7, 3.0, 12.0)
# Divided by the root of n, this is added to a resample's variances. Parents that are nearly
# collinear then share the work, instead of the first one shutting out the rest.
SELECTION_RIDGE = 0.1
# Where denser graphs are right, the complete one takes over.
MAX_PARENTS = 12
# The groups that follow those of the penalties.
COMPLETE, FACTORS = len(PENALTIES), len(PENALTIES) + 1


class Fit(NamedTuple):
    """A group's fit at one step, as the means over its graphs."""

    precision: Array
    log_det: float  # of the covariances
    warnings: tuple[Warning, ...] = ()
    start: Maximum | None = None  # for the fit at the next step


def select_parents(
    number: int, rows: ScaledRows, columns: Indices, seed: tuple[int, ...]
) -> Indices:
    """Return the DAGs of one resample, with shape (n_penalties, p, max_parents).

    Each node has its parents in a row that ends at the first -1. It picks them by forward selection
    among the nodes before it, in a random order of `columns`.
    """
    order = np.random.default_rng([*seed, 0, number // 2]).permutation(columns)
    if number % 2:
        # With each order comes its reverse, so that every column is early as often as late.
        order = order[::-1]
    covariance = rows.resampled_covariance(order, np.random.default_rng([*seed, 1, number]))
    covariance.flat[:: len(order) + 1] += SELECTION_RIDGE / np.sqrt(rows.n)
    limits = PENALTIES[0] / rows.n, min(MAX_PARENTS, len(order)), MIN_EIGENVALUE
    parents, gains = kernel().select_forward(covariance, *limits)
    # A higher penalty stops the same selection sooner.
    deviances = rows.n * np.minimum.accumulate(gains, axis=1)
    tables = np.where(deviances > np.array(PENALTIES)[:, None, None], order[parents], -1)
    return tables[:, np.argsort(order)].astype(np.intc, order="C")


class LearnedGraphs:
    """A group of DAGs for each penalty, then the complete graph, and then a factor model."""

    def __init__(self, resamples: list[Indices]) -> None:
        self.parents = np.stack(resamples, axis=1)

    def __len__(self) -> int:
        return FACTORS + 1

    def fit(self, group: int, shrunk: Shrunk, start: Maximum | None = None) -> Fit:
        if group < COMPLETE:
            return Fit(*kernel().average_precisions(shrunk.matrix, self.parents[group]))
        if group == FACTORS:
            return Fit(*shrunk.factors.inverse_and_log_det())
        if shrunk.low_rank is not None:
            return Fit(*shrunk.low_rank.inverse_and_log_det())
        return Fit(*inverse_and_log_det(shrunk.matrix))

    def members(self, weights: Array) -> tuple[list[Indices | None], Array, Array]:
        """Return the graphs that have any weight, their weights, and that of each pair's edge.

        `weights` has shape (n_groups, n_steps). A DAG is its table of parents, and None stands for
        the complete graph. A factor model joins all the pairs, but at the first step it has no
        factor and joins none.
        """
        n_resamples, p = self.parents.shape[1:3]
        empty, complete = weights[FACTORS, 0], weights[COMPLETE].sum() + weights[FACTORS, 1:].sum()
        tables = [table.copy() for group in self.parents for table in group]
        tables.append(np.full((p, 0), -1, np.intc))
        shares = [*np.repeat(weights[:COMPLETE].sum(axis=1) / n_resamples, n_resamples), empty]
        frequencies = np.full((p, p), complete)
        np.fill_diagonal(frequencies, 0)
        for table, share in zip(tables, shares):
            children, parents = np.nonzero(table >= 0)[0], table[table >= 0]
            frequencies[children, parents] += share
            frequencies[parents, children] += share
        kept = [pair for pair in zip([*tables, None], [*shares, complete]) if pair[1]]
        return [graph for graph, _ in kept], np.array([share for _, share in kept]), frequencies


def learned_graph(table: Indices | None, nodes: tuple[Node, ...]) -> MixedGraph:
    """Build a graph of `LearnedGraphs.members`."""
    if table is None:
        return CompleteGraph(nodes)
    names = np.fromiter(nodes, dtype=object)
    children, parents = np.nonzero(table >= 0)[0], table[table >= 0]
    return MixedGraph(nodes, directed=zip(names[parents], names[children]))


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
            self._members.append((estimate.graph, np.array(pairs, dtype=np.intp).reshape(-1, 2).T))
        self.p = p

    def _estimate(self, group: int, matrix: Array, start: Maximum | None = None) -> GraphEstimate:
        statistics = Statistics(Moments.of_covariance(matrix, self.n), self.labels)
        try:
            return fit_graph(statistics, self.graphs[group], self.options, start)
        except ValueError as fault:
            raise ValueError(f"graphs[{group}]: {fault}") from None

    def __len__(self) -> int:
        return len(self.graphs)

    def fit(self, group: int, shrunk: Shrunk, start: Maximum | None = None) -> Fit:
        estimate = self._estimate(group, shrunk.matrix, start)
        warnings = [type(warning)(f"graphs[{group}]: {warning}") for warning in estimate.warnings]
        maximum = estimate.maximum
        precision = maximum.matrices(True).precision
        return Fit(precision, maximum.log_det_in_units, tuple(warnings), maximum.as_start())

    def members(self, weights: Array) -> tuple[list[MixedGraph], Array, Array]:
        """Return all the graphs, so that they line up with the user's list, and their weights."""
        shares, frequencies = weights.sum(axis=1), np.zeros((self.p, self.p))
        for (_, (a, b)), share in zip(self._members, shares):
            # A pair with two edges is counted once: of repeated indices, only one takes effect.
            frequencies[np.minimum(a, b), np.maximum(a, b)] += share
        return [graph for graph, _ in self._members], shares, frequencies + frequencies.T


def as_graph_list(graphs: Any) -> list[Any]:
    """Refuse one graph in place of a list, and what a second fit would find used up."""
    if not isinstance(graphs, list | tuple | np.ndarray) or not len(graphs):
        remedy = "list(graphs.values())" if isinstance(graphs, Mapping) else "[graph]"
        raise invalid_parameter("graphs", graphs, f"None or a list of graphs, such as {remedy}")
    return list(graphs)
