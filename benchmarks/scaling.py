"""How time and memory grow with the number of variables: python -m benchmarks.scaling

Default settings, graph analysis included. Memory is the peak beyond the data, in p by p matrices.
"""

import time
import tracemalloc

import networkx as nx
import numpy as np

from benchmarks import problems
from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_data

SIZES = {"cycle": (500, 2000, 5000), "grid": (484, 2025, 5041), "ancestral": (500, 2000, 5000)}


def measure(name: str, graph: MixedGraph, X: np.ndarray) -> None:
    p = X.shape[1]
    time.sleep(0.5)  # lets the threads that drew the data go to sleep
    start = time.perf_counter()
    sweeps = AncestralGraphCovariance(graph).fit(X).n_iter_
    seconds = problems.show_seconds(time.perf_counter() - start)
    tracemalloc.start()
    AncestralGraphCovariance(graph).fit(X)
    matrices = tracemalloc.get_traced_memory()[1] / (8 * p * p)
    tracemalloc.stop()
    print(f"| {name} | {p} | {len(X)} | {sweeps} | {seconds} | {matrices:.1f} |", flush=True)


def main() -> None:
    print("| Graph | p | n | Sweeps | Time | Matrices |\n|---|---|---|---|---|---|")
    for kind, sizes in SIZES.items():
        for p in sizes:
            measure(kind, *getattr(problems, kind)(p))
    dense = MixedGraph(undirected=nx.complete_multipartite_graph(*[3] * 20))
    measure("3^20 maximal cliques", dense, make_ancestral_data(dense, 90, random_state=0))


if __name__ == "__main__":
    main()
