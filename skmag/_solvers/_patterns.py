"""What the solvers work out once from a block's symmetric_edges, given as lists of neighbours."""

import heapq
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from skmag._utils._types import Array, Indices

# A sparse factor with more entries a node than this is no faster than dense algebra.
_MAX_FILL = 40


class SignedSets(NamedTuple):
    """Cliques, with the sign +1, and separators, with minus the number of times they occur."""

    first: Indices
    members: Indices
    signs: Array


class FactorPattern(NamedTuple):
    """The entries of a sparse Cholesky factor, by columns that begin with their diagonal."""

    position: Indices  # of each node in the order of elimination
    start: Indices
    below: Indices
    slots: Indices  # where each entry of the matrix lies among those of the factor


def pack(sets: Sequence[Collection[int]]) -> tuple[Indices, Indices]:
    """Return where each set begins, and the members of all in one array."""
    first = np.array([0, *accumulate(map(len, sets))], np.intp)
    return first, np.array(list(chain.from_iterable(sets)), np.intp)


def perfect_sequence(adjacent: list[list[int]]) -> SignedSets | None:
    """Decompose a connected graph by maximum cardinality search. None if it is not chordal."""
    earlier: list[list[int]] = [[] for _ in adjacent]
    done = [False] * len(adjacent)
    signs: Counter[frozenset[int]] = Counter()
    queue = [(0, 0)]
    while queue:
        node = heapq.heappop(queue)[1]
        if done[node]:
            continue
        done[node] = True
        separator = frozenset(earlier[node])
        if separator:
            latest = earlier[node][-1]
            if not separator <= {latest, *earlier[latest]}:
                return None
            signs[separator] -= 1
        signs[separator | {node}] += 1
        for other in adjacent[node]:
            if not done[other]:
                earlier[other].append(node)
                heapq.heappush(queue, (-len(earlier[other]), other))
    kept = {nodes: sign for nodes, sign in signs.items() if sign}
    return SignedSets(*pack([sorted(nodes) for nodes in kept]), np.array([*kept.values()], float))


def clique_cover(adjacent: list[list[int]]) -> list[list[int]]:
    """Cover the edges by cliques grown greedily: at most one an edge, however many there are."""
    neighbours = [set(others) for others in adjacent]
    uncovered = [set(others) for others in adjacent]
    cliques = []
    for node, waiting in enumerate(uncovered):
        while waiting:
            clique, candidates = [node], neighbours[node]
            while candidates:
                clique.append(min(candidates & waiting or candidates))
                candidates = candidates & neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            cliques.append(clique)
    return cliques


def factor_pattern(
    adjacent: list[list[int]], rows: Indices, columns: Indices
) -> FactorPattern | None:
    """Order the nodes by minimum degree. None if the factor would not be sparse."""
    remaining = {node: set(others) for node, others in enumerate(adjacent)}
    eliminated: dict[int, set[int]] = {}
    queue = sorted((len(others), node) for node, others in remaining.items())
    room = min(_MAX_FILL, len(adjacent) // 8) * len(adjacent)
    while queue:
        degree, node = heapq.heappop(queue)
        if node in eliminated or degree != len(remaining[node]):
            continue
        room -= degree
        if room < degree * (degree - 1) // 2:
            return None
        others = eliminated[node] = remaining.pop(node)
        for other in others:
            remaining[other] |= others
            remaining[other] -= {node, other}
            heapq.heappush(queue, (len(remaining[other]), other))
    size = len(adjacent)
    rank = {node: j for j, node in enumerate(eliminated)}
    start, below = pack(
        [sorted(rank[i] for i in (node, *others)) for node, others in eliminated.items()]
    )
    position = np.array([rank[node] for node in range(size)], np.intp)
    entries = np.repeat(np.arange(size), np.diff(start)) * size + below
    ends = position[rows], position[columns]
    slots = np.searchsorted(entries, np.minimum(*ends) * size + np.maximum(*ends))
    return FactorPattern(position, start, below, slots)
