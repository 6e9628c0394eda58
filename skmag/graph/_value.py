"""What MixedGraph and PAG share: being an immutable value of nodes and edges."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, total_ordering
from typing import Any, ClassVar, Self

from skmag._utils._checks import warn
from skmag._utils._labels import label_order, near_match, plain_label, show_labels, unknown_node
from skmag._utils._types import Node
from skmag.graph._text import SYMMETRIC, Edge, format_name, format_statements, has_text

_STATE_VERSION = 1


@total_ordering
class GraphValue:
    """Nodes and edges that compare, sort, hash, print and pickle as a value."""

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

        Warns
        -----
        UserWarning
            If a key of the mapping is not a node, as a misspelt name is not.

        Examples
        --------
        >>> from skmag import MixedGraph
        >>> print(MixedGraph.from_string("0 -> 1").relabel({0: "rain"}))
        rain -> 1
        """
        if not (callable(mapping) or hasattr(mapping, "keys")):
            raise ValueError(
                f"relabel takes a mapping or a function, not a {type(mapping).__name__}. For names "
                "in the order of the nodes, pass dict(zip(graph.nodes, names))."
            )
        # The get of a pandas Series can take an integer for a position.
        mapping = mapping if callable(mapping) else dict(mapping)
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
        if not callable(mapping):
            self._warn_of_unknown_keys(mapping)
        return self._from_edges(
            new.values(), ((new[a], kind, new[b]) for a, kind, b in self._edges)
        )

    def _warn_of_unknown_keys(self, mapping: dict[Any, Node]) -> None:
        if unknown := [key for key in mapping if key not in self._index]:
            match = near_match(unknown[0], (node for node in self._nodes if node not in mapping))
            warn(
                f"relabel passed over {show_labels(unknown)}: the graph has no such node. "
                + (f"Is {unknown[0]!r} the node {match!r}? " if match is not None else "")
                + "The keys are the old names. To use a larger mapping, pass "
                "lambda node: mapping.get(node, node)."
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
        if named or isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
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

    @cached_property
    def _listing_hash(self) -> int:
        """A hash that depends on the order of the edges, and so takes a tenth of the time."""
        return hash((self._nodes, self._edges))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GraphValue) or other._kind != self._kind:
            return NotImplemented
        if self._index.keys() != other._index.keys():
            return False
        return self._edges == other._edges or self._edge_keys == other._edge_keys

    @cached_property
    def _sort_key(self) -> tuple[Any, ...]:
        """Smaller graphs first, so that a graph follows each one that it contains."""
        edges = []
        for a, symbol, b in self._edges:
            ends = [label_order(a), label_order(b)]
            edges.append((sorted(ends) if symbol in SYMMETRIC else ends, symbol))
        nodes = sorted(map(label_order, self._nodes))
        return len(edges), len(nodes), sorted(edges), nodes, self._kind

    def __lt__(self, other: object) -> bool:
        # pandas sorts what it groups by, and a grid of graphs may hold text too, which goes first.
        if isinstance(other, str):
            return False
        if not isinstance(other, GraphValue):
            return NotImplemented
        return self != other and self._sort_key < other._sort_key

    def __str__(self) -> str:
        return "; ".join(format_statements(self._nodes, self._edges, _shown))

    def __repr__(self) -> str:
        return self._repr

    @cached_property
    def _repr(self) -> str:
        # scikit-learn asks for it many times to show one estimator.
        if all(map(has_text, self._nodes)):
            return f"{self._kind}.from_string({str(self)!r})"
        return f"{self._kind}({list(self._nodes)!r}, {self._edge_arguments()})"

    def _edge_arguments(self) -> str:
        return f"edges={list(self._edges)!r}"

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


def _shown(node: Node) -> str:
    # from_string refuses the brackets, where it would take the number 0.5 for the name "0.5".
    return format_name(node) if has_text(node) else f"<{node}>"


def edge_key(edge: Edge) -> Any:
    """Return what the two ways to write a symmetric edge have in common."""
    a, symbol, b = edge
    return (symbol, frozenset((a, b))) if symbol in SYMMETRIC else edge
