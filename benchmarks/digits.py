"""Pixel grids on the handwritten digits: python -m benchmarks.digits [--parts PART ...]

The graph says that a pixel depends on the others only through its 4 or 8 neighbours. Many pixels
are blank in every image of a digit. Where a method cannot take constant columns, uniform noise one
grey level wide, the size of the rounding, is added to the images for all the methods.
"""

import argparse
import warnings

import networkx as nx
import numpy as np
from sklearn.covariance import LedoitWolf, MinCovDet
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedShuffleSplit, cross_val_score

from skmag import AncestralGraphCovariance, AncestralGraphEnsemble, AncestralGraphEnvelope

LINE = nx.path_graph(8)
# A pixel's node is its column, 8 * row + position.
GRID_4, GRID_8 = (
    nx.relabel_nodes(product(LINE, LINE), lambda pixel: 8 * pixel[0] + pixel[1])
    for product in (nx.cartesian_product, nx.strong_product)
)
RAW, DIGIT = load_digits(return_X_y=True)
NOISY = RAW + np.random.default_rng(0).uniform(-0.5, 0.5, RAW.shape)


def shrinkage() -> None:
    """Median log density of the other noisy images, after a fit to 60; 20 splits."""
    print('| Graph | No shrinkage | "oas" | "cv" | Splits with "cv" ahead of "oas" |')
    print("|---|--:|--:|--:|--:|")
    splits = [np.random.default_rng(seed).permutation(NOISY) for seed in range(20)]
    for name, graph in ("4 neighbours", GRID_4), ("8 neighbours", GRID_8):
        models = [AncestralGraphCovariance(graph, shrinkage=s) for s in (None, "oas", "cv")]
        scores = np.array([[model.fit(X[:60]).score(X[60:]) for model in models] for X in splits])
        medians = " | ".join(f"{median:.2f}" for median in np.median(scores, axis=0))
        print(f"| {name} | {medians} | {np.sum(scores[:, 2] > scores[:, 1])} |", flush=True)


def qda() -> None:
    """Mean accuracy of QDA on the raw images; 5 splits. It needs scikit-learn 1.8."""
    if "covariance_estimator" not in QuadraticDiscriminantAnalysis().get_params():
        print("This scikit-learn's QDA takes no covariance_estimator.")
        return
    estimators = {
        "4 neighbours, reg_covar=3": AncestralGraphCovariance(GRID_4, reg_covar=3),
        "8 neighbours, reg_covar=3": AncestralGraphCovariance(GRID_8, reg_covar=3),
        "Ensemble, reg_covar=3": AncestralGraphEnsemble(reg_covar=3),
        "LedoitWolf": LedoitWolf(),
    }
    print("| Covariance | 20 images a digit | 100 images a digit |\n|---|--:|--:|")
    for name, estimator in estimators.items():
        classifier = QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=estimator)
        splits = (StratifiedShuffleSplit(5, train_size=n, random_state=0) for n in (200, 1000))
        scores = (cross_val_score(classifier, RAW, DIGIT, cv=cv).mean() for cv in splits)
        print(f"| {name} | {' | '.join(f'{score:.1%}' for score in scores)} |", flush=True)


def outliers() -> None:
    """Mean AUC for 12 noisy images of one digit among 90 of another; 30 pairs of digits."""
    detectors = {
        "Envelope, 4 neighbours": AncestralGraphEnvelope(GRID_4),
        "Envelope, 8 neighbours": AncestralGraphEnvelope(GRID_8),
        "Envelope, 4 neighbours, reg_covar=3": AncestralGraphEnvelope(GRID_4, reg_covar=3),
        "Envelope, no graph": AncestralGraphEnvelope(),
        "MinCovDet": MinCovDet(random_state=0),
    }
    rng = np.random.default_rng(0)
    pairs = [(usual, (usual + step) % 10) for usual in range(10) for step in (1, 4, 7)]
    samples = [
        np.vstack([rng.permutation(NOISY[d == DIGIT])[:n] for d, n in zip(pair, (90, 12))])
        for pair in pairs
    ]
    is_outlier = np.arange(102) >= 90
    print("| Detector | AUC |\n|---|--:|")
    for name, detector in detectors.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # MinCovDet's, on its determinants
            areas = [roc_auc_score(is_outlier, detector.fit(X).dist_) for X in samples]
        print(f"| {name} | {np.mean(areas):.3f} |", flush=True)


PARTS = {part.__name__: part for part in (shrinkage, qda, outliers)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    for name in parser.parse_args().parts:
        print(f"\n{PARTS[name].__doc__}\n")
        PARTS[name]()
