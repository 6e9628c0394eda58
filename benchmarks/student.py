"""The cost of a Student's t beside the Gaussian fit: python -m benchmarks.student"""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems import median_seconds, show_seconds
from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data, make_ancestral_graph

SHAPES = (200, 5), (1000, 10), (2000, 20), (50_000, 20), (1000, 50), (2000, 200)


def seconds(n: int, p: int, nu: str | None) -> float:
    graph = make_ancestral_graph(p, random_state=0)
    X = make_ancestral_data(graph, n, random_state=0)
    X /= np.sqrt(np.random.default_rng(0).chisquare(4, (n, 1)) / 4)
    return median_seconds(lambda: AncestralGraphCovariance(graph, nu=nu).fit(X))


@threadpool_limits.wrap(limits=1)
def main() -> None:
    warnings.filterwarnings("ignore", "The graph is not maximal")
    print('| Rows | Columns | Gaussian | nu="auto" | Ratio |\n|--:|--:|--:|--:|--:|')
    for n, p in SHAPES:
        gaussian, student = seconds(n, p, None), seconds(n, p, "auto")
        times = f"{show_seconds(gaussian)} | {show_seconds(student)}"
        print(f"| {n:,} | {p} | {times} | {student / gaussian:.0f} |")


if __name__ == "__main__":
    main()
