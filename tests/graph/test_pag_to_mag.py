"""pag_to_mag on marks that are not a complete PAG, and the solver behind it."""

import os
import re
import subprocess
import sys
import warnings
from itertools import combinations, product

import numpy as np
import pytest

from skmag.graph import PAG, MixedGraph, _pag_to_mag, is_maximal, mag_to_pag, pag_to_mag
from skmag.graph._sat import Solver, Unsatisfiable
from tests.graph import brute_force as brute

pag_of = PAG.from_string


def random_marks(rng):
    """Draw the marks of a graph, with some turned to circles and a few to anything."""
    n_nodes = rng.randint(4, 6)
    g = brute.random_graph(rng, n_nodes, rng.randint(n_nodes, 8))
    circles, noise = rng.choice([0.2, 0.5, 0.8]), rng.choice([0, 0.1, 0.3])
    marks = {
        end: rng.choice("->") if rng.random() < noise else "o" if rng.random() < circles else mark
        for end, mark in brute.marks_of(g).items()
    }
    return brute.pag_from_marks(g.nodes, marks)


def not_directed(g):
    return {frozenset((a, b)) for a, symbol, b in g.edges if symbol != "->"}


def repaired(pag):
    with pytest.warns(UserWarning, match="The repair (turned|made)"):
        return pag_to_mag(pag, repair=True)


def test_a_mag_is_found_exactly_when_there_is_one():
    n_valid = n_invalid = 0
    for pag in map(random_marks, brute.seeds(250)):
        mags = list(filter(is_maximal, brute.completions(pag)))
        if mags:
            n_valid += 1
            chosen = pag_to_mag(pag)
            assert chosen in mags
            assert not any(not_directed(g) < not_directed(chosen) for g in mags)
            assert pag_to_mag(pag, repair=True) == chosen
        else:
            n_invalid += 1
            with pytest.raises(ValueError, match="No MAG has the marks"):
                pag_to_mag(pag)
            chosen = repaired(pag)
            assert brute.is_mag(chosen)
            assert brute.marks_of(chosen).keys() == brute.marks_of(pag).keys()
    assert min(n_valid, n_invalid) > 50


def test_the_result_ignores_the_order_of_nodes_and_edges():
    for rng in brute.seeds(100):
        pag = random_marks(rng)
        shuffled = PAG(pag.nodes[::-1], rng.sample(pag.edges, len(pag.edges)))
        with warnings.catch_warnings(action="ignore"):
            first, second = (pag_to_mag(p, repair=True) for p in (pag, shuffled))
        assert first == second
        assert second.nodes == shuffled.nodes


def test_the_result_ignores_the_hash_seed():
    text = "a o-> b o-> c o-> a; d o-o e o-o f o-o d; f o-o g"
    code = f"import skmag.graph as g; print(g.pag_to_mag(g.PAG.from_string({text!r})))"
    env = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert printed.strip() == str(pag_to_mag(pag_of(text)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c o-o b o-o a", "a -> b -> c"),
        ("c -> b o-o a", "c -> b -> a"),
        ("a o-> b <-o c; b o-o d", "a -> b <- c; b -> d"),
        ("a <-> b o-o c", "a <-> b -> c"),
        ("a o-o b o-o c o-o d o-o a", "a -- b -- c -- d -- a"),
        ("a -> b -> c; a o-o c", "a -> b -> c; a -> c"),
        ("alone", "alone"),
        ("", ""),
    ],
)
def test_pags_with_more_or_fewer_circles_than_the_complete_one(text, expected):
    assert pag_to_mag(pag_of(text)) == MixedGraph.from_string(expected)


@pytest.mark.parametrize(
    ("conflict", "cause"),
    [
        ("a -> b -> c -> a", "from its own descendant"),
        ("a -> b -> c -> d; a <-> d", "an arrowhead at 'a' from its own descendant"),
        ("a o-> b -- c", "an arrowhead at 'b' together with an undirected edge"),
        ("a <-> b <-> c <-> d; b -> d; c -> a", "an inducing path between 'a' and 'd'"),
        ("a o-> b o-o c <-o d", "Whatever replaces the circles.*a collider at 'b'"),
    ],
)
def test_the_error_shows_the_conflict_alone_and_a_remedy(conflict, cause):
    with pytest.raises(ValueError, match=f"{cause}.*repair=True") as error:
        pag_to_mag(pag_of(f"{conflict}; a -> x; y o-o z"))
    assert pag_of(re.search(r"conflict is in (.*?)\. ", str(error.value))[1]) == pag_of(conflict)


def test_a_repair_says_what_it_changed():
    with pytest.warns(UserWarning, match="turned b -> c into b <-> c"):
        mag = pag_to_mag(pag_of("x o-> a <-o y; a -> b -> c; a <-> c"), repair=True)
    assert mag == MixedGraph.from_string("x -> a <- y; a -> b <-> c <-> a")


def test_past_its_limits_the_search_refuses_but_a_complete_pag_needs_none(monkeypatch):
    for limit in ("MAX_EDGE_PAIRS", "MAX_STEPS"):
        with monkeypatch.context() as patch:
            patch.setattr(_pag_to_mag, limit, 0)
            with pytest.raises(ValueError, match="too large or too dense"):
                pag_to_mag(pag_of("a o-o b o-o c o-o d o-o a"))
            for rng in brute.seeds(20):
                pag = mag_to_pag(brute.random_graph(rng, 30, 45))
                assert mag_to_pag(pag_to_mag(pag)) == pag


def test_only_a_pag_is_accepted():
    with pytest.raises(TypeError, match="Expected a PAG, not MixedGraph"):
        pag_to_mag(MixedGraph.from_string("a -> b"))


def test_the_output_of_fci_is_converted_or_repaired():
    fci = pytest.importorskip("causallearn.search.ConstraintBased.FCI").fci
    for seed in range(8):
        rng = np.random.default_rng(seed)
        coef = np.tril(rng.random((10, 10)) < 0.45, -1) * rng.uniform(0.3, 0.9, (10, 10))
        rows = rng.normal(size=(300, 10)) @ np.linalg.inv(np.eye(10) - coef).T
        matrix = fci(rows[:, 2:], show_progress=False)[0].graph
        marks = {end: " >o-"[code] for end, code in np.ndenumerate(matrix) if code}
        pag = brute.pag_from_marks(range(8), marks)
        has_mag = any(map(is_maximal, brute.completions(pag)))
        assert brute.is_mag(pag_to_mag(pag) if has_mag else repaired(pag))


def test_the_solver_finds_the_most_preferred_solution_or_a_core_that_has_none():
    n_unsatisfiable = 0
    for rng in brute.seeds(100):
        triples = list(combinations(range(8), 3))
        clauses = [{2 * v + rng.randrange(2) for v in rng.choice(triples)} for _ in range(38)]
        wishes = [2 * v + rng.randrange(2) for v in rng.sample(range(8), 8)]
        by_preference = list(map(set, product(*((wish, wish ^ 1) for wish in wishes))))
        solver = Solver(10_000)
        for clause in clauses:
            solver.add(clause)
        try:
            found = solver.solve(wishes)
        except Unsatisfiable as proof:
            n_unsatisfiable += 1
            assert not any(all(true & clauses[i] for i in proof.core) for true in by_preference)
        else:
            assert found == next(t for t in by_preference if all(t & c for c in clauses))
    assert n_unsatisfiable > 10
