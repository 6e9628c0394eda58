from itertools import pairwise, product

import pytest

from skmag.graph import MixedGraph, latent_projection, mag_to_pag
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
