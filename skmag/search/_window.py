"""Hops over the graphs of some nodes, which the kernel makes."""

import math
from collections.abc import Sequence

import numpy as np

from skmag._solvers._kernel import kernel
from skmag.graph._bit_graph import BitEdge, BitGraph
from skmag.graph._bit_sets import MEMBERS, component
from skmag.search._walk import Walk

# A hop among r nodes makes this many times r hot moves, and then this many times r^2 that cool.
_HOT_MOVES, _COOLING_MOVES = 1, 2
# The mean rise in cost that the hot moves and the first cooling ones accept, in penalties.
_HOT, _WARM = 2.0, 0.1
# Moves that drop an edge, turn it either way, and add either kind come in these proportions.
_KINDS = np.repeat(np.arange(5), (1, 3, 3, 2, 2))
# Wald's statistic can be wrong about an edge that barely pays, so each move draws its threshold.
_PRUNINGS = 0.4, 1.3
# The kernel's fits are rough, and costs closer than this count as equal.
SLACK = 0.03


class Window:
    """Some nodes of a walk's best graph, in the kernel's annealer. Its node i is ``nodes[i]``.

    Its graphs are arrays of words. It does not see the paths that leave it, so the walk must
    check and score whatever it finds.
    """

    def __init__(self, walk: Walk, nodes: Sequence[int]) -> None:
        scorer, constraints, best = walk.scorer, walk.scorer.constraints, walk.best.graph
        self.nodes, self.edge, size = nodes, scorer.penalty.edge, len(nodes)
        self._n_hops = 0
        self._number = {v: i for i, v in enumerate(nodes)}
        self._inside = sum(1 << v for v in nodes)
        self.graph, self.required = self.words(best), self.words(constraints.required)
        forbidden = self.words(constraints.forbidden)
        # A district that reaches out of the window cannot be fitted in it, so it stays as it is.
        cut = sum(1 << v for v in nodes if (best.parents[v] | best.spouses[v]) & ~self._inside)
        fixed = component(best.spouses, cut) & self._inside
        rows = [self._number[v] for v in MEMBERS[fixed]]
        self.required[:, rows], forbidden[:, rows] = self.graph[:, rows], ~self.graph[:, rows]
        forbidden[1] |= np.uint64(self._word(fixed)) & ~self.graph[1]
        limits = constraints.max_degree, constraints.max_district_size
        self.annealer = kernel().Annealer(
            scorer.S[np.ix_(nodes, nodes)],
            scorer.n,
            scorer.penalty,
            self.required,
            forbidden,
            self.words([constraints.later])[0],
            *(size if limit is None else min(limit, size) for limit in limits),
        )

    @property
    def work(self) -> float:
        """The work of the hops so far, with that of preparing each."""
        return self.annealer.work + 200 * self._n_hops

    def _word(self, mask: int) -> int:
        return sum([1 << self._number[v] for v in MEMBERS[mask & self._inside]])

    def words(self, sides: Sequence[Sequence[int]]) -> np.ndarray:
        """Return the part of a walk's graph that lies in the window."""
        return np.array([[self._word(side[v]) for v in self.nodes] for side in sides], np.uint64)

    def edges(self, graph: np.ndarray) -> set[BitEdge]:
        """Return the edges of one of the window's graphs, between the walk's nodes."""
        edges = BitGraph(*graph.tolist()).edges()
        return {BitEdge(self.nodes[u], self.nodes[v], directed) for u, v, directed in edges}

    def hop(
        self,
        graph: np.ndarray,
        rng: np.random.Generator,
        n_moved: int,
        met: dict | None = None,
        ceiling: float = -math.inf,
    ) -> tuple[float, float]:
        """Shake a graph in place at its first `n_moved` nodes, and cool it.

        Return its last cost and the least on the way. `met` gains the graphs below `ceiling`.
        """
        hot = np.full(_HOT_MOVES * n_moved, _HOT)
        heat = np.r_[hot, np.linspace(_WARM, 0, _COOLING_MOVES * n_moved**2)]
        n, self._n_hops = len(heat), self._n_hops + 1
        picks = rng.random(n)
        if n_moved < len(self.nodes):
            # Among many nodes a new edge seldom gains, unless its ends share a neighbour.
            picks += rng.random(n) < 0.8
        return self.annealer.anneal(
            graph,
            rng.integers(n_moved, size=n),
            _KINDS[rng.integers(len(_KINDS), size=n)],
            picks,
            rng.uniform(*_PRUNINGS, n),
            heat * self.edge * rng.exponential(size=n) + SLACK,
            {} if met is None else met,
            ceiling,
        )
