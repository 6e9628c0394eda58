"""The routes to one maximum, and the two kernels, against each other."""

import _thread
import threading
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance, MixedGraph, show_versions
from skmag._solvers import _dispatch, _district_newton, _kernel, _nodewise, _quasi_newton
from skmag._solvers._kernel import _twin
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from tests.cases import REFERENCE, G, correlations, fit_matrix, real_data, reference_problem


def fitted(graph, X, **options):
    return AncestralGraphCovariance(graph, **{"n_init": 1, "tol": 1e-9, **options}).fit(X)


def assert_same_fit(model, other):
    assert model.log_likelihood_ == pytest.approx(other.log_likelihood_, abs=1e-6)
    assert_allclose(correlations(model.covariance_), correlations(other.covariance_), atol=1e-6)
    assert_allclose(correlations(model.precision_), correlations(other.precision_), atol=1e-6)


def large_district(seed):
    graph = make_ancestral_graph(90, mean_degree=3.5, bidirected_fraction=0.7, random_state=seed)
    assert max(map(len, graph.districts())) >= _dispatch.LARGE_DISTRICT
    return graph, make_ancestral_data(graph, 300, random_state=seed)


@pytest.mark.parametrize("seed", range(3))
def test_the_sparse_route_agrees_with_icf(seed, each_kernel, monkeypatch):
    graph, X = large_district(seed)
    plain = fitted(graph, X, solver="icf")
    monkeypatch.setattr(_quasi_newton, "fit_icf", None)
    assert_same_fit(fitted(graph, X), plain)


def test_icf_finishes_what_the_sparse_route_leaves(monkeypatch):
    graph, X = large_district(0)
    expected = fitted(graph, X)
    monkeypatch.setattr(_quasi_newton, "_HALVINGS", 0)
    assert_same_fit(fitted(graph, X), expected)


@pytest.mark.parametrize("kind", ["undirected", "bidirected"])
def test_a_large_dense_block(kind):
    graph = MixedGraph(**{kind: nx.gnp_random_graph(70, 0.3, seed=0)})
    X = np.random.default_rng(0).standard_normal((400, 70))
    model = fitted(graph, X)
    gap = model.covariance_ - np.cov(X.T, bias=True)
    if kind == "bidirected":
        gap = model.precision_ @ gap @ model.precision_
    free = nx.to_numpy_array(getattr(graph, kind), nodelist=range(70)) + np.eye(70)
    assert np.abs(gap * free).max() < 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_undirected_routes_agree(seed, each_kernel, monkeypatch):
    graph, X = nx.gnp_random_graph(13, 0.35, seed=seed), real_data("wine")
    if seed % 2:
        graph = nx.complete_to_chordal_graph(graph)[0]
    model = fitted(graph, X)
    assert (model.n_iter_ == 1) == nx.is_chordal(graph)
    free = nx.to_numpy_array(graph, nodelist=range(13)) + np.eye(13) > 0
    assert_allclose(model.covariance_[free], np.cov(X.T, bias=True)[free], rtol=1e-6)
    assert not model.precision_[~free].any()
    assert_same_fit(fitted(graph, X, solver="icf"), model)
    monkeypatch.setattr(_nodewise, "_SLOW_SWEEPS", 1)
    assert_same_fit(fitted(graph, X), model)


def test_billions_of_maximal_cliques():
    graph = nx.complete_multipartite_graph(*[3] * 20)
    X = np.random.default_rng(0).standard_normal((200, 60))
    assert_same_fit(fitted(graph, X), fitted(graph, X, solver="icf"))


@pytest.mark.parametrize("case", REFERENCE[:32], ids=lambda case: case["id"])
def test_the_twin_agrees_with_the_kernel(case, monkeypatch):
    model = fitted(*reference_problem(case))
    monkeypatch.setattr(_kernel, "_active", _twin)
    assert_same_fit(fitted(*reference_problem(case)), model)


def test_without_the_extension_the_twin_runs_with_one_warning(monkeypatch, capsys):
    monkeypatch.setattr(_kernel, "compiled", None)
    monkeypatch.setattr(_kernel, "_active", None)
    with pytest.warns(UserWarning, match="NumPy twin") as caught:
        deviances = [fit_matrix(G).deviance_ for _ in range(2)]
    assert len(caught) == 1
    assert deviances == pytest.approx([9.530278] * 2)
    show_versions()
    assert "kernel: NumPy twin" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["undirected", "bidirected"])
def test_a_sparse_fit_needs_under_eight_matrices(kind):
    p = 700
    graph = MixedGraph(**{kind: nx.cycle_graph(p)})
    X = np.random.default_rng(0).standard_normal((p + 30, p))
    tracemalloc.start()
    try:
        AncestralGraphCovariance(graph).fit(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * p * p * 8


def test_ctrl_c_interrupts_the_kernel_and_leaves_the_model_unfitted():
    graph = MixedGraph(bidirected=nx.gnp_random_graph(60, 0.5, seed=0))
    X = np.random.default_rng(0).standard_normal((100, 60))
    # Out of reach, so only the interrupt ends this fit within the first minute.
    model = AncestralGraphCovariance(graph, tol=1e-300, max_iter=100_000, n_init=1)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        model.fit(X)
    assert ".pxi" in str(caught.traceback[-1].path) or _kernel.compiled is None
    assert not hasattr(model, "covariance_")


@pytest.mark.parametrize("seed", range(6))
def test_a_column_that_is_nearly_the_sum_of_two_others(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, 8)) @ rng.standard_normal((8, 8))
    X[:, 0] = X[:, 1] + X[:, 2] + 1e-3 * rng.standard_normal(200)
    graph = make_ancestral_graph(8, mean_degree=4, bidirected_fraction=0.8, random_state=seed)
    model = AncestralGraphCovariance(graph).fit(X)
    assert model.converged_
    # At a maximum no rescaling of the covariance gains, so the mean squared distance is p.
    assert model.mahalanobis(X).mean() == pytest.approx(8, abs=1e-4)


def test_newton_steps_reach_the_maximum_of_the_sweeps_sooner(monkeypatch):
    problem = reference_problem(next(c for c in REFERENCE if c["id"] == "diabetes-dense-mixed-0"))
    expected = fitted(*problem)
    monkeypatch.setattr(_district_newton, "_SLOW_SWEEPS", 20)
    model = fitted(*problem)
    assert_same_fit(model, expected)
    assert 20 < model.n_iter_ < 40 < expected.n_iter_


def test_nearly_equal_neighbours_in_an_undirected_cycle():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 8)) @ rng.standard_normal((8, 8))
    X[:, 0] = X[:, 1] + 1e-2 * rng.standard_normal(200)
    model = AncestralGraphCovariance(nx.cycle_graph(8)).fit(X)
    difference = np.array([1, -1, 0, 0, 0, 0, 0, 0])
    assert difference @ model.covariance_ @ difference == pytest.approx(
        (X @ difference).var(), 1e-5
    )
