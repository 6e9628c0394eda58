"""Constraints are obeyed, however they are written, or refused by name."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skmag import PAG, AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import is_markov_equivalent, is_maximal, mag_to_pag
from skmag.search import _scores
from skmag.search._knowledge import Knowledge
from skmag.search._orientation import unsettled_edges
from tests.search.exhaustive import constraints_that_it_meets, mag_classes, obeys

FRAME = pd.DataFrame(
    make_ancestral_data("a -> b <-> c <- d", 1000, random_state=0), columns=list("abcd")
)
NOT_MAXIMAL = "a <-> b <-> c <-> d; b -> d; c -> a"


def found(X=FRAME, **options):
    return AncestralGraphSearch(effort=0.1, **options).fit(X).graph_


@pytest.mark.parametrize("seed", range(12))
def test_constraints_against_the_data_are_obeyed(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(300, 7)) @ rng.normal(size=(7, 7))
    graph = make_ancestral_graph(7, bidirected_fraction=0.5, random_state=seed)
    constraints = constraints_that_it_meets(graph, rng)
    start = graph if seed % 3 == 0 else None
    search = AncestralGraphSearch(effort=0.05, initial_graph=start, **constraints).fit(X)
    assert is_maximal(search.graph_) and obeys(search.graph_, **constraints)
    assert search.path_["criterion"][-1] < search.path_["criterion"][0] - 1
    again = clone(search).set_params(initial_graph=str(search.pag_), effort=1e-3).fit(X)
    assert again.path_["criterion"][0] == pytest.approx(search.path_["criterion"][-1], abs=0.01)


@pytest.mark.parametrize(
    "edges",
    [
        "b -> a",
        "a <- b",
        "1 -> 0",
        [("b", "a")],
        {("a", "<-", "b")},
        np.array([[1, 0]]),
        nx.DiGraph([("b", "a")]),
        MixedGraph.from_string("b -> a"),
        PAG.from_string("b -> a"),
    ],
    ids=lambda edges: type(edges).__name__,
)
def test_ways_to_write_an_edge(edges):
    graph = found(required_edges=edges, max_degree=1)
    assert ("b", "->", "a") in graph.edges and graph.nodes == tuple("abcd")


@pytest.mark.parametrize(
    ("forbidden", "expected"),
    [
        ("a -> b; a <-> b", "b -> a"),
        ("a o-> b", "b -> a"),
        ("a -> b; b -> a", "a <-> b"),
        ("b -> a; b <-> a", "a -> b"),
        ("a o-o b", "a; b"),
    ],
)
def test_a_forbidden_edge_is_that_kind_alone(forbidden, expected):
    assert found(FRAME[["a", "b"]], forbidden_edges=forbidden) == MixedGraph.from_string(expected)


def test_no_path_runs_back_in_time_through_a_free_node():
    X = make_ancestral_data("0 -> 1 -> 2; 3 -> 1", 2000, random_state=0)
    assert 0 in found(X).ancestors(2)
    assert 0 not in found(X, tiers=[[2], [0]]).ancestors(2)


def test_required_edges_are_completed_to_a_maximal_graph():
    assert found(required_edges=NOT_MAXIMAL) == MixedGraph.from_string(f"{NOT_MAXIMAL}; a <-> d")


def test_limits_at_their_least():
    assert not found(max_degree=0).edges
    assert not found(max_district_size=1).bidirected.edges


def test_the_search_starts_from_the_initial_graph_and_keeps_an_optimal_one():
    start = MixedGraph.from_string("a -> d; b <-> d; c")
    search = AncestralGraphSearch(penalty=1, initial_graph=start, effort=0.2).fit(FRAME)
    first = search.path_[0]
    assert MixedGraph.from_string(first["added"] + "; c") == start
    assert first["criterion"] == pytest.approx(AncestralGraphCovariance(start).fit(FRAME).bic())
    assert search.graph_ == MixedGraph.from_string("a -> b <-> c <- d")
    assert str(found(initial_graph="a <-> b <-> c <-> d")) == "a <-> b; b <-> c; c <-> d"


@pytest.mark.parametrize(
    ("start", "options", "expected"),
    [
        ("a o-o b", {"tiers": [["a"], ["b"]]}, "a -> b"),
        ("a o-o b", {"tiers": [["b"], ["a"]]}, "b -> a"),
        ("a o-o b o-o c", {"tiers": [["c"], ["b"]]}, "c -> b -> a"),
        ("a o-o b o-o c", {"undirected": True}, "a -- b -- c"),
        ("a o-> b <-o c", {"required_edges": "a <-> b"}, "a <-> b <- c"),
        ("a o-> b <-o c", {"forbidden_edges": ["a -> b", "c -> b"]}, "a <-> b <-> c"),
    ],
)
def test_the_circles_of_a_start_follow_the_constraints(start, options, expected):
    search = AncestralGraphSearch(
        initial_graph=start, feature_names=list("abc"), effort=0.01, **options
    ).fit_covariance(np.eye(3) + 0.5, 100)
    assert MixedGraph.from_string(search.path_["added"][0]) == MixedGraph.from_string(expected)


def test_every_class_gives_a_member_that_obeys_if_it_has_one():
    rng = np.random.default_rng(0)
    for seed in range(150):
        graph = make_ancestral_graph(7, mean_degree=2, bidirected_fraction=0.3, random_state=seed)
        constraints = constraints_that_it_meets(graph, rng)
        knowledge = Knowledge(AncestralGraphSearch(**constraints), range(7), None)
        member = knowledge.member(mag_to_pag(graph))
        assert obeys(member, **constraints) and is_markov_equivalent(member, graph)


def test_an_edge_that_is_called_settled_is_the_same_in_all_obedient_members():
    rng = np.random.default_rng(0)
    for graphs in mag_classes()[::3]:
        graph = graphs[rng.integers(len(graphs))]
        constraints = constraints_that_it_meets(graph, rng)
        knowledge = Knowledge(AncestralGraphSearch(**constraints), range(4), None)
        pairs = [set(edge[::2]) for edge in unsettled_edges(graph, knowledge.allows)]
        settled = [edge for edge in graph.edges if set(edge[::2]) not in pairs]
        assert all(obeys(other, settled) for other in graphs if obeys(other, **constraints))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"required_edges": "b -> c"}, "a o-o b"),
        ({"required_edges": "a -> b"}, None),
        ({"tiers": [["a"], ["b"]]}, "a o-> b"),
        ({"tiers": [["a"], ["b"]], "max_district_size": 1}, None),
    ],
)
def test_the_reports_call_open_only_what_the_constraints_leave_open(options, expected):
    chain = 0.6 ** np.abs(np.subtract.outer(range(3), range(3)))
    search = AncestralGraphSearch(feature_names=list("abc"), effort=0.1, **options)
    report = " ".join(str(search.fit_covariance(chain, 500).summary()).split())
    assert search.pag_ == PAG.from_string("a o-o b o-o c")
    assert "leaves open" not in report if expected is None else f"open {expected}." in report


def test_an_undirected_search_takes_its_own_pag():
    X = make_ancestral_data("0 -- 1 -- 2 -- 3 -- 0 -- 4 -- 5; 6 -- 7", 2000, random_state=0)
    search = AncestralGraphSearch(undirected=True, effort=0.1).fit(X)
    assert {kind for _, kind, _ in search.pag_.edges} == {"--", "--o", "o-o"}
    assert found(X, undirected=True, initial_graph=search.pag_) == search.graph_


def test_a_start_is_kept_if_its_full_fit_beats_what_quick_fits_preferred(monkeypatch):
    # A single sweep makes any district look worse than it is.
    monkeypatch.setattr(_scores, "_MAX_SWEEPS", 1)
    start = MixedGraph.from_string("0 <-> 1 <-> 2 <-> 3 <-> 0")
    _, covariance = make_ancestral_data(start, 1, return_covariance=True, random_state=0)
    search = AncestralGraphSearch(penalty=1, initial_graph=start, effort=0.1)
    search.fit_covariance(covariance, 10**6)
    assert search.graph_ == start
    assert search.path_["criterion"].tolist() == [pytest.approx(search.bic(), abs=1e-3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"required_edges": "a -> b -> c -> a"}, "required_edges: .*cycle a -> b -> c -> a"),
        ({"required_edges": "a -> b; a <-> b"}, "required_edges: .*a bow"),
        ({"required_edges": "a -> b -> c <-> a"}, "required_edges: .*its ancestor.*edges.$"),
        ({"required_edges": "a -- b"}, "required_edges has a -- b, but with undirected=False"),
        ({"required_edges": "a o-o b"}, "required_edges has a o-o b"),
        ({"required_edges": "a -> b", "undirected": True}, "has a -> b, but with undirected=True"),
        ({"required_edges": "a => b"}, "In required_edges: Cannot read"),
        ({"required_edges": "a -> bb"}, r"no column: 'bb'. (Is .*\? )?Use the names of the col"),
        ({"required_edges": "0 -> b"}, "positions only if no node is a name"),
        ({"forbidden_edges": "a; b"}, "In forbidden_edges: 'a; b' is no edge"),
        ({"initial_graph": "a o-o b", "forbidden_edges": "a o-o b"}, "both hold .* the circles"),
        ({"required_edges": 3}, "required_edges must be text"),
        ({"required_edges": iter([("a", "b")])}, "required_edges must be text"),
        ({"required_edges": ("a", "b")}, "In required_edges: 'a' is no edge"),
        ({"forbidden_edges": [("a", "a")]}, "In forbidden_edges: .*itself"),
        ({"forbidden_edges": "a -> 7"}, "In forbidden_edges: .*7"),
        ({"forbidden_edges": "a -- b"}, "write a o-o b"),
        ({"forbidden_edges": "a -> b", "undirected": True}, "forbidden_edges has a -> b"),
        (
            {"required_edges": "a <-> b", "forbidden_edges": "b o-> a"},
            "required_edges and forbidden_edges both hold . <-> .",
        ),
        (
            {"required_edges": NOT_MAXIMAL, "forbidden_edges": "a <-> d"},
            "a maximal graph must then have, and forbidden_edges both hold [ad] <-> [ad]",
        ),
        ({"required_edges": NOT_MAXIMAL, "max_district_size": 3}, "max_district_size=3"),
        ({"required_edges": "a -> b <-> c", "max_degree": 1}, "gives 'b' .* max_degree=1"),
        (
            {"required_edges": "a -> b -> c", "tiers": [["c"], ["d"], ["a"]]},
            r"a -> b -> c, which leads from tiers\[2\] back to tiers\[0\]",
        ),
        ({"tiers": [["a"], ["b", "a"]]}, r"'a' is in both tiers\[0\] and tiers\[1\]"),
        ({"tiers": ["a", "b"]}, "tiers must be a list of lists"),
        ({"tiers": [["a"], ["e"]]}, "In tiers: .*'e'"),
        ({"tiers": [["a"]], "undirected": True}, "tiers means nothing"),
        ({"max_district_size": 2, "undirected": True}, "max_district_size means nothing"),
        ({"initial_graph": "a -> b -> a"}, "contains initial_graph: .*cycle"),
        ({"initial_graph": 3}, "In initial_graph"),
        ({"initial_graph": "a -> b", "forbidden_edges": "a -> b"}, "initial_graph and forbidden"),
        ({"initial_graph": "a -> b", "required_edges": "b -> a"}, "initial_graph with required"),
        ({"initial_graph": "0 -> 1", "required_edges": "b -> a"}, "initial_graph with required"),
        ({"initial_graph": "a -> b", "tiers": [["b"], ["a"]]}, "initial_graph has a -> b"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        AncestralGraphSearch(**options).fit(FRAME)
