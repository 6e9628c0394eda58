"""The automatic penalty, against its formula and all the classes of four nodes."""

import numpy as np
import pytest

from skmag import AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import mag_to_pag, pag_to_mag
from skmag.graph._bit_sets import ancestry
from skmag.graph._bit_graph import BitGraph, skeleton
from skmag.search._penalty import Penalty
from tests.search.exhaustive import criterion, four_columns, mag_classes


def cost_of_marks(graph, penalty=Penalty.of("auto", 100, 4, False)):  # noqa: B008
    p, bits = len(graph.nodes), BitGraph.from_graph(graph, graph.nodes)
    order = ancestry(bits.parents, range(p))[1]
    return sum(
        cost for _, cost in penalty.of_marks(order, -1, *bits, skeleton(*bits), [(0, 0)] * p)
    )


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("a -> b -> c", [0, 0, 0]),
        ("a <-> b -> c", [0, 0, 0]),
        ("a -> c <- b; c -> d -> e", [2, 0, 1]),
        ("a -> b <-> c <- d", [0, 1, 2]),
        ("a -> d <- b; c -> d; a -> b", [0, 0, 2]),
    ],
)
def test_the_forced_tails_bidirected_edges_and_colliders_are_counted(text, counts):
    graph = MixedGraph.from_string(text)
    assert [cost_of_marks(graph, Penalty(0, *unit)) for unit in np.diag([1, 1, -1])] == counts


def test_equivalent_graphs_pay_the_same():
    for graphs in mag_classes():
        assert np.ptp([cost_of_marks(graph) for graph in graphs]) < 1e-9
    for seed in range(50):
        graph = make_ancestral_graph(12, bidirected_fraction=0.5, random_state=seed)
        assert cost_of_marks(graph) == pytest.approx(cost_of_marks(pag_to_mag(mag_to_pag(graph))))


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_default_reaches_the_optimum_of_its_criterion(seed):
    X = four_columns(seed)
    search = AncestralGraphSearch().fit(X)
    assert search.penalty_ == pytest.approx(1 + 1.5 * np.log(4) / np.log(len(X)))
    best = min(criterion(g, X, search.penalty_) + cost_of_marks(g) for g, *_ in mag_classes())
    assert search.path_["criterion"][-1] == pytest.approx(best, abs=2e-3)


def test_the_default_keeps_out_the_chance_edges_that_bic_admits():
    X = make_ancestral_data(MixedGraph(range(60)), 200, random_state=0)
    default, bic = (AncestralGraphSearch(penalty=x, effort=0.1).fit(X) for x in ("auto", 1))
    assert bic.penalty_ == 1
    assert len(default.graph_.edges) < 6 and len(bic.graph_.edges) > 25
