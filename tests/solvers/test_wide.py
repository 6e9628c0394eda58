"""Fewer rows than columns: a fit wherever the maximum exists, and an error elsewhere."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance
from skmag._solvers import _nodewise
from skmag.datasets import make_ancestral_data, make_ancestral_graph


def grid(side):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


def assert_is_the_maximum(graph, X, **options):
    """A positive definite precision on the graph whose inverse matches the sample there."""
    model = AncestralGraphCovariance(graph, **options).fit(X)
    p = len(graph)
    free = nx.to_numpy_array(graph, nodelist=range(p)) + np.eye(p) > 0
    assert not model.precision_[~free].any()
    assert np.linalg.eigvalsh(model.precision_)[0] > 0
    S = X.T @ X / len(X) if model.assume_centered else np.cov(X.T, bias=True)
    assert_allclose(np.linalg.inv(model.precision_)[free], S[free], atol=2e-5)


@pytest.mark.parametrize("n", [8, 5, 4])
def test_a_20_by_20_grid(n):
    assert_is_the_maximum(grid(20), np.random.default_rng(n).standard_normal((n, 400)))


@pytest.mark.parametrize("solver", ["auto", "icf"])
def test_a_small_grid(solver, each_kernel):
    X = np.random.default_rng(0).standard_normal((8, 25))
    assert_is_the_maximum(grid(5), X, solver=solver)


@pytest.mark.parametrize("p", [4, 5])
def test_a_cycle_from_two_rows_follows_buhls_theorem(p):
    # Buhl (1993): each variable is a line in the plane, and there is no maximum exactly when the
    # lines lie in the order of the cycle.
    outcomes = set()
    for seed in range(100):
        X = np.random.default_rng(seed).standard_normal((2, p))
        order = np.argsort(np.arctan2(X[1], X[0]) % np.pi)
        in_order = set(np.diff(order) % p) in ({1}, {p - 1})
        outcomes.add(in_order)
        if in_order:
            with pytest.raises(ValueError, match=r"no maximum in the undirected block.*shrinkage"):
                AncestralGraphCovariance(nx.cycle_graph(p), assume_centered=True).fit(X)
        else:
            assert_is_the_maximum(nx.cycle_graph(p), X, assume_centered=True)
    assert outcomes == {True, False}


@pytest.mark.parametrize("solver", ["auto", "icf"])
def test_a_grid_from_three_rows_has_no_maximum_until_shrunk(solver):
    X = np.random.default_rng(0).standard_normal((3, 100))
    model = AncestralGraphCovariance(grid(10), solver=solver)
    with pytest.raises(ValueError, match=r"undirected block of columns 0, 1, .*shrinkage"):
        model.fit(X)
    assert model.set_params(shrinkage=0.2).fit(X).converged_


def test_a_block_too_large_for_newton(monkeypatch):
    monkeypatch.setattr(_nodewise, "MAX_PARAMETERS", 0)
    rows = np.random.default_rng(0).standard_normal((40, 60))
    assert_is_the_maximum(grid(7), rows[:4, :49])
    with pytest.raises(ValueError, match="no maximum"):
        AncestralGraphCovariance(nx.complete_multipartite_graph(*[3] * 20)).fit(rows)


def test_a_singular_clique_is_named():
    X = np.random.default_rng(0).standard_normal((3, 5))
    with pytest.raises(ValueError, match="too few to fit columns 2, 3, 4 together"):
        AncestralGraphCovariance("0 -- 1 -- 2 -- 3 -- 4 -- 2").fit(X)


def test_each_block_needs_only_its_own_rows():
    graph = make_ancestral_graph(300, bidirected_fraction=0.1, random_state=0)
    X = make_ancestral_data(graph, 40, random_state=0)
    model = AncestralGraphCovariance(graph).fit(X)
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(40 * model.score(X))
    assert np.isnan(model.deviance_)
