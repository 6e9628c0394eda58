"""Ancestors and inducing paths, for sets of nodes that are held as the bits of an integer.

`parents[v]` and `spouses[v]` are such sets, on the nodes 0 to p - 1.
"""

from collections.abc import Iterator, Sequence

from skmag._utils._types import Pair
from skmag.graph._adjacency import Adjacency, Neighbours

# This many sets take some tens of megabytes at most.
_MAX_REMEMBERED = 2**16


def bits(mask: int) -> Iterator[int]:
    """Yield the positions of the set bits, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class _Members(dict[int, tuple[int, ...]]):
    def __missing__(self, mask: int) -> tuple[int, ...]:
        if len(self) > _MAX_REMEMBERED:
            self.clear()
        members = self[mask] = tuple(bits(mask))
        return members


# MEMBERS[mask] lists the set bits. A look-up is ten times as fast as a loop.
MEMBERS = _Members()


def as_masks(lists: Neighbours) -> list[int]:
    """Turn each list of nodes into a set of bits."""
    return [sum(1 << node for node in nodes) for nodes in lists]


def component(adjacent: Sequence[int], start: int, within: int = -1) -> int:
    """Return the set `start` and all that edges join to it through the nodes of `within`."""
    reached = frontier = start
    while frontier:
        step = 0
        for v in MEMBERS[frontier]:
            step |= adjacent[v]
        frontier = step & within & ~reached
        reached |= frontier
    return reached


def ancestry(
    parents: Sequence[int], hint: Sequence[int], known: Sequence[int] | None = None
) -> tuple[list[int], list[int]]:
    """Return each node's proper ancestors, and a topological order that a cycle cuts short.

    `hint` lists the nodes to order. The nearer it is to such an order, the fewer passes this takes.
    It may leave out nodes whose ancestors are `known`, if it leaves out those ancestors too.
    """
    ancestors = [0] * len(parents) if known is None else list(known)
    order: list[int] = []
    unplaced = -1 if known is None else sum(1 << v for v in hint)
    while hint:
        waiting = []
        for v in hint:
            mask = parents[v]
            if mask & unplaced:
                waiting.append(v)
                continue
            for u in MEMBERS[mask]:
                mask |= ancestors[u]
            ancestors[v] = mask
            unplaced ^= 1 << v
            order.append(v)
        if len(waiting) == len(hint):
            break
        hint = waiting
    return ancestors, order


def ancestor_masks(adjacency: Adjacency, order: Sequence[int]) -> list[int]:
    """Return each node's ancestors, itself included."""
    proper = ancestry(as_masks(adjacency.parents), order)[0]
    return [mask | 1 << node for node, mask in enumerate(proper)]


def inducing_pairs(
    parents: Sequence[int], spouses: Sequence[int], ancestors: Sequence[int], order: Sequence[int]
) -> Iterator[Pair]:
    """Yield the non-adjacent pairs of an ancestral graph that an inducing path joins.

    Such a path is bidirected throughout and runs through ancestors of its ends, so each end is a
    spouse of an ancestor of the other. Only the pairs that pass that test are searched.
    """
    spouses_above = [0] * len(order)
    for node in order:
        for parent in MEMBERS[parents[node]]:
            spouses_above[node] |= spouses_above[parent] | spouses[parent]
    for b, candidates in enumerate(spouses_above):
        if candidates and spouses[b]:
            for a in bits(candidates & ~spouses[b] & ~ancestors[b] & ((1 << b) - 1)):
                if spouses_above[a] >> b & 1 and not ancestors[a] >> b & 1:
                    within = ancestors[a] | ancestors[b] | 1 << b
                    if component(spouses, 1 << a, within) >> b & 1:
                        yield a, b
