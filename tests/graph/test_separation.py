from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from skmag.graph import MixedGraph, find_minimal_m_separator, implied_independencies, is_m_separator
from tests.graph import brute_force as brute

graph = MixedGraph.from_string


def larger_graphs():
    yield from brute.random_graphs(40)
    yield from brute.random_graphs(20, ancestral=False)
    yield from map(brute.random_non_maximal, brute.seeds(10))


def separators(g, x, y):
    separations = brute.separations(g)
    return [
        z
        for z in brute.subsets(set(g.nodes) - x - y)
        if all((a, b, z) in separations for a, b in product(x, y))
    ]


def check_minimal(found, candidates):
    if found is None:
        assert not candidates
    else:
        assert found in candidates
        assert not any(other < found for other in candidates)


def test_every_query_on_four_nodes():
    for g in brute.four_node_shapes():
        for a, b in combinations(g.nodes, 2):
            expected = separators(g, {a}, {b})
            every = brute.subsets(set(g.nodes) - {a, b})
            assert [z for z in every if is_m_separator(g, a, b, z)] == expected
            check_minimal(find_minimal_m_separator(g, a, b), expected)


def test_random_queries_with_sets_and_constraints():
    n_found = 0
    for g, rng in zip(larger_graphs(), brute.seeds(70)):
        for _ in range(20):
            nodes = rng.sample(g.nodes, len(g.nodes))
            x, y = ({nodes.pop() for _ in range(rng.choice([1, 1, 2]))} for _ in "xy")
            expected = separators(g, x, y)
            z = {node for node in nodes if rng.random() < 0.5}
            assert is_m_separator(g, x, y, z) == (z in expected)
            check_minimal(find_minimal_m_separator(g, x, y), expected)
            included = {node for node in nodes if rng.random() < 0.2}
            restricted = included | {node for node in g.nodes if rng.random() < 0.8}
            found = find_minimal_m_separator(g, x, y, included=included, restricted=restricted)
            check_minimal(found, [z for z in expected if included <= z <= restricted])
            n_found += bool(found)
    assert n_found > 100


def test_one_minimal_independence_for_each_separable_pair():
    for g in [*brute.four_node_shapes(), *larger_graphs()]:
        listed = implied_independencies(g)
        separable = sorted({(a, b) for a, b, _ in brute.separations(g) if a < b})
        assert [(a, b) for a, b, _ in listed] == separable
        for a, b, z in listed:
            check_minimal(z, separators(g, {a}, {b}))
        assert implied_independencies(brute.mixed_graph(g.nodes[::-1], g.edges[::-1])) == listed


def test_separations_are_the_zero_partial_correlations_of_a_generic_covariance():
    rng = np.random.default_rng(0)
    for g in brute.random_graphs(12):
        p = len(g.nodes)
        matrices = {"->": np.zeros((p, p)), "<->": 3 * np.eye(p), "--": 3 * np.eye(p)}
        for a, symbol, b in g.edges:
            matrices[symbol][b, a] = rng.uniform(0.4, 0.9)
            if symbol != "->":
                matrices[symbol][a, b] = matrices[symbol][b, a]
        total = np.linalg.inv(np.eye(p) - matrices["->"])
        covariance = total @ matrices["<->"] @ np.linalg.inv(matrices["--"]) @ total.T
        for kept in map(sorted, brute.subsets(g.nodes)):
            precision = np.linalg.inv(covariance[np.ix_(kept, kept)])
            for (i, a), (j, b) in combinations(enumerate(kept), 2):
                assert is_m_separator(g, a, b, set(kept) - {a, b}) == (abs(precision[i, j]) < 1e-12)


@pytest.mark.skipif(not hasattr(nx, "is_d_separator"), reason="needs networkx 3.3")
def test_on_a_large_dag_it_is_d_separation():
    for rng in brute.seeds(3):
        pairs = rng.sample(list(combinations(range(40), 2)), 60)
        g = MixedGraph(range(40), directed=pairs)
        for _ in range(30):
            a, b, *z = rng.sample(range(40), 8)
            assert is_m_separator(g, a, b, z) == nx.is_d_separator(g.directed, a, b, set(z))


def test_a_collider_and_its_descendant_connect():
    g = graph("a -> b -> d; b <-> c")
    assert is_m_separator(g, "a", "c", ())
    assert not is_m_separator(g, "a", "c", "b")
    assert not is_m_separator(g, "a", "c", "d")


def test_the_independencies_that_the_paper_reads_from_figure_2():
    g = graph("0 -- 1; 1 -> 2 -> 4; 2 <-> 3 <-> 4")
    assert is_m_separator(g, 0, {2, 3, 4}, 1)
    assert is_m_separator(g, {0, 1}, 3, ())
    assert is_m_separator(g, {0, 1}, 4, 2)
    assert not is_m_separator(g, {0, 1}, 4, {2, 3})


def test_a_missing_edge_without_an_independence_is_left_out():
    assert implied_independencies(graph("a <-> b <-> c <-> d; b -> d; c -> a")) == []


def test_a_name_is_one_node_and_not_its_letters():
    g = MixedGraph(directed=[("ab", (0, 1)), ((0, 1), "b"), ("a", "b")])
    assert is_m_separator(g, "ab", "b", (0, 1))
    assert is_m_separator(g, ("ab", (0, 1)), np.array(["a"]), iter([]))


def test_bad_queries():
    g = graph("rain -> cloud -> moth")
    with pytest.raises(ValueError, match=r"'Rain' is not a node.*Did you mean 'rain'"):
        is_m_separator(g, "Rain", "moth", ())
    with pytest.raises(ValueError, match="x and z both have 'rain'"):
        is_m_separator(g, "rain", "moth", ["rain"])
    with pytest.raises(ValueError, match="included has 'cloud', which restricted leaves out"):
        find_minimal_m_separator(g, "rain", "moth", included="cloud", restricted=[])
    with pytest.raises(ValueError, match="cycle"):
        implied_independencies(g.with_edges("moth -> rain"))
    with pytest.raises(ValueError, match="arrowhead and an undirected edge"):
        is_m_separator(g.with_edges("moth -- x"), "rain", "x", ())
