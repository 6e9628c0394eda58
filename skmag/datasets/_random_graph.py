"""Random maximal ancestral graphs.

Until the final shuffle, a node's number is its place in the causal order, with the undirected part
first. The pairs (i, j) with i < j are numbered by j and then by i.
"""

from collections.abc import Iterable, Iterator
from math import comb, isqrt

import numpy as np
from numpy.random import RandomState
from sklearn.utils.random import sample_without_replacement

from skmag._utils._checks import check_count
from skmag._utils._types import Pair
from skmag.datasets._arguments import Seed, as_random_state, check_number
from skmag.graph import MixedGraph
from skmag.graph._adjacency import Adjacency
from skmag.graph._bit_sets import ancestor_masks
from skmag.graph._reachability import inseparable_pairs

# Budgets for replacing the bidirected edges that spoil maximality. Past either, the directed edges
# are drawn again. The graph of a seed depends on both, so they must not change.
_CANDIDATES_PER_EDGE = 4
_MAX_ROUNDS = 30


def make_ancestral_graph(
    n_nodes: int,
    *,
    mean_degree: float = 3,
    bidirected_fraction: float = 0.3,
    undirected_fraction: float = 0.0,
    random_state: Seed = None,
) -> MixedGraph:
    """Draw a random maximal ancestral graph.

    The number of edges of each kind is exactly what the arguments ask for, after rounding. Neither
    the numbers of the nodes nor the order of the edges tells anything about the causal order.

    Parameters
    ----------
    n_nodes : int
        The nodes are 0 to ``n_nodes - 1``.
    mean_degree : float, default=3
        The graph has ``n_nodes * mean_degree / 2`` edges, or is complete if that is fewer.
    bidirected_fraction : float, default=0.3
        The share of bidirected edges among those that are not undirected.
    undirected_fraction : float, default=0.0
        The share of the nodes that have undirected edges, provided there are edges enough. They
        get the same share of the edges, as far as these fit among them. ``graph.undirected_part``
        holds these nodes and any other that happens to have no arrowhead.
    random_state : int, RandomState, Generator or None, default=None
        Pass an integer for the same graph every time.

    Returns
    -------
    MixedGraph

    See Also
    --------
    make_ancestral_data : Draw rows from a graph.

    Notes
    -----
    The directed edges are a uniform draw from the pairs that agree with a random order. The
    bidirected edges are a uniform draw from the pairs in which neither is an ancestor of the other,
    and one that spoils maximality is drawn again. In a dense graph the directed edges can leave too
    few such pairs. They are then drawn again with the first nodes of the order kept free of
    parents, more of them each time, so the bidirected edges of a dense graph gather near its top.

    Examples
    --------
    >>> from skmag.datasets import make_ancestral_graph
    >>> from skmag.graph import is_maximal
    >>> graph = make_ancestral_graph(20, random_state=0)
    >>> len(graph.directed.edges), len(graph.bidirected.edges), is_maximal(graph)
    (21, 9, True)
    """
    n_nodes = check_count("n_nodes", n_nodes)
    mean_degree = check_number("mean_degree", mean_degree)
    bidirected_fraction = check_number("bidirected_fraction", bidirected_fraction, 1)
    undirected_fraction = check_number("undirected_fraction", undirected_fraction, 1)
    rng = as_random_state(random_state)

    n_edges = round(n_nodes * min(mean_degree, n_nodes - 1) / 2)
    part = round(undirected_fraction * n_nodes)
    part = part if part > 1 else 0
    outside = comb(n_nodes, 2) - comb(part, 2)
    n_undirected = max(round(n_edges * part / n_nodes), (part + 1) // 2, n_edges - outside)
    n_undirected = min(n_undirected, comb(part, 2), n_edges)
    n_arrows = n_edges - n_undirected
    n_bidirected = min(round(bidirected_fraction * n_arrows), comb(n_nodes - part, 2))

    undirected = _draw_undirected(part, n_undirected, rng)
    directed, bidirected = _draw_arrows(n_nodes, part, n_arrows - n_bidirected, n_bidirected, rng)
    label = rng.permutation(n_nodes).tolist()
    return MixedGraph(
        range(n_nodes),
        undirected=sorted(sorted((label[i], label[j])) for i, j in undirected),
        directed=sorted((label[i], label[j]) for i, j in directed),
        bidirected=sorted(sorted((label[i], label[j])) for i, j in bidirected),
    )


def _pair(number: int) -> Pair:
    j = (1 + isqrt(1 + 8 * number)) // 2
    return number - comb(j, 2), j


def _sample(total: int, size: int, rng: RandomState) -> list[int]:
    """Draw distinct numbers below `total`, in random order."""
    method = "tracking_selection" if 2 * size < total else "pool"
    return rng.permutation(sample_without_replacement(total, size, method, rng)).tolist()


def _draw_undirected(part: int, count: int, rng: RandomState) -> list[Pair]:
    """Pair the nodes off, so that each has an edge, and draw the other edges uniformly."""
    order = rng.permutation(part).tolist()
    ends = [(order[i], order[(i + 1) % part]) for i in range(0, part, 2)]
    cover = [(min(pair), max(pair)) for pair in ends]
    drawn = map(_pair, _sample(comb(part, 2), count, rng))
    return list(dict.fromkeys([*cover, *drawn]))[:count]


def _draw_arrows(
    n_nodes: int, part: int, n_directed: int, n_bidirected: int, rng: RandomState
) -> tuple[list[Pair], list[Pair]]:
    """Draw the directed and the bidirected edges."""
    for first_child in _first_children(n_nodes, part):
        skipped = comb(first_child, 2)
        room = comb(n_nodes, 2) - skipped
        if room < n_directed:
            break
        directed = [_pair(skipped + number) for number in _sample(room, n_directed, rng)]
        bidirected = _draw_bidirected(n_nodes, part, directed, n_bidirected, rng)
        if bidirected is not None:
            return directed, bidirected
    # Nearly complete. With the bidirected edges packed at the top, only the last of their ends can
    # descend from another, whereas an inducing path needs two that do.
    bidirected = [(i + part, j + part) for i, j in map(_pair, range(n_bidirected))]
    taken = set(bidirected)
    free = [(i, j) for j in range(part, n_nodes) for i in range(j) if (i, j) not in taken]
    return [free[number] for number in _sample(len(free), n_directed, rng)], bidirected


def _first_children(n_nodes: int, part: int) -> Iterator[int]:
    """Yield, for each attempt, the first node that may have parents."""
    # A small graph often fails by chance alone, and costs little to draw again.
    attempts = max(1, 100 // n_nodes)
    parentless = 0
    while part + parentless <= n_nodes:
        yield from [part + parentless] * attempts
        parentless += max(1, n_nodes // 25, parentless // 4)


def _draw_bidirected(
    n_nodes: int, part: int, directed: list[Pair], count: int, rng: RandomState
) -> list[Pair] | None:
    """Draw bidirected edges that keep the graph ancestral and maximal; None if too few fit."""
    if not count:
        return []
    empty: list[list[list[int]]] = [[[] for _ in range(n_nodes)] for _ in range(4)]
    adjacency = Adjacency(*empty)
    for i, j in directed:
        adjacency.parents[j].append(i)
        adjacency.children[i].append(j)
    ancestors = ancestor_masks(adjacency, range(n_nodes))
    candidates = _unrelated_pairs(ancestors, part, _CANDIDATES_PER_EDGE * count + 50, rng)
    spouses, missing = adjacency.spouses, count
    for _ in range(_MAX_ROUNDS):
        if missing > len(candidates):
            break
        for _ in range(missing):
            i, j = candidates.pop()
            spouses[i].append(j)
            spouses[j].append(i)
        missing = _cut_inducing_paths(adjacency, ancestors, inseparable_pairs(adjacency), rng)
        if not missing:
            return [(i, j) for j in range(n_nodes) for i in spouses[j] if i < j]
    return None


def _unrelated_pairs(ancestors: list[int], part: int, most: int, rng: RandomState) -> list[Pair]:
    """Draw, in random order, pairs past the undirected part that no directed path joins."""
    masks = [((2 << j) - 1 & ~mask) >> part for j, mask in enumerate(ancestors)]
    starts = np.cumsum([0, *(mask.bit_count() for mask in masks)])
    total = int(starts[-1])
    numbers = np.sort(_sample(total, min(most, total), rng)).astype(np.int64)
    pairs = []
    for j, own in enumerate(np.split(numbers, np.searchsorted(numbers, starts[1:-1]))):
        if own.size:
            packed = np.frombuffer(masks[j].to_bytes(j // 8 + 1, "little"), np.uint8)
            others = np.unpackbits(packed, bitorder="little").view(bool).nonzero()[0]
            pairs += [(part + i, j) for i in others[own - starts[j]].tolist()]
    return [pairs[k] for k in rng.permutation(len(pairs))]


def _cut_inducing_paths(
    adjacency: Adjacency, ancestors: list[int], pairs: Iterable[Pair], rng: RandomState
) -> int:
    """Remove an edge that could start the inducing path of each pair, and count those removed."""
    spouses, removed = adjacency.spouses, 0
    for a, b in list(pairs):
        at_a = [(a, other) for other in spouses[a] if ancestors[b] >> other & 1]
        at_b = [(b, other) for other in spouses[b] if ancestors[a] >> other & 1]
        if at_a and at_b:
            edges = min(at_a, at_b, key=len)
            i, j = edges[rng.randint(len(edges))]
            spouses[i].remove(j)
            spouses[j].remove(i)
            removed += 1
    return removed
