"""The one conversion of whatever a user gives as a graph."""

import re
from functools import lru_cache
from typing import Any

import networkx as nx

from skmag._utils._types import Node
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import PAG, parsed
from skmag.graph._pag_to_mag import pag_to_mag
from skmag.graph._text import CIRCLE_SYMBOLS, Edge

_FOREIGN = re.compile(r"[~{/\\]|Graph Nodes", re.IGNORECASE)


def as_graph(graph: Any) -> MixedGraph | PAG:
    """Convert a graph, text or a networkx graph. Text with a circle mark is a PAG."""
    if isinstance(graph, MixedGraph | PAG):
        return graph
    if isinstance(graph, str):
        return _from_text(graph)
    if isinstance(graph, nx.Graph):
        return MixedGraph(directed=graph) if graph.is_directed() else MixedGraph(undirected=graph)
    raise NotAGraph(
        "graph must be a MixedGraph, a PAG, text such as 'a -> b <-> c', a networkx graph or None, "
        f"not {type(graph).__name__}. skmag.io reads files, adjacency matrices and the graphs of "
        "causal-learn and pywhy-graphs. A fitted search keeps its graph in graph_."
    )


class NotAGraph(ValueError, TypeError):
    """Estimators promise a ValueError for an argument of the wrong type, and plots a TypeError."""


def as_mixed_graph(graph: Any) -> MixedGraph:
    """Do as `as_graph` does, and choose a member of the class of a PAG."""
    graph = as_graph(graph)
    # Equal PAGs may list their nodes and edges in other orders, which the result keeps.
    return _member(graph.nodes, graph.edges) if isinstance(graph, PAG) else graph


def open_edges(graph: Any) -> tuple[Edge, ...]:
    """Return the edges with a circle, whose marks `as_mixed_graph` has to choose."""
    is_class = isinstance(graph, str | PAG) and isinstance(graph := as_graph(graph), PAG)
    return tuple(edge for edge in graph.edges if edge[1] in CIRCLE_SYMBOLS) if is_class else ()


@lru_cache(maxsize=64)
def _member(nodes: tuple[Node, ...], edges: tuple[Edge, ...]) -> MixedGraph:
    return pag_to_mag(PAG(nodes, edges))


def _from_text(text: str) -> MixedGraph | PAG:
    try:
        return parsed(text)
    except ValueError as fault:
        if not _FOREIGN.search(text[:10_000]):
            raise
        raise ValueError(
            f"{fault}\nFor the syntax of lavaan, dagitty or Tetrad use skmag.io.parse_graph, and "
            "for a file skmag.io.read_graph."
        ) from None
