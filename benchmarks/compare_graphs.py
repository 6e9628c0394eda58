"""compare_graphs beside GridSearchCV: python -m benchmarks.compare_graphs [n_graphs]

The graphs each differ by an edge or two from one 20-node graph. There are 10,000 rows and 5 folds,
and both sides use one process.
"""

import sys
import time

import numpy as np
from sklearn.model_selection import GridSearchCV

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import is_ancestral, is_maximal
from skmag.inference import compare_graphs


def variants(base: MixedGraph, count: int) -> list[MixedGraph]:
    """Draw distinct maximal ancestral graphs by adding or removing one or two edges."""
    rng = np.random.default_rng(0)
    found: dict[MixedGraph, None] = {}
    while len(found) < count:
        graph = base
        for _ in range(rng.integers(1, 3)):
            if rng.random() < 0.5:
                a, kind, b = graph.edges[rng.integers(len(graph.edges))]
                graph = graph.without_edges(f"{a} {kind} {b}")
            else:
                a, b = rng.choice(len(base.nodes), 2, replace=False)
                graph = graph.with_edges(f"{a} {rng.choice(['->', '<->', '--'])} {b}")
        if graph != base and is_ancestral(graph) and is_maximal(graph):
            found[graph] = None
    return list(found)


def fresh(graphs: list[MixedGraph]) -> list[MixedGraph]:
    """Copy the graphs, so that neither side gains from what has been cached on them."""
    return [graph.with_edges() for graph in graphs]


def main(count: int = 1000) -> None:
    base = make_ancestral_graph(20, undirected_fraction=0.25, random_state=0)
    X = make_ancestral_data(base, 10_000, random_state=0)
    graphs = variants(base, count)
    times = []
    for _ in range(3):
        copies, start = fresh(graphs), time.perf_counter()
        table = compare_graphs(copies, X, cv=5, verbose=False)
        times.append(time.perf_counter() - start)
    ours = float(np.median(times))
    search = GridSearchCV(AncestralGraphCovariance(), {"graph": fresh(graphs)}, cv=5, refit=False)
    start = time.perf_counter()
    scores = search.fit(X).cv_results_["mean_test_score"]
    theirs = time.perf_counter() - start
    gap = np.abs(table["cv_score"] - scores[table["name"]]).max()
    print(f"compare_graphs  {ours:6.2f} s (median of 3; it also fits each graph to all the rows)")
    print(f"GridSearchCV    {theirs:6.2f} s")
    print(f"{theirs / ours:.1f} times faster on {count} graphs; scores differ by at most {gap:.1e}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
