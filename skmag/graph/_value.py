"""What MixedGraph and PAG share: being an immutable value of nodes and edges."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

from skmag._utils._labels import plain_label, show_labels, unknown_node
from skmag._utils._types import Node
from skmag.graph._text import Edge, format_statements

SYMMETRIC = frozenset({"--", "<->", "o-o"})
_STATE_VERSION = 1


class GraphValue:
    """Nodes and edges that compare, hash, print and pickle as a value."""

    # The public class: a private subclass compares and prints as that.
    _kind: ClassVar[str]
    _index: dict[Node, int]
    _nodes: tuple[Node, ...]
    _edges: tuple[Edge, ...]

    @classmethod
    def _from_edges(cls, nodes: Iterable[Node], edges: Iterable[Edge]) -> Self:
        raise NotImplementedError

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The nodes, in the order in which they were first given."""
        return self._nodes

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The edges as ``(a, symbol, b)``, such as ``("a", "->", "b")``; never ``"<-"``."""
        return self._edges

    def relabel(self, mapping: Mapping[Any, Node] | Callable[[Any], Node]) -> Self:
        """Return the same graph under other names.

        Parameters
        ----------
        mapping : mapping or callable
            From old names to new. A node that a mapping leaves out keeps its name.

        Returns
        -------
        MixedGraph or PAG

        Examples
        --------
        >>> from skmag import MixedGraph
        >>> print(MixedGraph.from_string("0 -> 1").relabel({0: "rain"}))
        rain -> 1
        """
        new = {
            node: mapping(node) if callable(mapping) else mapping.get(node, node)
            for node in self._nodes
        }
        owners: dict[Node, Node] = {}
        for node, name in new.items():
            if owners.setdefault(plain_label(name), node) != node:
                raise ValueError(
                    f"The nodes {show_labels([owners[name], node])} would both be named {name!r}. "
                    "Give each node its own name."
                )
        return self._from_edges(
            new.values(), ((new[a], kind, new[b]) for a, kind, b in self._edges)
        )

    def _position(self, node: Node) -> int:
        try:
            return self._index[node]
        except (KeyError, TypeError):
            raise unknown_node(node, self._nodes) from None

    def _positions(self, nodes: Any) -> set[int]:
        """Look up one node or a collection of nodes."""
        # A tuple is a collection unless it names a node.
        named = isinstance(nodes, tuple | frozenset) and nodes in self._nodes
        if named or isinstance(nodes, str) or not isinstance(nodes, Iterable):
            return {self._position(nodes)}
        return set(map(self._position, nodes))

    def _labels(self, positions: Iterable[int]) -> frozenset[Node]:
        return frozenset(self._nodes[position] for position in positions)

    @cached_property
    def _edge_keys(self) -> frozenset[Any]:
        return frozenset(map(edge_key, self._edges))

    @cached_property
    def _hash(self) -> int:
        return hash((frozenset(self._nodes), self._edge_keys))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GraphValue) or other._kind != self._kind:
            return NotImplemented
        return self._index.keys() == other._index.keys() and self._edge_keys == other._edge_keys

    def __str__(self) -> str:
        return "; ".join(format_statements(self._nodes, self._edges))

    def __repr__(self) -> str:
        return f"{self._kind}.from_string({str(self)!r})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Immutable, so sklearn's clone can share it and what has been worked out about it.
        return self

    def __getstate__(self) -> dict[str, Any]:
        # Nodes and edges alone: the caches would change joblib.hash as they fill.
        return {"version": _STATE_VERSION, "nodes": self._nodes, "edges": self._edges}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _STATE_VERSION:
            raise ValueError("This graph was stored by a newer skmag. Upgrade skmag to open it.")
        self._nodes = tuple(state["nodes"])
        self._edges = tuple(map(tuple, state["edges"]))
        self._index = {node: position for position, node in enumerate(self._nodes)}


def edge_key(edge: Edge) -> Any:
    """Return what the two ways to write a symmetric edge have in common."""
    a, symbol, b = edge
    return (symbol, frozenset((a, b))) if symbol in SYMMETRIC else edge
