"""Graphs given as networkx objects, whose attributes may change what an edge means."""

import pickle

import joblib
import networkx as nx
import numpy as np
import pytest
from causallearn.search.ConstraintBased.PC import pc

import skmag.io
from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data
from skmag.graph import PAG, MixedGraph
from skmag.graph._convert import as_graph, as_mixed_graph, graph_to_fit, open_edges, storable

G = MixedGraph.from_string
EXPECTED = G("a -> b <-> c <- d")


def with_edge(kind=nx.DiGraph, **attributes):
    """Return a -> b and d -> c, with an edge from b to c that has these attributes."""
    return kind([("a", "b", {}), ("b", "c", attributes), ("d", "c", {})])


def marked(*edges):
    """Return a graph as pgmpy 1.1's MAG holds it."""
    return nx.Graph([(a, b, {"marks": {a: at_a, b: at_b}}) for a, at_a, at_b, b in edges])


class PDAG(nx.DiGraph):
    """As pgmpy's, it has each undirected edge in both directions."""

    undirected_edges = frozenset()


def advice_of(error):
    """Return the call of from_adjacency that an error advises."""
    call = str(error.value).partition("skmag.io.")[2]
    return f"skmag.io.{call[: call.index(chr(39) + ')') + 2]}"


@pytest.mark.parametrize(
    "source",
    [
        marked("a->b", "b>>c", "c>-d"),
        nx.MultiGraph([(a, b, {a: x, b: y}) for a, x, y, b in ("a->b", "b>>c", "c>-d")]),
        nx.MultiDiGraph(
            [*with_edge(type="bidirected").edges(data=True), ("c", "b", {"type": "<->"})]
        ),
        nx.MultiDiGraph([("a", "b"), ("b", "c", "bidirected", {}), ("d", "c")]),
        with_edge(dir="both", arrowtail="normal", arrowhead="normal"),
        with_edge(dir='"both"'),
        with_edge(edge_type="Bidirected", weight=0.3),
        with_edge(relation="confounded"),
        with_edge(bidirected=np.True_),
        with_edge(label="<->"),
        with_edge(type="bi_directed"),
        with_edge(arrowstyle="<|-|>"),
        nx.DiGraph([("a", "b"), ("b", "c", {"dir": "both"}), ("c", "d", {"dir": "back"})]),
        nx.DiGraph(
            [("a", "b"), ("b", "c", {"color": "r"}), ("c", "b", {"color": "r"}), ("d", "c")]
        ),
    ],
)
def test_attributes_that_change_an_edge_are_read(source):
    before = joblib.hash(source)
    assert as_graph(source) == EXPECTED
    assert joblib.hash(source) == before


def test_other_attributes_are_passed_over():
    source = with_edge(color="r", weight=0, type="inhibits", label="undirected", bidirected=False)
    source.edges["a", "b"].update(direction="up", arrows="to", arrowtail="normal", trend="-")
    assert as_graph(source) == G("a -> b -> c <- d")


def test_circles_make_a_pag():
    source = marked("ao>b", "co>b")
    assert as_graph(source) == PAG.from_string("a o-> b <-o c")
    assert open_edges(source) == as_graph(source).edges


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (with_edge(nx.Graph, dir="forward"), "does not keep which end"),
        (with_edge(dir="both", type="undirected"), "say both -- and <->"),
        (with_edge(marks={"b": ">"}), "marks must give each"),
        (with_edge(direction="both"), "direction='both' seems to say"),
        (with_edge(endpoint1="ARROW", endpoint2="ARROW"), "endpoint1='ARROW'"),
        (with_edge(arrows="to, from"), "where its arrowheads are"),
        (with_edge(nx.Graph, orientation="c->b"), "where its arrowheads are"),
        (with_edge(style="invis"), "invisible"),
        (nx.DiGraph([("a", "b", {"type": "directed"}), ("b", "c", {"type": "x"})]), "type is 'x'"),
    ],
)
def test_unclear_attributes_are_refused(source, message):
    with pytest.raises(ValueError, match=f"'b' and 'c'.*{message}"):
        as_graph(source)


def test_defaults_of_dot_that_networkx_has_detached_from_their_edges():
    with pytest.raises(ValueError, match="read_graph"):
        as_graph(nx.DiGraph(["ab"], edge={"dir": "both"}))
    assert as_graph(nx.DiGraph(["ab"], edge={"arrowhead": "vee"})) == G("a -> b")


def test_the_constructor_does_not_drop_marks():
    source = with_edge(dir="both")
    with pytest.raises(ValueError, match=r"b <-> c.*directed=graph\.edges\(\)"):
        MixedGraph(directed=source)
    assert MixedGraph(directed=source.edges()) == G("a -> b -> c <- d")


@pytest.mark.parametrize(
    "mark", [{"roles": {"latents"}}, {"latent": 1}, {"observed": "no"}, {"type": "Latent"}, {}]
)
def test_latent_nodes_are_projected_out(mark):
    source = nx.DiGraph(["ab", "ub", "uc", "dc"])
    source.add_node("u", **mark)
    if not mark:
        source.latents = {"u"}
    assert as_graph(source) == EXPECTED
    source.add_edge("b", "c")
    with pytest.warns(UserWarning, match="confounding: b -> c.*require_ancestral=False"):
        as_graph(source)
    assert graph_to_fit(source, None, False).graph == EXPECTED.with_edges("b -> c")


def test_the_result_of_pc_is_oriented_and_its_open_edges_are_kept():
    X = make_ancestral_data("0 -> 2 <- 1; 0 -> 3; 2 -> 4", 3000, random_state=1)
    found = pc(np.asarray(X), show_progress=False)
    found.to_nx_graph()
    assert as_graph(found.nx_graph) == G("0 -> 2 <- 1; 0 -> 3; 2 -> 4")
    assert open_edges(found.nx_graph) == ((0, "o-o", 3),)
    source = PDAG(["ac", "bc", "cd", "dc"])
    assert as_graph(source) == G("a -> c <- b; c -> d")
    assert open_edges(source) == (("c", "o-o", "d"),)


def test_the_remedies_for_opposite_arrows():
    names = {"skmag": skmag, "networkx": nx, "graph": nx.DiGraph(["ac", "bc", "cd", "dc"])}
    with pytest.raises(ValueError, match="directed cycle c -> d -> c") as error:
        as_mixed_graph(names["graph"])
    assert eval(advice_of(error), names) == G("a -> c <- b; c -> d")
    names["graph"] = PDAG(["ab", "bc", "cb", "dc"])
    with pytest.raises(ValueError, match="No DAG") as error:
        as_mixed_graph(names["graph"])
    with pytest.warns(UserWarning, match="repaired"):
        assert eval(advice_of(error), names) == G("a -> b -> c <- d")


def test_a_view_is_stored_as_a_copy():
    view = nx.path_graph(4, nx.DiGraph).subgraph([0, 1, 2])
    assert as_graph(pickle.loads(pickle.dumps(storable([view])))[0]) == G("0 -> 1 -> 2")


def test_no_label_passes_from_one_pag_to_an_equal_one():
    for zero in (0.0, 0):
        model = AncestralGraphCovariance(PAG(edges=[(zero, "o-o", "b")]), feature_names=[zero, "b"])
        assert {type(node) for node in model.fit_covariance(np.eye(2), 9).graph_.nodes} == {
            type(zero),
            str,
        }
