"""The search on wide and on dense data: python -m benchmarks.search_times"""

import time

import numpy as np
from sklearn.datasets import load_breast_cancer, load_digits

from benchmarks.search_problems import draw
from skmag import AncestralGraphSearch

SEED = 10_000


def main() -> None:
    digits = np.random.default_rng(SEED).permutation(load_digits().data)[:256]
    problems = {
        "Breast cancer": (load_breast_cancer().data, None),
        'Digits, `shrinkage="oas"`': (digits[:, digits.std(axis=0) > 0], "oas"),
        # A tenth of the nodes are hidden, which leaves 500.
        "Random DAG of mean degree 4": (draw("random-556", 1000, SEED)[1], None),
    }
    print("| Data | Rows | Columns | Edges found | CPU seconds |\n|---|--:|--:|--:|--:|")
    for name, (X, shrinkage) in problems.items():
        start = time.process_time()
        n_edges = len(AncestralGraphSearch(shrinkage=shrinkage, verbose=False).fit(X).graph_.edges)
        seconds = time.process_time() - start
        print(f"| {name} | {len(X):,} | {X.shape[1]} | {n_edges} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
