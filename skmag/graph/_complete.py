"""The graph of a model with no constraint."""

from collections.abc import Iterable
from functools import cached_property
from itertools import combinations
from typing import Any

from skmag._utils._types import Node
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._text import Edge


class CompleteGraph(MixedGraph):
    """The graph of no constraint. It lists its p^2 / 2 undirected edges only when asked."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._nodes = tuple(nodes)
        self._index = {node: position for position, node in enumerate(self._nodes)}

    @cached_property
    def _edges(self) -> tuple[Edge, ...]:  # type: ignore[override]
        return tuple((a, "--", b) for a, b in combinations(self._nodes, 2))

    @classmethod
    def _from_edges(cls, nodes: Iterable[Node], edges: Iterable[Edge]) -> Any:
        return MixedGraph._from_edges(nodes, edges)

    def __repr__(self) -> str:
        return f"MixedGraph(undirected=networkx.complete_graph({list(self._nodes)!r}))"

    def __reduce__(self) -> tuple[Any, ...]:
        return CompleteGraph, (self._nodes,)
