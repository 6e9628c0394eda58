"""How near a learned graph is to a known one."""

import math
from typing import Any

from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.graph._convert import as_graph
from skmag.graph._mag_to_pag import mag_to_pag
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import HEAD, MARKS, PAG, TAIL
from skmag.graph._projection import latent_projection


def edge_scores(found: Any, truth: Any) -> dict[str, float]:
    """Compare a learned graph with the true one, edge by edge and mark by mark.

    Two graphs, or two PAGs, are compared as they are drawn. If only one is a PAG, the other is
    replaced by the PAG of its class, since data can tell no more than that.

    Parameters
    ----------
    found, truth : MixedGraph, PAG, str or networkx graph
        On the same nodes. Text is a PAG only if it has a circle. If `truth` has hidden nodes, pass
        its `latent_projection`.

    Returns
    -------
    dict
        ``wrong_marks`` counts the ends of edges that differ, so an edge too many or too few counts
        twice. ``edge_precision`` is the share of the found edges whose nodes are adjacent in the
        truth, and ``edge_recall`` the share of the true edges whose nodes were found adjacent.
        ``arrowhead_precision``, ``arrowhead_recall``, ``tail_precision`` and ``tail_recall`` are
        the same for these marks, each at its end of its edge. A share of nothing is NaN.

    See Also
    --------
    is_markov_equivalent : Whether two graphs are in one class.
    latent_projection : The graph of the observed nodes.

    Examples
    --------
    >>> from skmag.graph import edge_scores
    >>> scores = edge_scores("a o-> c <-o b; d", "a -> c <- b; c -> d")
    >>> scores["wrong_marks"], scores["edge_precision"], round(scores["edge_recall"], 2)
    (2, 1.0, 0.67)
    """
    graphs = as_graph(found), as_graph(truth)
    for name, own, other in ("found", *graphs), ("truth", *graphs[::-1]):
        shared = set(other.nodes)
        if extra := [node for node in own.nodes if node not in shared]:
            raise ValueError(
                f"Only {name} has {show_labels(extra)}. Give both graphs the same nodes: list "
                "those with no edge, and remove hidden ones with latent_projection."
            )
    as_class = any(isinstance(graph, PAG) for graph in graphs)
    ours, true = (_marks(graph, as_class) for graph in graphs)
    scores: dict[str, float] = {
        "wrong_marks": sum(ours.get(end) != true.get(end) for end in ours | true)
    }
    for name, kind in ("edge", None), ("arrowhead", HEAD), ("tail", TAIL):
        a, b = ({end for end in ends if kind in (None, ends[end])} for ends in (ours, true))
        scores[f"{name}_precision"] = len(a & b) / len(a) if a else math.nan
        scores[f"{name}_recall"] = len(a & b) / len(b) if b else math.nan
    return scores


def _marks(graph: MixedGraph | PAG, as_class: bool) -> dict[tuple[Node, Node], str]:
    """Map (a, b) to the mark at a on the edge between the two."""
    if as_class and isinstance(graph, MixedGraph):
        graph = mag_to_pag(latent_projection(graph))
    marks: dict[tuple[Node, Node], str] = {}
    for a, kind, b in graph.edges:
        if (a, b) in marks:
            raise ValueError(
                f"Two edges join {a!r} and {b!r}, so there is no one mark at each end. Keep one, "
                "or pass the graph's latent_projection."
            )
        marks[a, b], marks[b, a] = MARKS[kind]
    return marks
