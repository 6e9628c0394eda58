"""The constraints on a search, in the form that it checks at every move."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from skmag.graph._bit_sets import component
from skmag.search._masks import Edge, Masks, adjacent


@dataclass(frozen=True)
class Rules:
    """What a graph must obey. `required` is itself a MAG that obeys them."""

    undirected: bool
    required: Masks
    forbidden: Masks  # with the arrows that would run against the tiers
    later: tuple[int, ...]  # for each node, the nodes of later tiers
    max_degree: int | None
    max_district_size: int | None

    @cached_property
    def names_edges(self) -> bool:
        return any(map(any, (*self.required, *self.forbidden)))

    def requires(self, edge: Edge) -> bool:
        return bool(self.required[not edge.arrow][edge.target] >> edge.source & 1)

    def forbids(self, edge: Edge) -> bool:
        return bool(self.forbidden[not edge.arrow][edge.target] >> edge.source & 1)

    def allow_edges(self, graph: Masks, ancestors: Sequence[int]) -> bool:
        """Tell whether a graph keeps to the required and forbidden edges, and to the tiers."""
        if not self.names_edges:
            return True
        for masks, required, forbidden in zip(graph, self.required, self.forbidden):
            if any(r & ~m or f & m for m, r, f in zip(masks, required, forbidden)):
                return False
        return not any(above & later for above, later in zip(ancestors, self.later))

    def crowded_node(self, parents: Sequence[int], links: Sequence[int]) -> int | None:
        """Return a node with too many edges, if there is one."""
        if self.max_degree is not None:
            for v, joined in enumerate(adjacent(parents, links)):
                if joined.bit_count() > self.max_degree:
                    return v
        return None

    def large_district(self, links: Sequence[int]) -> int:
        """Return the nodes of a district that is too large, or the empty set."""
        if self.max_district_size is not None:
            seen = 0
            for v, spouses in enumerate(links):
                if spouses & ~seen:
                    district = component(links, 1 << v)
                    if district.bit_count() > self.max_district_size:
                        return district
                    seen |= district
        return 0

    def allow_sizes(self, graph: Masks) -> bool:
        return self.crowded_node(*graph) is None and not self.large_district(graph.links)
