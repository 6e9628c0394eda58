"""QDA on the digits, with a pixel grid as the graph: python docs/examples/digits_qda.py

Many pixels are blank in every image of a digit, and a constant column has no Gaussian likelihood.
So uniform noise of one grey level, the size of the rounding, is added to all the images, once and
for all the methods. `--noise` sets another width.
"""

import argparse
import time
import warnings

import networkx as nx
import numpy as np
from sklearn.covariance import GraphicalLassoCV, LedoitWolf
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.model_selection import StratifiedShuffleSplit

from skmag import AncestralGraphCovariance

LINE = nx.path_graph(8)
# A pixel's node is its column, 8 * row + position. It joins its 4 neighbours, or all 8 around it.
GRID, KING = (
    nx.relabel_nodes(product(LINE, LINE), lambda pixel: 8 * pixel[0] + pixel[1])
    for product in (nx.cartesian_product, nx.strong_product)
)
METHODS = {
    "Grid of 4 neighbours": AncestralGraphCovariance(GRID),
    "Grid of 8 neighbours": AncestralGraphCovariance(KING),
    "No edges": AncestralGraphCovariance(nx.empty_graph(64)),
    'No graph, "ledoit-wolf"': AncestralGraphCovariance(shrinkage="ledoit-wolf"),
    "LedoitWolf": LedoitWolf(),
    "GraphicalLassoCV": GraphicalLassoCV(cv=3),
}


def evaluate(estimator, X, y, per_class, n_splits):
    """Return the accuracy, the median held-out log density and the seconds, over the splits."""
    results = []
    splits = StratifiedShuffleSplit(n_splits, train_size=10 * per_class, random_state=0)
    for train, test in splits.split(X, y):
        qda = QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=estimator)
        start = time.perf_counter()
        qda.fit(X[train], y[train])
        seconds = time.perf_counter() - start
        # The decision function is the log of prior times density, without the Gaussian's constant.
        joint = qda.decision_function(X[test])[np.arange(len(test)), y[test]]
        density = joint - np.log(qda.priors_[y[test]]) - 32 * np.log(2 * np.pi)
        results.append((qda.score(X[test], y[test]), np.median(density), seconds))
    return np.mean(results, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noise", type=float, default=1.0, help="its width in grey levels")
    parser.add_argument("--per-class", type=int, nargs="+", default=[20, 100])
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    options = parser.parse_args()
    X, y = load_digits(return_X_y=True)
    X = X + options.noise * np.random.default_rng(0).uniform(-0.5, 0.5, X.shape)
    print("| Images a digit | Covariance | Accuracy | Median log density | Fit | Warnings |")
    print("|--:|---|--:|--:|--:|--:|")
    for per_class in options.per_class:
        for name in options.methods:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                accuracy, density, seconds = evaluate(
                    METHODS[name], X, y, per_class, options.splits
                )
            figures = f"{accuracy:.1%} | {density:.1f} | {seconds:.2f} s | {len(caught)}"
            print(f"| {per_class} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
