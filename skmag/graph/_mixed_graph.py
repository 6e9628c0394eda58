"""The MixedGraph value type."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeAlias

import networkx as nx

from skmag._utils._labels import plain_label
from skmag._utils._types import Node
from skmag.graph._adjacency import Adjacency, adjacency_of, reachable
from skmag.graph._networkx import stated_edges
from skmag.graph._text import Edge, format_path, parse_text, spelled_edge
from skmag.graph._value import GraphValue, edge_key

Pairs: TypeAlias = "Iterable[Iterable[Node]] | nx.Graph"

_KINDS = {"--": "undirected", "->": "directed", "<->": "bidirected"}


class MixedGraph(GraphValue):
    """An immutable graph with undirected, directed and bidirected edges.

    Graphs are equal when their sets of nodes and edges are. A graph need not be ancestral: it may
    hold a cycle, or both ``a -> b`` and ``a <-> b``. Fitting checks.

    Parameters
    ----------
    nodes : iterable of str or int, default=None
        Nodes to list first. The ends of the edges are added to them.
    undirected, directed, bidirected : iterable of pairs or networkx graph, default=()
        The edges ``a -- b``, ``a -> b`` and ``a <-> b``.

    See Also
    --------
    skmag.graph.PAG : What Markov-equivalent graphs have in common.
    skmag.io.read_graph : Read the graphs of other tools.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. Annals of Statistics 30,
    962-1030.

    Examples
    --------
    >>> from skmag import MixedGraph
    >>> graph = MixedGraph(directed=[("a", "b"), ("d", "c")], bidirected=[("b", "c")])
    >>> graph == MixedGraph.from_string("a -> b <-> c <- d")
    True
    >>> print(graph.with_edges("a -- d"))
    a -- d; a -> b; d -> c; b <-> c
    """

    _kind = "MixedGraph"

    def __init__(
        self,
        nodes: Iterable[Node] | None = None,
        *,
        undirected: Pairs = (),
        directed: Pairs = (),
        bidirected: Pairs = (),
    ) -> None:
        if isinstance(nodes, str):
            raise ValueError("nodes must be a list. For graph text use MixedGraph.from_string.")
        if isinstance(nodes, nx.Graph):
            raise ValueError(
                "Pass a networkx graph as undirected=, directed= or bidirected=, "
                "to say what its edges mean."
            )
        index: dict[Node, int] = {}
        for node in () if nodes is None else nodes:
            index.setdefault(plain_label(node), len(index))
        edges: dict[Edge, None] = {}
        for symbol, pairs in zip(_KINDS, (undirected, directed, bidirected)):
            if isinstance(pairs, nx.Graph):
                for node in pairs:
                    index.setdefault(plain_label(node), len(index))
            for a, b in _checked_pairs(pairs, symbol):
                index.setdefault(a, len(index))
                index.setdefault(b, len(index))
                if symbol == "->" or (b, symbol, a) not in edges:
                    edges[a, symbol, b] = None
        self._index = index
        self._nodes = tuple(index)
        self._edges = tuple(edges)

    @classmethod
    def from_string(cls, text: str) -> MixedGraph:
        """Parse graph text.

        Parameters
        ----------
        text : str
            Chains of ``->``, ``<-``, ``<->`` and ``--``, split by ``;`` or line ends. ``#`` starts
            a comment, quotes protect awkward names, and bare digits are integer nodes. An edge
            at ``{a b}`` is an edge at each of those nodes, so ``{a b c} <-> {a b c}`` joins every
            pair. The braces of one text may expand to 1,000,000 edges. ``(a, 1)`` is a node that
            is a tuple.

        Returns
        -------
        MixedGraph

        Examples
        --------
        >>> MixedGraph.from_string('0 -> "wind speed" <-> rain; alone').nodes
        (0, 'wind speed', 'rain', 'alone')
        >>> print(MixedGraph.from_string("{a b} -> y; {a b c} <-> {a b c}"))
        a -> y; b -> y; a <-> b; a <-> c; b <-> c
        """
        return cls._from_edges(*parse_text(text))

    @classmethod
    def _from_edges(cls, nodes: Iterable[Node], edges: Iterable[Edge]) -> MixedGraph:
        pairs: dict[str, list[tuple[Node, Node]]] = {kind: [] for kind in _KINDS.values()}
        for a, symbol, b in edges:
            pairs[_KINDS[symbol]].append((a, b))
        return cls(nodes, **pairs)

    @property
    def undirected(self) -> nx.Graph:
        """All nodes and the undirected edges, as a frozen networkx graph."""
        return self._networkx["--"]

    @property
    def directed(self) -> nx.DiGraph:
        """All nodes and the directed edges, as a frozen networkx graph."""
        return self._networkx["->"]

    @property
    def bidirected(self) -> nx.Graph:
        """All nodes and the bidirected edges, as a frozen networkx graph."""
        return self._networkx["<->"]

    @property
    def undirected_part(self) -> frozenset[Node]:
        """The nodes with no arrowhead at them: un_G."""
        parents, _, spouses, _ = self._adjacency
        return self._labels(i for i in range(len(parents)) if not (parents[i] or spouses[i]))

    @property
    def directed_bidirected_part(self) -> frozenset[Node]:
        """The ends of the directed and bidirected edges: db_G."""
        return frozenset(end for a, kind, b in self._edges if kind != "--" for end in (a, b))

    def parents(self, node: Node) -> frozenset[Node]:
        """Return each ``a`` with ``a -> node``."""
        return self._labels(self._adjacency.parents[self._position(node)])

    def children(self, node: Node) -> frozenset[Node]:
        """Return each ``b`` with ``node -> b``."""
        return self._labels(self._adjacency.children[self._position(node)])

    def spouses(self, node: Node) -> frozenset[Node]:
        """Return each ``b`` with ``node <-> b``."""
        return self._labels(self._adjacency.spouses[self._position(node)])

    def neighbors(self, node: Node) -> frozenset[Node]:
        """Return each ``b`` with ``node -- b``."""
        return self._labels(self._adjacency.neighbors[self._position(node)])

    def ancestors(self, node: Node) -> frozenset[Node]:
        """Return the nodes with a directed path to `node`, and `node` itself."""
        return self._labels(reachable([self._position(node)], self._adjacency.parents))

    def districts(self) -> list[frozenset[Node]]:
        """Split the nodes into the components of the bidirected edges.

        Returns
        -------
        list of frozenset
            In the order of their first nodes. A node with no spouse is a district alone.

        Examples
        --------
        >>> [sorted(d) for d in MixedGraph.from_string("a -> b <-> c").districts()]
        [['a'], ['b', 'c']]
        """
        return [frozenset(district) for district in nx.connected_components(self.bidirected)]

    def with_edges(
        self,
        text: str = "",
        *,
        undirected: Pairs = (),
        directed: Pairs = (),
        bidirected: Pairs = (),
    ) -> MixedGraph:
        """Return a graph with more edges, and with any nodes that they bring.

        Parameters
        ----------
        text : str, default=""
            Edges as graph text.
        undirected, directed, bidirected : iterable of pairs or networkx graph, default=()
            Edges as in the constructor.

        Returns
        -------
        MixedGraph

        Examples
        --------
        >>> print(MixedGraph.from_string("a -> b").with_edges(bidirected=[("b", "c")]))
        a -> b; b <-> c
        """
        nodes, edges = _gather(text, undirected, directed, bidirected)
        return self._from_edges([*self._nodes, *nodes], [*self._edges, *edges])

    def without_edges(
        self,
        text: str = "",
        *,
        undirected: Pairs = (),
        directed: Pairs = (),
        bidirected: Pairs = (),
    ) -> MixedGraph:
        """Return a graph with the same nodes and fewer edges.

        Parameters
        ----------
        text : str, default=""
            Edges as graph text. Each must be in the graph.
        undirected, directed, bidirected : iterable of pairs or networkx graph, default=()
            Edges as in the constructor. Each must be in the graph.

        Returns
        -------
        MixedGraph

        Examples
        --------
        >>> print(MixedGraph.from_string("a -> b <-> c").without_edges("c <-> b"))
        a -> b; c
        """
        dropped = set()
        for edge in _gather(text, undirected, directed, bidirected)[1]:
            if edge_key(edge) not in self._edge_keys:
                raise ValueError(
                    f"The graph has no edge {format_path(edge[::2], edge[1])} to remove. "
                    "Check its kind and direction against graph.edges."
                )
            dropped.add(edge_key(edge))
        return self._from_edges(self._nodes, (e for e in self._edges if edge_key(e) not in dropped))

    def subgraph(self, nodes: Node | Iterable[Node]) -> MixedGraph:
        """Return the graph on some of the nodes, with the edges among them.

        Parameters
        ----------
        nodes : node or iterable of nodes
            The nodes to keep.

        Returns
        -------
        MixedGraph

        Examples
        --------
        >>> print(MixedGraph.from_string("a -> b -> c").subgraph(["b", "c"]))
        b -> c
        """
        kept = self._labels(self._positions(nodes))
        return self._from_edges(
            (node for node in self._nodes if node in kept),
            (edge for edge in self._edges if edge[0] in kept and edge[2] in kept),
        )

    def _edge_arguments(self) -> str:
        return ", ".join(
            f"{name}={pairs!r}"
            for symbol, name in _KINDS.items()
            if (pairs := [(a, b) for a, kind, b in self._edges if kind == symbol])
        )

    @cached_property
    def _adjacency(self) -> Adjacency:
        """The edges by positions in `nodes`. Shared by all callers: never change it."""
        return adjacency_of(len(self._nodes), self._edges, self._index)

    @cached_property
    def _networkx(self) -> dict[str, nx.Graph]:
        graphs = {"--": nx.Graph(), "->": nx.DiGraph(), "<->": nx.Graph()}
        for symbol, graph in graphs.items():
            graph.add_nodes_from(self._nodes)
            graph.add_edges_from((a, b) for a, kind, b in self._edges if kind == symbol)
            nx.freeze(graph)
        return graphs


def _gather(
    text: str, undirected: Pairs, directed: Pairs, bidirected: Pairs
) -> tuple[list[Node], list[Edge]]:
    nodes, edges = parse_text(text)
    listed = MixedGraph(undirected=undirected, directed=directed, bidirected=bidirected)
    return [*nodes, *listed.nodes], [*edges, *listed.edges]


def _networkx_pairs(g: nx.Graph, symbol: str) -> Iterable[tuple[Node, Node]]:
    kind = _KINDS[symbol]
    if g.is_directed() != (symbol == "->"):
        needed = "nx.DiGraph" if symbol == "->" else "nx.Graph"
        raise ValueError(f"{kind}= takes an {needed} or pairs, not a {type(g).__name__}.")
    for a, spelling, b in stated_edges(g):
        a, stated, b = spelled_edge(a, spelling or symbol, b)
        if stated != symbol:
            raise ValueError(
                f"The graph given as {kind}= marks an edge as {format_path((a, b), stated)}. Give "
                "the graph itself to the estimator, which reads such marks, or pass "
                f"{kind}=graph.edges() to disregard them."
            )
        yield a, b


def _checked_pairs(pairs: Any, symbol: str) -> Iterable[tuple[Node, Node]]:
    kind = _KINDS[symbol]
    if isinstance(pairs, nx.Graph):
        pairs = _networkx_pairs(pairs, symbol)
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise ValueError(f"{kind}= takes pairs of nodes, such as [('a', 'b')], not {pairs!r}.")
    for pair in pairs:
        ordered = symbol != "->" or not isinstance(pair, set | frozenset)
        ends = tuple(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else ()
        if len(ends) != 2 or not ordered:
            raise ValueError(f"{kind}= takes pairs of nodes, such as [('a', 'b')]. Found {pair!r}.")
        a, b = plain_label(ends[0]), plain_label(ends[1])
        if a == b:
            raise ValueError(
                f"{format_path((a, b), symbol)} joins {a!r} to itself. Remove the self-loop: "
                "every node has a free variance already."
            )
        yield a, b
