"""The search on rows with heavy tails: python -m benchmarks.search_tails [RUNS]

Each run draws 2,000 rows from a random MAG of 20 nodes. The errors are Gaussian, or jointly a t
with 4 degrees of freedom, or each such a t by itself. The cells hold the mean wrong marks.
"""

import sys

import numpy as np

from skmag import AncestralGraphCovariance, AncestralGraphSearch
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import edge_scores

FIRST_SEED, N_ROWS, N_NODES, NU = 10_000, 2000, 20, 4
KINDS = "Gaussian", "Student's t", "Independent heavy-tailed errors"


def wrong_marks(seed: int) -> list[list[float]]:
    graph, rng = make_ancestral_graph(N_NODES, random_state=seed), np.random.default_rng(seed)
    X, covariance = make_ancestral_data(graph, N_ROWS, return_covariance=True, random_state=seed)
    model = AncestralGraphCovariance(graph).fit_covariance(covariance, N_ROWS)
    to_errors = np.eye(N_NODES) - model.coef_
    mixing = np.linalg.solve(to_errors, np.linalg.cholesky(to_errors @ covariance @ to_errors.T))
    joint = X * np.sqrt(NU / rng.chisquare(NU, (N_ROWS, 1)))
    independent = rng.standard_t(NU, X.shape) @ mixing.T
    searches = [AncestralGraphSearch(nu=nu, verbose=False) for nu in (None, "auto")]
    return [
        [edge_scores(search.fit(rows).pag_, graph)["wrong_marks"] for search in searches]
        for rows in (X, joint, independent)
    ]


def main(n_runs: int = 12) -> None:
    means = np.mean([wrong_marks(FIRST_SEED + run) for run in range(n_runs)], axis=0)
    print('| Rows | `nu=None` | `nu="auto"` |\n|---|--:|--:|')
    for kind, (gaussian, student) in zip(KINDS, means):
        print(f"| {kind} | {gaussian:.1f} | {student:.1f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
