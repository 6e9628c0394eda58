"""The kernel's replacements for a few calls to NumPy, against their definitions."""

from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import MixedGraph
from skmag._solvers import as_one_block, split
from skmag._solvers._kernel import _twin, kernel

pytestmark = pytest.mark.usefixtures("each_kernel")


@pytest.mark.parametrize("shape", [(1, 3), (7, 1), (30, 5), (40, 150)])
@pytest.mark.parametrize("order", "CF")
def test_moments_keep_their_digits_beside_a_large_mean(shape, order):
    steps = np.random.default_rng(0).integers(-1000, 1000, shape) / 1024
    origin, offset, covariance = kernel().small_moments(np.array(steps + 2.0**36, order=order))
    assert_allclose((origin - 2.0**36) + offset, steps.mean(axis=0), atol=1e-13)
    assert_allclose(covariance, np.cov(steps.T, bias=True), atol=1e-13)


def test_pooled_squares_weigh_rows_and_pass_over_nan():
    rng = np.random.default_rng(1)
    X, counts = rng.normal(3, 2, (9, 4)), rng.integers(0, 3, 9)
    mean, covariance, correlation = X.mean(axis=0), np.cov(X.T), np.corrcoef(X.T)
    X[2, 1] = X[4, :3] = np.nan
    squares = np.repeat((X - mean) ** 2 / covariance.diagonal(), counts, axis=0)
    products = [squares[:, i] * squares[:, j] for i, j in permutations(range(4), 2)]
    off_diagonal = correlation[~np.eye(4, dtype=bool)].reshape(4, 3)
    assert_allclose(
        kernel().pooled_squares(X, counts.astype(float), mean, covariance, 2),
        [np.nanmean(squares), np.nanmean(products), np.mean(off_diagonal[::2] ** 2)],
    )


def test_the_shortcut_for_an_undirected_graph_gives_the_block_of_the_general_split():
    rng, n_proofs = np.random.default_rng(2), 0
    for seed in range(150):
        source = nx.gnp_random_graph(rng.integers(3, 50), rng.uniform(0.1, 1), seed=seed)
        if seed % 3 == 0:
            source = nx.complete_to_chordal_graph(nx.subgraph(source, range(15)))[0]
        graph = MixedGraph(rng.permutation(len(source)), undirected=source)
        if not graph.edges:
            continue
        numbering = [rng.permutation(len(source)).tolist() for _ in range(2)]
        groups = as_one_block(graph, *numbering)
        assert (groups is not None) == nx.is_connected(source)
        if groups:
            (shape, variables), (expected, columns) = *groups, *split(graph._adjacency, *numbering)
            n_proofs += "perfect_sequence" in vars(shape)
            assert shape == expected
            assert np.array_equal(variables, columns)
            assert all(map(np.array_equal, shape.layout, expected.layout))
            assert (shape.perfect_sequence is None) == (expected.perfect_sequence is None)
    assert n_proofs > 50 or kernel() is _twin
