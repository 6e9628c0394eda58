"""Projection over latent and selected nodes, for graphs that are already converted."""

from collections.abc import Iterable

from skmag._utils._labels import label_order, show_labels
from skmag._utils._types import Node, Pair
from skmag.graph._adjacency import reachable, topological_order, walk
from skmag.graph._ancestral import check_separation_defined
from skmag.graph._bit_sets import ancestor_masks
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._reachability import inseparable_pairs
from skmag.graph._text import Edge


def completed(g: MixedGraph) -> MixedGraph:
    """Do as `to_maximal` does, for an ancestral graph."""
    added = [(g.nodes[a], g.nodes[b]) for a, b in inseparable_pairs(g._adjacency)]
    return g.with_edges(bidirected=added) if added else g


def projected(
    g: MixedGraph, latent: Node | Iterable[Node], selection: Node | Iterable[Node], ancestral: bool
) -> MixedGraph:
    """Do as `latent_projection` does."""
    projection = _Projection(g, latent, selection)
    if not ancestral:
        projection.refuse_selection()
        return projection.graph()
    projection.make_ancestral()
    return completed(projection.graph())


def confounded_arrows(
    g: MixedGraph, latent: Node | Iterable[Node] = (), selection: Node | Iterable[Node] = ()
) -> list[Edge]:
    """List the arrows of the ancestral projection whose coefficients take in confounding.

    Those between two nodes that share a latent cause come first. The rest lead to the same
    children, and are added or biased because the fit conditions on a confounded parent.
    """
    projection = _Projection(g, latent, selection)
    shared = {(a, b) for b, spouses in enumerate(projection.spouses) for a in spouses}
    shared |= projection.confounded
    projection.make_ancestral()
    keys = [label_order(node) for node in g.nodes]
    pairs = sorted(projection.confounded, key=lambda e: (e not in shared, keys[e[1]], keys[e[0]]))
    return [(g.nodes[a], "->", g.nodes[b]) for a, b in pairs]


class _Projection:
    """The observed nodes, joined wherever a walk runs between them that no other can block."""

    def __init__(
        self, g: MixedGraph, latent: Node | Iterable[Node], selection: Node | Iterable[Node]
    ) -> None:
        check_separation_defined(g)
        self.g, self.hidden, self.selected = g, g._positions(latent), g._positions(selection)
        if both := self.hidden & self.selected:
            raise ValueError(
                f"latent and selection both name {self._show(both)}. A node that is selected on "
                "belongs in selection alone, whether or not it is measured."
            )
        everyone = range(len(g.nodes))
        self.observed = [i for i in everyone if i not in self.hidden and i not in self.selected]
        self.parents, self.spouses, self.neighbors = (
            [set[int]() for _ in everyone] for _ in range(3)
        )
        self.confounded: set[Pair] = set()  # the (parent, child) that stand for more than an effect
        # An undirected edge acts as a selected child of its two ends.
        biased = reachable(self.selected, g._adjacency.parents)
        biased.update(node for node in everyone if g._adjacency.neighbors[node])
        for node in self.observed:
            self._join(node, biased)

    def _show(self, positions: Iterable[int]) -> str:
        return show_labels(self.g.nodes[i] for i in sorted(positions))

    def _join(self, node: int, biased: set[int]) -> None:
        by_tail, by_head = walk(
            self.g._adjacency,
            [node],
            noncollider_open=self.hidden.__contains__,
            collider_open=biased.__contains__,
            leave_by_tail=node in biased,
        )
        for other in (by_tail | by_head) - self.hidden - self.selected - {node}:
            if node in biased:
                if other in biased:
                    self.neighbors[node].add(other)
                continue
            if other in biased or other in by_tail:
                self.parents[node].add(other)
            if other in by_head:
                if other in biased:
                    self.confounded.add((other, node))
                else:
                    self.spouses[node].add(other)

    def refuse_selection(self) -> None:
        """Raise if the arrows cannot keep their meaning."""
        if self.selected:
            raise ValueError(
                f"ancestral=False cannot express selection on {self._show(self.selected)}, which "
                "biases the effects. Use ancestral=True, or keep such a node as an observed one."
            )
        if joined := [node for node in self.hidden if self.g._adjacency.neighbors[node]]:
            raise ValueError(
                f"ancestral=False cannot hide {self._show(joined)}, since an undirected edge does "
                "not say what causes what. Use ancestral=True, or make those edges -> or <->."
            )

    def make_ancestral(self) -> None:
        """Turn each spouse that is an ancestor into a parent, keeping all m-separations.

        The spouse was a collider on the way to the node, so the node inherits its arrowheads.
        """
        parents, spouses = self.parents, self.spouses
        order = topological_order(self.g._adjacency)
        ancestors = ancestor_masks(self.g._adjacency, order)
        for node in order:
            above = [other for other in spouses[node] if ancestors[node] >> other & 1]
            seen = {node, *above}
            for ancestor in above:
                spouses[node].discard(ancestor)
                spouses[ancestor].discard(node)
                inherited = parents[ancestor] | {ancestor}
                parents[node] |= inherited
                self.confounded.update((parent, node) for parent in inherited)
                for other in spouses[ancestor] - seen:
                    seen.add(other)
                    if ancestors[node] >> other & 1:
                        above.append(other)
                    else:
                        spouses[node].add(other)
                        spouses[other].add(node)

    def graph(self) -> MixedGraph:
        name, observed = self.g.nodes, self.observed
        undirected, bidirected = (
            [(name[a], name[b]) for a in observed for b in sorted(others[a]) if a < b]
            for others in (self.neighbors, self.spouses)
        )
        return MixedGraph(
            [name[a] for a in observed],
            undirected=undirected,
            directed=[(name[a], name[b]) for b in observed for a in sorted(self.parents[b])],
            bidirected=bidirected,
        )
