"""Time and memory on many rows, beside EmpiricalCovariance: python -m benchmarks.many_rows

The largest array takes 800 MB, and EmpiricalCovariance needs as much again.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn import clone
from sklearn.covariance import EmpiricalCovariance

from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data, make_ancestral_graph

ROWS, COLUMNS, REPEATS = 1_000_000, 100, 3


def report(name: str, fit: Callable[[np.ndarray], object], X: np.ndarray) -> None:
    """Print the best time, and the peak of the allocations in one more run."""
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        fit(X)
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    memory = f"{peak / 1e6:.1f} MB ({peak / X.nbytes:.1%} of X)"
    print(f"| {name} | {len(X):,} | {min(seconds):.3f} s | {memory} |", flush=True)


def in_batches(model: AncestralGraphCovariance, X: np.ndarray) -> None:
    model = clone(model)
    for batch in np.split(X, 100):
        model.partial_fit(batch)


def main() -> None:
    graph = make_ancestral_graph(COLUMNS, random_state=0)
    X = make_ancestral_data(graph, ROWS, random_state=0)
    model = AncestralGraphCovariance(graph)
    print(f"| {COLUMNS} columns | Rows | Time | Extra memory |\n|---|--:|--:|--:|")
    for n in (ROWS // 10, ROWS):
        report("`EmpiricalCovariance.fit`", EmpiricalCovariance().fit, X[:n])
        report("`fit`", model.fit, X[:n])
    report("`fit`, weighted", partial(model.fit, sample_weight=np.arange(ROWS) % 3 + 1.0), X)
    report('`fit`, `"ledoit-wolf"`', clone(model).set_params(shrinkage="ledoit-wolf").fit, X)
    report("`partial_fit`, 100 batches", partial(in_batches, model), X)
    with TemporaryDirectory() as folder:
        path = Path(folder, "rows.npy")
        np.save(path, X)
        report("`fit`, memory-mapped and cached", model.fit, np.load(path, mmap_mode="r"))
    gappy = X[: ROWS // 100].copy()
    gappy[np.random.default_rng(0).random(gappy.shape) < 0.1] = np.nan
    report("`fit`, EM, 10% NaN at random", clone(model).set_params(missing="em").fit, gappy)


if __name__ == "__main__":
    main()
