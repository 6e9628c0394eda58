"""The second step of the layout: the order within each layer, for few crossings."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from skmag.plot._layers import Link, assign_layers

# Budgets of the heuristic. They trade time for crossings, and any values give a valid layout.
_MAX_ATTEMPTS = 24
_LINKS_IN_ALL_ATTEMPTS = 600
_MAX_SWEEPS = 8
_MAX_SWAP_PASSES = 6
# What a bend or an arch, and a layer, cost, in crossings.
_BEND_COST = 0.25
_LAYER_COST = 0.3


class Arrangement(NamedTuple):
    """Points in layers. The nodes are the first points, and the others are bends of long edges."""

    layers: list[list[int]]
    """The points of each layer, from left to right."""
    chains: list[list[int]]
    """The points of each link, from the top down."""
    arches: set[int]
    """The links that join two points of one layer by an arch above it."""
    cost: float


def arrange(n_nodes: int, links: Sequence[Link]) -> Arrangement:
    """Return the best of several seeded arrangements of a connected graph."""
    if not links:
        return Arrangement([list(range(n_nodes))], [], set(), 0.0)
    rng = np.random.RandomState(0)
    attempts = max(1, min(_MAX_ATTEMPTS, 2 * len(links) - 1, _LINKS_IN_ALL_ATTEMPTS // len(links)))
    # The first attempt starts in the nodes' own order, which therefore settles ties.
    sorters = (
        _Sorter(*assign_layers(n_nodes, links, rng), links, rng if attempt else None)
        for attempt in range(attempts)
    )
    return min((sorter.sort() for sorter in sorters), key=lambda found: found.cost)


class _Sorter:
    """Barycentre sweeps and swaps of neighbours, on blocks of points that stay side by side."""

    def __init__(
        self,
        node_layers: list[int],
        arches: set[int],
        links: Sequence[Link],
        rng: np.random.RandomState | None,
    ) -> None:
        self.arches = arches
        layer_of = list(node_layers)
        self.chains = []
        for link in links:
            top, bottom = sorted(link[:2], key=layer_of.__getitem__)
            first_bend = len(layer_of)
            layer_of += range(layer_of[top] + 1, layer_of[bottom])
            self.chains.append([top, *range(first_bend, len(layer_of)), bottom])
        self.n_bends = len(layer_of) - len(node_layers)
        self.above: list[list[int]] = [[] for _ in layer_of]
        self.below: list[list[int]] = [[] for _ in layer_of]
        level = nx.empty_graph(len(layer_of))
        others = (chain for k, chain in enumerate(self.chains) if k not in arches)
        for upper, lower in (pair for chain in others for pair in pairwise(chain)):
            if layer_of[upper] == layer_of[lower]:
                level.add_edge(upper, lower)
            else:
                self.below[upper].append(lower)
                self.above[lower].append(upper)

        self.rows: list[list[list[int]]] = [[] for _ in range(max(layer_of) + 1)]
        placed: set[int] = set()
        points = np.arange(len(layer_of))
        for point in (points if rng is None else rng.permutation(points)).tolist():
            if point not in placed and level.degree(point) < 2:
                block = list(nx.dfs_preorder_nodes(level, point))
                placed.update(block)
                self.rows[layer_of[point]].append(block)
        self.position = [0] * len(layer_of)
        for row in self.rows:
            self._number(row)

    def sort(self) -> Arrangement:
        best, fewest = self._layers(), self._crossings()
        for sweep in range(_MAX_SWEEPS):
            if not fewest:
                break
            rows, side = (self.rows[::-1], self.below) if sweep % 2 else (self.rows, self.above)
            for row in rows[1:]:
                self._sort_row(row, side)
            for _ in range(_MAX_SWAP_PASSES):
                if not sum(map(self._improve_row, rows)):
                    break
            if (crossings := self._crossings()) < fewest:
                best, fewest = self._layers(), crossings
        cost = fewest + _BEND_COST * (self.n_bends + len(self.arches)) + _LAYER_COST * len(best)
        return Arrangement(best, self.chains, self.arches, cost)

    def _layers(self) -> list[list[int]]:
        return [[point for block in row for point in block] for row in self.rows]

    def _number(self, row: list[list[int]]) -> None:
        for position, point in enumerate(point for block in row for point in block):
            self.position[point] = position

    def _ends(self, points: Sequence[int], side: list[list[int]]) -> list[int]:
        return sorted([self.position[other] for point in points for other in side[point]])

    def _sort_row(self, row: list[list[int]], side: list[list[int]]) -> None:
        """Sort blocks by the mean position of their neighbours. Those with none stay put."""
        ends = [self._ends(block, side) for block in row]
        movable = [k for k in range(len(row)) if ends[k]]
        moved = [row[k] for k in sorted(movable, key=lambda k: sum(ends[k]) / len(ends[k]))]
        for k, block in zip(movable, moved):
            row[k] = block
        self._number(row)

    def _improve_row(self, row: list[list[int]]) -> bool:
        """Turn blocks round and swap neighbours wherever that removes crossings."""
        improved = False
        for block in row:
            if len(block) > 1:
                parts = [self._both_ends([point]) for point in block]
                if sum(_gain(a, b) for k, a in enumerate(parts) for b in parts[k + 1 :]) > 0:
                    block.reverse()
                    improved = True
        ends = [self._both_ends(block) for block in row]
        for k in range(len(row) - 1):
            if _gain(ends[k], ends[k + 1]) > 0:
                row[k], row[k + 1] = row[k + 1], row[k]
                ends[k], ends[k + 1] = ends[k + 1], ends[k]
                improved = True
        self._number(row)
        return improved

    def _both_ends(self, points: Sequence[int]) -> tuple[list[int], list[int]]:
        return self._ends(points, self.above), self._ends(points, self.below)

    def _crossings(self) -> int:
        crossings = 0
        for layer in self._layers():
            seen: list[int] = []
            for point in layer:
                for end in self._ends([point], self.below):
                    crossings += len(seen) - bisect_right(seen, end)
                    insort(seen, end)
            for a, b in (self.chains[k] for k in self.arches if self.chains[k][0] in layer):
                left, right = sorted([self.position[a], self.position[b]])
                crossings += sum(len(self.above[point]) for point in layer[left + 1 : right])
        return crossings


def _gain(left: Sequence[list[int]], right: Sequence[list[int]]) -> int:
    """Count the crossings saved by swapping two blocks, from the sorted ends of their edges."""
    gain = 0
    for own, others in zip(left, right):
        for end in own:
            gain += bisect_left(others, end) + bisect_right(others, end) - len(others)
    return gain
