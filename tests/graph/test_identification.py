"""Identification, against the singular values of the whole Jacobian in floating point."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import linalg

from skmag.graph import MixedGraph
from skmag.graph._identification import identification_fault, unidentified_parameters
from tests.graph import brute_force as brute


def null_space_of_jacobian(p, arrows, entries, rng):
    B, omega = np.zeros((p, p)), p * np.eye(p)
    for a, b in arrows:
        B[b, a] = rng.uniform(0.5, 1.5)
    for a, b in entries:
        omega[a, b] = omega[b, a] = omega[a, b] + rng.uniform(0.5, 1)
    spread = np.linalg.inv(np.eye(p) - B)
    sigma = spread @ omega @ spread.T
    halves = [np.outer(spread[:, b], sigma[a]) for a, b in arrows]
    halves += [np.outer(spread[:, a], spread[:, b]) for a, b in entries]
    return linalg.null_space(np.array([(half + half.T).ravel() for half in halves]).T, 1e-12)


def test_random_graphs():
    verdicts = []
    for rng in brute.seeds(300):
        p = rng.randint(3, 7)
        pairs = list(combinations(rng.sample(range(p), p), 2))
        arrows, spouses = ([e for e in pairs if rng.random() < share] for share in (0.45, 0.3))
        entries = spouses + [(i, i) for i in range(p)]
        null = null_space_of_jacobian(p, arrows, entries, rng)
        free = np.linalg.norm(null, axis=1) > 1e-7
        g = MixedGraph(range(p), directed=arrows, bidirected=spouses)
        found_arrows, found_entries, n_excess = unidentified_parameters(g._adjacency)
        assert n_excess == null.shape[1]
        assert set(found_arrows) == {e for e, moves in zip(arrows, free) if moves}
        moving = [entry for entry, moves in zip(entries, free[len(arrows) :]) if moves]
        assert sorted(map(sorted, found_entries)) == sorted(map(sorted, moving))
        if set(arrows) & set(spouses):
            verdicts.append(n_excess == 0)
    assert 50 < sum(verdicts) < len(verdicts) - 50


def test_the_message_names_the_parameters_at_fault_and_no_other():
    fault = identification_fault(MixedGraph.from_string("z -> x -> y -> w; z -> y; y <-> x"))
    assert "not: x -> y, z -> y, x <-> y, the residual variance of y. Remove at least 1 " in fault


@pytest.mark.parametrize("first, identified", [(1, True), (0, False)])
def test_a_long_chain_of_bows_needs_its_one_instrument(first, identified):
    chain = list(pairwise(range(120)))
    fault = identification_fault(MixedGraph(directed=chain, bidirected=chain[first:]))
    assert (fault is None) == identified
