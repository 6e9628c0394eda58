from itertools import pairwise, product

import numpy as np
import pytest

from skmag import AncestralGraphCovariance
from skmag.graph import MixedGraph, latent_projection, mag_to_pag
from skmag.graph._hidden_nodes import confounded_arrows
from tests.graph import brute_force as brute

graph = MixedGraph.from_string


def check_projection(g, latent, selection):
    """Compare with the definition of Richardson and Spirtes (2002, section 4.2)."""
    projected = latent_projection(g, latent, selection)
    observed = set(g.nodes) - latent - selection
    assert list(projected.nodes) == [node for node in g.nodes if node in observed]
    expected = {
        (a, b, z - selection)
        for a, b, z in brute.separations(g)
        if {a, b} <= observed and selection <= z and not z & latent
    }
    assert brute.separations(projected) == expected
    assert brute.is_mag(projected)
    steps = [(a, "->", b) for a, symbol, b in g.edges if symbol != "<->"]
    steps += [(b, "->", a) for a, symbol, b in g.edges if symbol == "--"]
    posterior = brute.descendants(brute.mixed_graph(g.nodes, steps))
    for (a, b), mark in brute.marks_of(projected).items():
        assert (mark == "-") == bool(posterior[a] & {b, *selection})


def with_role(g, roles, role):
    return {node for node, its_role in zip(g.nodes, roles) if its_role == role}


def test_every_projection_of_four_nodes():
    for g in brute.four_node_shapes():
        for roles in product("ols", repeat=4):
            if roles.count("o") >= 2:
                check_projection(g, with_role(g, roles, "l"), with_role(g, roles, "s"))


@pytest.mark.parametrize("ancestral", [True, False])
def test_random_projections(ancestral):
    for g, rng in zip(brute.random_graphs(60, ancestral=ancestral), brute.seeds(60)):
        for weights in [(1, 0, 0), (4, 1, 0), (2, 1, 0), (6, 2, 1), (6, 0, 1)]:
            roles = rng.choices("ols", weights, k=len(g.nodes))
            check_projection(g, with_role(g, roles, "l"), with_role(g, roles, "s"))


def test_figure_1_projects_to_figure_2():
    dag = graph("0 -> s <- 1; 1 -> 2 -> 4; 2 <- u -> 3; 3 <- v -> 4")
    projected = latent_projection(dag, latent=["u", "v"], selection="s")
    assert projected == graph("0 -- 1; 1 -> 2 -> 4; 2 <-> 3 <-> 4")
    assert projected.undirected_part == {0, 1}
    assert projected.directed_bidirected_part == {1, 2, 3, 4}


def test_selected_common_children_make_the_undirected_cycle_which_is_its_own_pag():
    dag = MixedGraph(directed=[(end, a + b) for a, b in pairwise("abcda") for end in (a, b)])
    cycle = latent_projection(dag, selection=["ab", "bc", "cd", "da"])
    assert cycle == graph("a -- b -- c -- d -- a")
    assert mag_to_pag(cycle).edges == cycle.edges


def test_an_instrument_becomes_adjacent_to_the_outcome():
    assert latent_projection(graph("z -> x -> y; x <-> y")) == graph("z -> x -> y; z -> y")


def test_bad_arguments():
    g = graph("a <- hidden -> b")
    with pytest.raises(ValueError, match="Did you mean 'hidden'"):
        latent_projection(g, latent="hiden")
    with pytest.raises(ValueError, match="latent and selection both name 'hidden'"):
        latent_projection(g, ["hidden"], ["hidden"])
    with pytest.raises(ValueError, match="cycle"):
        latent_projection(g.with_edges("b -> hidden"), "hidden")


def hidden_dags(count):
    """Yield a DAG, its hidden nodes, and the observed nodes' true B, Omega and covariance."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        B = np.tril(rng.uniform(0.4, 1, (8, 8)) * (rng.random((8, 8)) < 0.35), -1)
        seen = np.sort(rng.choice(8, 5, replace=False))
        spread = np.linalg.inv(np.eye(8) - B)[seen]
        # Substituting the hidden nodes' equations leaves the observed nodes' own.
        to_residuals = np.linalg.inv(spread[:, seen])
        covariance = spread @ spread.T
        omega = to_residuals @ covariance @ to_residuals.T
        dag = MixedGraph(range(8), directed=np.argwhere(B.T))
        yield dag, set(range(8)) - set(seen), np.eye(5) - to_residuals, omega, covariance


def test_without_ancestral_the_edges_are_those_of_the_observed_equations():
    for dag, hidden, B, omega, _ in hidden_dags(60):
        projected = latent_projection(dag, hidden, ancestral=False)
        arrows, spouses = np.argwhere(abs(B.T) > 1e-9), np.argwhere(np.tril(abs(omega), -1) > 1e-9)
        expected = MixedGraph(range(5), directed=arrows, bidirected=spouses)
        assert projected == expected.relabel(dict(enumerate(projected.nodes)))


def test_the_confounded_arrows_are_those_whose_coefficient_is_not_the_effect():
    total = 0
    for dag, hidden, B, _, covariance in hidden_dags(60):
        mag = latent_projection(dag, hidden)
        model = AncestralGraphCovariance(mag, feature_names=mag.nodes, tol=1e-10)
        wrong = np.argwhere(abs(model.fit_covariance(covariance, 1000).coef_ - B) > 1e-7)
        arrows = confounded_arrows(dag, hidden)
        assert set(arrows) == {(mag.nodes[j], "->", mag.nodes[i]) for i, j in wrong}
        total += len(arrows)
    assert total > 30


def test_the_arrow_that_took_in_the_confounder_comes_first():
    arrows = confounded_arrows(graph("a -> x -> y; x <- u -> y"), "u")
    assert arrows == [("x", "->", "y"), ("a", "->", "y")]
    assert confounded_arrows(graph("s <- a <- u -> b"), "u", "s") == [("a", "->", "b")]


def test_without_ancestral_undirected_edges_stay_and_selection_is_refused():
    text = "a -- b -> h -> c -> s"
    assert latent_projection(text, "h", ancestral=False) == graph("a -- b -> c -> s")
    with pytest.raises(ValueError, match="ancestral=False cannot express selection on 's'"):
        latent_projection(text, selection="s", ancestral=False)
    with pytest.raises(ValueError, match="ancestral=False cannot hide 'b'"):
        latent_projection(text, "b", ancestral=False)
    with pytest.raises(ValueError, match="ancestral must be True or False"):
        latent_projection(text, ancestral="no")
