"""The graphs of an equivalence class that obey the constraints."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from skmag.graph import PAG, MixedGraph, mag_to_pag, pag_to_mag
from skmag.graph._mag_to_pag import known_marks
from skmag.graph._pag import marked_edge
from skmag.graph._text import CIRCLE_SYMBOLS, Edge

# Each try takes milliseconds. Classes that searches found have needed a handful at most.
_MAX_TRIES = 200


class Violation(ValueError):
    """A graph breaks a constraint, as does every graph that has all of `edges`."""

    def __init__(self, message: str, edges: Iterable[Edge] = ()) -> None:
        super().__init__(message)
        self.edges = list(edges)


def choices(edge: Edge) -> list[Edge]:
    """List the edges that an edge of a PAG may stand for, in a graph with no undirected one."""
    a, kind, b = edge
    if kind not in CIRCLE_SYMBOLS:
        return [edge]
    return [(a, "->", b)] + [(b, "->", a)] * (kind == "o-o") + [(a, "<->", b)] * (kind != "--o")


def narrowed(edge: Edge, allows: Callable[[Edge], bool]) -> Edge:
    """Replace each circle of an edge by the mark that all its allowed choices have there."""
    left = list(filter(allows, choices(edge)))
    if len(left) == 2 and left[1][1] == "<->":
        return left[0][0], "o->", left[0][2]
    return left[0] if len(left) == 1 else edge


def obedient_member(
    pag: PAG, allows: Callable[[Edge], bool], check: Callable[[MixedGraph], object]
) -> MixedGraph | None:
    """Find a graph of a PAG's class for which `check` raises no Violation, with few ``<->``.

    One of the edges behind a violation has to be drawn otherwise, so each way to do that is tried.
    """
    pending: list[Sequence[Edge]] = [tuple(narrowed(edge, allows) for edge in pag.edges)]
    # `pag_to_mag` chooses by name. Numbers make that a choice by the order of the nodes.
    seen, number = set(pending), {node: v for v, node in enumerate(pag.nodes)}
    for _ in range(_MAX_TRIES):
        if not pending:
            break
        edges = pending.pop()
        with suppress(ValueError):  # No graph has these marks.
            member = pag_to_mag(PAG(pag.nodes, edges).relabel(number))
            member = member.relabel(dict(enumerate(pag.nodes)))
            try:
                check(member)
                return member
            except Violation as violation:
                drawn = {frozenset(edge[::2]): _both_ways(edge) for edge in violation.edges}
            for i, edge in enumerate(edges):
                for other in reversed(choices(edge)) if frozenset(edge[::2]) in drawn else ():
                    trial = (*edges[:i], other, *edges[i + 1 :])
                    if other not in drawn[frozenset(edge[::2])] and allows(other):
                        pending += [trial] * (trial not in seen)
                        seen.add(trial)
    return None


def unsettled_edges(graph: MixedGraph, allows: Callable[[Edge], bool]) -> tuple[Edge, ...]:
    """List the edges of a graph's PAG that keep a circle once the constraints are applied."""
    marks = known_marks(graph, [narrowed(edge, allows) for edge in mag_to_pag(graph).edges])
    edges, at = [], graph._index
    for a, _, b in graph.edges:
        edge = marked_edge(a, marks.at(at[a], at[b]), marks.at(at[b], at[a]), b)
        edges.append(narrowed(edge, allows))
    # An edge from a known ancestor is directed.
    known = MixedGraph._from_edges(graph.nodes, [edge for edge in edges if edge[1] == "->"])
    return tuple(e for e in edges if e[1] in CIRCLE_SYMBOLS and e[0] not in known.ancestors(e[2]))


def _both_ways(edge: Edge) -> tuple[Edge, ...]:
    return (edge,) if edge[1] == "->" else (edge, edge[::-1])
