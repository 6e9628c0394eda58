"""Time and peak memory of reading graphs and matrices, at 500 and at 5,000 variables.

Run as ``python -m benchmarks.reading_files``. Each graph has about three edges a node. A reader
that scales with its file has the same figures per byte at both sizes.
"""

import random
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from skmag import MixedGraph
from skmag.io import format_graph, read_covariance, read_graph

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


def hundredths(size: int) -> np.ndarray:
    """Return a symmetric matrix of correlations times 100."""
    lower = np.tril(np.random.default_rng(0).integers(-99, 100, (size, size), np.int8), -1)
    return lower + lower.T + 100 * np.eye(size, dtype=np.int8)


def table_lines(matrix: np.ndarray, layout: str) -> Iterator[str]:
    names = [f"x{i:04}" for i in range(len(matrix))]
    if layout == "square CSV":
        yield ",".join(["", *names])
        for name, row in zip(names, matrix):
            yield ",".join([name, *map(str, row.tolist())])
        return
    if layout == "Tetrad's triangle":
        cells = {k: f"{k / 100:.3f}" for k in range(-99, 101)}
        yield from ("10000", "\t".join(names))
    else:
        cells = {k: f"{k / 100:.2f}".replace("0.", ".") + "*" * (k > 50) for k in range(-99, 101)}
        yield " ".join(["Variable M SD", *(str(i + 1) for i in range(len(names)))])
    for i, row in enumerate(matrix):
        label = [f"{i + 1}. {names[i]} 3.20 1.00"] * (layout == "printed table")
        yield " ".join([*label, *map(cells.__getitem__, row[: i + 1].tolist())])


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


def report(kind: str, n_variables: int, path: Path, read: Callable[[], object]) -> None:
    size = path.stat().st_size
    seconds, peak = min(cpu_seconds(read) for _ in range(REPEATS)), peak_bytes(read)
    print(
        f"| {kind} | {n_variables:,} | {size / 1e3:,.0f} | {seconds * 1e3:,.0f} "
        f"| {seconds / size * 1e6:.2f} | {peak / 1e6:.1f} | {peak / size:.0f} |",
        flush=True,
    )


def main() -> None:
    print("| File | Variables | Size, kB | CPU, ms | µs a byte | Peak, MB | Peak ÷ size |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file.txt")
        read = partial(read_graph, path, sem_covariances=False)
        for format in ("skmag", "tetrad", "dagitty", "lavaan", "dot"):
            for graph in map(random_graph, SIZES):
                path.write_text(text_of(graph, format), "utf-8")
                assert read() == graph
                report(f"Graph, {format}", len(graph.nodes), path, read)
        for layout in ("square CSV", "Tetrad's triangle", "printed table"):
            for matrix in map(hundredths, SIZES):
                path.write_text("\n".join(table_lines(matrix, layout)), "utf-8")
                unit = 1 if layout == "square CSV" else 100
                assert np.array_equal(read_covariance(path).covariance, matrix / unit)
                report(f"Matrix, {layout}", len(matrix), path, partial(read_covariance, path))


if __name__ == "__main__":
    main()
