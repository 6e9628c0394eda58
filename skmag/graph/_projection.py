"""Maximal completion, and projection over latent and selection variables."""

from collections.abc import Iterable

import numpy as np

from skmag._utils._checks import invalid_parameter
from skmag._utils._labels import label_order, show_labels
from skmag._utils._types import Node, Pair
from skmag.graph._adjacency import reachable, topological_order, walk
from skmag.graph._arguments import GraphLike, acyclic_graph, ancestral_graph
from skmag.graph._bit_sets import ancestor_masks
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._reachability import inseparable_pairs
from skmag.graph._text import Edge


def to_maximal(g: GraphLike) -> MixedGraph:
    """Join by a bidirected edge each pair of nodes that no set m-separates.

    The result is the one maximal ancestral graph that contains `g` and has its independencies.
    Each added edge is one more parameter, so it can fit better than `g`.

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        Must be ancestral.

    Returns
    -------
    MixedGraph

    See Also
    --------
    is_maximal : Tell whether there is such a pair.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. The Annals of Statistics
    30(4), 962-1030.

    Examples
    --------
    >>> from skmag.graph import MixedGraph, to_maximal
    >>> g = MixedGraph.from_string("a <-> b <-> c <-> d; b -> d; c -> a")
    >>> to_maximal(g) == g.with_edges("a <-> d")
    True
    """
    g = ancestral_graph(g)
    added = [(g.nodes[a], g.nodes[b]) for a, b in inseparable_pairs(g._adjacency)]
    return g.with_edges(bidirected=added) if added else g


def latent_projection(
    g: GraphLike,
    latent: Node | Iterable[Node] = (),
    selection: Node | Iterable[Node] = (),
    *,
    ancestral: bool = True,
) -> MixedGraph:
    """Return the graph of the observed nodes.

    A set m-separates two nodes in the result exactly when it does so in `g` together with
    `selection`.

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        Usually a DAG. A bidirected edge is read as a latent common cause, and may join a node to
        its parent or to another ancestor.
    latent : node or iterable of nodes, default=()
        Nodes that are not measured.
    selection : node or iterable of nodes, default=()
        Nodes that decide which rows are in the sample, and so are conditioned on.
    ancestral : bool, default=True
        True gives a maximal ancestral graph, which is right for testing independencies. Where a
        node shares a latent cause with one of its ancestors, that graph has an arrow between them,
        whose coefficient is no causal effect.

        False keeps the meaning of the arrows, which is right for estimating effects. The result
        has ``a -> b`` for a directed path through latent nodes alone, and ``a <-> b`` for a latent
        common cause. A pair may have both. Fit it with ``require_ancestral=False``. It cannot
        express `selection`, or a latent node with an undirected edge.

    Returns
    -------
    MixedGraph
        On the other nodes, in their order in `g`.

    See Also
    --------
    skmag.io.read_graph : Projects a file that marks latent nodes.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. The Annals of Statistics
    30(4), 962-1030.

    Verma, T. and Pearl, J. (1990). Equivalence and synthesis of causal models. Proceedings of the
    6th Conference on Uncertainty in Artificial Intelligence.

    Examples
    --------
    >>> from skmag.graph import latent_projection
    >>> print(latent_projection("a -> s <- b -> c <- u -> d", latent="u", selection="s"))
    a -- b; b -> c; c <-> d

    An instrument z, where u confounds x and y:

    >>> dag = "z -> x -> y; x <- u -> y"
    >>> print(latent_projection(dag, "u"))
    z -> x; z -> y; x -> y
    >>> print(latent_projection(dag, "u", ancestral=False))
    z -> x; x -> y; x <-> y
    """
    if not isinstance(ancestral, bool | np.bool_):
        raise invalid_parameter("ancestral", ancestral, "True or False")
    projection = _Projection(acyclic_graph(g), latent, selection)
    if not ancestral:
        projection.refuse_selection()
        return projection.graph()
    projection.make_ancestral()
    return to_maximal(projection.graph())


def confounded_arrows(
    g: MixedGraph, latent: Node | Iterable[Node] = (), selection: Node | Iterable[Node] = ()
) -> list[Edge]:
    """List the arrows of the ancestral projection whose coefficients take in confounding.

    Those between two nodes that share a latent cause come first. The rest lead to the same
    children, and are added or biased because the fit conditions on a confounded parent.
    """
    projection = _Projection(acyclic_graph(g), latent, selection)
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
