"""The parts of a move, against the graph theory and the estimator."""

from random import Random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag._data._statistics import statistics_of_matrix
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import is_ancestral, is_maximal, latent_projection, to_maximal
from skmag.graph._bit_sets import ancestry
from skmag.search import _moves, _scores
from skmag.search._budget import Budget
from skmag.search._constraints import labelled_edges
from skmag.search._masks import Edge, Masks, make_ancestral, make_maximal
from skmag.search._rounds import _separate_changes
from skmag.search._task import Task


def as_graph(parents, links):
    nodes = range(len(parents))
    return MixedGraph._from_edges(nodes, labelled_edges(Masks(parents, links), nodes, False))


def walker_at(graph, covariance, n, **options):
    search = AncestralGraphSearch(initial_graph=graph, **options)
    task = Task(search, statistics_of_matrix(covariance, n, None, search.feature_names, False))
    walker = _moves.Walker(task.scorer, Budget())
    return task, walker, walker.state(task.start)


def test_the_repairs_give_the_latent_projection():
    n_completed = 0
    for rng in map(Random, range(200)):
        order = rng.sample(range(8), 8)
        pairs = [(a, b) for i, a in enumerate(order) for b in order[i + 1 :]]
        edges = [Edge(*pair, arrow) for arrow in (True, False) for pair in rng.sample(pairs, 7)]
        parents, links = map(list, Masks.of(8, edges))
        expected = latent_projection(as_graph(parents, links))
        ancestors, order = ancestry(parents, range(8))
        make_ancestral(parents, links, ancestors, order)
        ancestral = as_graph(parents, links)
        make_maximal(parents, links, ancestors, order)
        assert as_graph(parents, links) == expected == to_maximal(ancestral)
        n_completed += ancestral != expected
    assert n_completed


def test_a_cycle_cuts_the_order_short():
    assert ancestry([0b100, 0b001, 0b010, 0], range(4))[1] == [3]


@pytest.mark.parametrize("seed", range(3))
def test_a_changed_mark_keeps_the_fit_before_pruning(seed):
    graph = make_ancestral_graph(7, bidirected_fraction=0.5, random_state=seed)
    _, covariance = make_ancestral_data(graph, 1, return_covariance=True, random_state=seed)
    task, walker, state = walker_at(graph, covariance, 1000)
    moves = [
        _moves.Move(kind, (Edge(*ends, arrow),), strictness=-1)
        for a, b, arrow in state.graph.edges()
        for kind, ends in (
            [(_moves.REVERSE, (a, b)), (_moves.TO_LINK, (a, b))]
            if arrow
            else [(_moves.TO_ARROW, (a, b)), (_moves.TO_ARROW, (b, a))]
        )
    ]
    reached = [moved for move in moves if (moved := walker.follow(state, move, np.inf))]
    assert len(reached) > 12
    for moved in reached:
        new = task.labelled(moved.graph)
        assert new != graph and is_maximal(new)
        assert AncestralGraphCovariance(new).fit_covariance(covariance, 1000).deviance_ < 1e-6


@pytest.mark.parametrize("undirected", [False, True])
def test_costs_follow_the_bic_along_a_walk(undirected, each_kernel):
    graph = make_ancestral_graph(6, undirected_fraction=float(undirected), random_state=1)
    covariance = np.cov(make_ancestral_data(graph, 300, random_state=1).T)
    task, walker, state = walker_at(graph, covariance, 300, undirected=undirected)
    rng, offsets = Random(0), {}
    for _ in range(40):
        move = walker.propose(state, rng, state.cost + 50)
        state = (move and walker.follow(state, move, state.cost + 50)) or state
        new = task.labelled(state.graph)
        if new not in offsets:
            assert is_ancestral(new) and is_maximal(new)
            bic = AncestralGraphCovariance(new).fit_covariance(covariance, 300).bic()
            offsets[new] = bic - state.cost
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
def test_forecasts_are_near_the_likelihood_ratio(text, extra):
    smaller = MixedGraph.from_string(text)
    larger, n = smaller.with_edges(extra), 10**5
    covariance = np.cov(make_ancestral_data(smaller, n, random_state=0).T)
    fits = [AncestralGraphCovariance(g).fit_covariance(covariance, n) for g in (smaller, larger)]
    ratio = fits[0].deviance_ - fits[1].deviance_
    source, kind, target = MixedGraph.from_string(extra).edges[0]

    task, _, state = walker_at(smaller, covariance, n, undirected=kind == "--")
    u, v = task.nodes.index(source), task.nodes.index(target)
    assert_allclose(task.scorer.gains(state.blocks[v], v)[u], ratio, rtol=0.05)
    task, _, state = walker_at(larger, covariance, n, undirected=kind == "--")
    edge = Edge(u, v, True) if kind == "->" else Edge(min(u, v), max(u, v), False)
    assert_allclose(task.scorer.losses(state.blocks[v])[edge], ratio, rtol=0.05)
    assert task.scorer.prune(state.blocks[v])[1] == [edge]


@pytest.mark.parametrize("text", ["0 -> 1 <-> 2 <- 3", "0 -- 1 -- 2 -- 3 -- 0"])
def test_the_rough_forecasts_of_large_blocks_still_find_the_graph(text, monkeypatch):
    monkeypatch.setattr(_scores, "_MAX_JOINT", 2)
    X = make_ancestral_data(text, 2000, random_state=0)
    search = AncestralGraphSearch(undirected="--" in text, effort=0.2).fit(X)
    assert search.graph_ == MixedGraph.from_string(text)


def test_changes_are_split_where_they_share_no_node():
    old = Masks.of(6, [Edge(0, 1, True), Edge(1, 3, True), Edge(3, 4, False)])
    new = Masks.of(6, [Edge(1, 0, True), Edge(1, 2, False), Edge(1, 3, True), Edge(4, 5, True)])
    groups = [[set(side.edges()) for side in sides] for sides in _separate_changes(old, new)]
    assert groups == [
        [{Edge(0, 1, True)}, {Edge(1, 0, True), Edge(1, 2, False)}],
        [{Edge(3, 4, False)}, {Edge(4, 5, True)}],
    ]


def test_the_cache_of_fits_changes_nothing(monkeypatch):
    X = make_ancestral_data(make_ancestral_graph(7, random_state=3), 300, random_state=3)
    expected = AncestralGraphSearch(effort=0.1).fit(X).path_.to_string()
    monkeypatch.setattr(_scores, "_MAX_CACHED_FLOATS", 5000)
    assert AncestralGraphSearch(effort=0.1).fit(X).path_.to_string() == expected
