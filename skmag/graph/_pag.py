"""The PAG value type."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeVar

from skmag._utils._labels import plain_label
from skmag._utils._types import Node
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._text import CIRCLE_SYMBOLS, SPELLINGS, Edge, format_path, parse_text, spelled_edge
from skmag.graph._value import GraphValue, edge_key

TAIL, HEAD, CIRCLE = "-", ">", "o"

# The marks at a and at b of the edge (a, symbol, b).
MARKS = {
    "--": (TAIL, TAIL),
    "->": (TAIL, HEAD),
    "<->": (HEAD, HEAD),
    "o->": (CIRCLE, HEAD),
    "o-o": (CIRCLE, CIRCLE),
    "--o": (TAIL, CIRCLE),
}
_SYMBOLS = {marks: symbol for symbol, marks in MARKS.items()}

End = TypeVar("End", bound=Node)


class PAG(GraphValue):
    """An immutable partial ancestral graph: what Markov-equivalent graphs have in common.

    Each end of an edge is an arrowhead, a tail, or a circle where the graphs differ. A PAG can
    hold marks that no ancestral graph has, as FCI returns them on finite data; `pag_to_mag` checks.

    Parameters
    ----------
    nodes : iterable of str or int, default=None
        Nodes to list first. The ends of the edges are added to them.
    edges : iterable of (a, symbol, b), default=()
        At most one edge for a pair of nodes. The symbols are ``->``, ``<->``, ``--``, ``o->``,
        ``o-o`` and ``--o``, or their mirror images.

    See Also
    --------
    skmag.graph.mag_to_pag : The PAG of an ancestral graph.
    skmag.graph.pag_to_mag : One ancestral graph of a PAG's class.

    References
    ----------
    Zhang, J. (2008). On the completeness of orientation rules for causal discovery in the presence
    of latent confounders and selection bias. Artificial Intelligence 172, 1873-1896.

    Examples
    --------
    >>> from skmag.graph import PAG
    >>> pag = PAG(edges=[("a", "o->", "b"), ("c", "o->", "b")])
    >>> pag == PAG.from_string("a o-> b <-o c")
    True
    >>> print(pag)
    a o-> b; c o-> b
    """

    _kind = "PAG"

    def __init__(self, nodes: Iterable[Node] | None = None, edges: Iterable[Edge] = ()) -> None:
        if isinstance(nodes, str) or isinstance(edges, str):
            raise ValueError("nodes and edges must be lists. For graph text use PAG.from_string.")
        if isinstance(nodes, GraphValue):
            raise ValueError("nodes must be a list. For the PAG of a graph use mag_to_pag(graph).")
        index: dict[Node, int] = {}
        for node in () if nodes is None else nodes:
            index.setdefault(plain_label(node), len(index))
        edge_of: dict[frozenset[Node], Edge] = {}
        for edge in map(_checked_edge, edges):
            ends = edge[::2]
            for node in ends:
                index.setdefault(node, len(index))
            first = edge_of.setdefault(frozenset(ends), edge)
            if edge_key(first) != edge_key(edge):
                raise ValueError(
                    f"A PAG has one edge for a pair of nodes, and this one has both "
                    f"{format_path(first[::2], first[1])} and {format_path(ends, edge[1])}. "
                    "Keep one of the two."
                )
        self._index = index
        self._nodes = tuple(index)
        self._edges = tuple(edge_of.values())

    @classmethod
    def from_string(cls, text: str) -> PAG:
        """Parse graph text that may have circle marks.

        Parameters
        ----------
        text : str
            As for `MixedGraph.from_string`, with ``o->``, ``<-o``, ``o-o``, ``--o`` and ``o--``
            as well. Leave a space between a circle and a name.

        Returns
        -------
        PAG

        Examples
        --------
        >>> PAG.from_string("a o-o b <-o c").edges
        (('a', 'o-o', 'b'), ('c', 'o->', 'b'))
        """
        return cls(*parse_text(text, circles=True))

    @classmethod
    def _from_edges(cls, nodes: Iterable[Node], edges: Iterable[Edge]) -> PAG:
        return cls(nodes, edges)


def parsed(g: Any) -> Any:
    """Return the graph that a text stands for, and anything else as it is."""
    return _from_text(g) if isinstance(g, str) else g


# Enough for the graphs of a grid search, each of which is fitted once a fold.
@lru_cache(maxsize=64)
def _from_text(text: str) -> MixedGraph | PAG:
    nodes, edges = parse_text(text, circles=True)
    has_circle = any(edge[1] in CIRCLE_SYMBOLS for edge in edges)
    return (PAG if has_circle else MixedGraph)._from_edges(nodes, edges)


def marked_edge(a: End, mark_at_a: str, mark_at_b: str, b: End) -> tuple[End, str, End]:
    """Return the ``(a, symbol, b)`` or ``(b, symbol, a)`` that has these marks."""
    if (mark_at_a, mark_at_b) in _SYMBOLS:
        return a, _SYMBOLS[mark_at_a, mark_at_b], b
    return b, _SYMBOLS[mark_at_b, mark_at_a], a


def _checked_edge(edge: Any) -> Edge:
    parts = tuple(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else ()
    if len(parts) != 3 or not isinstance(parts[1], str) or parts[1] not in SPELLINGS:
        raise ValueError(
            "edges= takes triples such as ('a', 'o->', 'b'), with one of ->, <->, --, o->, o-o "
            f"and --o in the middle. Found {edge!r}."
        )
    a, symbol, b = spelled_edge(plain_label(parts[0]), parts[1], plain_label(parts[2]))
    if a == b:
        raise ValueError(
            f"{format_path((a, b), symbol)} joins {a!r} to itself. Remove the self-loop."
        )
    return a, symbol, b
