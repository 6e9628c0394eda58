"""Inputs and independent checks that the tests of fitting share."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from sklearn import datasets

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_graph

ABCD = list("abcd")
F = np.array([[1, 0.5, 0.3, 0.2], [0.5, 1, 0.4, 0.1], [0.3, 0.4, 1, 0.6], [0.2, 0.1, 0.6, 1]])
G = "a -> b <-> c <- d"

# The answers of R's ggm 2.5 and lavaan 0.6.14 on the correlation matrices.
REFERENCE = json.loads((Path(__file__).parent / "reference_fits.json").read_text())


@cache
def real_data(name):
    X = getattr(datasets, f"load_{name}")().data
    X.setflags(write=False)
    return X


def reference_problem(case):
    return MixedGraph(range(case["p"]), **case["graph"]), real_data(case["data"])


def fit_matrix(graph, covariance=F, n=100, names=ABCD, **options):
    model = AncestralGraphCovariance(graph, feature_names=names, **options)
    return model.fit_covariance(covariance, n)


def random_problem(seed, p=9, n=60):
    """A graph with all three kinds of edge, and correlated data that do not come from it."""
    graph = make_ancestral_graph(
        p, mean_degree=3.5, bidirected_fraction=0.5, undirected_fraction=0.45, random_state=seed
    )
    rng = np.random.default_rng(seed)
    return graph, rng.standard_normal((n, p)) @ (np.eye(p) + 0.4 * rng.standard_normal((p, p)))


def correlations(covariance):
    scale = np.sqrt(covariance.diagonal())
    return covariance / np.outer(scale, scale)


def covariance_from(coef, omega, lambda_):
    """The paper's parametrization, written out."""
    sources = omega.copy()
    undirected = np.ix_(lambda_.diagonal() > 0, lambda_.diagonal() > 0)
    sources[undirected] = np.linalg.inv(lambda_[undirected])
    spread = np.linalg.inv(np.eye(len(coef)) - coef)
    return spread @ sources @ spread.T
