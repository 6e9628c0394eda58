from collections import Counter
from itertools import combinations, product
from math import comb

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import _random_data, load_moth, make_ancestral_data, make_ancestral_graph
from skmag.graph import is_maximal


def kinds(graph):
    return Counter(kind for _, kind, _ in graph.edges)


def test_moth_gives_the_published_deviance():
    moth = load_moth()
    model = AncestralGraphCovariance(moth.graph, feature_names=moth.feature_names)
    model.fit_covariance(moth.covariance, moth.n_samples)
    assert model.deviance_ == pytest.approx(10.219063, abs=1e-6)
    assert list(moth.graph.nodes) == moth.feature_names
    assert "Drton" in moth.DESCR


def test_moth_is_a_fresh_copy():
    load_moth().covariance[:] = 0
    assert load_moth().covariance[1, 2] == -0.47


@pytest.mark.parametrize(
    ("n_nodes", "degree", "bidirected", "undirected", "expected"),
    [
        (1, 3, 0.3, 0, (0, 0, 0)),
        (2, 3, 0.3, 0, (0, 1, 0)),
        (4, 3, 0.3, 0, (0, 4, 2)),
        (20, 0, 0.3, 0.5, (0, 0, 0)),
        (20, 4, 0, 0, (0, 40, 0)),
        (20, 4, 1, 0, (0, 0, 40)),
        (20, 4, 0.3, 1, (40, 0, 0)),
        (20, 8, 0.5, 0.2, (6, 37, 37)),
        (20, 19, 0.5, 0, (0, 95, 95)),
        (40, 20, 0.5, 0, (0, 200, 200)),
        (1000, 6, 0.25, 0.2, (600, 1800, 600)),
    ],
)
def test_graph_has_the_edges_asked_for(n_nodes, degree, bidirected, undirected, expected):
    graph = make_ancestral_graph(
        n_nodes,
        mean_degree=degree,
        bidirected_fraction=bidirected,
        undirected_fraction=undirected,
        random_state=0,
    )
    assert graph.nodes == tuple(range(n_nodes))
    assert tuple(kinds(graph)[kind] for kind in ("--", "->", "<->")) == expected
    assert is_maximal(graph)
    if expected[0]:
        assert sum(bool(graph.neighbors(node)) for node in graph.nodes) == undirected * n_nodes


def test_every_small_request_gives_a_maximal_graph_of_the_right_size():
    grid = product(range(1, 10), [1, 4, 9], [0.3, 0.7, 1], [0, 0.4, 0.9])
    for seed, (n_nodes, degree, bidirected, undirected) in enumerate(grid):
        graph = make_ancestral_graph(
            n_nodes,
            mean_degree=degree,
            bidirected_fraction=bidirected,
            undirected_fraction=undirected,
            random_state=seed,
        )
        assert is_maximal(graph)
        assert len(graph.edges) == min(round(n_nodes * degree / 2), comb(n_nodes, 2))


def test_draws_are_fair():
    """Two directed edges on three nodes make a chain, a fork or a collider equally often."""
    rng = np.random.RandomState(0)
    options = {"mean_degree": 4 / 3, "bidirected_fraction": 0, "random_state": rng}
    counts = Counter(make_ancestral_graph(3, **options) for _ in range(360))
    is_chain = [nx.dag_longest_path_length(graph.directed) == 2 for graph in counts]
    assert len(counts) == 12
    assert stats.chisquare(list(counts.values()), np.where(is_chain, 20, 40)).pvalue > 0.01


def test_node_numbers_and_edge_order_hide_the_causal_order():
    graph = make_ancestral_graph(1000, undirected_fraction=0.3, random_state=0)
    assert np.mean([a < b for a, b in graph.directed.edges]) == pytest.approx(0.5, abs=0.06)
    assert np.mean(graph.undirected.edges) == pytest.approx(500, abs=60)
    for kind in ("--", "->", "<->"):
        listed = [(a, b) for a, symbol, b in graph.edges if symbol == kind]
        assert listed == sorted(listed)


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_seeds(seed):
    graphs = [make_ancestral_graph(12, random_state=seed(k)) for k in (0, 0, 1)]
    assert graphs[0] == graphs[1] != graphs[2]
    data = [make_ancestral_data(graphs[0], 3, random_state=seed(k)) for k in (0, 0, 1)]
    assert_array_equal(data[0], data[1])
    assert not np.allclose(data[0], data[2])


@pytest.mark.parametrize("seed", range(3))
def test_true_covariance_has_exactly_the_parameters_of_the_graph(seed):
    graph = make_ancestral_graph(15, undirected_fraction=0.3, random_state=seed)
    _, sigma = make_ancestral_data(
        graph, 1, weight_range=(0.4, 0.7), return_covariance=True, random_state=seed
    )
    # In an ancestral graph, B is the regression of each node on its parents.
    slopes = np.zeros_like(sigma)
    for node in graph.nodes:
        parents = sorted(graph.parents(node))
        slopes[node, parents] = np.linalg.solve(sigma[parents][:, parents], sigma[parents, node])
    symmetric = (np.eye(15) - slopes) @ sigma @ (np.eye(15) - slopes).T
    block = np.ix_(*[sorted(graph.undirected_part)] * 2)
    symmetric[block] = np.linalg.inv(symmetric[block])
    weights = [(slopes if kind == "->" else symmetric)[b, a] for a, kind, b in graph.edges]
    assert 0.4 <= np.abs(weights).min() <= np.abs(weights).max() <= 0.7
    assert set(np.sign(weights)) == {-1, 1}
    for a, b in combinations(graph.nodes, 2):
        if b not in graph.spouses(a) | graph.neighbors(a):
            assert abs(symmetric[a, b]) < 1e-10
    sums = np.abs(symmetric).sum(axis=1) - np.diag(symmetric)
    assert_allclose(np.diag(symmetric), np.maximum(1, 1.1 * sums))


def test_rows_follow_the_true_covariance():
    graph = make_ancestral_graph(10, undirected_fraction=0.4, random_state=0)
    X, sigma = make_ancestral_data(graph, 40_000, return_covariance=True, random_state=0)
    white = np.linalg.solve(np.linalg.cholesky(sigma), X.T)
    assert_allclose(white @ white.T / len(X), np.eye(10), atol=0.025)
    assert stats.kstest(white[:, :2000].ravel(), "norm").pvalue > 0.01


def test_rows_depend_on_neither_their_number_nor_the_batch_size(monkeypatch):
    graph = "a -- b -> c <-> d"
    expected = make_ancestral_data(graph, 20, random_state=0)
    monkeypatch.setattr(_random_data, "_NORMALS_AT_ONCE", 20)
    assert_allclose(make_ancestral_data(graph, 10, random_state=0), expected[:10])


@pytest.mark.parametrize(("graph", "alone"), [("2 -> 0; 1", 1), ("c -> a; b", 2), ("7; 3 -> 1", 0)])
def test_column_order(graph, alone):
    _, sigma = make_ancestral_data(graph, return_covariance=True, random_state=0)
    assert np.flatnonzero(np.count_nonzero(sigma, axis=0) == 1).tolist() == [alone]


def test_equal_graphs_give_equal_data():
    texts = "0 -> 2 <- 1; 2 <-> 3 <-> 4", "4 <-> 3 <-> 2; 1 -> 2 <- 0"
    assert_array_equal(*(make_ancestral_data(text, random_state=0) for text in texts))


@pytest.mark.parametrize(
    "bad",
    [
        {"n_nodes": 0},
        {"n_nodes": 2.5},
        {"mean_degree": -1},
        {"mean_degree": np.nan},
        {"bidirected_fraction": 1.5},
        {"undirected_fraction": "half"},
    ],
)
def test_bad_graph_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        make_ancestral_graph(**{"n_nodes": 5, **bad})


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"graph": "a -> b -> a"}, "cycle"),
        ({"graph": "a -> b -- c"}, "arrowhead"),
        ({"graph": MixedGraph()}, "no nodes"),
        ({"n_samples": 0}, "n_samples"),
        ({"weight_range": 0.5}, "pair"),
        ({"weight_range": (0.9, 0.3)}, "smaller size first"),
        ({"weight_range": (-1, 1)}, "at least 0"),
    ],
)
def test_bad_data_arguments(bad, message):
    with pytest.raises(ValueError, match=message):
        make_ancestral_data(**{"graph": "a -> b", **bad})
