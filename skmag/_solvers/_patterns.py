"""What the solvers work out once from the pattern of a block's symmetric edges."""

import heapq
import math
from array import array
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from skmag._utils._sparse import SYMMETRIC_LU
from skmag._utils._types import Array, Indices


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


def factor_pattern(rows: Indices, columns: Indices, max_entries: float) -> FactorPattern | None:
    """Lay out the factor of a matrix with these entries in one triangle, and a whole diagonal.

    Returns None if it would have more than `max_entries` below its diagonal.
    """
    size = int(rows.max()) + 1
    if len(rows) - size > max_entries:
        return None
    position = minimum_degree(size, rows, columns)
    ends = position[rows], position[columns]
    earlier, later = np.minimum(*ends), np.maximum(*ends)
    given = sparse.csr_array((np.ones(len(rows)), (earlier, later)))
    first, own = given.indptr.tolist(), given.indices.tolist()
    # Eliminating a column joins its rows, and the first of them inherits the rest.
    inherited: dict[int, set[int]] = {}
    below, start = array("q"), [0]
    for j in range(size):
        entries = inherited.pop(j, set())
        entries.update(own[first[j] : first[j + 1]])
        below.extend(sorted(entries))
        start.append(len(below))
        entries.remove(j)
        if len(below) - j - 1 + math.comb(len(entries), 2) > max_entries:
            return None
        if entries:
            inherited.setdefault(below[start[j] + 1], entries).update(entries)
    keys = np.repeat(np.arange(size) * size, np.diff(start)) + below
    slots = np.searchsorted(keys, earlier * size + later)
    return FactorPattern(position, np.array(start, np.intp), np.array(below, np.intp), slots)


def minimum_degree(size: int, rows: Indices, columns: Indices) -> Indices:
    """Return each node's place in an order of elimination that makes few new entries."""
    # Hubs would make the ordering quadratic, and belong last. The bound is that of Amestoy, Davis
    # and Duff's AMD.
    is_hub = np.bincount(np.concatenate([rows, columns])) > 10 * math.sqrt(size)
    kept = (rows == columns) | ~(is_hub[rows] | is_hub[columns])
    ends = rows[kept].astype(np.intc), columns[kept].astype(np.intc)
    nearly_identity = sparse.csc_array((np.where(ends[0] == ends[1], 1, 1e-9), ends))
    # SciPy offers SuperLU's ordering only with a factorization. This one drops all that it can.
    position = spilu(nearly_identity, drop_tol=0.5, fill_factor=1, **SYMMETRIC_LU).perm_c
    return np.lexsort((position, is_hub)).argsort()
