from itertools import combinations, product

import pytest

from skmag.graph import MixedGraph
from skmag.graph._cpdag import orient_cpdag, repair_cpdag
from tests.graph import brute_force as brute


def extensions(nodes, directed, unoriented):
    marks = brute.marks_of(MixedGraph(nodes, directed=directed, undirected=unoriented))
    for chosen in product(*((pair, pair[::-1]) for pair in unoriented)):
        dag = MixedGraph(nodes, directed=[*directed, *chosen])
        colliders = brute.unshielded_colliders(brute.marks_of(dag))
        if colliders == brute.unshielded_colliders(marks) and brute.is_ancestral(dag):
            yield dag


def test_a_dag_is_found_exactly_when_there_is_one():
    n_refused = 0
    for rng in brute.seeds(250):
        nodes = range(rng.randint(4, 7))
        pairs = [tuple(rng.sample(p, 2)) for p in rng.sample(list(combinations(nodes, 2)), 6)]
        cut = rng.randint(0, 5)
        directed, unoriented = pairs[:cut], pairs[cut:]
        partial = MixedGraph(nodes, directed=directed, undirected=unoriented)
        repaired, changes = repair_cpdag(partial)
        assert brute.is_ancestral(repaired)
        assert {frozenset(e[::2]) for e in repaired.edges} == set(map(frozenset, pairs))
        for a, b in directed:
            assert a in repaired.parents(b) or b in partial.ancestors(a)
        if dags := list(extensions(nodes, directed, unoriented)):
            dag = orient_cpdag(nodes, directed, unoriented)
            assert dag in dags
            assert (repaired, changes) == (dag, [])
            assert dag == orient_cpdag(nodes[::-1], directed[::-1], [p[::-1] for p in unoriented])
        else:
            n_refused += 1
            assert changes
            with pytest.raises(ValueError, match="No DAG has the arrows"):
                orient_cpdag(nodes, directed, unoriented)
    assert n_refused > 40


@pytest.mark.parametrize(
    ("directed", "unoriented", "shown"),
    [
        ("xa ab dc ce", "bc", "in b -- c; a -> b; d -> c makes"),
        ("", "ab bc cd da ax", "in a -- b; b -- c; c -- d; d -- a makes"),
        ("ab bc ca", "", "cycle a -> b -> c -> a"),
        ("ab", "ba", "two edges for one pair: a -> b; a -- b"),
    ],
)
def test_the_error_shows_the_conflict(directed, unoriented, shown):
    with pytest.raises(ValueError, match=shown):
        orient_cpdag(None, map(tuple, directed.split()), map(tuple, unoriented.split()))
