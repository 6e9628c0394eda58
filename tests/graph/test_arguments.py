"""The functions of skmag.graph take a graph in any of its forms."""

import networkx as nx
import pytest

from skmag.datasets import make_ancestral_data
from skmag.graph import (
    MixedGraph,
    find_minimal_m_separator,
    implied_independencies,
    is_m_separator,
    is_markov_equivalent,
    latent_projection,
    mag_to_pag,
    to_maximal,
)

TEXT = "rain -> wet -> slip"
FOR_ONE_GRAPH = [
    lambda g: is_m_separator(g, "rain", "slip", "wet"),
    lambda g: find_minimal_m_separator(g, "rain", "slip", included="wet", restricted="wet"),
    lambda g: latent_projection(g, "wet"),
    lambda g: latent_projection(g, selection="slip"),
    lambda g: make_ancestral_data(g, 2, random_state=0).tolist(),
    implied_independencies,
    mag_to_pag,
    to_maximal,
]


@pytest.mark.parametrize("function", [*FOR_ONE_GRAPH, lambda g: is_markov_equivalent(g, TEXT)])
def test_text_and_networkx_give_what_a_mixed_graph_gives(function):
    digraph = nx.DiGraph([("rain", "wet"), ("wet", "slip")])
    assert function(TEXT) == function(digraph) == function(MixedGraph.from_string(TEXT))


@pytest.mark.parametrize("function", FOR_ONE_GRAPH)
def test_a_pag_is_refused(function):
    with pytest.raises(TypeError, match=r"not a PAG.*pag_to_mag"):
        function("rain o-> wet -> slip")


@pytest.mark.parametrize("function", [mag_to_pag, to_maximal])
def test_what_needs_an_ancestral_graph_refuses_a_bow(function):
    with pytest.raises(ValueError, match=r"both x -> y and x <-> y, a bow.*latent_projection"):
        function("z -> x -> y; x <-> y")
