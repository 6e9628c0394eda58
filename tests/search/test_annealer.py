"""The kernel's annealer, against its twin and against the estimator's own fits."""

import numpy as np
import pytest
from sklearn.datasets import load_wine

from skmag import AncestralGraphCovariance, MixedGraph
from skmag._solvers import _kernel
from skmag._solvers._kernel import _twin, kernel
from skmag.graph import is_ancestral, is_maximal
from skmag.graph._bit_graph import BitGraph
from skmag.search._penalty import Penalty
from tests.search.exhaustive import obeys
from tests.search.test_penalty import cost_of_marks

PENALTY = Penalty(6.0, 1.0, 0.5, 1.2)
CONSTRAINTS = {
    "required_edges": [(0, "->", 1), (2, "<->", 3)],
    "forbidden_edges": [(5, "->", 6), (4, "<->", 5)],
    "tiers": [[4], [2]],
    "max_degree": 4,
    "max_district_size": 3,
}


def words(edges, p):
    graph = MixedGraph._from_edges(range(p), edges)
    return np.array(BitGraph.from_graph(graph, range(p)), np.uint64)


def walk(module, S, constrained, n_moves=250):
    """Return the graphs that a warm walk meets, its last graph and cost, and its work."""
    p, rng, met = len(S), np.random.default_rng(0), {}
    given = CONSTRAINTS if constrained else {}
    required, forbidden = (words(given.get(f"{x}_edges", ()), p) for x in ("required", "forbidden"))
    later = words([(2, "->", 4)] * constrained, p)[0]
    limits = given.get("max_degree", p), given.get("max_district_size", p)
    annealer = module.Annealer(S, 178.0, PENALTY, required, forbidden, later, *limits)
    graph = required.copy()
    moves = rng.integers(max(p - 8, 0), p, n_moves), rng.integers(5, size=n_moves)
    draws = rng.uniform(0, 2, n_moves), rng.uniform(0.4, 1.3, n_moves), 6 * rng.random(n_moves)
    cost, _ = annealer.anneal(graph, *moves, *draws, met, np.inf)
    return sorted(met.values()), graph.tolist(), cost, annealer.work


def wine(p):
    noise = np.random.default_rng(0).normal(size=(178, p - 7))
    return np.corrcoef(np.c_[noise, load_wine().data[:, :7]].T)


@pytest.mark.skipif(_kernel.compiled is None, reason="the extension is not built")
@pytest.mark.parametrize(("p", "constrained"), [(7, False), (7, True), (64, False)])
def test_both_kernels_take_the_same_walk(p, constrained):
    ours, twins = (walk(module, wine(p), constrained) for module in (kernel(), _twin))
    assert [entry[1:] for entry in ours[0]] == [entry[1:] for entry in twins[0]]
    assert ours[1] == twins[1] and ours[2:] == pytest.approx(twins[2:])


@pytest.mark.parametrize("constrained", [False, True])
def test_each_graph_that_is_met_is_allowed_and_has_its_true_cost(constrained):
    S = wine(7)
    met = walk(kernel(), S, constrained, 400)[0]
    assert len(met) > 30 and any(any(spouses) for _, _, spouses in met)
    for cost, *sides in met[::2]:
        graph = MixedGraph._from_edges(range(7), BitGraph(*sides).named_edges(range(7), False))
        assert is_ancestral(graph) and is_maximal(graph)
        assert obeys(graph, **CONSTRAINTS) or not constrained
        fit = AncestralGraphCovariance(graph, n_init=1).fit_covariance(S, 178)
        expected = -2 * fit.log_likelihood_ - 178 * 7 * np.log(2 * np.pi)
        expected += PENALTY.edge * len(graph.edges) + cost_of_marks(graph, PENALTY)
        assert cost == pytest.approx(expected, abs=0.03)
