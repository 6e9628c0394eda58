"""Search over orders of the variables. `_orders.pxi` opens with the method.

Matrices of flags have a row for each child: ``parents[v, u]`` means u -> v. A node takes only
`allowed` parents, keeps its `required` ones, and stays after each node that it `follows`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from copy import copy

import numpy as np

from skmag._solvers._kernel._twin._selection import Flags, Regression
from skmag._utils._types import Array, Indices

__all__ = ["reinsert_nodes", "select_parents"]


def select_parents(
    S: Array,
    parents: Flags,
    allowed: Flags,
    required: Flags,
    penalty: float,
    max_parents: int,
    min_variance: float,
) -> None:
    """Fill in each node's `parents`, selected stepwise from the required ones on."""
    for v in range(len(S)):
        regression = Regression(S, v, penalty, max_parents, min_variance)
        regression.set_parents(np.flatnonzero(required[v]).tolist())
        regression.select_stepwise(allowed[v], required[v])
        _store(regression, parents)


def reinsert_nodes(
    S: Array,
    parents: Flags,
    allowed: Flags,
    required: Flags,
    penalty: float,
    max_parents: int,
    min_variance: float,
    follows: Flags,
    order: Indices,
    nodes: Indices,
    uniforms: Array,
    temperature: float,
) -> float:
    """Move each of `nodes` to a place in `order` that its number in `uniforms` draws.

    Updates `order` and `parents`, which must agree with it, and returns the cost of the new DAG.
    """
    p = len(S)
    kept = [Regression(S, v, penalty, max_parents, min_variance) for v in range(p)]
    for regression, row in zip(kept, parents):
        regression.set_parents(np.flatnonzero(row).tolist())
    wanted = [regression.reductions() > 0 for regression in kept]

    def reselected(old: Regression, lost: int, earlier: Flags) -> Regression:
        new = copy(old)
        new.drop_parent(lost)
        new.select_stepwise(earlier & allowed[new.target], required[new.target])
        return new

    def slide(start: int, step: int) -> Iterator[tuple[int, dict[int, Regression]]]:
        """Yield each place that the node can reach, with the regressions that differ there."""
        v, forward = int(order[start]), step > 0
        earlier = np.zeros(p, np.uint8)
        earlier[order[:start]] = True
        own, wants, changed = kept[v], wanted[v], dict[int, Regression]()
        for place in range(start + step, p if forward else -1, step):
            u = int(order[place])
            if follows[u, v] or follows[v, u]:
                return
            earlier[u] = False
            if v in kept[u].parents if forward else wanted[u][v]:
                earlier[v] = not forward
                changed = changed | {u: reselected(kept[u], v, earlier)}
                earlier[v] = False
            earlier[u] = forward
            if wants[u] if forward else u in own.parents:
                own = reselected(own, u, earlier)
                wants, changed = own.reductions() > 0, changed | {v: own}
            yield place, changed

    for v, uniform in zip(nodes, uniforms):
        start = order.tolist().index(v)
        changes = dict([(start, {}), *slide(start, -1), *slide(start, 1)])
        totals = np.full(p, np.inf)
        for place, changed in changes.items():
            totals[place] = sum(_cost(new) - _cost(kept[u]) for u, new in changed.items())
        weights = np.cumsum(np.exp((totals.min() - totals) / temperature))
        place = int(np.searchsorted(weights, uniform * weights[-1], side="right"))
        order[:] = np.insert(np.delete(order, start), place, v)
        for u, new in changes[place].items():
            kept[u], wanted[u] = new, new.reductions() > 0
            _store(new, parents)
    return sum(map(_cost, kept))


def _cost(regression: Regression) -> float:
    residual = regression.variances[regression.target]
    return math.log(residual) + regression.penalty * len(regression.parents)


def _store(regression: Regression, parents: Flags) -> None:
    parents[regression.target] = False
    parents[regression.target, regression.parents] = True
