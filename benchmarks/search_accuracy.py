"""The search beside causal-learn's FCI: python -m benchmarks.search_accuracy NODES RUNS [SEED]

Both get 5,000 rows from a random MAG of mean degree 3, with 30% bidirected edges and weights of
size 0.3 to 0.9. The search was tuned on seeds below 1,000. The runs here start from 10,000.
"""

import contextlib
import io
import sys
import time
from importlib.util import find_spec

import numpy as np

from skmag import PAG, AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import edge_scores
from skmag.io import from_causal_learn

FIRST_SEED = 10_000
# Equivalent graphs have the same criterion, up to the rounding of their fits.
ROUNDING = 1e-3
PENALTIES = {"Search": "auto", "Search, penalty=1": 1.0}


def draw(n_nodes: int, seed: int) -> tuple[MixedGraph, np.ndarray]:
    rng = np.random.RandomState(seed)
    graph = make_ancestral_graph(n_nodes, mean_degree=3, bidirected_fraction=0.3, random_state=rng)
    return graph, make_ancestral_data(graph, 5000, weight_range=(0.3, 0.9), random_state=rng)


def criterion(graph: MixedGraph, X: np.ndarray, penalty: float | str) -> float:
    """The first row of a path holds the criterion of the graph that the search started from."""
    search = AncestralGraphSearch(penalty=penalty, initial_graph=graph, effort=1e-9, verbose=False)
    return search.fit(X).path_["criterion"][0]


def run_fci(X: np.ndarray) -> PAG:
    from causallearn.search.ConstraintBased.FCI import fci

    with contextlib.redirect_stdout(io.StringIO()):
        result = fci(X, "fisherz", alpha=0.01, show_progress=False)
    return from_causal_learn(result, range(X.shape[1]))


def compare(n_nodes: int, seed: int, methods: list[str]) -> list[list[float]]:
    graph, X = draw(n_nodes, seed)
    results = []
    for penalty in map(PENALTIES.get, methods):
        start = time.process_time()
        if penalty is None:
            pag, seconds, as_good = run_fci(X), time.process_time() - start, np.nan
        else:
            search = AncestralGraphSearch(penalty=penalty, verbose=False).fit(X)
            pag, seconds = search.pag_, time.process_time() - start
            as_good = search.path_["criterion"][-1] <= criterion(graph, X, penalty) + ROUNDING
        results.append([edge_scores(pag, graph)["wrong_marks"], as_good, seconds])
    return results


def main(n_nodes: int, n_runs: int, first_seed: int = FIRST_SEED) -> None:
    methods = list(PENALTIES)
    if find_spec("causallearn"):
        methods.append("FCI")
        run_fci(draw(4, 0)[1])  # so that no run pays for the import
    else:
        print("FCI is absent: pip install causal-learn")
    runs = np.array([compare(n_nodes, first_seed + run, methods) for run in range(n_runs)])
    print(f"{n_nodes} nodes, {n_runs} runs from seed {first_seed}, {3 * n_nodes} true marks a run")
    for name, (marks, as_good, seconds) in zip(methods, runs.transpose(1, 2, 0)):
        error = marks.std() / np.sqrt(max(n_runs - 1, 1))
        print(
            f"{name:20} wrong marks {marks.mean():.2f} (SE {error:.2f}), none in "
            f"{np.mean(marks == 0):.0%}; as good as the true graph in {as_good.mean():.0%}; "
            f"CPU seconds {seconds.mean():.2f}, at most {seconds.max():.2f}".replace("nan%", "-")
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:] or (10, 100)))
