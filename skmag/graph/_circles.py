"""What the circles of a PAG leave open, once one of its graphs has been chosen."""

from functools import lru_cache

from skmag._utils._labels import label_order
from skmag.graph._mag_to_pag import shared_arrowheads
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import CIRCLE, HEAD, MARKS, PAG, TAIL, marked_edge
from skmag.graph._pag_to_mag import TooLarge, pag_to_mag
from skmag.graph._text import Edge, show_edges


def with_circles(mag: MixedGraph, open_edges: tuple[Edge, ...]) -> PAG:
    """Return the PAG that `mag` was chosen from."""
    circled = {frozenset(edge[::2]): edge for edge in open_edges}
    return PAG(mag.nodes, [circled.get(frozenset(edge[::2]), edge) for edge in mag.edges])


def several_classes(mag: MixedGraph, open_edges: tuple[Edge, ...]) -> str | None:
    """Describe a circle whose choices are not Markov equivalent; None if there is none."""
    choice = _deciding_circle(mag, open_edges) if open_edges else None
    if choice is None:
        return None
    circled, chosen, other = (show_edges([edge]) for edge in choice)
    return (
        "The circles of this PAG span several equivalence classes, which can fit very differently. "
        f"{circled} was fitted as {chosen}, and {other} implies other independencies. Write each "
        "in place of that edge, and compare the two with skmag.inference.compare_graphs."
    )


@lru_cache(maxsize=64)  # enough for the graphs of a grid search
def _deciding_circle(mag: MixedGraph, open_edges: tuple[Edge, ...]) -> tuple[Edge, ...] | None:
    """Return such a circle's edge: in the PAG, in `mag`, and in a graph of another class.

    The graphs of a PAG have the same unshielded colliders. So two classes first part at a
    discriminating path, whose last edge is ``b -> c`` in the one and ``b <-> c`` in the other.
    """
    circled = {frozenset(edge[::2]): edge for edge in open_edges}
    marks, nodes = shared_arrowheads(mag._adjacency), mag.nodes
    for i, j in sorted(marks.discriminated, key=lambda ends: [label_order(nodes[k]) for k in ends]):
        b, c = nodes[i], nodes[j]
        edge = circled.get(frozenset((b, c)))
        if edge is None or MARKS[edge[1]][edge[0] != b] != CIRCLE:
            continue
        chosen = marked_edge(b, marks.at(i, j), HEAD, c)
        other = marked_edge(b, TAIL if marks.at(i, j) == HEAD else HEAD, HEAD, c)
        if _may_have_a_mag(with_circles(mag, (*open_edges, other))):
            return edge, chosen, other
    return None


def _may_have_a_mag(pag: PAG) -> bool:
    try:
        pag_to_mag(pag)
    except ValueError as fault:
        return isinstance(fault, TooLarge)
    return True
