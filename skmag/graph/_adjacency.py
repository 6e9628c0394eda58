"""A mixed graph on the integers 0 to p - 1, the form that the algorithms work on."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

Neighbours = Sequence[Sequence[int]]


class Adjacency(NamedTuple):
    """For each node, the nodes at the other end of each kind of edge."""

    parents: list[list[int]]
    children: list[list[int]]
    spouses: list[list[int]]
    neighbors: list[list[int]]


def adjacency_of(
    n_nodes: int, edges: Iterable[tuple[Any, str, Any]], index: Mapping[Any, int] | None = None
) -> Adjacency:
    """Sort ``(a, symbol, b)`` edges into the lists of their ends, which `index` may number."""
    position = range(n_nodes) if index is None else index
    empty: list[list[list[int]]] = [[[] for _ in range(n_nodes)] for _ in range(4)]
    parents, children, spouses, neighbors = adjacency = Adjacency(*empty)
    lists = {"->": (children, parents), "<->": (spouses, spouses), "--": (neighbors, neighbors)}
    for a, symbol, b in edges:
        forward, backward = lists[symbol]
        i, j = position[a], position[b]
        forward[i].append(j)
        backward[j].append(i)
    return adjacency


def reachable(starts: Iterable[int], neighbours: Neighbours) -> set[int]:
    """Return `starts` and all that they lead to."""
    seen = set(starts)
    stack = list(seen)
    while stack:
        for other in neighbours[stack.pop()]:
            if other not in seen:
                seen.add(other)
                stack.append(other)
    return seen


def components(neighbours: Neighbours) -> Iterator[set[int]]:
    """Yield the connected sets of two nodes or more, for edges that are listed at both ends."""
    seen: set[int] = set()
    for node in compress(range(len(neighbours)), neighbours):
        if node not in seen:
            members = reachable([node], neighbours)
            seen |= members
            yield members


def topological_order(adjacency: Adjacency) -> list[int]:
    """List parents before children, leaving out the nodes on or below a directed cycle."""
    waiting = list(map(len, adjacency.parents))
    if not any(waiting):
        return list(range(len(waiting)))
    order = [node for node, count in enumerate(waiting) if not count]
    for node in order:
        for child in adjacency.children[node]:
            waiting[child] -= 1
            if not waiting[child]:
                order.append(child)
    return order


def walk(
    adjacency: Adjacency,
    starts: Iterable[int],
    *,
    noncollider_open: Callable[[int], bool],
    collider_open: Callable[[int], bool],
    leave_by_tail: bool = True,
) -> tuple[set[int], set[int]]:
    """Return the nodes that open walks reach at a tail, and those they reach at an arrowhead.

    Each edge is followed at most twice in each direction. Without `leave_by_tail`, the first edge
    of a walk has an arrowhead at its start.
    """
    parents, children, spouses, neighbors = adjacency
    by_tail: set[int] = set()
    by_head: set[int] = set()
    # Each entry is a node, and whether a walk may leave it by a tail and by an arrowhead.
    stack = [(node, leave_by_tail, True) for node in starts]
    while stack:
        node, tail_exit, head_exit = stack.pop()
        exits = [(neighbors, children)] if tail_exit else []
        if head_exit:
            exits.append((parents, spouses))
        for to_tails, to_heads in exits:
            for other in to_tails[node]:
                if other not in by_tail:
                    by_tail.add(other)
                    if noncollider_open(other):
                        stack.append((other, True, True))
            for other in to_heads[node]:
                if other not in by_head:
                    by_head.add(other)
                    stack.append((other, noncollider_open(other), collider_open(other)))
    return by_tail, by_head
