"""What the user knows of the graph, laid over the columns and checked for contradictions."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx

from skmag._fitting._matching import RELABEL_REMEDY
from skmag._fitting._plan import Plan
from skmag._utils._checks import invalid_parameter
from skmag._utils._labels import plain_label, show_labels
from skmag._utils._types import Labels, Node
from skmag.graph import PAG, MixedGraph, to_maximal
from skmag.graph._ancestral import ancestral_fault
from skmag.graph._bit_graph import BitEdge, BitGraph, skeleton
from skmag.graph._bit_sets import MEMBERS, ancestry
from skmag.graph._convert import as_graph, as_mixed_graph, open_edges
from skmag.graph._text import SPELLINGS, Edge, format_path, parse_text, show_edges
from skmag.search._constraints import Constraints
from skmag.search._orientation import Violation, obedient_member

_EDGE_FORMS = "text such as 'a -> b; b <-> c', a graph, or a list of edges such as ('a', '->', 'b')"


class Knowledge:
    """The `constraints` and the `start` of a search, whose node v is ``nodes[v]``."""

    def __init__(self, search: Any, nodes: Sequence[Node], labels: Labels) -> None:
        self.nodes, self.labels, self.undirected = nodes, labels, bool(search.undirected)
        self._number = {node: v for v, node in enumerate(nodes)}
        for name in ("tiers", "max_district_size") if self.undirected else ():
            if getattr(search, name) is not None:
                raise ValueError(
                    f"{name} means nothing with undirected=True, as no edge has an arrowhead. "
                    "Leave out one of the two."
                )
        self._tier = self._tiers(search.tiers)
        self._forbidden = self._forbidden_edges(search)
        self._required = self._graph("required_edges", *self._read("required_edges", search))
        required = BitGraph.from_graph(to_maximal(self._required), nodes)
        self._taken = skeleton(*required)
        later = self._later_nodes()
        forbidden = BitGraph.from_graph(self._forbidden, nodes)
        self.constraints = Constraints(
            self.undirected,
            required,
            BitGraph(tuple(a | b for a, b in zip(forbidden.parents, later)), forbidden.spouses),
            later,
            None if search.max_degree is None else int(search.max_degree),
            None if search.max_district_size is None else int(search.max_district_size),
        )
        try:
            self.start = self._checked("required_edges", self._required)
            if search.initial_graph is not None:
                self.start = self._initial(search.initial_graph)
        except Violation as violation:
            raise ValueError(str(violation)) from None

    def allows(self, edge: Edge) -> bool:
        """Tell whether an edge, taken alone, obeys the constraints."""
        numbered = BitEdge(self._number[edge[0]], self._number[edge[2]], edge[1] == "->")
        if self._taken[numbered.target] >> numbered.source & 1:
            return self.constraints.requires(numbered)
        symmetric = self.constraints.max_district_size != 1
        return (numbered.directed or symmetric) and not self.constraints.forbids(numbered)

    def member(self, pag: PAG) -> MixedGraph | None:
        """Return a graph of a class that obeys the constraints, with no needless ``<->``."""
        return obedient_member(pag, self.allows, self._with_required)

    def _initial(self, given: Any) -> BitGraph:
        """Return the user's start. Of a PAG's graphs, look for one that obeys the constraints."""
        try:
            graph = as_graph(given)
            initial = as_mixed_graph(graph)
        except ValueError as fault:
            raise ValueError(f"In initial_graph: {fault}") from None
        column = self._columns("initial_graph", initial.nodes)
        try:
            return self._with_required(initial)
        except ValueError as fault:
            if not open_edges(graph):
                raise
            edges = [(column[a], kind, column[b]) for a, kind, b in graph.edges]
            if self.undirected and all(kind in ("--", "--o", "o-o") for _, kind, _ in edges):
                return self._with_required(MixedGraph(undirected=[edge[::2] for edge in edges]))
            if not self.undirected and (member := self.member(PAG(self.nodes, edges))) is not None:
                return self._with_required(member)
            raise ValueError(
                f"{fault} The edges shown are one way to replace the circles of initial_graph. "
                "No way was found that obeys the constraints."
            ) from None

    def _with_required(self, initial: MixedGraph) -> BitGraph:
        initial = self._graph("initial_graph", initial.nodes, initial.edges)
        start = self._checked("initial_graph", initial)
        if not self._required.edges:
            return start
        name = "initial_graph with required_edges"
        edges = [*initial.edges, *self._required.edges]
        return self._checked(name, self._graph(name, self.nodes, edges))

    def _columns(self, name: str, named: Iterable[Node]) -> dict[Node, Node]:
        """Return the search's node for each that the user may have meant, by name or position."""
        try:
            plan = Plan(MixedGraph(named), self.labels, len(self.nodes), "independent", True)
        except ValueError as fault:
            reason = str(fault).replace(RELABEL_REMEDY, "Use the names of the columns.")
            raise ValueError(f"In {name}: {reason}") from None
        return dict(zip(plan.nodes, self.labels or plan.nodes))

    def _read(self, name: str, search: Any) -> tuple[Sequence[Node], Sequence[Edge]]:
        return _read_edges(name, getattr(search, name), "--" if self.undirected else "->")

    def _graph(self, name: str, nodes: Iterable[Node], edges: Iterable[Edge]) -> MixedGraph:
        """Return an ancestral graph of the kind that is searched, on all the columns."""
        column, edges = self._columns(name, nodes), list(edges)
        kinds = ("--",) if self.undirected else ("->", "<->")
        if strange := [edge for edge in edges if edge[1] not in kinds]:
            raise ValueError(
                f"{name} has {show_edges(strange)}, but with undirected={self.undirected} the "
                f"graphs have only {' and '.join(kinds)}. Give each edge such a kind."
            )
        graph = MixedGraph._from_edges(self.nodes, ((column[a], k, column[b]) for a, k, b in edges))
        fault = ancestral_fault(graph)
        if fault is not None:
            fault = fault.replace(", or fit the graph as drawn with require_ancestral=False", "")
            raise ValueError(f"No ancestral graph contains {name}: {fault}")
        return graph

    def _forbidden_edges(self, search: Any) -> MixedGraph:
        """Spell out the circles, each of which stands for both marks."""
        name = "forbidden_edges"
        nodes, edges = self._read(name, search)
        column, spelled = self._columns(name, nodes), []
        for edge in edges:
            a, kind, b = column[edge[0]], edge[1], column[edge[2]]
            if self.undirected and kind in ("--", "o-o"):
                spelled.append((a, "--", b))
            elif self.undirected or kind == "--":
                raise ValueError(
                    f"{name} has {show_edges([edge])}, a kind of edge that no graph has with "
                    f"undirected={self.undirected}. To forbid every edge between the two, write "
                    f"{format_path(edge[::2], 'o-o')}."
                )
            else:
                spelled += [(a, "->", b)] * (kind != "<->")
                spelled += [(a, "<->", b)] * (kind in ("<->", "o->", "o-o"))
                spelled += [(b, "->", a)] * (kind == "o-o")
        return MixedGraph._from_edges(self.nodes, spelled)

    def _tiers(self, tiers: Any) -> dict[Node, int]:
        if tiers is None:
            return {}
        if not _is_list(tiers) or not all(map(_is_collection, tiers)):
            raise invalid_parameter("tiers", tiers, "a list of lists of nodes, the earliest first")
        try:
            listed = [(plain_label(node), i) for i, tier in enumerate(tiers) for node in tier]
        except ValueError as fault:
            raise ValueError(f"In tiers: {fault}") from None
        column = self._columns("tiers", (node for node, _ in listed))
        tier_of: dict[Node, int] = {}
        for node, i in listed:
            if (first := tier_of.setdefault(column[node], i)) != i:
                raise ValueError(f"{node!r} is in both tiers[{first}] and tiers[{i}]. Keep one.")
        return tier_of

    def _later_nodes(self) -> tuple[int, ...]:
        after: dict[int | None, int] = {None: 0}
        mask = 0
        for node, tier in sorted(self._tier.items(), key=lambda item: -item[1]):
            after.setdefault(tier, mask)
            mask |= 1 << self._number[node]
        return tuple(after[self._tier.get(node)] for node in self.nodes)

    def _checked(self, name: str, graph: MixedGraph) -> BitGraph:
        """Return the graph made maximal, or say which constraint that breaks.

        Every MAG that contains a graph contains its completion, so no other choice would do.
        """
        completed = to_maximal(graph)
        masks, constraints = BitGraph.from_graph(completed, self.nodes), self.constraints
        own = set(graph.edges)
        if added := [edge for edge in completed.edges if edge not in own]:
            name = f"{name}, with the {show_edges(added)} that a maximal graph must then have,"
        allowed = masks.without(BitGraph.from_graph(self._forbidden, self.nodes))
        if clashes := masks.without(allowed).named_edges(self.nodes, self.undirected):
            raise Violation(
                f"{name} and forbidden_edges both hold {show_edges(clashes)}. Change one of them.",
                clashes[:1],
            )
        ancestors = ancestry(masks.parents, range(len(self.nodes)))[0]
        for node, above, later in zip(self.nodes, ancestors, constraints.later):
            if above & later:
                source = self.nodes[MEMBERS[above & later][0]]
                path = nx.shortest_path(graph.directed, source, node)
                raise Violation(
                    f"{name} has {format_path(path, '->')}, which leads from "
                    f"tiers[{self._tier[source]}] back to tiers[{self._tier[node]}]. Remove such "
                    "an edge, or change the tiers.",
                    [(a, "->", b) for a, b in pairwise(path)],
                )
        if (v := constraints.crowded_node(*masks)) is not None:
            edges = [edge for edge in completed.edges if self.nodes[v] in edge[::2]]
            raise ValueError(
                f"{name} gives {self.nodes[v]!r} the edges {show_edges(edges)}, which are more "
                f"than max_degree={constraints.max_degree}. Remove some, or raise the limit."
            )
        if district := [self.nodes[v] for v in MEMBERS[constraints.large_district(masks.spouses)]]:
            raise Violation(
                f"{name} puts {show_labels(district)} in one district, which are more than "
                f"max_district_size={constraints.max_district_size}. Remove a bidirected edge, or "
                "raise the limit.",
                [(a, "<->", b) for a, b in completed.bidirected.edges(district)],
            )
        return masks


def _is_collection(value: Any) -> bool:
    """Tell a collection that can be read again at the next fit."""
    sized = isinstance(value, Iterable) and hasattr(value, "__len__")
    return sized and not isinstance(value, str | bytes)


def _is_list(value: Any) -> bool:
    return _is_collection(value) and not isinstance(value, set | frozenset | dict)


def _read_edges(name: str, given: Any, pair_kind: str) -> tuple[Sequence[Node], Sequence[Edge]]:
    """Return the nodes and edges that a parameter names. They need not make a graph."""
    if given is None:
        return (), ()
    if not (isinstance(given, str | MixedGraph | PAG) or _is_collection(given)):
        raise invalid_parameter(name, given, _EDGE_FORMS)
    try:
        if isinstance(given, str):
            return _read_text(given)
        if isinstance(given, MixedGraph | PAG | nx.Graph):
            graph = as_graph(given)
            return graph.nodes, graph.edges
        edges: list[Edge] = []
        for item in given:
            edges += _read_text(item)[1] if isinstance(item, str) else [_read_edge(item, pair_kind)]
    except ValueError as fault:
        raise ValueError(f"In {name}: {fault}") from None
    return [node for edge in edges for node in edge[::2]], edges


def _read_text(text: str) -> tuple[Sequence[Node], Sequence[Edge]]:
    nodes, edges = parse_text(text, circles=True)
    if nodes and not edges:
        raise ValueError(f"{text!r} is no edge. Give {_EDGE_FORMS}.")
    return nodes, edges


def _read_edge(edge: Any, pair_kind: str) -> Edge:
    parts = tuple(edge) if _is_list(edge) else ()
    if len(parts) == 2:
        parts = parts[0], pair_kind, parts[1]
    if len(parts) != 3 or not isinstance(parts[1], str) or parts[1] not in SPELLINGS:
        raise ValueError(f"{edge!r} is no edge. Give {_EDGE_FORMS}.")
    return PAG(edges=[parts]).edges[0]
