"""The peak memory of each route, which the check before a fit must allow for."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest

from skmag import (
    AncestralGraphCovariance,
    AncestralGraphEnsemble,
    AncestralGraphEnvelope,
    AncestralGraphSearch,
    MixedGraph,
)
from skmag._fitting import _fit
from skmag._utils import _memory

P = 500
CYCLE = MixedGraph(undirected=nx.cycle_graph(P))
TREE = MixedGraph(directed=[(i // 2, i) for i in range(1, P)])
ROUTES = {
    "tree": AncestralGraphCovariance(TREE),
    "plain": AncestralGraphCovariance(CYCLE),
    "cv": AncestralGraphCovariance(CYCLE, shrinkage="cv"),
    "t": AncestralGraphCovariance(CYCLE, nu=5, tol=1e-2),
    "nan": AncestralGraphCovariance(CYCLE, missing="em", max_iter=4),
    "envelope": AncestralGraphEnvelope(CYCLE, support_fraction=0.98),
}


@pytest.mark.filterwarnings("ignore:EM did not converge")
@pytest.mark.parametrize("route", ROUTES)
def test_the_peak_is_at_most_12_matrices_and_near_what_the_check_allows(route, monkeypatch):
    rng, allowed = np.random.default_rng(0), []
    X = rng.standard_normal((600, P))
    if route == "nan":
        X[rng.random(X.shape) < 0.02] = np.nan
    monkeypatch.setattr(_fit, "_MIN_COLUMNS_CHECKED", 0)
    monkeypatch.setattr(_fit, "check_dense_fit", lambda p, count: allowed.append(count))
    tracemalloc.start()
    try:
        ROUTES[route].fit(X)
        peak = tracemalloc.get_traced_memory()[1] / (8 * P * P)
    finally:
        tracemalloc.stop()
    assert peak <= 12
    assert peak <= allowed[0] <= 1.6 * peak


@pytest.mark.parametrize(
    "model",
    [
        AncestralGraphCovariance(shrinkage="cv"),
        AncestralGraphCovariance(shrinkage=0.5, missing="em"),
        AncestralGraphEnvelope(shrinkage=0.5),
        AncestralGraphEnsemble(),
        AncestralGraphSearch(shrinkage=0.5),
    ],
    ids=repr,
)
def test_a_route_that_needs_more_than_there_is_is_refused_before_it_allocates(model, monkeypatch):
    X = np.random.default_rng(0).standard_normal((50, 8000))
    X[0, 0] = np.nan if model.missing == "em" else 0
    monkeypatch.setattr(_memory, "memory_limit", lambda: 3e9)
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=r"8,000 columns .*needs about"):
            model.fit(X)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
