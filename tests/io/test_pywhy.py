"""Stand-ins with the layout of pywhy-graphs 0.1."""

import networkx as nx
import pytest

import skmag.graph
from skmag.graph import MixedGraph
from skmag.io import from_pywhy


class MixedEdgeGraph:
    def __init__(self, **pairs):
        self.layers = {
            name: (nx.DiGraph if name in ("directed", "circle") else nx.Graph)(
                list(map(tuple, edges))
            )
            for name, edges in pairs.items()
        }
        self.edge_types = list(pairs)
        self.nodes = [node for layer in self.layers.values() for node in layer] + ["alone"]

    def get_graphs(self, edge_type):
        return self.layers[edge_type]


class ADMG(MixedEdgeGraph):
    pass


class CPDAG(MixedEdgeGraph):
    pass


class PAG(ADMG):
    pass


def test_latent_nodes_are_projected_out():
    g = ADMG(directed=["ux", "uy", "xy"])
    g.nodes = {"u": {"observed": "no"}, "x": {}, "y": {}}
    assert from_pywhy(g, ancestral=False) == MixedGraph.from_string("x -> y; x <-> y")


def test_pag():
    g = PAG(directed=["ab", "bc"], circle=["ba", "de", "ed", "fg"], bidirected=["ce"])
    assert from_pywhy(g) == skmag.graph.PAG.from_string("a o-> b -> c <-> e o-o d; f --o g; alone")
    assert isinstance(from_pywhy(PAG(directed=["ab"], circle=[])), skmag.graph.PAG)


def test_the_class_tells_what_undirected_edges_mean():
    pairs = {"directed": ["bc"], "undirected": ["ab"]}
    assert from_pywhy(ADMG(**pairs)) == MixedGraph.from_string("a -- b -> c; alone")
    assert from_pywhy(CPDAG(**pairs)) == MixedGraph.from_string("a -> b -> c; alone")
    assert from_pywhy(CPDAG(**pairs), undirected="keep") == from_pywhy(ADMG(**pairs))


def test_edge_types_under_other_names():
    g = ADMG(confounded=["ab"])
    with pytest.raises(ValueError, match="'confounded'"):
        from_pywhy(g)
    g.bidirected_edge_name = "confounded"
    assert from_pywhy(g) == MixedGraph.from_string("a <-> b; alone")


def test_faults():
    with pytest.raises(TypeError, match="DiGraph"):
        from_pywhy(nx.DiGraph())
    with pytest.raises(ValueError, match="one edge a pair"):
        from_pywhy(PAG(directed=["ab"], circle=["ab"]))
