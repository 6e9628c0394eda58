"""The automatic penalty, against its formula and all the classes of four nodes."""

import numpy as np
import pytest

from skmag import AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import mag_to_pag, pag_to_mag
from skmag.graph._bit_graph import BitGraph, skeleton
from skmag.graph._bit_sets import ancestry
from skmag.search._penalty import Penalty
from tests.search.exhaustive import criterion, mag_classes


def cost_of_marks(graph, penalty=Penalty.of("auto", 100, 40, False)):  # noqa: B008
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
        ("a -> c <- b; c -> d -> e", [2, 1, 0]),
        ("a -> b <-> c <- d", [1, 2, 0]),
        ("a -> d <- b; c -> d; a -> b", [0, 2, 3]),
        ("a <-> b <-> c <-> a", [0, 0, 3]),
    ],
)
def test_the_claims_colliders_and_edges_in_triangles_are_counted(text, counts):
    graph = MixedGraph.from_string(text)
    assert [cost_of_marks(graph, Penalty(0, *unit)) for unit in np.diag([1, -1, -1])] == counts


def test_equivalent_graphs_pay_the_same():
    for graphs in mag_classes():
        assert np.ptp([cost_of_marks(graph) for graph in graphs]) < 1e-9
    for seed in range(50):
        graph = make_ancestral_graph(12, bidirected_fraction=0.5, random_state=seed)
        assert cost_of_marks(graph) == pytest.approx(cost_of_marks(pag_to_mag(mag_to_pag(graph))))


@pytest.mark.parametrize(("p", "odds"), [(2, 1), (6, 1), (9, 2), (33, 10)])
def test_an_edge_pays_for_bic_and_for_its_odds(p, odds):
    search = AncestralGraphSearch(effort=0.01).fit_covariance(np.eye(p), 100)
    assert search.penalty_ == pytest.approx(1 + 2 * np.log(odds) / np.log(100))


@pytest.mark.parametrize("p", [10, 30, 60])
def test_the_path_has_the_criterion_of_the_formula(p):
    X = make_ancestral_data(make_ancestral_graph(p, random_state=0), 500, random_state=0)
    search = AncestralGraphSearch(effort=0.06).fit(X)
    marks = cost_of_marks(search.graph_, Penalty.of("auto", 500, p, False))
    expected = criterion(search.graph_, X, search.penalty_) + marks
    assert search.path_["criterion"][-1] == pytest.approx(expected, abs=0.01)


def test_the_default_keeps_the_butterfly_of_the_examination_marks():
    # Mardia, Kent and Bibby's mechanics, vectors, algebra, analysis and statistics.
    S = np.eye(5)
    S[np.tril_indices(5, -1)] = 0.553, 0.547, 0.610, 0.409, 0.485, 0.711, 0.389, 0.436, 0.665, 0.607
    for undirected in False, True:
        search = AncestralGraphSearch(undirected=undirected).fit_covariance(np.maximum(S, S.T), 88)
        joined = {tuple(sorted(edge[::2])) for edge in search.graph_.edges}
        assert joined == {(0, 1), (0, 2), (1, 2), (2, 3), (2, 4), (3, 4)}


def test_the_default_keeps_out_the_chance_edges_that_bic_admits():
    X = make_ancestral_data(MixedGraph(range(60)), 200, random_state=0)
    default, bic = (AncestralGraphSearch(penalty=x, effort=0.1).fit(X) for x in ("auto", 1))
    assert bic.penalty_ == 1
    assert len(default.graph_.edges) < 6 and len(bic.graph_.edges) > 25
