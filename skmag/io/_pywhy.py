"""The graphs of pywhy-graphs, read without importing it."""

from collections.abc import Mapping
from typing import Any

from skmag._utils._labels import plain_label, show_labels
from skmag._utils._types import Node
from skmag.graph._drawing import Drawing, Graph, Undirected
from skmag.graph._networkx import says_latent

_EDGE_TYPES = ("directed", "bidirected", "undirected", "circle")


def from_pywhy(g: Any, *, undirected: Undirected = None, ancestral: bool = True) -> Graph:
    """Read a graph of pywhy-graphs.

    Parameters
    ----------
    g : ADMG, CPDAG, PAG or MixedEdgeGraph
    undirected : {"orient", "keep", "repair"}, default=None
        As in `parse_graph`. None orients a CPDAG and keeps the edges of an ADMG.
    ancestral : bool, default=True
        As in `parse_graph`, for the nodes that the graph marks as latent.

    Returns
    -------
    MixedGraph or PAG

    See Also
    --------
    from_causal_learn : Read the results of causal-learn.

    Examples
    --------
    Any object with the ``nodes``, ``edge_types`` and ``get_graphs`` of pywhy-graphs will do:

    >>> import networkx as nx
    >>> from types import SimpleNamespace
    >>> from skmag.io import from_pywhy
    >>> layers = {"directed": nx.DiGraph([("a", "b")]), "circle": nx.DiGraph([("b", "a")])}
    >>> g = SimpleNamespace(nodes=["a", "b"], edge_types=list(layers), get_graphs=layers.get)
    >>> print(from_pywhy(g))
    a o-> b
    """
    if not all(hasattr(g, name) for name in ("nodes", "edge_types", "get_graphs")):
        raise TypeError(
            f"Expected an ADMG, CPDAG or PAG of pywhy-graphs, not {type(g).__name__}. "
            "A networkx graph can be passed to the estimator as it is."
        )
    pairs = _pairs_by_type(g)
    drawing = Drawing(nodes=dict.fromkeys(map(plain_label, g.nodes)))
    if isinstance(g.nodes, Mapping):
        drawing.latent = {plain_label(n): None for n, data in g.nodes.items() if says_latent(data)}
    classes = " ".join(cls.__name__ for cls in type(g).__mro__)
    if getattr(g, "circle_edge_name", "circle") in g.edge_types:
        drawing.kind = "pag"
    elif "CPDAG" in classes:
        drawing.kind = "cpdag"
    elif "ADMG" in classes:
        drawing.kind = "mixed"
    for a, b in pairs["undirected"]:
        drawing.add_edge((a, "--", b))
    for a, b in pairs["bidirected"]:
        drawing.add_edge((a, "<->", b))
    circles, arrows = pairs["circle"], pairs["directed"]
    for a, b in arrows:
        drawing.add_edge((a, "o->" if (b, a) in circles else "->", b))
    for a, b in circles:
        if (b, a) not in arrows:
            drawing.add_edge((a, "o-o" if (b, a) in circles else "--o", b))
    return drawing.to_graph(undirected, ancestral)


def _pairs_by_type(g: Any) -> dict[str, dict[tuple[Node, Node], None]]:
    pairs: dict[str, dict[tuple[Node, Node], None]] = {name: {} for name in _EDGE_TYPES}
    # A graph may call its edge types something else.
    standard = {getattr(g, f"{name}_edge_name", name): name for name in _EDGE_TYPES}
    for edge_type in g.edge_types:
        found = {
            (plain_label(a), plain_label(b)): None
            for a, others in g.get_graphs(edge_type).adjacency()
            for b in others
        }
        if edge_type in standard:
            pairs[standard[edge_type]] = found
        elif found:
            raise ValueError(
                f"The graph has edges of the type {edge_type!r}. Only {show_labels(standard)} "
                "can be read: remove the others."
            )
    return pairs
