"""What a source draws, and the graph that the drawing stands for."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.graph import PAG, MixedGraph, is_ancestral, latent_projection
from skmag.graph._cpdag import orient_cpdag
from skmag.graph._text import CIRCLE_SYMBOLS, Edge, show_edges
from skmag.io._files import line_error

Graph: TypeAlias = MixedGraph | PAG
Undirected: TypeAlias = Literal["orient", "keep"] | None

MAX_EDGES = 1_000_000
# A projection can join every pair of nodes.
MAX_PROJECTED_NODES = 1_000


def check_graph(g: object) -> None:
    """Refuse anything but a MixedGraph or a PAG."""
    if not isinstance(g, MixedGraph | PAG):
        raise TypeError(
            f"Expected a MixedGraph or a PAG as the first argument, not {type(g).__name__}. "
            "Read text with parse_graph first. A fitted model keeps its graph in graph_."
        )


@dataclass
class Drawing:
    """Nodes and edges as a source gives them, with what it says of their meaning.

    `kind` is "pag", "cpdag", "mixed" (undirected edges are an ancestral graph's), or None where
    the source does not say. `edges` maps each edge to its line, or to 0 outside a text.
    """

    kind: str | None = None
    nodes: dict[Node, None] = field(default_factory=dict)
    edges: dict[Edge, int] = field(default_factory=dict)
    latent: dict[Node, None] = field(default_factory=dict)
    selected: dict[Node, None] = field(default_factory=dict)

    def add_edge(self, edge: Edge, line: int = 0) -> None:
        """Add an edge and its ends."""
        a, symbol, b = edge
        if a == b:
            raise _fault(line, f"{a!r} has an edge to itself. Remove the self-loop.")
        self.nodes[a] = self.nodes[b] = None
        if symbol not in ("<->", "--", "o-o") or (b, symbol, a) not in self.edges:
            self.edges.setdefault(edge, line)
        self.check_room(0, line)

    def check_room(self, more_edges: int, line: int) -> None:
        """Refuse to grow past the limit."""
        if len(self.edges) + more_edges > MAX_EDGES:
            raise _fault(
                line,
                f"the graph has over {MAX_EDGES:,} edges. Build so large a graph with MixedGraph.",
            )

    def to_graph(self, undirected: Undirected = None) -> Graph:
        """Return a PAG, or a MixedGraph with a CPDAG oriented and hidden nodes projected out."""
        if undirected not in (None, "orient", "keep"):
            raise ValueError(f"undirected must be 'orient', 'keep' or None, not {undirected!r}.")
        if self.kind == "pag" or any(edge[1] in CIRCLE_SYMBOLS for edge in self.edges):
            return self._to_pag(undirected)
        graph = MixedGraph._from_edges(self.nodes, self.edges)
        if any(edge[1] == "--" for edge in self.edges):
            if undirected == "orient" or (undirected is None and self.kind == "cpdag"):
                graph = oriented(graph)
            elif undirected is None and self.kind is None:
                graph = _settled(graph)
        return self._projected(graph) if self.latent or self.selected else graph

    def _to_pag(self, undirected: Undirected) -> PAG:
        if undirected == "orient":
            raise ValueError(
                "undirected='orient' is for a CPDAG, and this graph is a PAG. Leave it out: "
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

    def _projected(self, graph: MixedGraph) -> MixedGraph:
        if len(graph.nodes) > MAX_PROJECTED_NODES:
            raise ValueError(
                f"Latent and selected nodes are projected out of at most {MAX_PROJECTED_NODES:,} "
                f"nodes, and this graph has {len(graph.nodes):,}. Remove the marks, and call "
                "skmag.graph.latent_projection on the result."
            )
        # A node that is conditioned on is no column either, so "selected" says all.
        latent = [node for node in self.latent if node not in self.selected]
        return latent_projection(graph, latent=latent, selection=list(self.selected))


def _fault(line: int, problem: str) -> ValueError:
    return line_error(line, problem) if line else ValueError(f"Cannot read the graph: {problem}")


def oriented(graph: MixedGraph) -> MixedGraph:
    """Return a DAG that a graph stands for when it is read as a CPDAG."""
    for edge in graph.edges:
        if edge[1] == "<->":
            raise ValueError(
                f"A CPDAG has no bidirected edge, and this graph has {show_edges([edge])}, so its "
                "undirected edges cannot be oriented. PC draws one where its tests conflict: try "
                "FCI. Or pass undirected='keep' to get the graph as drawn."
            )
    directed, unoriented = (
        [(a, b) for a, symbol, b in graph.edges if symbol == wanted] for wanted in ("->", "--")
    )
    try:
        return orient_cpdag(graph.nodes, directed, unoriented)
    except ValueError as error:
        raise ValueError(
            f"{error} To get the graph as drawn, with the undirected edges of an ancestral graph, "
            "pass undirected='keep'."
        ) from None


def _settled(graph: MixedGraph) -> MixedGraph:
    """Settle what undirected edges mean where the source does not say.

    A graph that is both ancestral and a CPDAG is one model either way, and stays as drawn.
    """
    if any(edge[1] == "<->" for edge in graph.edges):
        return graph
    try:
        dag = oriented(graph)
    except ValueError as error:
        raise ValueError(
            "The source does not say whether its undirected edges mean 'direction unknown', as "
            f"from PC or GES, or selection, and as a CPDAG it fails. {error}"
        ) from None
    return graph if is_ancestral(graph) else dag
