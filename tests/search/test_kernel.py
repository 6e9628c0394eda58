"""Selection of parents and the search over orders, against least squares and enumeration."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmag._solvers import _kernel
from skmag._solvers._kernel import _twin, kernel


def correlation(n, p, seed):
    rng = np.random.default_rng(seed)
    mixing = np.eye(p) + rng.normal(size=(p, p)) * (rng.random((p, p)) < 2 / p)
    return np.corrcoef((rng.normal(size=(n, p)) @ mixing).T)


def log_residual(S, v, parents):
    parents = list(parents)
    return np.log(
        S[v, v] - S[v, parents] @ np.linalg.solve(S[np.ix_(parents, parents)], S[parents, v])
    )


def test_forward_selection_picks_what_least_squares_picks(each_kernel):
    S, penalty = correlation(60, 9, 0), 0.03
    parents, gains = kernel().select_forward(S, penalty, 3, 1e-8)
    for v in range(9):
        chosen, falls = [], []
        while len(chosen) < min(v, 3):
            fits = {u: log_residual(S, v, [*chosen, u]) for u in range(v) if u not in chosen}
            fall = log_residual(S, v, chosen) - min(fits.values())
            if fall < penalty:
                break
            chosen.append(min(fits, key=fits.get))
            falls.append(fall)
        assert parents[v].tolist() == chosen + [-1] * (3 - len(chosen))
        assert_allclose(gains[v], falls + [0] * (3 - len(chosen)))
    assert {0, 3} < set((parents >= 0).sum(axis=1))


def test_forward_selection_never_fits_a_singular_sample_exactly(each_kernel):
    S = correlation(5, 12, 1)
    S[3] = S[:, 3] = 0
    parents, gains = kernel().select_forward(S, 1e-3, 11, 1e-8)
    assert (parents >= 0).sum(axis=1).max() == 3
    assert 3 not in parents and (parents[3] < 0).all()
    assert gains.sum(axis=1).max() < -np.log(1e-8)


def anneal(module, S, penalty, n_passes, required, allowed):
    p, rng = len(S), np.random.default_rng(0)
    order, parents = np.arange(p), np.zeros((p, p), np.uint8)
    limits = required, penalty, p, 1e-8
    module.select_parents(S, parents, np.tril(allowed, -1), *limits)
    costs = []
    for temperature in np.linspace(penalty, 1e-7, n_passes):
        draws = rng.permutation(p), rng.random(p), temperature
        costs.append(module.reinsert_nodes(S, parents, allowed, *limits, required, order, *draws))
    return costs, order, parents


@pytest.mark.parametrize("seed", range(3))
def test_reinsertion_reaches_the_best_dag_of_four_nodes(seed, each_kernel):
    S, penalty = correlation(200, 4, seed), 0.03

    def best(v, earlier):
        subsets = (set(some) for k in range(4) for some in permutations(earlier, k))
        return min(log_residual(S, v, some) + penalty * len(some) for some in subsets)

    optimum = min(sum(best(v, o[:i]) for i, v in enumerate(o)) for o in permutations(range(4)))
    none = np.zeros((4, 4), np.uint8)
    assert min(anneal(kernel(), S, penalty, 40, none, 1 - none)[0]) == pytest.approx(optimum)


@pytest.mark.skipif(_kernel.compiled is None, reason="the extension is not built")
@pytest.mark.parametrize("seed", range(3))
def test_both_kernels_end_on_the_same_stepwise_optimum_within_the_constraints(seed):
    S, penalty, rng = correlation(100, 12, seed), 0.05, np.random.default_rng(seed)
    required = np.tril(rng.random((12, 12)) < 0.05, -1).astype(np.uint8)
    allowed = required | (rng.random((12, 12)) < 0.8)
    costs, order, parents = anneal(kernel(), S, penalty, 5, required, allowed)
    for ours, twins in zip(
        (costs, order, parents), anneal(_twin, S, penalty, 5, required, allowed)
    ):
        assert_allclose(ours, twins)
    assert_array_equal(parents & allowed | required, parents)
    total = 0
    for i, v in enumerate(order):
        own = set(np.flatnonzero(parents[v]))
        assert own <= set(order[:i])
        fit = log_residual(S, v, own) + penalty * len(own)
        for other in (own ^ {u} for u in order[:i] if allowed[v, u] and not required[v, u]):
            assert fit < log_residual(S, v, other) + penalty * len(other)
        total += fit
    assert costs[-1] == pytest.approx(total)
