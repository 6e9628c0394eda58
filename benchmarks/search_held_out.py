"""Held-out log-likelihood beside sklearn.covariance: python -m benchmarks.search_held_out [DATA]

Each split trains on four rows a column and scores all other rows, without the columns that are
constant in training. LedoitWolf and GraphicalLassoCV depend on units, so they run twice: on columns
standardized by the training rows, and on the data as they come. All scores are in the former units.
"""

import sys
import warnings

import numpy as np
from sklearn import datasets
from sklearn.covariance import OAS, GraphicalLassoCV, LedoitWolf

from skmag import AncestralGraphSearch

SPLITS = {"iris": 10, "diabetes": 10, "wine": 10, "breast_cancer": 5, "digits": 2}
FIRST_SEED = 10_000
ROWS_A_COLUMN = 4
SEARCHES = {
    'Search, "oas"': AncestralGraphSearch(shrinkage="oas", verbose=False),
    "Search, 0.05": AncestralGraphSearch(shrinkage=0.05, verbose=False),
}
PEERS = LedoitWolf(), GraphicalLassoCV(), OAS()


def peer_score(model, train: np.ndarray, test: np.ndarray) -> float:
    """NaN where the fit fails."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GraphicalLassoCV seldom converges at its least penalties
        try:
            return model.fit(train).score(test)
        except FloatingPointError:
            return np.nan


def scores(X: np.ndarray, seed: int) -> dict[str, float]:
    X = np.random.default_rng(seed).permutation(X)
    n = ROWS_A_COLUMN * X.shape[1]
    X = X[:, X[:n].std(axis=0) > 0]
    scale = X[:n].std(axis=0)
    Z = X / scale
    results = {name: model.fit(Z[:n]).score(Z[n:]) for name, model in SEARCHES.items()}
    for model in PEERS:
        name = type(model).__name__
        results[f"{name}, standardized"] = peer_score(model, Z[:n], Z[n:])
        results[f"{name}, raw"] = peer_score(model, X[:n], X[n:]) + np.log(scale).sum()
    return results


def main(names: list[str]) -> None:
    print('Mean log density of a held-out row; splits in which Search, "oas" is ahead; failed fits')
    for name in names or SPLITS:
        X = getattr(datasets, f"load_{name}")().data
        splits = [scores(X, FIRST_SEED + split) for split in range(SPLITS[name])]
        table = np.array([list(split.values()) for split in splits])
        print(f"{name}: {X.shape[1]} columns, {len(splits)} splits")
        for model, column in zip(splits[0], table.T):
            done = column[np.isfinite(column)]
            mean = done.mean() if len(done) else np.nan
            ahead = np.sum(table[:, 0] > column)
            print(f"  {model:32}{mean:9.2f}{ahead:4}{len(column) - len(done):4}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
