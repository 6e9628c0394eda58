"""The graphs that the search visits, and the moves between them.

A move edits the graph and repairs it, by adding edges, to an ancestral graph that can still give
the old fit. It then drops the edges that no longer earn their penalty, and makes the rest maximal.
Where a changed mark keeps the equivalence class, nothing is added or dropped. Elsewhere one move
does what would take several single-edge steps over worse graphs.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, compress, count
from operator import ne
from random import Random
from typing import NamedTuple

import numpy as np

from skmag.graph._bit_graph import (
    BitEdge,
    BitGraph,
    add_edge,
    drop_edge,
    inherit,
    make_ancestral,
    skeleton,
)
from skmag.graph._bit_sets import MEMBERS, ancestry, bits, component, inducing_pairs
from skmag.search._schedule import Budget
from skmag.search._scores import BlockScorer, Key, ScoredBlock

ADD, DROP, REVERSE, TO_BIDIRECTED, TO_DIRECTED = "add", "drop", "reverse", "to <->", "to ->"
REWIRE = "rewire"

# A node's moves add its best few edges whose score statistic is at least this share of the penalty.
_MAX_ADDITIONS, _MIN_SCORE = 3, 0.4
# Wald's statistic can overstate a loss, so a move is given up unfitted only if it misses its limit
# with this share of its estimated losses.
_MIN_SHARE_OF_LOSS = 0.8
_REWIRED_NODES = 4
# A move seldom saves more on its marks than this many rebates for a triangle.
_MAX_SAVING_ON_MARKS = 8


class Move(NamedTuple):
    kind: str
    edges: tuple[BitEdge, ...]
    pruning: float = 1.0  # edges that earn less than this share of their penalty are dropped


class ScoredGraph(NamedTuple):
    """A maximal ancestral graph that obeys the constraints. The lists have an entry for each node.

    `cost` is the sum over the blocks and the marks, and differs from the criterion by a constant.
    """

    graph: BitGraph
    adjacent: list[int]
    ancestors: list[int]
    order: list[int]
    blocks: list[ScoredBlock]
    marks: list[tuple[int, float]]
    cost: float


class Neighborhood:
    """Lists and makes moves. Only what a move changes is computed again."""

    def __init__(self, scorer: BlockScorer, budget: Budget) -> None:
        self.scorer, self.budget = scorer, budget
        self.constraints, self.penalty = scorer.constraints, scorer.penalty
        self.n_nodes = p = len(scorer.S)
        self._symmetric = self.constraints.max_district_size != 1
        self._required = skeleton(*self.constraints.required)
        self._counted: set[Key] = set()
        self._additions: dict[tuple[Key, int], list[BitEdge]] = {}
        # What each move added to the cost, which holds until a block at its ends changes.
        self._rises: dict[tuple[Move, Key, Key], float] = {}
        blocks = [scorer(((v, 0, 0),)) for v in range(p)]
        cost = sum(block.cost for block in blocks)
        self.empty = ScoredGraph(
            BitGraph.of(p), [0] * p, [0] * p, list(range(p)), blocks, [(0, 0.0)] * p, cost
        )

    def scored(self, graph: BitGraph) -> ScoredGraph | None:
        """Score an ancestral graph, made maximal. None if it breaks a constraint or has no fit."""
        return self._scored(self.empty, list(graph.parents), list(graph.spouses))

    def edit(
        self,
        current: ScoredGraph,
        drop: Iterable[BitEdge],
        add: Iterable[BitEdge],
        pruning: float = 1.0,
    ) -> ScoredGraph | None:
        """Change any edges, then repair and prune as a move does."""
        parents, spouses = map(list, current.graph)
        for edge in drop:
            drop_edge(parents, spouses, *edge)
        for edge in add:
            add_edge(parents, spouses, *edge)
        return self._repaired(current, parents, spouses, pruning)[1]

    def moves(self, current: ScoredGraph, v: int) -> list[Move]:
        """List the moves that add, drop or change an edge with an arrowhead at v."""
        moves = [Move(ADD, (edge,)) for edge in self.additions(current, v)[:_MAX_ADDITIONS]]
        for u in MEMBERS[current.graph.parents[v] & ~self._required[v]]:
            edges = (BitEdge(u, v, True),)
            moves += Move(DROP, edges), Move(REVERSE, edges)
            moves += [Move(TO_BIDIRECTED, edges)] * self._symmetric
        for u in MEMBERS[current.graph.spouses[v] & ~self._required[v]]:
            edges = (BitEdge(u, v, False),)
            moves += [Move(DROP, edges)]
            moves += [Move(TO_DIRECTED, edges)] * (not self.constraints.undirected)
        return moves

    def additions(self, current: ScoredGraph, v: int) -> list[BitEdge]:
        """List the new edges into v that its residual asks for, best first."""
        block, directed = current.blocks[v], not self.constraints.undirected
        edges = self._additions.get((block.key, v))
        if edges is None:
            self.budget.work += 50 + block.work / 4 + self.n_nodes / 4
            gains = self.scorer.gains(block, v)
            sources = np.flatnonzero(gains > _MIN_SCORE * self.penalty.edge)
            # Rounded, so that the last bits do not break ties.
            ranks = np.argsort(-np.log(gains[sources]).round(4), kind="stable")
            edges = self._additions[block.key, v] = []
            for u in sources[ranks].tolist():
                kinds = [BitEdge(u, v, directed)] + [BitEdge(u, v, False)] * self._symmetric
                edges += [edge for edge in kinds if not self.constraints.forbids(edge)][:1]
        taken, ancestors = current.adjacent[v] | 1 << v, current.ancestors
        return [e for e in edges if not (taken >> e.source | ancestors[e.source] >> v) & 1]

    def rewiring(self, current: ScoredGraph, v: int, rng: Random) -> Move:
        """Redraw the edges among some nodes near v, with arrows that follow a random order."""
        nodes, near, others = [v], 0, (1 << self.n_nodes) - 1
        for _ in range(min(_REWIRED_NODES, self.n_nodes) - 1):
            others ^= 1 << nodes[-1]
            near |= current.adjacent[nodes[-1]]
            nodes.append(rng.choice(MEMBERS[near & others or others]))
        rng.shuffle(nodes)
        kinds = [True] * (not self.constraints.undirected) + [False] * self._symmetric
        edges = []
        for a, b in combinations(nodes, 2):
            allowed = [
                e for kind in kinds if not self.constraints.forbids(e := BitEdge(a, b, kind))
            ]
            if allowed and not self._required[a] >> b & 1 and rng.random() < 0.8:
                edges.append(rng.choice(allowed))
        return Move(REWIRE, tuple(edges))

    def follow(self, current: ScoredGraph, move: Move, limit: float) -> ScoredGraph | None:
        """Return the graph that a move leads to, if its cost is below `limit`."""
        self.budget.work += 5
        if move.kind == REWIRE:
            nodes = {v for edge in move.edges for v in edge[:2]}
            pairs = [(a, b) for a in nodes for b in nodes if not self._required[a] >> b & 1]
            drop = (BitEdge(a, b, directed) for a, b in pairs for directed in (True, False))
            moved = self.edit(current, drop, move.edges, move.pruning)
            return moved if moved is not None and moved.cost < limit else None
        a, b, directed = edge = move.edges[0]
        key = move, current.blocks[a].key, current.blocks[b].key
        if not current.cost + self._rises.get(key, -math.inf) < limit:
            return None
        parents, spouses = map(list, current.graph)
        (add_edge if move.kind == ADD else drop_edge)(parents, spouses, *edge)
        if move.kind == DROP:
            # What the marks save is not known yet. It is seldom more than an edge's penalty.
            rise = _MIN_SHARE_OF_LOSS * self.loss(current.blocks[b], edge) - 2 * self.penalty.edge
            if current.cost + rise > limit:
                return None
        elif move.kind != ADD:
            if directed and any(current.ancestors[u] >> a & 1 for u in MEMBERS[parents[b]]):
                return None
            inherit(parents, spouses, a, b)
            if move.kind == REVERSE:
                inherit(parents, spouses, b, a)
                a, b = b, a
            add_edge(parents, spouses, a, b, move.kind != TO_BIDIRECTED)
        # An edge that does not earn its own penalty may do so by the marks that it frees.
        kept = (a, b) if move.kind == ADD else ()
        cost, moved = self._repaired(current, parents, spouses, move.pruning, limit, kept)
        self._rises[key] = cost - current.cost
        return moved if cost < limit else None

    def is_neutral(self, current: ScoredGraph, move: Move) -> bool:
        """Tell whether a move is known to leave the cost as it is, as within a class."""
        a, b, _ = move.edges[0]
        rise = self._rises.get((move, current.blocks[a].key, current.blocks[b].key), math.inf)
        return abs(rise) < self.scorer.resolution

    def loss(self, block: ScoredBlock, edge: BitEdge) -> float:
        """Estimate the deviance that dropping an edge of a block would add."""
        losses = self.scorer.losses(block)
        return losses[edge if edge in losses else BitEdge(edge.target, edge.source, False)]

    def _repaired(
        self,
        current: ScoredGraph,
        parents: list[int],
        spouses: list[int],
        pruning: float,
        limit: float = math.inf,
        kept: tuple[int, ...] = (),
    ) -> tuple[float, ScoredGraph | None]:
        """Make a graph ancestral and prune it, but for the edge between the nodes `kept`.

        Returns its cost and the graph, or an estimate of the cost alone if that misses `limit`.
        """
        ancestors, order = self._ancestry(current, parents)
        if len(order) < self.n_nodes:
            return math.inf, None
        make_ancestral(parents, spouses, ancestors, order)
        draft = self._refitted(current, parents, spouses, ancestors, order)
        estimate = draft.cost
        for block in dict.fromkeys(
            b for b, old in zip(draft.blocks, current.blocks) if b is not old
        ):
            for edge, loss, forbidden in self.scorer.weak_edges(block):
                u, v, _ = edge
                if forbidden or (loss < pruning * self.penalty.edge and {u, v} != set(kept)):
                    estimate += _MIN_SHARE_OF_LOSS * loss - self.penalty.edge
                    drop_edge(parents, spouses, *edge)
                    draft.adjacent[u] ^= 1 << v
                    draft.adjacent[v] ^= 1 << u
        if estimate - _MAX_SAVING_ON_MARKS * self.penalty.triangle > limit:
            return estimate - _MAX_SAVING_ON_MARKS * self.penalty.triangle, None
        estimate = self._marked(draft._replace(cost=estimate), current, parents, spouses).cost
        if not estimate < limit:
            return estimate, None
        moved = self._scored(current, parents, spouses) if self._trim(parents, spouses) else None
        return (math.inf if moved is None else moved.cost), moved

    def _scored(
        self, near: ScoredGraph, parents: list[int], spouses: list[int]
    ) -> ScoredGraph | None:
        ancestors, order = self._ancestry(near, parents)
        # An inducing path has a node with two spouses.
        if any(mask & (mask - 1) for mask in spouses):
            self.budget.work += self.n_nodes / 2
            for a, b in list(inducing_pairs(parents, spouses, ancestors, order)):
                add_edge(parents, spouses, a, b, False)
        if not self.constraints.allow(BitGraph(tuple(parents), tuple(spouses)), ancestors):
            return None
        draft = self._refitted(near, parents, spouses, ancestors, order)
        return self._marked(draft, near, parents, spouses) if draft.cost < math.inf else None

    def _ancestry(self, near: ScoredGraph, parents: list[int]) -> tuple[list[int], list[int]]:
        """Return the ancestors and a topological order. Only those below a change are new."""
        changed = _differing(parents, near.graph.parents)
        above, below = list[int](), list[int]()
        for v in near.order:
            (below if near.ancestors[v] & changed or changed >> v & 1 else above).append(v)
        self.budget.work += 25 + 0.6 * self.n_nodes + 2 * len(below)
        ancestors, order = ancestry(parents, below, near.ancestors)
        return ancestors, above + order

    def _refitted(
        self,
        near: ScoredGraph,
        parents: list[int],
        spouses: list[int],
        ancestors: list[int],
        order: list[int],
    ) -> ScoredGraph:
        """Fit the blocks that a nearby graph lacks. The marks are still that graph's."""
        adjacent, blocks, cost, stale = near.adjacent.copy(), near.blocks.copy(), near.cost, 0
        old_parents, old_spouses = near.graph
        for v in MEMBERS[_differing(parents, old_parents) | _differing(spouses, old_spouses)]:
            heads = parents[v] | spouses[v]
            for u in MEMBERS[heads ^ (old_parents[v] | old_spouses[v])]:
                if (heads >> u | parents[u] >> v) & 1 != adjacent[v] >> u & 1:
                    adjacent[u] ^= 1 << v
                    adjacent[v] ^= 1 << u
            if not stale >> v & 1:
                cost -= blocks[v].cost
                stale |= component(old_spouses, 1 << v)
        while stale:
            nodes = component(spouses, stale & -stale)
            stale &= ~nodes
            block = self._block(nodes, parents, spouses)
            cost += block.cost
            for v in block.nodes:
                blocks[v] = block
        graph = BitGraph(tuple(parents), tuple(spouses))
        return ScoredGraph(graph, adjacent, ancestors, order, blocks, near.marks, cost)

    def _marked(
        self, draft: ScoredGraph, near: ScoredGraph, parents: list[int], spouses: list[int]
    ) -> ScoredGraph:
        """Bring the penalty of the marks up to date."""
        if not self.penalty.triangle:
            return draft
        changed = _differing(parents, near.graph.parents) | _differing(spouses, near.graph.spouses)
        changed |= _differing(draft.adjacent, near.adjacent)
        edges = parents, spouses, draft.adjacent
        marks = self.penalty.of_marks(draft.order, changed, *edges, near.marks)
        rise = sum([marks[v][1] - near.marks[v][1] for v in bits(_differing(marks, near.marks))])
        return draft._replace(marks=marks, cost=draft.cost + rise)

    def _trim(self, parents: list[int], spouses: list[int]) -> bool:
        """Drop the weakest edges of crowded nodes and large districts. False if that fails."""
        while True:
            if (v := self.constraints.crowded_node(parents, spouses)) is not None:
                edges = [BitEdge(u, v, True) for u in MEMBERS[parents[v]]]
                edges += [BitEdge(u, v, False) for u in MEMBERS[spouses[v]]]
                edges += [BitEdge(v, u, True) for u, mask in enumerate(parents) if mask >> v & 1]
            elif nodes := MEMBERS[self.constraints.large_district(spouses)]:
                edges = [BitEdge(u, v, False) for v in nodes for u in MEMBERS[spouses[v]]]
            else:
                return True
            self.budget.work += self.n_nodes
            losses = []
            for edge in edges:
                block = self._block(component(spouses, 1 << edge.target), parents, spouses)
                if block.cost == math.inf:
                    return False
                if not self.constraints.requires(edge):
                    losses.append((round(self.loss(block, edge), 3), edge))
            drop_edge(parents, spouses, *min(losses)[1])

    def _block(self, nodes: int, parents: Sequence[int], spouses: Sequence[int]) -> ScoredBlock:
        key = tuple([(v, parents[v], spouses[v]) for v in MEMBERS[nodes]])
        block = self.scorer(key)
        # Counted even if the scorer had it, so that no result depends on who shares a cache.
        if key not in self._counted:
            self._counted.add(key)
            self.budget.work += block.work
        return block


def _differing(new: Sequence[object], old: Sequence[object]) -> int:
    """Return the set of the nodes whose entries differ."""
    return sum([1 << v for v in compress(count(), map(ne, new, old))])
