"""All MAGs on four nodes, and a check of the constraints that shares no code with the search."""

from functools import cache
from itertools import combinations, product

import networkx as nx
import numpy as np

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_data
from skmag.graph import is_ancestral, is_maximal
from skmag.graph._equivalence import equivalence_key

PAIRS = list(combinations(range(4), 2))


@cache
def mag_classes():
    classes = {}
    for edges in product(*([None, (a, "->", b), (b, "->", a), (a, "<->", b)] for a, b in PAIRS)):
        graph = MixedGraph._from_edges(range(4), filter(None, edges))
        if is_ancestral(graph) and is_maximal(graph):
            classes.setdefault(equivalence_key(graph), []).append(graph)
    return list(classes.values())


def undirected_classes():
    subsets = (edges for size in range(7) for edges in combinations(PAIRS, size))
    return [[MixedGraph(range(4), undirected=edges)] for edges in subsets]


def four_columns(seed):
    """Draw few rows or many, from a graph or from none."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([20, 50, 200, 2000]))
    if seed % 2:
        return rng.normal(size=(n, 6)) @ rng.normal(size=(6, 4))
    classes = mag_classes()
    return make_ancestral_data(classes[rng.integers(len(classes))][0], n, random_state=seed)


def criterion(graph, X, penalty=1):
    log_likelihood = AncestralGraphCovariance(graph).fit(X).log_likelihood_
    return -2 * log_likelihood + penalty * np.log(len(X)) * (len(graph.edges) + 2 * X.shape[1])


def optimum(classes, X, penalty=1, **constraints):
    allowed = (next((g for g in graphs if obeys(g, **constraints)), None) for graphs in classes)
    return min(criterion(graph, X, penalty) for graph in allowed if graph is not None)


def obeys(
    graph, required_edges=(), forbidden_edges=(), tiers=(), max_degree=99, max_district_size=99
):
    edges = {*graph.edges, *((b, kind, a) for a, kind, b in graph.edges if kind != "->")}
    return (
        edges.issuperset(required_edges)
        and edges.isdisjoint(forbidden_edges)
        and all(sum(v in edge[::2] for edge in graph.edges) <= max_degree for v in graph.nodes)
        and (max_district_size == 99 or max(map(len, graph.districts())) <= max_district_size)
        and not any(
            nx.has_path(graph.directed, late, early)
            for earlier, later in combinations(tiers, 2)
            for early, late in product(earlier, later)
        )
    )


def constraints_that_it_meets(graph, rng):
    """Draw constraints of every kind, at their tightest, around a graph that obeys them."""
    pairs = list(combinations(graph.nodes, 2))
    possible = [e for a, b in pairs for e in ((a, "->", b), (b, "->", a), (a, "<->", b))]
    order = [v for v in nx.topological_sort(graph.directed) if rng.random() < 0.7]
    constraints = {
        "required_edges": [edge for edge in graph.edges if rng.random() < 0.3],
        "forbidden_edges": [
            edge
            for edge in possible
            if rng.random() < 0.25 and obeys(graph, forbidden_edges=[edge])
        ],
        "tiers": [order[:1], order[1:3], order[3:]],
        "max_degree": max(sum(v in edge[::2] for edge in graph.edges) for v in graph.nodes),
        "max_district_size": max(map(len, graph.districts())),
    }
    return {name: value for name, value in constraints.items() if rng.random() < 0.6}
