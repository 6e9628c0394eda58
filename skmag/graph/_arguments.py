"""The graph that a function of this package is given, converted and checked."""

from typing import TypeAlias

import networkx as nx

from skmag.graph._ancestral import ancestral_fault, check_separation_defined
from skmag.graph._convert import as_graph
from skmag.graph._mixed_graph import MixedGraph

GraphLike: TypeAlias = MixedGraph | str | nx.Graph


def without_circles(g: GraphLike) -> MixedGraph:
    """Convert a graph, and refuse a PAG: its members would give different answers."""
    graph = as_graph(g)
    if not isinstance(graph, MixedGraph):
        raise TypeError(
            "Expected a MixedGraph, not a PAG. Choose a graph of its class with pag_to_mag(pag)."
        )
    return graph


def acyclic_graph(g: GraphLike) -> MixedGraph:
    """Convert a graph that has m-separation. It may have bows."""
    graph = without_circles(g)
    check_separation_defined(graph)
    return graph


def ancestral_graph(g: GraphLike) -> MixedGraph:
    """Convert a graph that must be ancestral."""
    graph = acyclic_graph(g)
    if fault := ancestral_fault(graph):
        raise ValueError(
            f"The graph is not ancestral: {fault} For the ancestral graph with the same "
            "independencies, pass latent_projection(graph)."
        )
    return graph
