"""The search beside causal-learn's FCI: python -m benchmarks.search_accuracy NODES RUNS [SEED]

Both get 5,000 rows from a random MAG of mean degree 3, with 30% bidirected edges and weights of
size 0.3 to 0.9. The search was tuned on seeds below 1,000. The runs here start from 10,000.
"""

import contextlib
import io
import sys
import time

import numpy as np

from skmag import PAG, AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import mag_to_pag
from skmag.graph._pag import MARKS
from skmag.io import from_causal_learn

FIRST_SEED = 10_000
# Equivalent graphs have the same BIC, up to the rounding of their fits.
SAME_BIC = 1e-3
METHODS = {"Search": 1.0, "Search, penalty=1.5": 1.5, "FCI": None}


def draw(n_nodes: int, seed: int) -> tuple[MixedGraph, np.ndarray]:
    rng = np.random.RandomState(seed)
    graph = make_ancestral_graph(n_nodes, mean_degree=3, bidirected_fraction=0.3, random_state=rng)
    return graph, make_ancestral_data(graph, 5000, weight_range=(0.3, 0.9), random_state=rng)


def wrong_marks(found: PAG, true: PAG) -> int:
    """Count the ends of edges that differ. An edge too many or too few counts twice."""
    marks = np.zeros((2, len(true.nodes), len(true.nodes)), "U1")
    for matrix, pag in zip(marks, (found, true)):
        for a, kind, b in pag.edges:
            matrix[b, a], matrix[a, b] = MARKS[kind]
    return int((marks[0] != marks[1]).sum())


def run_fci(X: np.ndarray) -> PAG:
    from causallearn.search.ConstraintBased.FCI import fci

    with contextlib.redirect_stdout(io.StringIO()):
        result = fci(X, "fisherz", alpha=0.01, show_progress=False)
    return from_causal_learn(result, range(X.shape[1]))


def compare(n_nodes: int, seed: int) -> list[list[float]]:
    graph, X = draw(n_nodes, seed)
    true = mag_to_pag(graph)
    true_bic = AncestralGraphCovariance(graph).fit(X).bic()
    results = []
    for penalty in METHODS.values():
        start = time.process_time()
        if penalty is None:
            pag, as_good = run_fci(X), np.nan
        else:
            search = AncestralGraphSearch(penalty=penalty, verbose=False).fit(X)
            pag, as_good = search.pag_, search.bic() <= true_bic + SAME_BIC
        results.append([wrong_marks(pag, true), as_good, time.process_time() - start])
    return results


def main(n_nodes: int, n_runs: int, first_seed: int = FIRST_SEED) -> None:
    run_fci(draw(4, 0)[1])  # so that no run pays for the import
    runs = np.array([compare(n_nodes, first_seed + run) for run in range(n_runs)])
    print(f"{n_nodes} nodes, {n_runs} runs from seed {first_seed}, {3 * n_nodes} true marks a run")
    for name, (marks, as_good, seconds) in zip(METHODS, runs.transpose(1, 2, 0)):
        error = marks.std() / np.sqrt(max(n_runs - 1, 1))
        print(
            f"{name:20} wrong marks {marks.mean():.2f} (SE {error:.2f}), none in "
            f"{np.mean(marks == 0):.0%}; BIC as good as the true graph's in {as_good.mean():.0%}; "
            f"CPU seconds {seconds.mean():.2f}, at most {seconds.max():.2f}".replace("nan%", "-")
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:] or (10, 100)))
