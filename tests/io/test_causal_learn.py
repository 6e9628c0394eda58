"""The real output of causal-learn, read and scored."""

import numpy as np
import pandas as pd
import pytest

from skmag import AncestralGraphCovariance
from skmag.graph import PAG, MixedGraph, is_markov_equivalent
from skmag.io import from_adjacency, from_causal_learn, parse_graph

pytest.importorskip("causallearn")

from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode
from causallearn.graph.NodeType import NodeType
from causallearn.search.ConstraintBased.FCI import fci
from causallearn.search.ConstraintBased.PC import pc
from causallearn.search.ScoreBased.GES import ges

G = MixedGraph.from_string
# The CPDAG leaves c -- d open although both have arrowheads, so it is no ancestral graph.
DAG = G("a -> c <- b; a -> d <- b; c -> d")


def simulate(dag, columns):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(2000, len(dag.nodes))), columns=dag.nodes)
    for a, _, b in dag.edges:
        frame[b] += 0.5 * frame[a]
    return frame[columns]


def built(names, cells):
    graph = GeneralGraph([GraphNode(name) for name in names])
    graph.graph[:] = cells
    return graph


@pytest.mark.parametrize("search", [lambda X: pc(X, show_progress=False), ges], ids=["pc", "ges"])
def test_a_cpdag_is_oriented_and_scored(search):
    frame = simulate(DAG, list("dbac"))
    result = search(frame.to_numpy())
    bare = result["G"] if isinstance(result, dict) else result.G
    assert "---" in str(bare)
    graph = from_causal_learn(result, frame.columns)
    assert is_markov_equivalent(graph, DAG)
    assert from_causal_learn(bare) == parse_graph(str(bare))
    assert from_adjacency(bare.graph, "causal-learn", frame.columns) == graph

    # The one constraint is that a and b are uncorrelated.
    deviance = -len(frame) * np.log(1 - frame["a"].corr(frame["b"]) ** 2)
    by_position = from_causal_learn(result, range(4))
    for g, X in ((graph, frame[list("abcd")]), (by_position, frame.to_numpy())):
        model = AncestralGraphCovariance(g).fit(X)
        assert (model.deviance_, model.df_) == (pytest.approx(deviance), 1)


def test_the_pag_of_fci_is_scored():
    frame = simulate(G("a -> b <- u -> c <- d"), list("cadb"))
    result = fci(frame.to_numpy(), show_progress=False)
    pag = from_causal_learn(result, frame.columns)
    assert pag == PAG.from_string("a o-> b <-> c <-o d")
    assert from_causal_learn(result[0]) == PAG.from_string("X2 o-> X4 <-> X1 <-o X3")
    assert from_causal_learn(result) == parse_graph(str(result[0]))
    model = AncestralGraphCovariance(pag).fit(frame)
    truth = AncestralGraphCovariance("a -> b <-> c <- d").fit(frame)
    assert (model.deviance_, model.df_) == (pytest.approx(truth.deviance_, abs=1e-5), 3)
    assert model.p_value_ > 0.01


def test_what_undirected_edges_mean():
    chain = built("abc", [[0, -1, 0], [-1, 0, -1], [0, -1, 0]])
    assert from_causal_learn(chain) == G("a -> b -> c")
    assert from_causal_learn(chain, undirected="keep") == G("a -- b -- c")
    chain.set_pag(True)
    assert from_causal_learn(chain) == PAG.from_string("a -- b -- c")
    cycle = built("abcd", [[0, -1, 0, -1], [-1, 0, -1, 0]] * 2)
    with pytest.raises(ValueError, match="No DAG"):
        from_causal_learn(cycle)


def test_latent_nodes_are_projected_out():
    graph = built("uab", [[0, -1, -1], [1, 0, 0], [1, 0, 0]])
    graph.get_nodes()[0].set_node_type(NodeType.LATENT)
    assert from_causal_learn(graph) == G("a <-> b")
    graph.add_directed_edge(*graph.get_nodes()[1:])
    with pytest.warns(UserWarning, match="confounding: a -> b.*ancestral=False"):
        assert from_causal_learn(graph) == G("a -> b")
    assert from_causal_learn(graph, ancestral=False) == G("a -> b; a <-> b")


def test_faults():
    graph = built("ab", 0)
    with pytest.raises(ValueError, match="3 names"):
        from_causal_learn(graph, range(3))
    with pytest.raises(ValueError, match="another order"):
        from_causal_learn(graph, ["b", "a"])
    with pytest.raises(TypeError, match="from_adjacency"):
        from_causal_learn(graph.graph)
