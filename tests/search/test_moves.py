"""The parts of a move, against the graph theory and the estimator."""

from random import Random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag._data._statistics import statistics_of_matrix
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import is_ancestral, is_maximal, latent_projection, to_maximal
from skmag.graph._bit_graph import BitEdge, BitGraph, make_ancestral
from skmag.graph._bit_sets import ancestry
from skmag.search import _moves, _scores
from skmag.search._problem import SearchProblem
from skmag.search._schedule import Budget


def as_graph(parents, spouses):
    nodes = range(len(parents))
    return MixedGraph._from_edges(nodes, BitGraph(parents, spouses).named_edges(nodes, False))


def neighborhood_at(graph, covariance, n, **options):
    search = AncestralGraphSearch(initial_graph=graph, **{"penalty": 1} | options)
    problem = SearchProblem(search, statistics_of_matrix(covariance, n, None, None, False))
    neighborhood = _moves.Neighborhood(problem.scorer, Budget())
    return problem, neighborhood, neighborhood.scored(problem.knowledge.start)


def test_the_repairs_give_the_latent_projection():
    n_completed = 0
    for rng in map(Random, range(200)):
        order = rng.sample(range(8), 8)
        pairs = [(a, b) for i, a in enumerate(order) for b in order[i + 1 :]]
        edges = [BitEdge(*pair, arrow) for arrow in (True, False) for pair in rng.sample(pairs, 7)]
        parents, spouses = map(list, BitGraph.of(8, edges))
        expected = latent_projection(as_graph(parents, spouses))
        ancestors, order = ancestry(parents, range(8))
        make_ancestral(parents, spouses, ancestors, order)
        ancestral = as_graph(parents, spouses)
        assert to_maximal(ancestral) == expected
        n_completed += ancestral != expected
    assert n_completed


def test_a_cycle_cuts_the_order_short():
    assert ancestry([0b100, 0b001, 0b010, 0], range(4))[1] == [3]


@pytest.mark.parametrize("seed", range(3))
def test_a_changed_mark_keeps_the_fit_before_pruning(seed):
    graph = make_ancestral_graph(7, bidirected_fraction=0.5, random_state=seed)
    _, covariance = make_ancestral_data(graph, 1, return_covariance=True, random_state=seed)
    problem, neighborhood, current = neighborhood_at(graph, covariance, 1000)
    moves = [
        move._replace(pruning=-1)
        for v in range(7)
        for move in neighborhood.moves(current, v)
        if move.kind not in (_moves.ADD, _moves.DROP)
    ]
    reached = [moved for move in moves if (moved := neighborhood.follow(current, move, np.inf))]
    assert len(reached) > 12
    for moved in reached:
        new = problem.labelled(moved.graph)
        assert new != graph and is_maximal(new)
        assert AncestralGraphCovariance(new).fit_covariance(covariance, 1000).deviance_ < 1e-6


@pytest.mark.parametrize("undirected", [False, True])
def test_costs_follow_the_bic_along_a_walk(undirected, each_kernel):
    graph = make_ancestral_graph(6, undirected_fraction=float(undirected), random_state=1)
    covariance = np.cov(make_ancestral_data(graph, 300, random_state=1).T)
    problem, neighborhood, current = neighborhood_at(graph, covariance, 300, undirected=undirected)
    rng, offsets = Random(0), {}
    for _ in range(40):
        v = rng.randrange(6)
        move = rng.choice([*neighborhood.moves(current, v), neighborhood.rewiring(current, v, rng)])
        current = (
            neighborhood.follow(current, move._replace(pruning=0.2), current.cost + 300) or current
        )
        new = problem.labelled(current.graph)
        if new not in offsets:
            assert is_ancestral(new) and is_maximal(new)
            bic = AncestralGraphCovariance(new).fit_covariance(covariance, 300).bic()
            offsets[new] = bic - current.cost
    assert len(offsets) > 4 and np.ptp(list(offsets.values())) < 1e-3


@pytest.mark.parametrize(
    ("text", "extra"),
    [
        ("0 -> 1 <-> 2 <-> 3 <- 4", "0 -> 2"),
        ("0 -> 1 <-> 2 <-> 3 <- 4 -> 0", "0 -> 3"),
        ("0 -- 1 -- 2 -- 3 -- 4 -- 0", "0 -- 2"),
        ("0 -- 1 -- 2; 3 -- 4", "0 -- 3"),
    ],
)
def test_the_statistics_are_near_the_likelihood_ratio(text, extra):
    smaller = MixedGraph.from_string(text)
    larger, n = smaller.with_edges(extra), 10**5
    covariance = np.cov(make_ancestral_data(smaller, n, random_state=0).T)
    fits = [AncestralGraphCovariance(g).fit_covariance(covariance, n) for g in (smaller, larger)]
    ratio = fits[0].deviance_ - fits[1].deviance_
    source, kind, target = MixedGraph.from_string(extra).edges[0]

    problem, _, current = neighborhood_at(smaller, covariance, n, undirected=kind == "--")
    u, v = problem.nodes.index(source), problem.nodes.index(target)
    assert_allclose(problem.scorer.gains(current.blocks[v], v)[u], ratio, rtol=0.05)
    problem, _, current = neighborhood_at(larger, covariance, n, undirected=kind == "--")
    edge = BitEdge(u, v, True) if kind == "->" else BitEdge(min(u, v), max(u, v), False)
    assert_allclose(problem.scorer.losses(current.blocks[v])[edge], ratio, rtol=0.05)
    assert [weak[0] for weak in problem.scorer.weak_edges(current.blocks[v])] == [edge]


@pytest.mark.parametrize("text", ["0 -> 1 <-> 2 <- 3", "0 -- 1 -- 2 -- 3 -- 0"])
def test_the_rough_statistics_of_large_blocks_still_find_the_graph(text, monkeypatch):
    monkeypatch.setattr(_scores, "_MAX_JOINT", 2)
    X = make_ancestral_data(text, 2000, random_state=0)
    search = AncestralGraphSearch(undirected="--" in text, effort=0.2).fit(X)
    assert search.graph_ == MixedGraph.from_string(text)


@pytest.mark.parametrize("seed", range(3))
def test_a_graph_scores_the_same_whether_moves_reach_it_or_it_is_given(seed):
    graph = make_ancestral_graph(12, bidirected_fraction=0.3, random_state=seed)
    covariance = np.cov(make_ancestral_data(graph, 300, random_state=seed).T)
    _, neighborhood, current = neighborhood_at(graph, covariance, 300, penalty="auto")
    rng, seen = Random(seed), set()
    for _ in range(150):
        v = rng.randrange(12)
        move = rng.choice([*neighborhood.moves(current, v), neighborhood.rewiring(current, v, rng)])
        current = neighborhood.follow(current, move, current.cost + 40) or current
        afresh = neighborhood.scored(current.graph)
        assert current.cost == pytest.approx(afresh.cost, abs=1e-6)
        assert (current.adjacent, current.ancestors) == (afresh.adjacent, afresh.ancestors)
        seen.add(current.graph)
    assert len(seen) > 30


def test_the_cache_of_fits_changes_nothing(monkeypatch):
    X = make_ancestral_data(make_ancestral_graph(7, random_state=3), 300, random_state=3)
    expected = AncestralGraphSearch(effort=0.1).fit(X).path_.to_string()
    monkeypatch.setattr(_scores, "_MAX_CACHED_FLOATS", 5000)
    assert AncestralGraphSearch(effort=0.1).fit(X).path_.to_string() == expected
