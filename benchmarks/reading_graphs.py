"""Time and peak memory of reading a graph's file, at 500 and at 5,000 variables.

Run as ``python -m benchmarks.reading_graphs``. Each graph has about three edges a node. A reader
that scales with its file has the same figures per byte at both sizes.
"""

import random
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

from skmag import MixedGraph
from skmag.io import format_graph, read_graph

SIZES = (500, 5_000)
REPEATS = 3


def random_graph(n_nodes: int) -> MixedGraph:
    rng = random.Random(0)
    names = [f"x{i:04}" for i in range(n_nodes)]
    directed = [(rng.choice(names[:i]), names[i]) for i in range(1, n_nodes) for _ in range(2)]
    return MixedGraph(names, directed=directed, bidirected=[rng.sample(names, 2) for _ in names])


def text_of(graph: MixedGraph, format: str) -> str:
    if format != "lavaan":
        return format_graph(graph, format)
    # As a person types it. The writer's zeros grow with the square of the number of outcomes.
    return "".join(f"{b} {'~' if kind == '->' else '~~'} {a}\n" for a, kind, b in graph.edges)


def cpu_seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    print("| Format | Variables | File, kB | CPU, ms | µs a byte | Peak, MB | Peak ÷ file |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.txt")
        read = partial(read_graph, path, sem_covariances=False)
        for format in ("skmag", "tetrad", "dagitty", "lavaan", "dot"):
            for graph in map(random_graph, SIZES):
                size = path.write_bytes(text_of(graph, format).encode())
                assert read() == graph
                seconds, peak = min(cpu_seconds(read) for _ in range(REPEATS)), peak_bytes(read)
                print(
                    f"| {format} | {len(graph.nodes):,} | {size / 1e3:,.0f} | {seconds * 1e3:,.0f} "
                    f"| {seconds / size * 1e6:.2f} | {peak / 1e6:.1f} | {peak / size:.0f} |"
                )


if __name__ == "__main__":
    main()
