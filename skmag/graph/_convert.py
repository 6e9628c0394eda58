"""The one conversion of whatever a user gives as a graph."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import networkx as nx

from skmag._utils._labels import plain_label
from skmag._utils._types import Labels, Node
from skmag.graph._drawing import Drawing
from skmag.graph._foreign import foreign_format, refuse_lookalike
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._networkx import (
    is_cpdag,
    latent_nodes,
    names_of_numbered_nodes,
    plain_copy,
    stated_edges,
)
from skmag.graph._pag import PAG, parsed
from skmag.graph._pag_to_mag import pag_to_mag
from skmag.graph._text import CIRCLE_SYMBOLS, Edge, format_path, spelled_edge

_READ_BY_IO = re.compile(r"[~\u02dc{/\\]|Graph Nodes", re.IGNORECASE)
_AS_MATRIX = (
    "skmag.io.from_adjacency(networkx.to_pandas_adjacency(graph, weight=None) != 0, 'ggm-2004', "
    "undirected={!r})"
)
_OTHER_WAYS_IN = (
    "skmag.io has read_graph for a file, from_adjacency for a matrix, and from_causal_learn and "
    "from_pywhy for the graphs of those packages. MixedGraph(directed=pairs) takes pairs. A fitted "
    "search keeps its graph in graph_."
)
# The graphs of packages that are not built on networkx, by the package's name.
_WAYS_IN = {
    "causallearn": "skmag.io.from_causal_learn(result, frame.columns)",
    "pywhy_graphs": "skmag.io.from_pywhy(graph)",
    "pydot": "skmag.io.parse_graph(graph.to_string())",
    "pygraphviz": "skmag.io.parse_graph(graph.to_string())",
    "graphviz": "skmag.io.parse_graph(graph.source)",
    # Its one class that is no networkx graph is the structural equation model.
    "pgmpy": "MixedGraph(graph.graph.nodes, directed=graph.graph.edges, "
    "bidirected=graph.err_graph.edges), if it is a SEM",
    "igraph": "graph.to_networkx()",
}


class GraphToFit(NamedTuple):
    """The graph that is fitted, and the edges of the user's graph whose marks had to be chosen."""

    graph: MixedGraph
    from_pag: bool
    open_edges: tuple[Edge, ...]


class NotAGraph(ValueError, TypeError):
    """Estimators promise a ValueError for an argument of the wrong type, and plots a TypeError."""


def as_graph(graph: Any) -> MixedGraph | PAG:
    """Convert a graph, text or a networkx graph. One with a circle mark is a PAG."""
    if isinstance(graph, MixedGraph | PAG):
        return graph
    if isinstance(graph, str):
        return _from_text(graph)
    if isinstance(graph, nx.Graph):
        return _drawing(graph).to_graph()
    way = _WAYS_IN.get(type(graph).__module__.partition(".")[0])
    raise NotAGraph(
        "graph must be a MixedGraph, a PAG, text such as 'a -> b <-> c', a networkx graph or None, "
        f"not {type(graph).__name__}. " + (f"Pass {way}." if way else _OTHER_WAYS_IN)
    )


def graph_to_fit(graph: Any, labels: Labels, require_ancestral: bool) -> GraphToFit:
    """Convert a graph for columns with these labels, and choose a member if it is a class.

    Without `require_ancestral`, the arrows of a graph with latent nodes keep their meaning.
    """
    if isinstance(graph, nx.Graph):
        drawing = _drawing(graph)
        names = names_of_numbered_nodes(graph)
        # A label may be a mere caption, and then the numbers are positions.
        if labels and names.keys().isdisjoint(labels) and set(names.values()) & set(labels):
            drawing.label_numbered_nodes(names)
        converted, circled = drawing.to_graph(None, bool(require_ancestral)), drawing.open_edges()
        _refuse_opposite_arrows(converted)
    else:
        converted = as_graph(graph)
        circled = open_edges(converted)
    if isinstance(converted, MixedGraph):
        return GraphToFit(converted, False, circled)
    # Equal PAGs may differ in what the result keeps: their order, and 0.0 in place of 0.
    member = _member(converted.nodes, converted.edges, repr(converted.nodes))
    return GraphToFit(member, True, circled)


def as_mixed_graph(graph: Any) -> MixedGraph:
    """Do as `as_graph` does, and choose a member of the class of a PAG."""
    return graph_to_fit(graph, None, True).graph


def with_latent_nodes(graph: Any) -> tuple[Any, list[Node]]:
    """Convert a networkx graph without projecting it, and list the nodes that it calls latent."""
    if not isinstance(graph, nx.Graph):
        return graph, []
    drawing = _drawing(graph)
    return replace(drawing, latent={}).to_graph(), list(drawing.latent)


def open_edges(graph: Any) -> tuple[Edge, ...]:
    """Return the edges with a circle, whose marks `as_mixed_graph` has to choose."""
    if isinstance(graph, nx.Graph):
        return _drawing(graph).open_edges()
    is_class = isinstance(graph, str | PAG) and isinstance(graph := as_graph(graph), PAG)
    return tuple(edge for edge in graph.edges if edge[1] in CIRCLE_SYMBOLS) if is_class else ()


def storable(value: Any) -> Any:
    """Return parameters with a copy in place of each networkx view, which pickle cannot store."""
    if isinstance(value, nx.Graph):
        return plain_copy(value) if nx.is_frozen(value) else value
    if type(value) is dict:
        return {key: storable(item) for key, item in value.items()}
    if type(value) in (list, tuple) and any(isinstance(item, nx.Graph) for item in value):
        return type(value)(map(storable, value))
    return value


# Enough for the graphs of a grid search, each of which is fitted once a fold.
@lru_cache(maxsize=64)
def _member(nodes: tuple[Node, ...], edges: tuple[Edge, ...], _shown: str) -> MixedGraph:
    return pag_to_mag(PAG(nodes, edges))


def _from_text(text: str) -> MixedGraph | PAG:
    refuse_lookalike(text)
    try:
        return parsed(text)
    except ValueError as fault:
        if advice := foreign_format(text, fault):
            raise ValueError(advice) from None
        if not _READ_BY_IO.search(text[:10_000]):
            raise
        raise ValueError(
            f"{fault}\nFor the syntax of lavaan, dagitty, DOT or Tetrad use skmag.io.parse_graph, "
            "and for a file skmag.io.read_graph."
        ) from None


def _drawing(g: nx.Graph) -> Drawing:
    drawing = Drawing(
        "cpdag" if is_cpdag(g) else "drawn" if g.is_directed() else "mixed",
        dict.fromkeys(map(plain_label, g)),
        latent=dict.fromkeys(latent_nodes(g)),
        to_repair=f"{_AS_MATRIX.format('repair')} gives a DAG that departs from it little",
        to_keep_arrows="give the graph to an estimator with require_ancestral=False",
    )
    plain = "->" if g.is_directed() else "--"
    for a, spelling, b in stated_edges(g):
        drawing.add_edge(edge := spelled_edge(a, spelling or plain, b))
        if edge[1] == "--" and not g.has_edge(b, a):
            # The adjacency matrix would show this edge as an arrow.
            drawing.to_repair = "Give each undirected edge a direction"
    return drawing


def _refuse_opposite_arrows(graph: MixedGraph | PAG) -> None:
    arrows = dict.fromkeys((a, b) for a, symbol, b in graph.edges if symbol == "->")
    for a, b in arrows:
        if (b, a) in arrows:
            raise ValueError(
                f"The graph has the directed cycle {format_path((a, b, a), '->')}. If two opposite "
                "arrows stand for an unknown direction, as in a CPDAG, pass "
                f"{_AS_MATRIX.format('orient')}. If they stand for a hidden common cause, "
                "give both the attribute type='bidirected'. Otherwise remove one of them."
            )
