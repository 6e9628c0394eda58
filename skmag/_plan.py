"""All that a fit needs to know of a graph, worked out once for given columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import networkx as nx

from skmag._inputs import Labels
from skmag._solvers import Assembler, split
from skmag.graph import PAG, MixedGraph, pag_to_mag
from skmag.graph._adjacency import topological_order
from skmag.graph._ancestral import ancestral_fault, inseparable_pairs
from skmag.graph._labels import Node, label_order, near_match, show_labels
from skmag.graph._text import CIRCLE_SYMBOLS, Edge, format_path, parse_text

RELABEL_REMEDY = "Rename the nodes with graph.relabel, or rename the columns."
_MOST_HINTS = 5
_FOREIGN = re.compile(r"[~{/\\]|Graph Nodes", re.IGNORECASE)


def as_mixed_graph(graph: Any) -> MixedGraph:
    """Convert anything that the `graph` parameter takes, except None."""
    if isinstance(graph, MixedGraph):
        return graph
    if isinstance(graph, str | PAG):
        return _from_text_or_pag(graph)[0]
    if isinstance(graph, nx.Graph):
        return MixedGraph(directed=graph) if graph.is_directed() else MixedGraph(undirected=graph)
    raise ValueError(
        "graph must be a MixedGraph, a PAG, text such as 'a -> b <-> c', a networkx graph or None, "
        f"not {type(graph).__name__}. skmag.io reads files, adjacency matrices and the graphs of "
        "causal-learn and pywhy-graphs. A fitted search keeps its graph in graph_."
    )


def open_edges(graph: Any) -> tuple[Edge, ...]:
    """Return the edges with a circle, whose marks `as_mixed_graph` had to choose."""
    return _from_text_or_pag(graph)[1] if isinstance(graph, (str, PAG)) else ()


def _from_text_or_pag(graph: str | PAG) -> tuple[MixedGraph, tuple[Edge, ...]]:
    # Equal PAGs may list their nodes and edges in other orders, which the result keeps.
    return _converted(graph, (graph.nodes, graph.edges) if isinstance(graph, PAG) else None)


@lru_cache(maxsize=64)
def _converted(graph: str | PAG, order: object) -> tuple[MixedGraph, tuple[Edge, ...]]:
    nodes, edges = (graph.nodes, graph.edges) if isinstance(graph, PAG) else _parse(graph)
    circled = tuple(edge for edge in edges if edge[1] in CIRCLE_SYMBOLS)
    if circled or isinstance(graph, PAG):
        return pag_to_mag(PAG(nodes, edges)), circled
    return MixedGraph._from_edges(nodes, edges), ()


def _parse(text: str) -> tuple[Sequence[Node], Sequence[Edge]]:
    try:
        return parse_text(text, circles=True)
    except ValueError as fault:
        if not _FOREIGN.search(text[:10_000]):
            raise
        raise ValueError(
            f"{fault}\nFor the syntax of lavaan, dagitty or Tetrad use skmag.io.parse_graph, and "
            "for a file skmag.io.read_graph."
        ) from None


class CompleteGraph(MixedGraph):
    """The graph of no constraint. It lists its p^2 / 2 undirected edges only when asked."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._nodes = tuple(nodes)
        self._index = {node: position for position, node in enumerate(self._nodes)}

    @cached_property
    def _edges(self) -> tuple[Edge, ...]:  # type: ignore[override]
        return tuple((a, "--", b) for a, b in combinations(self._nodes, 2))

    @classmethod
    def _from_edges(cls, nodes: Iterable[Node], edges: Iterable[Edge]) -> Any:
        return MixedGraph._from_edges(nodes, edges)

    def __repr__(self) -> str:
        return f"MixedGraph(undirected=networkx.complete_graph({list(self._nodes)!r}))"

    def __reduce__(self) -> tuple[Any, ...]:
        return CompleteGraph, (self._nodes,)


class Plan:
    """A checked graph laid over the columns of the data.

    `nodes` has the node of each column, and `warning` is the text for a graph that is not maximal.
    """

    def __init__(
        self, graph: MixedGraph, labels: Labels, p: int, extra_features: str, ancestral: bool
    ) -> None:
        self.warning = _check_graph(graph, ancestral)
        self.nodes = _match(graph, labels, p, extra_features)
        self.graph = self.with_all_nodes(graph)
        column_of = {node: column for column, node in enumerate(self.nodes)}
        columns = [column_of[node] for node in self.graph.nodes]
        # Ordered by name, so that neither the graph's listing nor the columns' order matters.
        by_name = sorted(range(p), key=lambda i: label_order(self.graph.nodes[i]))
        self.blocks = split(self.graph._adjacency, columns, by_name)
        self._order = [columns[i] for i in topological_order(self.graph._adjacency)]
        self.n_parameters = p + len(graph.edges)

    @cached_property
    def assemble(self) -> Assembler:
        return Assembler(self.blocks, self._order)

    def with_all_nodes(self, graph: MixedGraph) -> MixedGraph:
        """Add a node for each column that the graph does not name."""
        if len(graph.nodes) == len(self.nodes):
            return graph
        return MixedGraph._from_edges([*graph.nodes, *self.nodes], graph.edges)


cached_plan = lru_cache(maxsize=32)(Plan)


def _check_graph(graph: MixedGraph, ancestral: bool) -> str | None:
    fault = ancestral_fault(graph)
    if fault is not None:
        if not ancestral:
            fault = ancestral_fault(graph, bow_free_suffices=True)
            if fault is None:
                return None
            raise ValueError(f"The graph cannot be fitted, even as a non-ancestral one: {fault}")
        raise ValueError(f"The graph is not ancestral: {fault}")
    pair = next(inseparable_pairs(graph._adjacency), None)
    if pair is None:
        return None
    a, b = sorted((graph.nodes[i] for i in pair), key=label_order)
    return (
        f"The graph is not maximal: {a!r} and {b!r} have no edge, yet no set of variables "
        "separates them. It is fitted as drawn, so it imposes a constraint that is no conditional "
        f"independence. skmag.graph.to_maximal(graph) adds {format_path((a, b), '<->')}, and any "
        "other such edge."
    )


def _match(graph: MixedGraph, labels: Labels, p: int, extra_features: str) -> tuple[Node, ...]:
    """Return the node of each column: its name, or else its position."""
    nodes = set(graph.nodes)
    by_position = labels is None or (
        nodes.isdisjoint(labels)
        and any(isinstance(node, int) for node in nodes)
        and all(isinstance(node, int) for node in nodes)
        and not any(isinstance(label, int) for label in labels)
    )
    names = tuple(range(p)) if by_position or labels is None else labels
    known = set(names)
    unknown = [node for node in graph.nodes if node not in known]
    unnamed = [column for column, name in enumerate(names) if name not in nodes]
    if unknown or (unnamed and extra_features == "error"):
        spare = [column if labels is None else labels[column] for column in unnamed]
        raise ValueError(_mismatch(unknown, spare, labels, p, by_position, extra_features))
    if by_position and labels is not None:
        _refuse_misleading_digits(nodes, labels)
    return names


def _refuse_misleading_digits(nodes: set[Node], labels: tuple[Node, ...]) -> None:
    digits = set(map(str, nodes))
    for column, label in enumerate(labels):
        if label in digits and label != str(column):
            raise ValueError(
                f"The node {label} could mean the column at position {label} or the column named "
                f"{label!r}, which is at position {column}. To go by name, put the nodes in quotes "
                "or use graph.relabel(str). To go by position, pass an array."
            )


def _mismatch(
    unknown: list[Node],
    spare: list[Node],
    labels: Labels,
    p: int,
    by_position: bool,
    extra_features: str,
) -> str:
    parts = ["The graph's nodes do not match the columns."]
    if unknown:
        parts.append(f"Nodes with no column: {show_labels(unknown)}.")
    if spare and extra_features == "error":
        parts.append(f"Columns with no node: {show_labels(spare)}.")
    if not unknown:
        parts.append(
            'Add them to the graph, drop them from the data, or set extra_features="independent".'
        )
    elif by_position and all(isinstance(node, int) for node in unknown):
        parts.append(
            f"Integer nodes are column positions, and the data have {p} feature(s), "
            f"so they run from 0 to {p - 1}."
        )
    elif set(unknown) == {f"X{column + 1}" for column in range(p)}:
        parts.append(
            "These look like causal-learn's default names. Name the nodes with "
            "from_causal_learn(result, nodes), where nodes is frame.columns or range(p)."
        )
    elif labels is None:
        parts.append(
            "The data have no column names. Pass feature_names=[...], or a data frame; in a "
            'Pipeline, set_output(transform="pandas") keeps the names.'
        )
    else:
        guesses = ((node, near_match(node, spare)) for node in unknown[:_MOST_HINTS])
        parts += [f"Is the node {a!r} the column {b!r}?" for a, b in guesses if b is not None]
        if any(isinstance(node, int) for node in unknown):
            parts.append(
                "Integers count as positions only if no node is a name, and no column is named by "
                "an integer."
            )
        parts.append(RELABEL_REMEDY)
    return " ".join(parts)
