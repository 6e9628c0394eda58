"""How time and memory grow with the number of columns: python -m benchmarks.scaling

Each row is a first fit with default settings in a process of its own, with the checks and the plan
of the graph included. Times are CPU times, so set OMP_NUM_THREADS=1 to repeat those of the docs.
Name `sparse` or `dense` to run only that table.
"""

import argparse
import pickle
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np
from scipy import fft, ndimage

from benchmarks import problems
from benchmarks.problems import Problem, show_seconds
from skmag import AncestralGraphCovariance, MixedGraph

N_ROWS = 200


def two_parents(p: int, seed: int) -> Problem:
    """Two random earlier parents each, and a tenth of the nodes in bidirected pairs."""
    rng = np.random.default_rng(seed)
    columns = rng.standard_normal((p, N_ROWS))
    # Spouses are consecutive, and the first is no parent of the second, so the graph is ancestral.
    wives = 2 * rng.choice(np.arange(1, p // 2), p // 20, replace=False)
    columns[wives + 1] += 0.5 * columns[wives]
    n_earlier = np.arange(p)
    n_earlier[wives + 1] -= 1
    arrows = []
    for child in range(2, p):
        parents = rng.choice(n_earlier[child], 2, replace=False)
        columns[child] += rng.uniform(-0.6, 0.6, 2) @ columns[parents]
        arrows += [(parent, child) for parent in parents.tolist()]
    pairs = [(wife, wife + 1) for wife in wives.tolist()]
    graph = MixedGraph(directed=arrows, bidirected=pairs, nodes=range(p))
    return graph, np.ascontiguousarray(columns.T)


def _lattice(side: int) -> MixedGraph:
    return MixedGraph(undirected=nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)))


def grid(p: int, seed: int) -> Problem:
    """A square grid with the precision I - 0.24 A, which the sine transform diagonalizes."""
    side = round(p**0.5)
    path = 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    noise = np.random.default_rng(seed).standard_normal((N_ROWS, side, side))
    spectrum = noise / np.sqrt(1 - 0.24 * (path + path[:, None]))
    return _lattice(side), fft.dstn(spectrum, 1, axes=(1, 2), norm="ortho").reshape(N_ROWS, p)


def blurred(p: int, seed: int) -> Problem:
    """The same grid on noise blurred over two pixels, whose neighbours correlate at 0.94."""
    side = round(p**0.5)
    noise = np.random.default_rng(seed).standard_normal((N_ROWS, side, side))
    return _lattice(side), ndimage.gaussian_filter(noise, (0, 2, 2)).reshape(N_ROWS, p)


def district(p: int, seed: int) -> Problem:
    """One bidirected cycle, with a shrinkage, since it has more nodes than there are rows."""
    noise = np.random.default_rng(seed).standard_normal((N_ROWS, p))
    return MixedGraph(bidirected=nx.cycle_graph(p)), noise + 0.3 * np.roll(noise, 1, axis=1)


SPARSE = [
    ("Two parents, and pairs", two_parents, 10_000, {}),
    ("Two parents, and pairs", two_parents, 100_000, {}),
    ("Undirected grid", grid, 128**2, {}),
    ("Undirected grid, blurred images", blurred, 128**2, {}),
    ("Bidirected cycle, `shrinkage=0.1`", district, 20_000, {"shrinkage": 0.1}),
]
DENSE = [
    ("Bidirected cycle", problems.cycle, (500, 2000, 5000)),
    ("Undirected grid", problems.grid, (484, 2025, 5041)),
    ("Random undirected", problems.sparse_undirected, (2025,)),
    ("Ancestral", problems.ancestral, (500, 2000, 5000)),
]


def measure_sparse(make: Callable[[int, int], Problem], p: int, seed: int, options: dict) -> list:
    graph, X = make(p, seed)
    start = time.process_time()
    model = AncestralGraphCovariance(graph, store_covariance=False, **options).fit(X)
    model.score(X)
    seconds = time.process_time() - start
    # macOS counts in bytes, and Linux in kilobytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    sizes = (f"{size / 1e6:,.0f} MB" for size in (X.nbytes, peak, len(pickle.dumps(model))))
    return [_sweeps(model), show_seconds(seconds), *sizes]


def measure_dense(make: Callable[[int, int], Problem], p: int, seed: int) -> list:
    graph, X = make(p, seed)
    time.sleep(0.5)  # lets the threads that drew the data go to sleep
    start = time.process_time()
    sweeps = _sweeps(AncestralGraphCovariance(graph).fit(X))
    seconds = time.process_time() - start
    tracemalloc.start()
    AncestralGraphCovariance(graph).fit(X)
    matrices = tracemalloc.get_traced_memory()[1] / (8 * p * p)
    return [f"{len(X):,}", sweeps, show_seconds(seconds), f"{matrices:.1f}"]


def _sweeps(model: AncestralGraphCovariance) -> str:
    return f"{model.n_iter_}{'' if model.converged_ else ', not converged'}"


def print_header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|---|{'--:|' * (len(names) - 1)}")


def print_row(name: str, measure: Callable, make: Callable, p: int, *arguments: object) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        cells = process.submit(measure, make, p, *arguments).result()
    print(f"| {name} | {p:,} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=["sparse", "dense"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.table != "dense":
        print_header("Graph", "Columns", "Sweeps", "Fit and score", "Data", "Peak", "Pickle")
        for name, make, p, options in SPARSE:
            print_row(name, measure_sparse, make, p, arguments.seed, options)
    if arguments.table != "sparse":
        print_header("Graph", "Columns", "Rows", "Sweeps", "Fit", "Matrices at the peak")
        for name, make, sizes in DENSE:
            for p in sizes:
                print_row(name, measure_dense, make, p, arguments.seed)


if __name__ == "__main__":
    main()
