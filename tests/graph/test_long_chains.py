"""Nothing recurses along a path."""

import sys
from itertools import pairwise

import pytest

from skmag import graph
from skmag.graph._cpdag import orient_cpdag

LAST = sys.getrecursionlimit() + 200
PAIRS = list(pairwise(range(LAST + 1)))


@pytest.mark.parametrize("kind", ["directed", "bidirected", "undirected"])
def test_a_chain_longer_than_the_recursion_limit(kind):
    g = graph.MixedGraph(**{kind: PAIRS})
    assert graph.to_maximal(g) == g
    assert graph.is_m_separator(g, 0, LAST, graph.find_minimal_m_separator(g, 0, LAST))
    assert len(graph.latent_projection(g, range(1, LAST)).edges) == (kind != "bidirected")
    assert graph.is_markov_equivalent(g, graph.pag_to_mag(graph.mag_to_pag(g)))


def test_a_long_cycle_needs_one_long_uncovered_path():
    g = graph.MixedGraph(directed=[*PAIRS, (0, LAST)])
    assert {(0, "->", LAST), (LAST - 1, "->", LAST)} < set(graph.mag_to_pag(g).edges)


def test_a_long_conflict_is_cut_short():
    arrows = [("a", 0), ("z", LAST)]
    edges = [(a, "o-o", b) for a, b in PAIRS] + [(a, "->", b) for a, b in arrows]
    with pytest.raises(ValueError, match=r"and \d+ more"):
        graph.pag_to_mag(graph.PAG(edges=edges))
    with pytest.raises(ValueError, match=r"and \d+ more"):
        orient_cpdag(None, arrows, PAIRS)
