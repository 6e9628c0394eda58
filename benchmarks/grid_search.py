"""GridSearchCV over graphs, beside the same fits in R's ggm: python -m benchmarks.grid_search

There are 100 graphs on 30 columns, 1,000 rows and 5 folds, on one thread. skmag's time includes the
analysis of each graph and the scores. ggm is handed each fold's covariance, and scores nothing.
"""

import time

import numpy as np
from sklearn.model_selection import GridSearchCV, KFold
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.compare_graphs import fresh, variants
from benchmarks.problems import show_seconds
from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data, make_ancestral_graph


class Timed(AncestralGraphCovariance):
    """Adds up the CPU time that is spent inside skmag."""

    seconds = 0.0

    def fit(self, X: np.ndarray, y: None = None) -> "Timed":
        Timed.seconds -= time.process_time()
        super().fit(X)
        Timed.seconds += time.process_time()
        return self

    def score(self, X: np.ndarray, y: None = None) -> float:
        Timed.seconds -= time.process_time()
        score = super().score(X)
        Timed.seconds += time.process_time()
        return score


@threadpool_limits.wrap(limits=1)
def main() -> None:
    base = make_ancestral_graph(30, undirected_fraction=0.25, random_state=0)
    X = make_ancestral_data(base, 1000, random_state=0)
    graphs, folds = variants(base, 100), KFold(5)
    runs = []
    for _ in range(5):
        search = GridSearchCV(Timed(), {"graph": fresh(graphs)}, cv=folds, refit=False)
        Timed.seconds, start = 0.0, time.process_time()
        search.fit(X)
        runs.append((time.process_time() - start, Timed.seconds))
    total, ours = sorted(runs)[len(runs) // 2]
    print(f"GridSearchCV  {show_seconds(total)} of CPU, of which {ours / total:.0%} is in skmag")
    if not peers.version("ggm"):
        print(f"ggm is {peers.describe('ggm')}")
        return
    parts = [X[train] for train, _ in folds.split(X)]
    covariances = [np.cov(part.T, bias=True) for part in parts]
    seconds, deviances = peers.run_ggm_grid(graphs, covariances, len(parts[0]))
    own = [AncestralGraphCovariance(g).fit(part).deviance_ for g in graphs for part in parts]
    print(f"ggm           {show_seconds(seconds)} of CPU, or {seconds / total:.0f} times as long")
    print(f"The {len(own)} deviances differ by at most {np.abs(deviances - own).max():.1e}")


if __name__ == "__main__":
    main()
