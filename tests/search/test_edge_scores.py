"""edge_scores against counts made by hand."""

import math

import networkx as nx
import pytest

from skmag import PAG
from skmag.graph import edge_scores


def test_each_score_of_two_pags():
    found = "a o-> b; b -> c; c <-> d; a o-o d; e"
    truth = "a o-> b; b <-> c; d -> c; d -> e; b -> e"
    # Wrong: at b on b-c, at d on c-d, and both ends of a-d, d-e and b-e.
    assert edge_scores(found, truth) == {
        "wrong_marks": 8,
        "edge_precision": 3 / 4,
        "edge_recall": 3 / 5,
        "arrowhead_precision": 3 / 4,
        "arrowhead_recall": 3 / 6,
        "tail_precision": 0,
        "tail_recall": 0,
    }


def test_a_graph_stands_for_its_class_only_beside_a_pag():
    chain = nx.DiGraph([("a", "b"), ("b", "c")])
    assert edge_scores("c o-o b o-o a", chain)["wrong_marks"] == 0
    assert edge_scores(chain, "c o-o b o-o a")["wrong_marks"] == 0
    assert edge_scores("a <- b -> c", chain)["wrong_marks"] == 2
    assert edge_scores("a <- b -> c", chain)["tail_recall"] == 0.5
    assert edge_scores("z o-o x o-o y o-o z", "z -> x -> y; x <-> y")["wrong_marks"] == 0


def test_a_share_of_nothing_is_nan():
    scores = edge_scores(PAG(["a", "b"]), "a -> b")
    assert math.isnan(scores["edge_precision"]) and scores["edge_recall"] == 0


@pytest.mark.parametrize(
    ("found", "truth", "message"),
    [
        ("a -> b", "a <- u -> b", "Only truth has 'u'.*latent_projection"),
        ("a -> b; c", "a -> b", "Only found has 'c'"),
        ("a -> b", "a -> b; a <-> b", "Two edges join"),
    ],
)
def test_refusals(found, truth, message):
    with pytest.raises(ValueError, match=message):
        edge_scores(found, truth)
