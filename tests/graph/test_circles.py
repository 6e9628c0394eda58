"""PAGs whose circles span several equivalence classes."""

from skmag.graph import pag_to_mag
from skmag.graph._circles import several_classes
from skmag.graph._convert import open_edges
from tests.graph import brute_force as brute


def spans_several(pag):
    return several_classes(pag_to_mag(pag), open_edges(pag)) is not None


def test_against_the_separations_of_every_mag_with_the_marks():
    mags = [g for g in brute.four_node_shapes() if len(g.edges) < 6]
    mags += [brute.random_graph(rng, 5, 7) for rng in brute.seeds(10)]
    verdicts = []
    for mag in filter(brute.is_mag, mags):
        pag = brute.colliders_only(mag)
        classes = {brute.separations(g) for g in brute.completions(pag) if brute.is_mag(g)}
        verdicts.append(spans_several(pag))
        assert verdicts[-1] == (len(classes) > 1)
    assert 2 < sum(verdicts) < len(verdicts) - 2


def test_the_message_shows_both_choices():
    pag = "0 o-> 1 <-> 2 o-> 3; 1 -> 3"
    message = several_classes(pag_to_mag(pag), open_edges(pag))
    assert "2 o-> 3 was fitted as 2 -> 3, and 2 <-> 3 implies" in message
    assert not spans_several("0 o-> 1 <-> 2 <-> 3; 1 -> 3")
