"""M-separation: the independencies that a graph states."""

from collections.abc import Iterable
from itertools import combinations

from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.graph._adjacency import Adjacency, reachable, walk
from skmag.graph._arguments import GraphLike, acyclic_graph
from skmag.graph._mixed_graph import MixedGraph


def is_m_separator(
    g: GraphLike, x: Node | Iterable[Node], y: Node | Iterable[Node], z: Node | Iterable[Node]
) -> bool:
    """Tell whether `z` m-separates `x` from `y`, in time linear in the size of the graph.

    It does when each path between them has a non-collider in `z`, or a collider that is no
    ancestor of `z`. Then `x` and `y` are independent given `z` in every model of the graph.

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        It need not be ancestral: ``<->`` may join a node to its parent or to another ancestor.
    x, y, z : node or iterable of nodes
        Three disjoint sets. `z` may be empty.

    Returns
    -------
    bool

    See Also
    --------
    find_minimal_m_separator : Find a set that separates.
    implied_independencies : List one separation for each missing edge.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. The Annals of Statistics
    30(4), 962-1030.

    Examples
    --------
    >>> from skmag.graph import is_m_separator
    >>> g = "a -> b -> d; b <-> c"
    >>> is_m_separator(g, "a", "c", set()), is_m_separator(g, "a", "c", {"d"})
    (True, False)
    """
    g = acyclic_graph(g)
    sources, targets, given = _disjoint_positions(g, x=x, y=y, z=z)
    # A walk can go down from a collider to its descendant in z and come back.
    reached = walk(
        g._adjacency,
        sources,
        noncollider_open=lambda node: node not in given,
        collider_open=given.__contains__,
    )
    return all(map(targets.isdisjoint, reached))


def find_minimal_m_separator(
    g: GraphLike,
    x: Node | Iterable[Node],
    y: Node | Iterable[Node],
    *,
    included: Node | Iterable[Node] | None = None,
    restricted: Node | Iterable[Node] | None = None,
) -> set[Node] | None:
    """Find a set that m-separates `x` from `y` and has no node to spare, in linear time.

    No proper subset of the result separates, though another set may be smaller. The method is
    that of van der Zander and Liskiewicz (2019).

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        It need not be ancestral: ``<->`` may join a node to its parent or to another ancestor.
    x, y : node or iterable of nodes
        Two disjoint sets.
    included : node or iterable of nodes, default=None
        Nodes that the separator must have.
    restricted : node or iterable of nodes, default=None
        The nodes that the separator may have. By default, all.

    Returns
    -------
    set or None
        None if no set separates. The empty set is a separator, so test with ``is None``.

    See Also
    --------
    is_m_separator : Check a given set.

    References
    ----------
    van der Zander, B. and Liskiewicz, M. (2019). Finding minimal d-separators in linear time and
    applications. Proceedings of the 35th Conference on Uncertainty in Artificial Intelligence.

    Examples
    --------
    >>> from skmag.graph import find_minimal_m_separator
    >>> g = "a -> b -> d; b <-> c"
    >>> find_minimal_m_separator(g, "a", "d")
    {'b'}
    >>> find_minimal_m_separator(g, "a", "c")
    set()
    >>> print(find_minimal_m_separator(g, "a", "c", included="d"))
    None
    """
    g = acyclic_graph(g)
    sources, targets, required = _disjoint_positions(
        g, x=x, y=y, included=() if included is None else included
    )
    anterior = reachable(sources | targets | required, anterior_steps(g._adjacency))
    allowed = anterior if restricted is None else g._positions(restricted)
    if not required <= allowed:
        raise ValueError(
            f"included has {show_labels(g.nodes[i] for i in sorted(required - allowed))}, which "
            "restricted leaves out. Add to restricted every node of included."
        )
    found = minimal_separator(g._adjacency, sources, targets, anterior, allowed, required)
    return None if found is None else set(g._labels(found))


def _disjoint_positions(g: MixedGraph, **arguments: Node | Iterable[Node]) -> list[set[int]]:
    sets = {name: g._positions(nodes) for name, nodes in arguments.items()}
    for first, second in combinations(sets, 2):
        if shared := sets[first] & sets[second]:
            raise ValueError(
                f"{first} and {second} both have "
                f"{show_labels(g.nodes[i] for i in sorted(shared))}. Give a node in one only."
            )
    return list(sets.values())


def anterior_steps(adjacency: Adjacency) -> list[list[int]]:
    """For each node, list those one step anterior to it: its parents and neighbors."""
    return [parents + others for parents, others in zip(adjacency.parents, adjacency.neighbors)]


def minimal_separator(
    adjacency: Adjacency,
    sources: set[int],
    targets: set[int],
    anterior: set[int],
    allowed: set[int],
    required: set[int],
) -> set[int] | None:
    """Keep the allowed nodes that the sources reach, and of those the ones that the targets reach.

    If any set separates, then so do all the allowed nodes of the anterior set. Within that set a
    collider blocks nothing.
    """
    for starts, ends in ((sources, targets), (targets, sources)):
        reached = boundary(adjacency, starts, anterior, allowed)
        if not reached.isdisjoint(ends):
            return None
        allowed = (reached & allowed) - starts | required
    return allowed


def boundary(
    adjacency: Adjacency, starts: set[int], anterior: set[int], blocking: set[int]
) -> set[int]:
    """Return the nodes of an anterior set that `starts` reach, given those in `blocking`."""
    by_tail, by_head = walk(
        adjacency,
        starts,
        noncollider_open=lambda node: node in anterior and node not in blocking,
        collider_open=anterior.__contains__,
    )
    return (by_tail | by_head) & anterior
