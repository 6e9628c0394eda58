"""A first graph from regressions alone.

For directed graphs this is a search over orders (Andrews et al. 2023, BOSS): each node takes its
parents from those before it by stepwise regression, and moves to the place where the sum is best.
"""

import math
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skmag.graph._bit_sets import MEMBERS, ancestry
from skmag.search._budget import Budget
from skmag.search._masks import Edge, Masks
from skmag.search._scores import MIN_VARIANCE, Scorer

_MAX_REMEMBERED_NODES = 2**22


class _Regression(NamedTuple):
    cost: float
    parents: int
    weakest: int  # the parent to drop, as a set: empty if all pay
    wanted: list[int]  # the nodes that would pay as one more parent, best first


class Regressions:
    """Stepwise regressions within the rules. Each fit is remembered, with its next steps."""

    def __init__(self, scorer: Scorer, budget: Budget) -> None:
        self.scorer, self.budget, self.rules = scorer, budget, scorer.rules
        self._fits: dict[tuple[int, int], _Regression] = {}
        self._least_share = -math.expm1(-(scorer.price + scorer.resolution) / scorer.n)
        self._most_parents = math.inf if self.rules.max_degree is None else self.rules.max_degree

    def select(self, v: int, parents: int, allowed: int) -> _Regression:
        """Add and drop parents of `v`, from `parents` on, until no single change pays."""
        allowed &= ~self.rules.forbidden[self.rules.undirected][v]
        parents = parents & allowed | self.rules.required.parents[v]
        self.budget.work += 2
        fit = self._fit(v, parents)
        while True:
            change = next((1 << u for u in fit.wanted if allowed >> u & 1), fit.weakest)
            if not change:
                return fit
            changed = self._fit(v, fit.parents ^ change)
            if not changed.cost < fit.cost:
                return fit
            fit = changed

    def _fit(self, v: int, parents: int) -> _Regression:
        fit = self._fits.get((v, parents))
        if fit is None:
            if len(self._fits) * len(self.scorer.S) > _MAX_REMEMBERED_NODES:
                self._fits.clear()
            fit = self._fits[v, parents] = self._regress(v, parents)
        return fit

    def _regress(self, v: int, parents: int) -> _Regression:
        S, n, price = self.scorer.S, self.scorer.n, self.scorer.price
        members = MEMBERS[parents]
        self.budget.work += 25 + len(S) * len(members) / 100
        variances, covariances, weakest = S.diagonal(), S[v], 0
        if members:
            rows = S.take(members, 0)
            upper, failed = lapack.dpotrf(rows.take(members, 1))
            root = lapack.dtrtri(upper)[0]
            whitened = root.T @ rows
            variances = 1 - np.einsum("ij,ij->j", whitened, whitened)
            covariances = covariances - whitened[:, v] @ whitened
            if failed or not covariances[v] > 0:
                return _Regression(math.inf, parents, 0, [])
            wald = (root @ whitened[:, v]) ** 2 / np.einsum("ij,ij->i", root, root)
            for u in MEMBERS[self.rules.required.parents[v]]:
                wald[members.index(u)] = np.inf
            if n * math.log1p(wald.min() / covariances[v]) < price:
                weakest = 1 << members[wald.argmin()]
        residual, wanted = float(covariances[v]), []
        if len(members) < self._most_parents:
            shares = covariances**2 / np.maximum(variances, MIN_VARIANCE) / residual
            shares[v] = 0
            if self.scorer.sample.factor is None:
                shares[np.minimum(variances, residual * (1 - shares)) < 100 * MIN_VARIANCE] = 0
            paying = np.flatnonzero(shares > self._least_share)
            wanted = paying[np.argsort(-shares[paying].round(10), kind="stable")].tolist()
        return _Regression(n * math.log(residual) + price * len(members), parents, weakest, wanted)


def neighbourhoods(scorer: Scorer, budget: Budget, rng: Random) -> Masks:
    """Link each node to those that a stepwise regression on all the others selects."""
    regressions, p = Regressions(scorer, budget), len(scorer.S)
    chosen = [0] * p
    for v in range(p):
        if budget.is_late():
            break
        chosen[v] = regressions.select(v, 0, ~(1 << v)).parents
    # For variety, some starts take an edge that only one of its ends selects.
    generosity = rng.random()
    edges = [
        Edge(u, v, False)
        for v in range(p)
        for u in MEMBERS[chosen[v]]
        if chosen[u] >> v & 1 or rng.random() < generosity
    ]
    return Masks.of(p, edges)


def ordered_dag(scorer: Scorer, budget: Budget, rng: Random) -> Masks:
    """Improve a random order within the tiers and the required arrows, and return its DAG."""
    regressions, rules, p = Regressions(scorer, budget), scorer.rules, len(scorer.S)
    before = list(rules.required.parents)
    for v, later in enumerate(rules.later):
        for u in MEMBERS[later]:
            before[u] |= 1 << v
    order = ancestry(before, sorted(range(p), key=lambda _: rng.random()))[1]
    fits, earlier = {}, 0
    for v in order:
        fits[v] = regressions.select(v, 0, 0 if budget.is_late() else earlier)
        earlier |= 1 << v
    improved = True
    while improved:
        improved = False
        for v in order.copy():
            if budget.share_spent() < 1:
                improved |= _reinsert(v, order, fits, before, regressions)
    return Masks(tuple(fits[v].parents for v in range(p)), (0,) * p)


def _reinsert(
    v: int,
    order: list[int],
    fits: dict[int, _Regression],
    before: list[int],
    regressions: Regressions,
) -> bool:
    """Move `v` to its best place, and tell whether that is a new one."""
    place, resolution = order.index(v), regressions.scorer.resolution
    best_gain, best_place, best_fits = 0.0, place, {}
    for places in range(place - 1, -1, -1), range(place + 1, len(order)):
        earlier = sum(1 << u for u in order[:place])
        own, gain, passed = fits[v], 0.0, {}
        for there in places:
            u = order[there]
            if before[v] >> u & 1 or before[u] >> v & 1:
                break
            earlier ^= 1 << u
            own = regressions.select(v, own.parents, earlier)
            allowed = earlier | 1 << v if there < place else earlier ^ 1 << u
            passed[u] = regressions.select(u, fits[u].parents, allowed)
            gain += fits[u].cost - passed[u].cost
            total = gain + fits[v].cost - own.cost
            if total > best_gain + resolution:
                best_gain, best_place, best_fits = total, there, {**passed, v: own}
    order.insert(best_place, order.pop(place))
    fits.update(best_fits)
    return best_place != place
