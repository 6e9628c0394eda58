"""Settling the circles of a starting PAG as the constraints demand."""

from collections.abc import Callable, Sequence

from skmag.graph import PAG, MixedGraph, pag_to_mag
from skmag.graph._text import Edge


def oriented(
    member: MixedGraph, circled: Sequence[Edge], allows: Callable[[Edge], bool], undirected: bool
) -> MixedGraph:
    """Redraw the `circled` edges of a PAG's `member` as edges that are allowed, where any is."""
    pairs = {frozenset(edge[::2]) for edge in circled}
    edges = [edge for edge in member.edges if frozenset(edge[::2]) not in pairs]
    if undirected:
        edges += [(a, "->" if kind == "o->" else "--", b) for a, kind, b in circled]
        return MixedGraph._from_edges(member.nodes, edges)
    for a, kind, b in circled:
        options = [(a, "->", b), (a, "<->", b)] * (kind != "--o")
        options += [(b, "->", a)] * (kind == "o-o")
        left = [edge for edge in options if allows(edge)]
        if len(left) == 1:
            edges += left
        elif kind == "o-o" and len(left) == 2 and (a, "<->", b) in left:
            edges += [(source, "o->", target) for source, arrow, target in left if arrow == "->"]
        else:
            edges.append((a, kind, b))
    return pag_to_mag(PAG(member.nodes, edges))
