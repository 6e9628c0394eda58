"""The rounds of a search, which lead out of the local optimum of its descent.

They are basin hopping. A *hop* shakes the graph with a few moves that may cost much, and then cools
it. Only its end is compared with its beginning. Plain annealing does worse on real tables: at any
warmth that lets it move, the many slightly worse graphs hide the best one.

Each kind of round is a generator that goes on for ever. After a round it yields the effort that
the rounds so far would satisfy. The constants were tuned on the benchmarks' seeds below 1,000.
"""

import math
from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from skmag.graph._bit_graph import BitGraph
from skmag.graph._bit_sets import MEMBERS
from skmag.search._schedule import Schedule
from skmag.search._start import regression_edges
from skmag.search._walk import Walk, changed_nodes
from skmag.search._window import SLACK, Window

# Up to this many nodes the optimum is within reach, and the search spends up to seconds on it.
SMALL = 15
# The work of one round on a small table of ten nodes or more.
_SMALL_ROUND = 185_000
# A chain takes a hop that rises by this many penalties on average. It ends after this many hops a
# node with no gain, and this many chains must end on the best graph.
_CHAIN_WARMTH, _CHAIN_PATIENCE, _CONFIRMATIONS = 0.15, 3, 10
# The chains keep this many of the best graphs that they meet, of which several may be of one class.
_N_MET = 40
# One chain in this many begins at the best graph so far, and the others at a new DAG.
_CHAINS_A_RETURN = 3
# On a larger table a window has this many nodes, and this many hops move the first few.
_WINDOW, _WINDOW_HOPS, _MOVED = 40, 6, 8
# There a round takes this work for each node, and at most this many may pass with no large gain.
_ROUND_A_NODE, _IDLE_ROUNDS = 2000, 4
# In penalties of an edge, for a round, or for each 20 nodes of the first descent.
_LARGE_GAIN = 1.0


def rounds(walk: Walk, schedule: Schedule) -> Iterator[None]:
    """Improve a walk, and yield before the first round and after each."""
    scorer, p = walk.scorer, walk.neighborhood.n_nodes
    rng = np.random.default_rng([schedule.seed, 1])
    sequence: Iterator[float]
    if scorer.constraints.undirected or scorer.sample.factor is None:
        # The kernel has neither undirected graphs nor the guards that a singular sample needs.
        sequence = _rewiring_rounds(walk, Random(schedule.seed))
    elif p <= SMALL:
        sequence = _chain_rounds(walk, rng)
        if scorer.constraints.names_edges or scorer.constraints.max_degree is not None:
            # Constraints can bar every path of single moves to a better graph.
            sequence = map(min, sequence, _rewiring_rounds(walk, Random(schedule.seed)))
    else:
        sequence = _window_rounds(walk, rng)
    walk.survey(schedule)
    yield
    for _ in range(schedule.max_rounds):
        if p == 1 or walk.budget.is_late():
            return
        satisfied = next(sequence)
        walk.survey(schedule)
        yield
        if satisfied >= schedule.effort:
            return


def _chain_rounds(walk: Walk, rng: np.random.Generator) -> Iterator[float]:
    """Run chains of hops over all the nodes, and offer the best graphs that they meet."""
    p = walk.neighborhood.n_nodes
    window, ends = Window(walk, range(p)), list[float]()
    met, offered, ceiling = dict[tuple, tuple](), set[tuple](), walk.ceiling
    graph, cost, least, idle, n_chains = window.graph, math.inf, math.inf, 0, 0
    while True:
        end = window.work + walk.budget.work + _SMALL_ROUND * min(p / 10, 1) ** 3
        while window.work + walk.budget.work < end and not walk.budget.is_late():
            if idle >= _CHAIN_PATIENCE * p:
                # A chain that began at the best graph does not confirm it.
                if n_chains % _CHAINS_A_RETURN:
                    ends.append(least)
                n_chains += 1
                start = _fresh_start(walk, rng) if n_chains % _CHAINS_A_RETURN else walk.best.graph
                graph, cost, least, idle = window.words(start), math.inf, math.inf, 0
            trial = graph.copy()
            reached, lowest = window.hop(trial, rng, p, met, ceiling)
            if reached < cost + _CHAIN_WARMTH * window.edge * rng.exponential():
                graph, cost = trial, reached
            idle += 1
            if lowest < least - SLACK:
                least, idle = lowest, 0
            met = dict(sorted(met.items(), key=lambda item: item[1][0])[:_N_MET])
            if len(met) == _N_MET:
                ceiling = max(entry[0] for entry in met.values())
        for key, (_, parents, spouses) in met.items():
            if key not in offered:
                offered.add(key)
                found = BitGraph(tuple(parents), tuple(spouses))
                walk.offer("anneal", walk.neighborhood.scored(found))
        yield sum(least < walk.best.cost + SLACK for least in ends) / _CONFIRMATIONS


def _fresh_start(walk: Walk, rng: np.random.Generator) -> BitGraph:
    """Return a good DAG from a new search over the orders, repaired to obey the constraints."""
    neighborhood, required = walk.neighborhood, walk.scorer.constraints.required
    schedule = Schedule(seed=int(rng.integers(2**31)))
    edges = regression_edges(walk.scorer, schedule, walk.budget, temperature=1.0)
    walk.budget.work += 3000
    found = neighborhood.edit(neighborhood.empty, (), [*required.edges(), *edges])
    return required if found is None else found.graph


def _window_rounds(walk: Walk, rng: np.random.Generator) -> Iterator[float]:
    """Hop around one node after another, most often where the graph misfits."""
    p, idle = walk.neighborhood.n_nodes, 0
    n_gains = int(walk.gain_of_descent > _LARGE_GAIN * walk.scorer.penalty.edge * max(p / 20, 1))
    while True:
        before, misfit, work = walk.best.cost, np.array(walk.misfit()), 0.0
        while work < _ROUND_A_NODE * p and not walk.budget.is_late():
            center = int(rng.choice(p, p=misfit / misfit.sum()))
            window = Window(walk, _nearest(walk.best.adjacent, center, rng))
            graph, cost = window.graph, window.hop(window.graph.copy(), rng, 0)[0]
            for _ in range(_WINDOW_HOPS):
                trial = graph.copy()
                if (reached := window.hop(trial, rng, _MOVED)[0]) < cost + SLACK:
                    graph, cost = trial, reached
            work += window.work + 1000
            old, new = window.edges(window.graph), window.edges(graph)
            found = walk.neighborhood.edit(walk.best, old - new, new - old, pruning=0)
            walk.offer("anneal", found)
        # Small gains mend no marks. Large ones show hidden causes, and earn more patience.
        idle += 1
        if walk.best.cost < before - _LARGE_GAIN * walk.scorer.penalty.edge:
            idle, n_gains = 0, n_gains + 1
        yield idle / min(2 * n_gains + 1, _IDLE_ROUNDS)


def _nearest(adjacent: Sequence[int], center: int, rng: np.random.Generator) -> list[int]:
    """List a window's nodes by their distance from the center, and fill it up at random."""
    nodes, seen = [center], 1 << center
    for v in nodes:
        if len(nodes) < _WINDOW:
            nodes += rng.permutation(MEMBERS[adjacent[v] & ~seen]).tolist()
            seen |= adjacent[v]
    nodes += [v for v in rng.permutation(len(adjacent)).tolist() if not seen >> v & 1]
    return nodes[:_WINDOW]


def _rewiring_rounds(walk: Walk, rng: Random) -> Iterator[float]:
    """Hop by redrawing the edges among a few nodes, and descending from there."""
    neighborhood, budget, idle = walk.neighborhood, walk.budget, 0
    p = neighborhood.n_nodes
    while True:
        before = walk.best.cost
        budget.allow(max(_ROUND_A_NODE * p, min(1500 * p**2, 150_000)))
        while budget.share_spent() < 1:
            move = neighborhood.rewiring(walk.best, rng.randrange(p), rng)._replace(pruning=0)
            if (shaken := neighborhood.follow(walk.best, move, math.inf)) is not None:
                walk.offer(move.kind, shaken)
                walk.descend_from(shaken, changed_nodes(walk.best, shaken))
        # On a small table any gain counts, and it is worth a longer wait.
        gain, wait = (0, _IDLE_ROUNDS) if p <= SMALL else (walk.scorer.penalty.edge / 2, 2)
        idle = 0 if walk.best.cost < before - gain else idle + 1
        yield idle / wait
