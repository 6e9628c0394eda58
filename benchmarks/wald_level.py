"""How often the joint test of `compare_groups` rejects at 5%, when two groups are equal.

Run it as: python -m benchmarks.wald_level [n_runs]
"""

import sys

import numpy as np

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_data
from skmag.inference import compare_groups

GRAPHS = {
    "2 arrows": "0 -> 1 -> 2",
    "11 arrows": "{0 1 2} <-> {0 1 2}; {0 1 2} -> {3 4 5}; 3 <-> 4; {3 4} -> 5",
}
ROWS = (50, 100, 200, 400)


def level(text: str, n: int, errors: str, n_runs: int) -> tuple[float, bool]:
    """Return the share of rejections, and whether the table calls the groups too small."""
    graph = MixedGraph.from_string(text)
    estimator = AncestralGraphCovariance(graph, standard_errors=errors)
    rejected = 0
    for seed in range(n_runs):
        X = make_ancestral_data(graph, 2 * n, random_state=seed)
        table = compare_groups(estimator, X, np.arange(2 * n) % 2)
        rejected += table[-1]["p_value"] < 0.05
    return rejected / n_runs, any("may be too low" in note for note in table.notes)


def main(n_runs: int = 1000) -> None:
    print("Rows in each group:", *ROWS, "(* with a note that the group is too small)")
    for name, text in GRAPHS.items():
        for errors in ("expected", "robust"):
            levels = (level(text, n, errors, n_runs) for n in ROWS)
            print(
                name, errors, *(f"{share:.1%}{'*' * noted}" for share, noted in levels), flush=True
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
