"""The effects that a PAG identifies, against the true effects of graphs with hidden causes."""

from itertools import combinations, product

import numpy as np
import pytest

from skmag import AncestralGraphCovariance, AncestralGraphSearch
from skmag.datasets import make_ancestral_data
from skmag.graph import PAG, MixedGraph, latent_projection, mag_to_pag, pag_to_mag
from skmag.graph._adjustment import adjustable
from skmag.graph._convert import open_edges
from skmag.inference import total_effects
from tests.graph import brute_force as brute


def random_model(p, arrows, spouses, rng):
    """Return the true total effects and the covariance. Each pair of spouses has a hidden cause."""
    B, loadings = np.zeros((p, p)), np.eye(p, p + len(spouses))
    for a, b in arrows:
        B[b, a] = rng.uniform(0.4, 1)
    for k, pair in enumerate(spouses):
        loadings[pair, p + k] = rng.uniform(0.4, 1, 2)
    effects = np.linalg.inv(np.eye(p) - B)
    return effects, effects @ loadings @ loadings.T @ effects.T


def verdicts(pag, effects, covariance):
    """Map each row's pair to whether it is called identified, and whether it is right."""
    table = total_effects(AncestralGraphCovariance(pag, tol=1e-10).fit_covariance(covariance, 1000))
    return {
        (row["source"], row["target"]): (
            row["identified"],
            abs(row["estimate"] - effects[row["target"], row["source"]]) < 1e-7,
        )
        for row in table
    }


def test_every_dag_on_four_nodes_with_every_set_of_hidden_causes():
    """Up to the names of the nodes, these make all the PAGs of four nodes with no selection."""
    rng, pairs, n_identified = np.random.default_rng(0), list(combinations(range(4), 2)), 0
    claims = {}
    for arrows, spouses in product(brute.subsets(pairs), repeat=2):
        mag = latent_projection(MixedGraph(range(4), directed=arrows, bidirected=spouses))
        if mag not in claims:
            pag = mag_to_pag(mag)
            member = pag_to_mag(pag)
            joined = [(a, b) for a, below in brute.descendants(member).items() for b in below]
            claims[mag] = pag, any(adjustable(member, open_edges(pag), joined))
        pag, has_claim = claims[mag]
        if has_claim:
            found = verdicts(pag, *random_model(4, arrows, spouses, rng)).values()
            assert all(right for identified, right in found if identified)
            n_identified += sum(identified for identified, _ in found)
    assert n_identified > 20


@pytest.mark.parametrize("share_known", [0, 0.4])
@pytest.mark.parametrize("selection", [False, True])
def test_larger_graphs_with_selection_and_marks_that_the_user_knows(share_known, selection):
    n_identified = 0
    for seed in range(600 if brute.EXHAUSTIVE else 30):
        rng, pairs = np.random.default_rng(seed), list(combinations(range(7), 2))
        arrows, spouses = ([e for e in pairs if rng.random() < share] for share in (0.35, 0.1))
        selected = [(0, 7), (1, 7)] if selection else []
        effects, covariance = random_model(8, arrows + selected, spouses, rng)
        covariance = np.linalg.inv(np.linalg.inv(covariance)[:7, :7])
        g = MixedGraph(range(8), directed=arrows + selected, bidirected=spouses)
        mag = latent_projection(g, selection=7)
        marks = brute.marks_of(mag_to_pag(mag))
        marks |= {k: mark for k, mark in brute.marks_of(mag).items() if rng.random() < share_known}
        if "o" in marks.values():
            found = verdicts(brute.pag_from_marks(range(7), marks), effects, covariance).values()
            assert all(right for identified, right in found if identified)
            n_identified += sum(identified for identified, _ in found)
    assert n_identified > 10


@pytest.mark.parametrize(
    ("pag", "expected"),
    [
        ("a o-o b o-o c", []),
        ("a o-> x <-o b; x -> m -> y", ["xm", "xy", "my"]),
        # Only the path of colliders a, b, x makes x -> y visible.
        ("a o-> b <-> x -> y; b -> y", ["xy", "by"]),
        ("a o-> x -> m -> y; x <-> w <-> y; w -> c; b o-> m", ["xm", "xy", "my", "wc"]),
        ("a o-> x o-o y", ["xy"]),
        (PAG.from_string("a -> x -> y"), ["xy"]),
    ],
)
def test_known_answers(pag, expected):
    mag = pag_to_mag(pag)
    X = make_ancestral_data(mag, 100, random_state=0)
    table = total_effects(AncestralGraphCovariance(pag, feature_names=mag.nodes).fit(X))
    assert {row["source"] + row["target"] for row in table if row["identified"]} == set(expected)


def test_a_search_has_the_column_and_a_drawn_graph_has_not():
    graph = "0 -> 2 <- 1; 2 -> 3"
    X = make_ancestral_data(graph, 2000, random_state=0)
    table = total_effects(AncestralGraphSearch().fit(X))
    assert [(row["source"], row["target"]) for row in table if row["identified"]] == [(2, 3)]
    assert "identified" not in total_effects(AncestralGraphCovariance(graph).fit(X)).columns
