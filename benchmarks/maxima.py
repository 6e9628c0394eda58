"""How often a fit ends below the best maximum: python -m benchmarks.maxima [TABLE.tsv ...]

Random graphs are fitted to real data: scikit-learn's, or the tab-separated files given, which have
a heading. The yardstick is the best of all the runs, one of which has 1,000 starts a district.
"""

import sys
from pathlib import Path

import numpy as np
from sklearn import datasets

from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_graph

RUNS = {
    'solver="icf"': {"solver": "icf", "max_iter": 100_000},
    "n_init=1": {"n_init": 1},
    "Default": {},
    "n_init=1000": {"n_init": 1000, "random_state": 1},
}
SEEDS = range(1000, 1030)


def shortfalls(X: np.ndarray, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    graph = make_ancestral_graph(
        X.shape[1],
        mean_degree=min(rng.choice([2, 3, 4, 6]), X.shape[1] - 2),
        bidirected_fraction=rng.choice([0.3, 0.5, 0.8, 1]),
        random_state=seed,
    )
    deviances = [AncestralGraphCovariance(graph, **run).fit(X).deviance_ for run in RUNS.values()]
    return np.array(deviances) - min(deviances)


def main(paths: list[str]) -> None:
    tables = {Path(path).name: np.loadtxt(path, skiprows=1) for path in paths} or {
        name: getattr(datasets, f"load_{name}")().data
        for name in ("wine", "diabetes", "breast_cancer")
    }
    print(
        f"Of {len(SEEDS)} graphs, how many end over 0.01 above the best deviance (the worst gap)\n"
    )
    print(f"| Data | {' | '.join(RUNS)} |\n{'|---' * (len(RUNS) + 1)}|")
    for name, X in tables.items():
        gaps = np.array([shortfalls(X, seed) for seed in SEEDS]).T
        cells = [f"{(g > 0.01).sum()} ({g.max():.0f})" if g.max() > 0.01 else "0" for g in gaps]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
