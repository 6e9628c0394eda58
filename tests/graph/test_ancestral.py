import pytest

from skmag.graph import PAG, MixedGraph, _reachability, is_ancestral, is_maximal, to_maximal
from skmag.graph._ancestral import check_ancestral
from tests.graph import brute_force as brute

graph = MixedGraph.from_string


def test_is_ancestral_on_every_graph_with_four_nodes():
    assert list(filter(is_ancestral, brute.four_node_graphs())) == brute.four_node_ancestral()


def test_is_ancestral_on_random_graphs():
    graphs = list(brute.random_graphs(200, ancestral=False))
    expected = [brute.is_ancestral(g) for g in graphs]
    assert [is_ancestral(g) for g in graphs] == expected
    assert set(expected) == {True, False}


def test_the_mags_on_four_nodes():
    mags = list(filter(is_maximal, brute.four_node_ancestral()))
    assert set(mags) == {g for members in brute.four_node_classes() for g in members}
    assert len(mags) == 3045
    assert sum(all(symbol != "--" for _, symbol, _ in g.edges) for g in mags) == 2492


def test_to_maximal_joins_the_inseparable_pairs_and_keeps_the_separations():
    graphs = [*brute.four_node_shapes(), *brute.random_graphs(40)]
    graphs += map(brute.random_non_maximal, brute.seeds(30))
    n_completed = 0
    for g in graphs:
        missing = brute.inseparable(g) - set(brute.marks_of(g))
        assert is_maximal(g) == (not missing)
        assert to_maximal(g) == g.with_edges(bidirected=missing)
        assert brute.separations(to_maximal(g)) == brute.separations(g)
        n_completed += bool(missing)
    assert n_completed > 20


def test_the_answers_do_not_depend_on_how_the_nodes_are_batched(monkeypatch):
    monkeypatch.setattr(_reachability, "_BATCH", 1)
    for g in brute.random_graphs(60, ancestral=False):
        assert is_ancestral(g) == brute.is_ancestral(g)
    for g in map(brute.random_non_maximal, brute.seeds(8)):
        assert to_maximal(g) == g.with_edges(bidirected=brute.inseparable(g) - {*brute.marks_of(g)})


def test_text_stands_for_its_graph():
    assert is_ancestral("a -> b <-> c")
    assert not is_maximal("a <-> b <-> c <-> d; b -> d; c -> a")


def test_the_smallest_graph_that_is_not_maximal():
    g = graph("a <-> b <-> c <-> d; b -> d; c -> a")
    assert is_ancestral(g)
    assert not is_maximal(g)
    assert to_maximal(g) == g.with_edges("a <-> d")


@pytest.mark.parametrize("function", [check_ancestral, is_maximal, to_maximal])
@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("x -> a -> b -> c -> a; c -> y", "cycle a -> b -> c -> a"),
        ("a -> b -> a", "cycle a -> b -> a"),
        ("a -> b -- c", "'b' has both an arrowhead and an undirected edge, in a -> b -- c"),
        ("a <-> b -- c", "a <-> b -- c"),
        ("a -> b; a <-> b", "both a -> b and a <-> b"),
        ("a -> b -> c; a <-> c", "a <-> c joins 'c' to its ancestor, by the path a -> b -> c"),
    ],
)
def test_the_error_shows_why_a_graph_is_not_ancestral(function, text, shown):
    with pytest.raises(ValueError, match=shown):
        function(graph(text))


@pytest.mark.parametrize("other", [PAG.from_string("a -> b"), None])
def test_only_a_mixed_graph_is_accepted(other):
    with pytest.raises(TypeError, match="Expected a MixedGraph"):
        is_ancestral(other)
