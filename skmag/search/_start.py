"""A first graph from regressions alone, which the kernel computes.

For directed graphs this is a search over orders of the variables, as in BOSS and FLOP. Here the
place to which a node moves is drawn at a temperature that falls to zero.
"""

import math

import numpy as np
from numpy.typing import NDArray

from skmag._solvers._kernel import kernel
from skmag.graph._bit_graph import BitEdge, BitGraph, skeleton
from skmag.graph._bit_sets import MEMBERS, ancestry
from skmag.search._schedule import Budget, Schedule
from skmag.search._scores import MIN_VARIANCE, BlockScorer

# Each node is moved this often, from a temperature of this many penalties down. On the benchmark's
# networks four times as many passes, or 0.15 to 0.5, end on DAGs that score about the same.
_PASSES, _TEMPERATURE = 40, 0.3
# The share of the passes after which the temperature is zero.
_COOLING = 0.9
# The kernel returns after about this much work, so that the deadline is seen.
_WORK_OF_A_CALL = 50_000


def regression_edges(
    scorer: BlockScorer, schedule: Schedule, budget: Budget, temperature: float = _TEMPERATURE
) -> list[BitEdge]:
    """Return the edges of a good DAG or, if undirected, those that both their ends select."""
    constraints, S, p = scorer.constraints, scorer.S, len(scorer.S)
    undirected, penalty = constraints.undirected, scorer.penalty.edge / scorer.n
    max_parents = p if constraints.max_degree is None else min(constraints.max_degree, p)
    # In a singular sample, stay well clear of the blocks that the scorer refuses.
    min_variance = 100 * MIN_VARIANCE if scorer.sample.factor is None else 1e-14
    required = _flags(constraints.required[undirected])
    taken = _flags(skeleton(*constraints.required)) | _flags(constraints.forbidden[undirected])
    allowed, parents = 1 - taken, np.zeros((p, p), np.uint8)
    limits = required, penalty, max_parents, min_variance
    if undirected:
        kernel().select_parents(S, parents, allowed, *limits)
        return [BitEdge(u, v, False) for v, u in np.argwhere(np.tril(parents & parents.T)).tolist()]

    rng, follows = np.random.default_rng(schedule.seed), required | _flags(constraints.later).T
    before = BitGraph.of(p, _edges(follows)).parents
    order = np.array(ancestry(before, rng.permutation(p).tolist())[1], np.intp)
    places = np.argsort(order)
    kernel().select_parents(S, parents, allowed & (places[:, None] > places), *limits)
    best, least, n_moves, done = parents.copy(), math.inf, 0, 0.0
    # A dense graph runs out of work, and so gets fewer passes.
    budget.allow(schedule.stage_work(p))
    while done < 1 and not budget.is_late():
        work = p * float(np.mean((parents.sum(axis=1) + 2.0) ** 3)) / 500
        nodes = rng.permutation(p)[: max(int(_WORK_OF_A_CALL / work), 8)]
        heat = temperature * scorer.penalty.edge * max(1 - done / _COOLING, 0)
        draws = nodes, rng.random(len(nodes)), (heat + scorer.resolution) / scorer.n
        cost = kernel().reinsert_nodes(S, parents, allowed, *limits, follows, order, *draws)
        if cost < least - scorer.resolution / scorer.n:
            best, least = parents.copy(), cost
        n_moves += len(nodes)
        budget.work += work * len(nodes)
        done = max(n_moves / (max(_PASSES * schedule.share, 3) * p), budget.share_spent())
    return _edges(best)


def _flags(masks: tuple[int, ...] | list[int]) -> NDArray[np.uint8]:
    """Turn each set of bits into a row of a matrix."""
    flags = np.zeros((len(masks), len(masks)), np.uint8)
    for row, mask in zip(flags, masks):
        row[list(MEMBERS[mask])] = 1
    return flags


def _edges(parents: NDArray[np.uint8]) -> list[BitEdge]:
    return [BitEdge(u, v, True) for v, u in np.argwhere(parents).tolist()]
