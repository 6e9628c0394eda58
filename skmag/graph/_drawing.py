"""What a source draws, and the graph that the drawing stands for."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from skmag._utils._checks import invalid_parameter, warn
from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.graph._adjacency import reachable
from skmag.graph._ancestral import is_ancestral
from skmag.graph._cpdag import orient_cpdag, repair_cpdag
from skmag.graph._hidden_nodes import confounded_arrows, projected
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import PAG
from skmag.graph._text import CIRCLE_SYMBOLS, SYMMETRIC, Edge, show_edges

Graph: TypeAlias = MixedGraph | PAG
Undirected: TypeAlias = Literal["orient", "keep", "repair"] | None

# A projection can join every pair of the nodes that it touches, and keeps a bit for each pair of
# all nodes: 50 MB at the limit.
MAX_TOUCHED_NODES = 1_000
MAX_PROJECTED_NODES = 20_000
_DOUBT = (
    "The source does not say whether its undirected edges mean 'direction unknown', as from PC or "
    "GES, or selection, and as a CPDAG it fails. "
)


@dataclass
class Drawing:
    """Nodes and edges as a source gives them, with what it says of their meaning.

    `kind` is "pag", "cpdag", "mixed" (undirected edges are an ancestral graph's), "drawn" (the
    same, unless an arrowhead meets one), or None where the source does not say. `edges` maps each
    edge to its line, or to 0 outside a text. `to_repair` and `to_keep_arrows` are advice, which a
    source replaces if the user's own call does not take those keywords.
    """

    kind: str | None = None
    nodes: dict[Node, None] = field(default_factory=dict)
    edges: dict[Edge, int] = field(default_factory=dict)
    latent: dict[Node, None] = field(default_factory=dict)
    selected: dict[Node, None] = field(default_factory=dict)
    to_repair: str = "Pass undirected='repair' for a DAG that departs from it little"
    to_keep_arrows: str = "read it with ancestral=False and fit it with require_ancestral=False"

    def add_edge(self, edge: Edge, line: int = 0) -> None:
        """Add an edge and its ends."""
        a, symbol, b = edge
        if a == b:
            raise _fault(line, f"{a!r} has an edge to itself. Remove the self-loop.")
        self.nodes[a] = self.nodes[b] = None
        if symbol not in SYMMETRIC or (b, symbol, a) not in self.edges:
            self.edges.setdefault(edge, line)

    def rename(self, names: Mapping[Node, Node]) -> None:
        """Give some nodes other names, which may be those of other nodes."""
        if not names:
            return
        self.nodes, self.latent, self.selected = (
            {names.get(node, node): None for node in group}
            for group in (self.nodes, self.latent, self.selected)
        )
        edges, self.edges = self.edges, {}
        for (a, symbol, b), line in edges.items():
            self.add_edge((names.get(a, a), symbol, names.get(b, b)), line)

    def label_numbered_nodes(self, labels: Mapping[Node, Node]) -> None:
        """Name nodes by their labels, since numbers would be taken for positions of columns."""
        if all(node == label for node, label in labels.items()):
            return
        if bare := [node for node in self.nodes if isinstance(node, int) and node not in labels]:
            raise ValueError(
                f"Some numbered nodes have a label, but not {show_labels(bare)}. Give each the "
                "name of its column as a label, or remove all labels if the numbers are the "
                "positions of the columns."
            )
        counts = Counter(labels.get(node, node) for node in self.nodes)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise ValueError(
                f"Several nodes are labelled {show_labels(repeated)}. Give each the name of its "
                "own column, or remove all labels if the numbers are the positions of the columns."
            )
        self.rename(labels)

    def open_edges(self) -> tuple[Edge, ...]:
        """Return the edges whose marks a fit has to choose, with circles at those marks."""
        if self._is_pag():
            return tuple(edge for edge in self.edges if edge[1] in CIRCLE_SYMBOLS)
        is_cpdag = self.kind == "cpdag" or (self._is_in_doubt() and self._has_mixed_ends())
        return tuple((a, "o-o", b) for a, symbol, b in self.edges if is_cpdag and symbol == "--")

    def to_graph(self, undirected: Undirected = None, ancestral: bool = True) -> Graph:
        """Return a PAG, or a MixedGraph with a CPDAG oriented and hidden nodes projected out."""
        if undirected not in (None, "orient", "keep", "repair"):
            raise invalid_parameter("undirected", undirected, "'orient', 'keep', 'repair' or None")
        if not isinstance(ancestral, bool | np.bool_):
            raise invalid_parameter("ancestral", ancestral, "True or False")
        if self._is_pag():
            return self._to_pag(undirected)
        graph = MixedGraph._from_edges(self.nodes, self.edges)
        if undirected == "repair":
            graph = _repaired(graph)
        elif undirected != "keep" and any(edge[1] == "--" for edge in self.edges):
            if undirected == "orient" or self.kind == "cpdag":
                graph = self._oriented(graph)
            elif self._is_in_doubt():
                dag = self._oriented(graph, _DOUBT)
                # A graph that is both ancestral and a CPDAG is one model either way.
                graph = dag if self._has_mixed_ends() else graph
        return self._projected(graph, ancestral) if self.latent or self.selected else graph

    def _is_pag(self) -> bool:
        return self.kind == "pag" or any(edge[1] in CIRCLE_SYMBOLS for edge in self.edges)

    def _is_in_doubt(self) -> bool:
        """Tell whether the graph may be a CPDAG, though its source does not say so."""
        is_open = self.kind is None or (self.kind == "drawn" and self._has_mixed_ends())
        return is_open and all(edge[1] != "<->" for edge in self.edges)

    def _has_mixed_ends(self) -> bool:
        """Tell whether an arrow points at an undirected edge, as in no ancestral graph."""
        heads = {b for _, symbol, b in self.edges if symbol == "->"}
        return any(symbol == "--" and (a in heads or b in heads) for a, symbol, b in self.edges)

    def _oriented(self, graph: MixedGraph, preface: str = "") -> MixedGraph:
        """Return a DAG that the graph stands for when it is read as a CPDAG."""
        directed, unoriented, bidirected = (
            [edge for edge in graph.edges if edge[1] == symbol] for symbol in ("->", "--", "<->")
        )
        if bidirected:
            fault = (
                f"A CPDAG has no bidirected edge, and this graph has {show_edges(bidirected)}. PC "
                "draws one where its tests conflict."
            )
        else:
            try:
                return orient_cpdag(
                    graph.nodes, (e[::2] for e in directed), (e[::2] for e in unoriented)
                )
            except ValueError as error:
                fault = str(error)
        to_keep = ", or undirected='keep' for the ancestral graph as drawn" * is_ancestral(graph)
        raise ValueError(f"{preface}{fault} {self.to_repair}{to_keep}.")

    def _to_pag(self, undirected: Undirected) -> PAG:
        if undirected in ("orient", "repair"):
            raise ValueError(
                f"undirected={undirected!r} is for a CPDAG, and this graph is a PAG. Leave it out: "
                "fitting picks a member of a PAG's class."
            )
        if hidden := [*self.latent, *self.selected]:
            raise ValueError(
                f"This PAG marks {show_labels(hidden)} as latent or selected, but a PAG holds "
                "observed nodes only. Remove the marks, or draw the DAG in its place."
            )
        first_of_pair: dict[frozenset[Node], Edge] = {}
        for edge, line in self.edges.items():
            first = first_of_pair.setdefault(frozenset(edge[::2]), edge)
            if first != edge:
                raise _fault(
                    line,
                    f"a PAG has one edge a pair, and this has {show_edges([first, edge])}. "
                    "Keep one of the two.",
                )
        return PAG(list(self.nodes), list(self.edges))

    def _projected(self, graph: MixedGraph, ancestral: bool) -> MixedGraph:
        n_touched = _count_touched(graph, self.latent, self.selected)
        if n_touched > MAX_TOUCHED_NODES or len(graph.nodes) > MAX_PROJECTED_NODES:
            raise ValueError(
                f"Projecting out the latent and selected nodes may join {n_touched:,} of the "
                f"graph's {len(graph.nodes):,} nodes. A reader does so for at most "
                f"{MAX_TOUCHED_NODES:,} nodes of {MAX_PROJECTED_NODES:,}. Remove the marks, and "
                "call skmag.graph.latent_projection on the result."
            )
        # A node that is conditioned on is no column either, so "selected" says all.
        latent = [node for node in self.latent if node not in self.selected]
        selected = list(self.selected)
        if ancestral and (arrows := confounded_arrows(graph, latent, selected)):
            remedy = f" To estimate effects, {self.to_keep_arrows}." * (not selected)
            warn(
                f"With {show_labels([*latent, *selected])} projected out, the ancestral graph has "
                f"arrows that take in confounding: {show_edges(arrows)}. It has the right "
                f"independencies, but their coefficients are not causal effects.{remedy}"
            )
        return projected(graph, latent, selected, ancestral)


def _fault(line: int, problem: str) -> ValueError:
    return ValueError(f"Cannot read {f'line {line}' if line else 'the graph'}: {problem}")


def _count_touched(graph: MixedGraph, latent: Iterable[Node], selected: Iterable[Node]) -> int:
    """Count the nodes at which a projection may add an edge."""
    parents, children, spouses, neighbors = graph._adjacency
    hidden = graph._positions(list(latent))
    inner = hidden | reachable(graph._positions(list(selected)), parents)
    inner.update(child for node in hidden for child in children[node])
    inner.update(node for node in range(len(parents)) if spouses[node] or neighbors[node])
    return len(inner.union(*(parents[node] for node in inner)))


def _repaired(graph: MixedGraph) -> MixedGraph:
    if all(edge[1] != "--" for edge in graph.edges) and is_ancestral(graph):
        return graph
    dag, changes = repair_cpdag(graph)
    if changes:
        warn(
            f"No DAG fits the graph as it is drawn, so it was repaired: {', and '.join(changes)}. "
            "Another repair may fit the data better or worse."
        )
    return dag
