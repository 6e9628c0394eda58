"""The graphs that the search visits, and the moves between them.

A move edits the graph and repairs it, by adding edges, to an ancestral graph that can still give
the old fit. It then drops the edges that no longer pay, and makes the rest maximal. Where a changed
mark keeps the equivalence class, nothing is added or dropped. Elsewhere one move does what would
take several single-edge steps over worse graphs.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from random import Random
from typing import NamedTuple

import numpy as np

from skmag._utils._types import Array
from skmag.graph._bit_sets import MEMBERS, ancestry, component
from skmag.search._budget import Budget
from skmag.search._masks import (
    Edge,
    Masks,
    add_edge,
    adjacent,
    drop_edge,
    inherit,
    make_ancestral,
    make_maximal,
)
from skmag.search._scores import Scored, Scorer

ADD, DROP, REVERSE, TO_LINK, TO_ARROW = "add", "drop", "reverse", "to <->", "to ->"
REWIRE = "rewire"

# The shares of the moves that add a promising edge, add random ones, and drop one. The others
# change a mark.
_SHARES = 0.15, 0.1, 0.1
_UNDIRECTED_SHARES = 0.5, 0.125, 0.375
# Forecasts can be wrong about an edge that barely pays, so some moves prune at a part of the price.
_SHARE_LENIENT, _LENIENT = 0.25, 0.4
# Constraints can bar every path of small steps to a better graph, so under them this share of the
# moves redraws all the edges among a few nodes.
_SHARE_REWIRING, _REWIRED_NODES = 0.15, 4
# An edge is a candidate if its forecast gain is at least this share of its price.
_PROMISING = 0.4
# A move is given up before its last fit if its forecast misses by this much.
_FORECAST_MARGIN = 1.0
# Dropping an edge is not tried if this share of its forecast loss is too much.
_MIN_SHARE_OF_LOSS = 0.7
_MAX_REMEMBERED_NODES = 2**18


class Move(NamedTuple):
    kind: str
    edges: tuple[Edge, ...]
    strictness: float = 1.0  # of the pruning that follows


class State:
    """A maximal ancestral graph that obeys the rules, with the fitted block of each node."""

    def __init__(
        self,
        graph: Masks,
        ancestors: list[int],
        order: list[int],
        blocks: list[Scored],
        cost: float,
    ) -> None:
        self.graph, self.ancestors, self.order = graph, ancestors, order
        self.blocks, self.cost = blocks, cost
        self.candidates: dict[int, list[Edge]] = {}


class _Draft(NamedTuple):
    """An ancestral graph on its way to a state."""

    forecast: float
    parents: list[int]
    links: list[int]
    order: list[int]


_IMPOSSIBLE = _Draft(math.inf, [], [], [])


class Walker:
    """Makes moves. It remembers where each led, since a walk keeps coming back."""

    def __init__(self, scorer: Scorer, budget: Budget) -> None:
        self.scorer, self.rules, self.budget = scorer, scorer.rules, budget
        self.n_nodes = len(scorer.S)
        self._with_links = self.rules.max_district_size != 1
        self._rewires = self.rules.names_edges or self.rules.max_degree is not None
        self._required = adjacent(*self.rules.required)
        self._states: dict[Masks, State | None] = {}
        self._outcomes: dict[tuple[State, Move], State | _Draft | None] = {}
        self._innovations = np.empty_like(scorer.S)
        self._innovation_blocks: list[Scored | None] = [None] * self.n_nodes

    def state(self, graph: Masks, near: State | None = None) -> State | None:
        """Score a maximal ancestral graph. None if it breaks a rule or has no fit."""
        ancestors, order = ancestry(graph.parents, near.order if near else range(self.n_nodes))
        return self._state(graph, ancestors, order, near)

    def edit(self, state: State, drop: Iterable[Edge], add: Iterable[Edge]) -> State | None:
        """Change any edges, then repair and prune as a move does."""
        parents, links = map(list, state.graph)
        for edge in drop:
            drop_edge(parents, links, *edge)
        for edge in add:
            add_edge(parents, links, *edge)
        draft = self._draft(state, parents, links)
        return self._finish(state, draft) if draft.forecast < math.inf else None

    def prune(self, state: State) -> State | None:
        """Drop the edges that do not pay, from every block."""
        pruned = (self.scorer.prune(block)[1] for block in dict.fromkeys(state.blocks))
        return self.edit(state, [edge for edges in pruned for edge in edges], ())

    def propose(self, state: State, rng: Random, limit: float) -> Move | None:
        """Draw a move at a random node. None if it has no such move, or none below `limit`."""
        v, draw = int(rng.random() * self.n_nodes), rng.random()
        strictness = _LENIENT if rng.random() < _SHARE_LENIENT else 1.0
        if self._rewires and rng.random() < _SHARE_REWIRING:
            return Move(REWIRE, self._redrawn_edges(state, v, rng), strictness)
        promising, random, dropping = _UNDIRECTED_SHARES if self.rules.undirected else _SHARES
        if draw < promising:
            candidates = self.candidates(state, v)
            rank = int(-1.5 * math.log(1 - rng.random()))
            if not candidates:
                return None
            return Move(ADD, (candidates[rank % len(candidates)],), strictness)
        if draw < promising + random:
            edges = self._random_edges(state, v, rng)
            return Move(ADD, edges, strictness) if edges else None
        parents, links = MEMBERS[state.graph.parents[v]], MEMBERS[state.graph.links[v]]
        if not (parents or links):
            return None
        pick = int(rng.random() * (2 * len(parents) + len(links)))
        if pick < 2 * len(parents):
            edge = Edge(parents[pick // 2], v, True)
            kind = TO_LINK if pick % 2 and self._with_links else REVERSE
        else:
            edge, kind = Edge(links[pick - 2 * len(parents)], v, False), TO_ARROW
        if self.rules.requires(edge):
            return None
        if draw >= promising + random + dropping:
            return Move(kind, (edge,), strictness)
        least_loss = _MIN_SHARE_OF_LOSS * self._loss(state.blocks[v], edge)
        hopeful = state.cost + least_loss - self.scorer.price < limit
        return Move(DROP, (edge,), strictness) if hopeful else None

    def _random_edges(self, state: State, v: int, rng: Random) -> tuple[Edge, ...]:
        """Add two edges at a node, which may pay together though neither does alone."""
        edges = []
        for _ in range(2):
            u, kind = int(rng.random() * self.n_nodes), int(rng.random() * 3)
            edge = Edge(u, v, True) if kind else Edge(v, u, True)
            if self.rules.undirected or (kind == 2 and self._with_links):
                edge = Edge(u, v, False)
            if self._can_add(state, edge):
                edges.append(edge)
        return tuple(edges)

    def _redrawn_edges(self, state: State, v: int, rng: Random) -> tuple[Edge, ...]:
        """Draw allowed edges among some nodes near v, with arrows that follow a random order."""
        joined, nodes, near = adjacent(*state.graph), [v], 0
        others = (1 << self.n_nodes) - 1
        for _ in range(min(_REWIRED_NODES, self.n_nodes) - 1):
            others ^= 1 << nodes[-1]
            near |= joined[nodes[-1]]
            nodes.append(rng.choice(MEMBERS[near & others or others]))
        rng.shuffle(nodes)
        kinds = [True] * (not self.rules.undirected) + [False] * self._with_links
        edges = []
        for a, b in combinations(nodes, 2):
            allowed = [edge for arrow in kinds if not self.rules.forbids(edge := Edge(a, b, arrow))]
            if allowed and not self._required[a] >> b & 1 and rng.random() < 0.8:
                edges.append(rng.choice(allowed))
        return tuple(edges)

    def follow(self, state: State, move: Move, limit: float) -> State | None:
        """Return the state that a move leads to, if its cost is below `limit`."""
        try:
            outcome = self._outcomes[state, move]
        except KeyError:
            if len(self._outcomes) * self.n_nodes > _MAX_REMEMBERED_NODES:
                self._outcomes.clear()
                self._states.clear()
            outcome = self._outcomes[state, move] = self._begin(state, move)
        if isinstance(outcome, _Draft):
            if not outcome.forecast < limit + _FORECAST_MARGIN:
                return None
            outcome = self._outcomes[state, move] = self._finish(state, outcome)
        return outcome if outcome is not None and outcome.cost < limit else None

    def candidates(self, state: State, v: int) -> list[Edge]:
        """List the promising new edges with an arrowhead or a link at a node, best first."""
        if v not in state.candidates:
            scorer, block = self.scorer, state.blocks[v]
            self.budget.work += 40 + block.work / 4
            forecasts = [(scorer.gains(block, v), not self.rules.undirected)]
            if self._with_links and not self.rules.undirected:
                self.budget.work += self.n_nodes * (0.5 + self.n_nodes / 2000)
                innovations = self._innovations_of(state)
                correlations = innovations @ (scorer.S @ innovations[v])
                forecasts.append((scorer.n * correlations**2, False))
            ranked = sorted(
                (-round(math.log(gains[u]), 4), Edge(u, v, arrow))
                for gains, arrow in forecasts
                for u in np.flatnonzero(gains > _PROMISING * scorer.price).tolist()
            )
            state.candidates[v] = [edge for _, edge in ranked if self._can_add(state, edge)]
        return state.candidates[v]

    def _innovations_of(self, state: State) -> Array:
        """Return a row for each node, renewing those that differ from the last state's."""
        for v, block in enumerate(state.blocks):
            if self._innovation_blocks[v] is not block:
                self._innovation_blocks[v] = block
                self._innovations[v] = self.scorer.innovations(block)[block.nodes.index(v)]
        return self._innovations

    def _can_add(self, state: State, edge: Edge) -> bool:
        u, v, arrow = edge
        (parents, links), ancestors = state.graph, state.ancestors
        taken = (parents[v] if arrow else ancestors[v]) | links[v] | 1 << v
        return not (taken >> u & 1 or ancestors[u] >> v & 1 or self.rules.forbids(edge))

    def _loss(self, block: Scored, edge: Edge) -> float:
        losses = self.scorer.losses(block)
        return losses[edge if edge in losses else Edge(edge.target, edge.source, False)]

    def _begin(self, state: State, move: Move) -> _Draft:
        parents, links = map(list, state.graph)
        if move.kind == REWIRE:
            nodes = {v for edge in move.edges for v in edge[:2]}
            outside = ~sum(1 << v for v in nodes)
            for v in nodes:
                parents[v] &= outside | self._required[v]
                links[v] &= outside | self._required[v]
        for a, b, arrow in move.edges:
            if move.kind in (ADD, REWIRE):
                add_edge(parents, links, a, b, arrow)
                continue
            drop_edge(parents, links, a, b, arrow)
            if move.kind == DROP:
                continue
            if arrow and any(state.ancestors[u] >> a & 1 for u in MEMBERS[parents[b]]):
                return _IMPOSSIBLE
            inherit(parents, links, a, b)
            if move.kind == REVERSE:
                inherit(parents, links, b, a)
                a, b = b, a
            add_edge(parents, links, a, b, move.kind != TO_LINK)
        return self._draft(state, parents, links, move.strictness)

    def _draft(
        self, state: State, parents: list[int], links: list[int], strictness: float = 1.0
    ) -> _Draft:
        """Make a graph ancestral, fit the blocks that differ from the state's, and prune them."""
        self.budget.work += 10 + self.n_nodes
        ancestors, order = ancestry(parents, state.order)
        if len(order) < self.n_nodes:
            return _IMPOSSIBLE
        make_ancestral(parents, links, ancestors, order)
        blocks, forecast = self._changed_blocks(parents, links, state)
        for block in blocks:
            cost, dropped = self.scorer.prune(block, strictness)
            forecast += cost
            for edge in dropped:
                drop_edge(parents, links, *edge)
        return _Draft(forecast, parents, links, order)

    def _finish(self, state: State, draft: _Draft) -> State | None:
        _, parents, links, order = draft
        self.budget.work += 10 + self.n_nodes
        if not self._trim(parents, links):
            return None
        ancestors, order = ancestry(parents, order)
        make_maximal(parents, links, ancestors, order)
        return self._state(Masks(tuple(parents), tuple(links)), ancestors, order, state)

    def _trim(self, parents: list[int], links: list[int]) -> bool:
        """Drop the weakest edges of crowded nodes and large districts. False if that fails."""
        while True:
            if (v := self.rules.crowded_node(parents, links)) is not None:
                edges = [Edge(u, v, True) for u in MEMBERS[parents[v]]]
                edges += [Edge(u, v, False) for u in MEMBERS[links[v]]]
                edges += [Edge(v, u, True) for u, mask in enumerate(parents) if mask >> v & 1]
            elif district := self.rules.large_district(links):
                edges = [Edge(u, v, False) for v in MEMBERS[district] for u in MEMBERS[links[v]]]
            else:
                return True
            self.budget.work += self.n_nodes
            losses, blocks = [], {}
            for edge in edges:
                nodes = component(links, 1 << edge.target)
                if nodes not in blocks:
                    blocks[nodes] = self._block(nodes, parents, links)
                if blocks[nodes].cost == math.inf:
                    return False
                if not self.rules.requires(edge):
                    losses.append((round(self._loss(blocks[nodes], edge), 3), edge))
            drop_edge(parents, links, *min(losses)[1])

    def _state(
        self, graph: Masks, ancestors: list[int], order: list[int], near: State | None
    ) -> State | None:
        if graph in self._states:
            return self._states[graph]
        state = None
        if self.rules.allow_edges(graph, ancestors) and self.rules.allow_sizes(graph):
            changed, cost = self._changed_blocks(*graph, near)
            blocks = near.blocks.copy() if near else changed[:1] * self.n_nodes
            for block in changed:
                cost += block.cost
                for v in block.nodes:
                    blocks[v] = block
            if cost < math.inf:
                state = State(graph, ancestors, order, blocks, cost)
        self._states[graph] = state
        return state

    def _changed_blocks(
        self, parents: Sequence[int], links: Sequence[int], near: State | None
    ) -> tuple[list[Scored], float]:
        """Fit the blocks that a nearby state lacks. Return them, and the cost of the others."""
        changed, cost = (1 << self.n_nodes) - 1, 0.0
        if near is not None:
            changed, cost = 0, near.cost
            old_parents, old_links = near.graph
            for v, block in enumerate(near.blocks):
                if (parents[v] != old_parents[v] or links[v] != old_links[v]) and not (
                    changed >> v & 1
                ):
                    cost -= block.cost
                    for u in block.nodes:
                        changed |= 1 << u
        blocks = []
        while changed:
            nodes = component(links, changed & -changed)
            changed &= ~nodes
            blocks.append(self._block(nodes, parents, links))
        return blocks, cost

    def _block(self, nodes: int, parents: Sequence[int], links: Sequence[int]) -> Scored:
        block = self.scorer(tuple([(v, parents[v], links[v]) for v in MEMBERS[nodes]]))
        # Counted even if it was cached, so that no result depends on who shares a cache.
        self.budget.work += block.work
        return block
