"""The constraints on a search, in the form that it checks at every move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from skmag.graph._bit_graph import BitEdge, BitGraph, skeleton
from skmag.graph._bit_sets import component


@dataclass(frozen=True)
class Constraints:
    """What a graph must obey. `required` is itself a MAG that obeys them."""

    undirected: bool
    required: BitGraph
    forbidden: BitGraph  # with the directed edges that would run against the tiers
    later: tuple[int, ...]  # for each node, the nodes of later tiers
    max_degree: int | None
    max_district_size: int | None

    @cached_property
    def names_edges(self) -> bool:
        return any(map(any, (*self.required, *self.forbidden)))

    def requires(self, edge: BitEdge) -> bool:
        return bool(self.required[not edge.directed][edge.target] >> edge.source & 1)

    def forbids(self, edge: BitEdge) -> bool:
        return bool(self.forbidden[not edge.directed][edge.target] >> edge.source & 1)

    def allow(self, graph: BitGraph, ancestors: Sequence[int]) -> bool:
        """Tell whether a graph obeys all the constraints."""
        if self.names_edges:
            for masks, required, forbidden in zip(graph, self.required, self.forbidden):
                if any(r & ~m or f & m for m, r, f in zip(masks, required, forbidden)):
                    return False
            if any(above & later for above, later in zip(ancestors, self.later)):
                return False
        return self.crowded_node(*graph) is None and not self.large_district(graph.spouses)

    def crowded_node(self, parents: Sequence[int], spouses: Sequence[int]) -> int | None:
        """Return a node with too many edges, if there is one."""
        if self.max_degree is not None:
            for v, adjacent in enumerate(skeleton(parents, spouses)):
                if adjacent.bit_count() > self.max_degree:
                    return v
        return None

    def large_district(self, spouses: Sequence[int]) -> int:
        """Return the nodes of a district that is too large, or the empty set."""
        if self.max_district_size is not None:
            seen = 0
            for v, mask in enumerate(spouses):
                if mask & ~seen:
                    district = component(spouses, 1 << v)
                    if district.bit_count() > self.max_district_size:
                        return district
                    seen |= district
        return 0
