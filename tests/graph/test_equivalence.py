"""Markov equivalence, and the PAG as the marks that a class shares."""

from itertools import combinations, islice, pairwise

import numpy as np
import pytest

from skmag import AncestralGraphCovariance
from skmag.graph import (
    PAG,
    MixedGraph,
    implied_independencies,
    is_m_separator,
    is_markov_equivalent,
    is_maximal,
    mag_to_pag,
    pag_to_mag,
    to_maximal,
)
from skmag.graph._equivalence import equivalence_key
from tests.graph import brute_force as brute

graph = MixedGraph.from_string

MAX_COMPLETIONS = 2000 if brute.EXHAUSTIVE else 150


def n_not_directed(g):
    return sum(symbol != "->" for _, symbol, _ in g.edges)


def check_same_partition(graphs):
    both = {(equivalence_key(g), brute.separations(g)) for g in graphs}
    assert len(both) == len({key for key, _ in both}) == len({model for _, model in both})
    return len(both)


def check_class(members):
    pag = brute.shared_marks(members)
    assert all(mag_to_pag(g) == pag for g in members)
    chosen = pag_to_mag(pag)
    assert chosen in members
    assert n_not_directed(chosen) == min(map(n_not_directed, members))


def test_the_251_classes_on_four_nodes():
    assert check_same_partition(brute.four_node_ancestral()) == 251


def test_each_pag_on_four_nodes_is_the_marks_that_its_class_shares():
    for members in brute.four_node_classes():
        check_class(members)


def states_all_of(g, h):
    return all(is_m_separator(g, *independence) for independence in implied_independencies(h))


def test_random_graphs_against_all_graphs_with_the_same_unshielded_colliders():
    n_split = 0
    for g, rng in zip(map(to_maximal, brute.random_graphs(80)), brute.seeds(80)):
        others = list(islice(brute.completions(brute.colliders_only(g)), MAX_COMPLETIONS))
        sample = [g, *rng.sample(others, min(4, len(others)))]
        n_split += check_same_partition(sample) > 1
        if len(others) < MAX_COMPLETIONS:
            # The pairwise independencies of a MAG imply all its others.
            mags = list(filter(is_maximal, others))
            members = [h for h in mags if states_all_of(g, h) and states_all_of(h, g)]
            assert members == [h for h in mags if is_markov_equivalent(g, h)]
            check_class(members)
    assert n_split >= 5


@pytest.mark.parametrize("length", [1, 2, 3, 30])
def test_a_discriminating_path_tells_graphs_apart(length):
    colliders = [f"q{i}" for i in range(length)]
    path = MixedGraph(
        directed=[("x", "q0"), *((node, "y") for node in colliders)],
        bidirected=pairwise([*colliders, "b"]),
    )
    through, collider = path.with_edges("b -> y"), path.with_edges("b <-> y")
    assert not is_markov_equivalent(through, collider)
    assert ("b", "->", "y") in mag_to_pag(through).edges
    assert ("b", "<->", "y") in mag_to_pag(collider).edges


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("c o-> e -> a <-> b <-> e; d o-> b", id="R2, R4"),
        pytest.param("a o-> b <-o c; a o-o d o-o c; d o-> b", id="R3"),
        pytest.param("a -- b -- c -- d -- a; a --o e --o f", id="R5-R7"),
        pytest.param("a o-o b; a o-o c; b -> d <- c", id="R9"),
        pytest.param("b o-o e o-o d; c o-o b; c o-o d; c o-o e; b -> a <- d; c -> a", id="R10"),
    ],
)
def test_pags_that_need_the_later_rules(text):
    pag = PAG.from_string(text)
    g = pag_to_mag(pag)
    others = brute.completions(brute.colliders_only(g))
    members = [h for h in others if brute.separations(h) == brute.separations(g)]
    assert mag_to_pag(g) == brute.shared_marks(members) == pag


def test_graphs_that_are_not_maximal_or_not_ancestral_go_by_their_separations():
    for g in map(brute.random_non_maximal, brute.seeds(10)):
        assert is_markov_equivalent(g, to_maximal(g))
        assert mag_to_pag(g) == mag_to_pag(to_maximal(g))
    assert is_markov_equivalent(graph("a -> b -> c; b <-> c"), graph("a -- b -- c -- a"))


def test_the_key_ignores_the_order_of_nodes_and_edges():
    for g in brute.random_graphs(30):
        g = g.relabel({0: "zero", 1: "one"})
        assert equivalence_key(brute.mixed_graph(g.nodes[::-1], g.edges[::-1])) == equivalence_key(
            g
        )


def test_other_nodes_are_not_equivalent():
    assert not is_markov_equivalent(graph("a -> b"), graph("a -> c"))
    assert not is_markov_equivalent(graph("a -> b"), graph("a -> b; c"))


def test_the_known_class_of_four_graphs_and_its_pag():
    texts = [f"a {left} b <-> c {right} d" for left in ("->", "<->") for right in ("<-", "<->")]
    pag = PAG.from_string("a o-> b <-> c <-o d")
    graphs = list(map(graph, texts))
    assert all(is_markov_equivalent(g, h) for g, h in combinations([*graphs, pag], 2))
    assert {mag_to_pag(g) for g in graphs} == {pag}
    assert pag_to_mag(pag) == graphs[0]


def test_equivalent_graphs_and_their_pag_get_the_same_deviance():
    mixing = np.eye(4) + np.random.default_rng(0).uniform(-0.3, 0.3, (4, 4))
    for members, rng in zip(
        brute.four_node_classes()[:: 1 if brute.EXHAUSTIVE else 4], brute.seeds(63)
    ):
        graphs = [mag_to_pag(members[0]), *rng.sample(members, min(4, len(members)))]
        first, *others = (
            AncestralGraphCovariance(g).fit_covariance(mixing @ mixing.T, 100) for g in graphs
        )
        assert first.graph_ in members
        for model in others:
            assert model.df_ == first.df_
            assert model.deviance_ == pytest.approx(first.deviance_, abs=1e-6)
