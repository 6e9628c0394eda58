"""The search on small real tables: python -m benchmarks.search_optimum [FILE ...]

Each table is searched with four seeds. Five of its columns, drawn at random, are then searched and
compared with every class of graphs on five nodes. The tables are those of scikit-learn, and any CSV
files of numbers that are named.
"""

import sys
import time
from functools import cache
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag.graph import is_ancestral, is_maximal
from skmag.graph._equivalence import equivalence_key

FIRST_SEED = 10_000
PAIRS = list(combinations(range(5), 2))


def tables(files: list[str]) -> dict[str, np.ndarray]:
    cancer = datasets.load_breast_cancer().data
    found = {
        "iris": datasets.load_iris().data,
        "linnerud": np.hstack(datasets.load_linnerud(return_X_y=True)),
        "diabetes": datasets.load_diabetes().data,
        "breast cancer, means": cancer[:, :10],
        "breast cancer, errors": cancer[:, 10:20],
        "breast cancer, worst": cancer[:, 20:],
        "wine": datasets.load_wine().data,
    }
    return found | {Path(file).stem: pd.read_csv(file).dropna().to_numpy(float) for file in files}


@cache
def classes() -> dict[frozenset, list[MixedGraph]]:
    """List a graph of each class on five nodes, by the pairs that it does not join."""
    found = {}
    for edges in product(*([None, (a, "->", b), (a, "<->", b)] for a, b in PAIRS)):
        graph = MixedGraph._from_edges(range(5), filter(None, edges))
        if is_ancestral(graph) and is_maximal(graph) and equivalence_key(graph) not in found:
            for order in permutations(range(5)):
                other = graph.relabel(dict(enumerate(order)))
                found.setdefault(equivalence_key(other), other)
    by_gaps = {}
    for graph in found.values():
        gaps = set(PAIRS) - {tuple(sorted(edge[::2])) for edge in graph.edges}
        by_gaps.setdefault(frozenset(gaps), []).append(graph)
    return by_gaps


def least_bic(X: np.ndarray) -> float:
    """Fit every class but those that a bound rules out.

    A missing edge of a maximal graph is a conditional independence, so the graph's deviance is at
    least that of the best fitting independence of the pair.
    """
    n, S = len(X), np.corrcoef(X.T)

    def least_deviance(a: int, b: int) -> float:
        others, partials = [v for v in range(5) if v not in (a, b)], []
        for given in (some for size in range(4) for some in combinations(others, size)):
            K = np.linalg.inv(S[np.ix_([a, b, *given], [a, b, *given])])
            partials.append(K[0, 1] ** 2 / K[0, 0] / K[1, 1])
        return -n * np.log1p(-min(partials))

    floor = {pair: least_deviance(*pair) for pair in PAIRS}
    best = saturated = AncestralGraphCovariance().fit(X).bic()
    for gaps in sorted(classes(), key=len):
        if saturated + max(map(floor.get, gaps), default=0) - len(gaps) * np.log(n) < best:
            best = min(best, *(AncestralGraphCovariance(g).fit(X).bic() for g in classes()[gaps]))
    return best


def main(files: list[str]) -> None:
    print("| Table | Rows | Columns | PAGs | Spread | Most seconds | Five columns: excess |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, X in tables(files).items():
        pags, criteria, seconds = set(), [], []
        for seed in range(FIRST_SEED, FIRST_SEED + 4):
            start = time.process_time()
            search = AncestralGraphSearch(random_state=seed, verbose=False).fit(X)
            seconds.append(time.process_time() - start)
            pags.add(search.pag_)
            criteria.append(search.path_["criterion"][-1])
        excess = "-"
        if X.shape[1] >= 5:
            five = X[:, np.random.default_rng(FIRST_SEED).permutation(X.shape[1])[:5]]
            excess = f"{AncestralGraphSearch(verbose=False).fit(five).bic() - least_bic(five):.3f}"
        figures = *X.shape, len(pags), f"{np.ptp(criteria):.2f}", f"{max(seconds):.1f}", excess
        print(f"| {name} | {' | '.join(map(str, figures))} |", flush=True)
    print(f"\nThere are {sum(map(len, classes().values())):,} classes on five nodes.")


if __name__ == "__main__":
    main(sys.argv[1:])
