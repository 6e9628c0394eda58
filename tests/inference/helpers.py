"""Models that the tests share, and a likelihood written from its definition."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import load_moth, make_ancestral_data

LAVAAN = json.loads(Path(__file__).with_name("lavaan_answers.json").read_text())
LAVAAN_GRAPH = "a -> b -> d -> f; c -> d; b -> e -> f; a -> f; b <-> c; d <-> e <-> g"

# An undirected cycle, arrows out of it, and a district with a parent that descends from it.
ALL_KINDS = MixedGraph(range(9)).with_edges(
    "0 -- 1 -- 2 -- 3 -- 0; 0 -> 4 -> 5 -> 7; 2 -> 6; 4 <-> 6 <-> 7; 8 -> 5"
)
F = np.array([[1, 0.5, 0.3, 0.2], [0.5, 1, 0.4, 0.1], [0.3, 0.4, 1, 0.6], [0.2, 0.1, 0.6, 1]])


def fit_f(graph="a -> b <-> c <- d", **options):
    model = AncestralGraphCovariance(graph, feature_names=list("abcd"), **options)
    return model.fit_covariance(F, 100)


def fit_moth(edges="", **options):
    moth = load_moth()
    graph = moth.graph.with_edges(edges)
    model = AncestralGraphCovariance(graph, feature_names=moth.feature_names, **options)
    return model.fit_covariance(moth.covariance, moth.n_samples)


@cache
def fit_lavaan():
    model = AncestralGraphCovariance(LAVAAN_GRAPH, feature_names=list("abcdefg"), tol=1e-9)
    return model.fit_covariance(LAVAAN["covariance"], LAVAAN["n"])


@cache
def rows():
    return make_ancestral_data(ALL_KINDS, 300, random_state=0)


@cache
def fit_all_kinds():
    return AncestralGraphCovariance(ALL_KINDS, tol=1e-10).fit(rows())


def quiet_fit(graph, X, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return AncestralGraphCovariance(graph, **options).fit(X)


def unconverged():
    model = quiet_fit(ALL_KINDS, rows(), max_iter=1)
    assert not model.converged_
    return model


def edges_of(table):
    return list(zip(table["source"], table["kind"], table["target"]))


def lavaan_row(table, lhs, op, rhs):
    """Find the row of what lavaan calls `lhs op rhs`."""
    wanted = [(rhs, "->", lhs)]
    if op == "~~":
        kinds = ("<->", "variance", "precision")
        wanted = [(a, kind, b) for kind in kinds for a, b in ((lhs, rhs), (rhs, lhs))]
    return next((table[k] for k, edge in enumerate(edges_of(table)) if edge in wanted), None)


def matrices(edges, values):
    """Return Sigma, B and the sum of Omega and Lambda, for parameters on integer nodes."""
    p = 1 + max(target for _, _, target in edges)
    coef, symmetric = np.zeros((2, p, p))
    for (a, kind, b), value in zip(edges, values):
        if kind == "->":
            coef[b, a] = value
        else:
            symmetric[a, b] = symmetric[b, a] = value
    undirected = [a for a, kind, _ in edges if kind == "precision"]
    sources = symmetric.copy()
    sources[np.ix_(undirected, undirected)] = np.linalg.inv(symmetric[undirected][:, undirected])
    effects = np.linalg.inv(np.eye(p) - coef)
    return effects @ sources @ effects.T, coef, symmetric


def log_likelihood(covariance, sample, n):
    return -n / 2 * (np.linalg.slogdet(covariance)[1] + np.linalg.solve(covariance, sample).trace())


def jacobian(function, at, step=1e-5):
    moves = step * np.eye(len(at))
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in moves]).T


def numerical_information(edges, values, n):
    """Return n / 2 trace(inv(Sigma) dSigma inv(Sigma) dSigma), by differences."""
    slopes = jacobian(lambda v: matrices(edges, v)[0], values).T
    whitened = np.linalg.inv(matrices(edges, values)[0]) @ slopes
    return n / 2 * np.einsum("aij,bji->ab", whitened, whitened)
