"""MixedGraph and PAG as values."""

import copy
import pickle

import joblib
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from skmag.graph import PAG, MixedGraph

graph = MixedGraph.from_string

TEXTS = {MixedGraph: "0 -- b; b -> c <-> d; alone", PAG: "0 o-o b o-> c <-> d; alone"}
# Written by the first release. They must open in every later one.
FROZEN_PICKLES = {
    MixedGraph: (
        b"ccopy_reg\n_reconstructor\np0\n(cskmag.graph._mixed_graph\nMixedGrap"
        b"h\np1\nc__builtin__\nobject\np2\nNtp3\nRp4\n(dp5\nVversion\np6\nI1\nsVnodes"
        b"\np7\n(I0\nVb\np8\nVc\np9\nVd\np10\nValone\np11\ntp12\nsVedges\np13\n((I0\nV--\n"
        b"p14\ng8\ntp15\n(g8\nV->\np16\ng9\ntp17\n(g9\nV<->\np18\ng10\ntp19\ntp20\nsb."
    ),
    PAG: (
        b"ccopy_reg\n_reconstructor\np0\n(cskmag.graph._pag\nPAG\np1\nc__builtin"
        b"__\nobject\np2\nNtp3\nRp4\n(dp5\nVversion\np6\nI1\nsVnodes\np7\n(I0\nVb\np8\nV"
        b"c\np9\nVd\np10\nValone\np11\ntp12\nsVedges\np13\n((I0\nVo-o\np14\ng8\ntp15\n(g"
        b"8\nVo->\np16\ng9\ntp17\n(g9\nV<->\np18\ng10\ntp19\ntp20\nsb."
    ),
}


@pytest.fixture(params=TEXTS)
def value(request):
    return request.param.from_string(TEXTS[request.param])


def test_equal_by_sets_of_nodes_and_edges():
    g = graph("a -> b <-> c; d -- e")
    same = graph("e -- d; c <-> b <- a; a -> b; b <-> c")
    assert g == same
    assert hash(g) == hash(same)
    assert len(same.edges) == 3
    assert g != graph("a <- b <-> c; d -- e")
    assert g != g.with_edges("f")
    assert graph("1") != graph("'1'")
    assert PAG.from_string("a o-o b") == PAG.from_string("b o-o a; a o-o b")
    assert PAG.from_string("a --o b") != PAG.from_string("b --o a")
    assert PAG.from_string("a -> b") != graph("a -> b")


def test_relatives_and_parts():
    g = graph("0 -- 1; 1 -> 2 -> 4; 2 <-> 3 <-> 4; 5")
    assert (g.parents(2), g.children(2), g.spouses(3), g.neighbors(1)) == ({1}, {4}, {2, 4}, {0})
    assert g.ancestors(4) == {1, 2, 4}
    assert g.districts() == [{0}, {1}, {2, 3, 4}, {5}]
    assert g.undirected_part == {0, 1, 5}
    assert g.directed_bidirected_part == {1, 2, 3, 4}
    with pytest.raises(ValueError, match="'x' is not a node of the graph"):
        g.parents("x")


def test_derived_graphs_leave_the_original():
    g = graph("a -> b <-> c")
    assert g.with_edges("c -> d", undirected=[("a", "e")]) == graph("e -- a -> b <-> c -> d")
    assert g.without_edges(bidirected=[("c", "b")]) == graph("a -> b; c")
    assert g.subgraph(["c", "b"]).nodes == ("b", "c")
    assert g.subgraph(["c", "b"]) == graph("b <-> c")
    assert g.relabel({"a": "c", "c": "a"}) == graph("c -> b <-> a")
    assert g.relabel(str.upper) == graph("A -> B <-> C")
    assert g == graph("a -> b <-> c")
    with pytest.raises(ValueError, match="no edge b -> a"):
        g.without_edges("b -> a")
    with pytest.raises(ValueError, match="'a', 'b' would both be named 'b'"):
        g.relabel({"a": "b"})


def test_a_string_is_one_node():
    g = graph("a -> b -> ab; (a, b)")
    assert g.subgraph("ab").nodes == ("ab",)
    assert g.subgraph(("a", "b")).nodes == (("a", "b"),)
    assert g.subgraph(["a", "b"]).nodes == ("a", "b")


def test_relabel_warns_of_keys_that_are_no_nodes():
    g, mapping = graph("rain -> 1"), {"Rain": "x", 1: "y"}
    with pytest.warns(UserWarning, match="Is 'Rain' the node 'rain'"):
        assert g.relabel(mapping) == graph("rain -> y")
    with pytest.warns(UserWarning, match="Is '1' the node 1"):
        g.relabel(pd.Series({"1": "y"}))
    assert g.relabel(lambda node: mapping.get(node, node)) == graph("rain -> y")
    with pytest.raises(ValueError, match=r"dict\(zip"):
        g.relabel(["x", "y"])
    assert g.relabel(dict(zip(g.nodes, ["x", "y"]))) == graph("x -> y")


def test_graphs_sort_by_size_and_can_be_grouped():
    ordered = ["z", graph("a; 0"), graph("a <-> b"), PAG.from_string("a <-> b"), graph("0--1--2")]
    assert sorted(ordered[3:] + ordered[2::-1]) == ordered
    assert graph("a <-> b") <= graph("b <-> a") <= graph("a <-> b")
    results = pd.DataFrame({"param_graph": [*ordered, graph("b <-> a")], "score": range(6)})
    assert results.groupby("param_graph").score.sum().tolist() == [0, 1, 7, 3, 4]


def test_networkx_in_and_out():
    source = nx.DiGraph([("a", "b")])
    source.add_node("alone")
    before = joblib.hash(source)
    g = MixedGraph(directed=source, bidirected=nx.Graph([("b", "c")]))
    assert joblib.hash(source) == before
    source.add_edge("x", "y")
    assert g == graph("a -> b <-> c; alone")
    assert list(g.directed.edges) == [("a", "b")]
    assert tuple(g.undirected) == g.nodes
    with pytest.raises(nx.NetworkXError, match="Frozen"):
        g.bidirected.add_edge("a", "c")


def test_numpy_labels_become_plain():
    g = MixedGraph(np.array(["a"]), directed=np.array([[0, 1]]))
    assert [type(node) for node in g.nodes] == [str, int, int]


def test_a_pag_takes_mirrored_symbols():
    assert PAG(["z"], [("a", "<-o", "b")]).edges == (("b", "o->", "a"),)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (MixedGraph, {"nodes": "a -> b"}, "from_string"),
        (MixedGraph, {"nodes": nx.Graph()}, "say what its edges mean"),
        (MixedGraph, {"nodes": [None]}, "cannot name a node"),
        (MixedGraph, {"nodes": [np.nan]}, "cannot name a node"),
        (MixedGraph, {"nodes": [["a"]]}, "cannot name a node"),
        (MixedGraph, {"directed": ("ab", "cd")}, "takes pairs"),
        (MixedGraph, {"directed": [{"a", "b"}]}, "takes pairs"),
        (MixedGraph, {"directed": nx.Graph()}, "nx.DiGraph"),
        (MixedGraph, {"undirected": nx.DiGraph()}, "nx.Graph"),
        (MixedGraph, {"bidirected": [("a", "a")]}, "self-loop"),
        (PAG, {"nodes": "a o-o b"}, "from_string"),
        (PAG, {"nodes": MixedGraph()}, "mag_to_pag"),
        (PAG, {"edges": [("a", "b")]}, "takes triples"),
        (PAG, {"edges": [("a", "=>", "b")]}, "takes triples"),
        (PAG, {"edges": [("a", "o-o", "a")]}, "self-loop"),
        (PAG, {"edges": [("a", "->", "b"), ("b", "->", "a")]}, "both a -> b and b -> a"),
    ],
)
def test_bad_arguments(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(**arguments)


def test_immutable_and_not_a_sequence(value):
    with pytest.raises(AttributeError):
        value.nodes = ()
    assert np.array([value, value]).shape == (2,)
    assert copy.deepcopy(value) is value


def test_pickles(value):
    for stored in (pickle.dumps(value), FROZEN_PICKLES[type(value)]):
        loaded = pickle.loads(stored)
        assert loaded == value
        assert (loaded.nodes, loaded.edges) == (value.nodes, value.edges)


def test_a_pickle_from_a_later_release_is_refused(value):
    with pytest.raises(ValueError, match="newer skmag"):
        value.__setstate__(value.__getstate__() | {"version": 2})


def test_reading_a_graph_leaves_its_joblib_hash(value):
    before = joblib.hash(value)
    hash(value)
    if isinstance(value, MixedGraph):
        list(value.directed.edges), value.districts(), value.ancestors("c")
    assert joblib.hash(value) == before
    assert joblib.hash(pickle.loads(pickle.dumps(value))) == before
